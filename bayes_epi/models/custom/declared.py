"""A user's own compartment model, from Python or TOML."""

import inspect
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from bayes_epi.core.arrays import Record
from bayes_epi.data import Data
from bayes_epi.errors import InputError, check_known, listing, option
from bayes_epi.models.compartments.columns import DrivenModel, limited
from bayes_epi.models.compartments.declaration import Declaration, Formulas, Text
from bayes_epi.models.compartments.expressions import is_linear, names
from bayes_epi.models.custom.base import CustomModel, GivenParameters, as_record, listed, table
from bayes_epi.models.rates.base import Shape, Shapes, choose_shapes
from bayes_epi.models.rates.shapes import Constant
from bayes_epi.models.strata.indices import Indexed, Indices, split_key
from bayes_epi.models.strata.plans import IndexedPlan
from bayes_epi.models.strata.scenarios import Stratified
from bayes_epi.priors import Parameter
from bayes_epi.priors.sharing import Sharing

_REQUIRED = ("parameters", "compartments", "flows", "reports")
_ACCUMULATING = ("cases", "deaths", "recovered", "removed")


class Declared(DrivenModel, CustomModel):
    """Your own compartment model. `docs/writing-a-model.md` has examples.

    Formulas are made of numbers, names, the day `t`, + - * / ^, and exp, log, sqrt, sin, cos, tanh, abs, min and
    max. In a flow, ``lag(I, tau)`` is a compartment's count some days ago. They are parsed, and never run as code.

    Args:
        parameters: Each one's prior, such as "lognormal(0.3, 1)", or fixed value; or a table of `prior`, `about`
            and `limits`.
        compartments: Each one's starting count, from parameters and the compartments above it.
        flows: Each as "FROM -> TO: RATE". Leave out FROM for births, and TO for deaths.
        reports: Each stream's running total or level. Here a flow's name stands for its total so far. With a
            report of `active` cases, the model gives their peak.
        name: Its name in tables and chain files.
        definitions: Named formulas that flows and reports may use.
        series: Time series to derive, such as R_t.
        derived: Quantities to derive, such as R0. They are worked out on day 0.
        start: The day of the starting counts: a number, or a formula of parameters.
        rates: A shape for any parameter of the flows, such as ``{"beta": "steps(changes=1)"}``.
        columns: Columns of the data that formulas use, such as doses a day: a list, or each one's header by its name.
        indices: Each index's labels, their number, or "strata" for the data's groups. A name may then be declared as
            "S[age]", formulas may have ``sum(contacts[age, j] * I[j] / population[j] for j in age)``, and a parameter
            may have a list of priors or values.

    Attributes:
        indexed: The declaration, if it has indices.
    """

    kind = "declared"

    def __init__(
        self,
        *,
        parameters: GivenParameters,
        compartments: Mapping[str, str | float],
        flows: Mapping[str, str],
        reports: Mapping[str, str | float],
        name: str = "declared",
        definitions: Mapping[str, str | float] | None = None,
        series: Mapping[str, str | float] | None = None,
        derived: Mapping[str, str | float] | None = None,
        start: str | float = 0,
        rates: Shapes | None = None,
        columns: Sequence[str] | Mapping[str, str] | None = None,
        indices: Indices | None = None,
    ) -> None:
        super().__init__(rates=rates)
        self._keys = {split_key(key)[0]: key for key in table("parameters", parameters)}
        self.listed = {name: each for name, key in self._keys.items() if (each := listed(name, parameters[key]))}
        firsts = {name: as_record(each[0]) for name, each in self.listed.items()}
        CustomModel.__init__(self, name, {name: parameters[key] for name, key in self._keys.items()} | firsts)
        given = {"compartments": compartments, "flows": flows, "reports": reports}
        extras = {"definitions": definitions, "series": series, "derived": derived}
        parts: dict[str, Formulas] = {part: table(part, formulas) for part, formulas in given.items()}
        parts |= {part: table(part, formulas) if formulas else {} for part, formulas in extras.items()}
        self.columns, self._indices = _columns(columns), table("indices", indices) if indices else {}
        self._text = Text(**parts, start=start)
        written = Indexed(self._text, parameters, self.columns, self._indices)
        self.indexed = written if indices else None
        self._outline = declaration = limited(written.outline, list(self.columns))
        self.reports = tuple(declaration.reports)
        self._shapeable = _shapeable(declaration, self._declared_parameters)
        if unused := [name for name in self.columns if name not in declaration.parameters]:
            raise InputError(f"The column {unused[0]} is in no formula. Use it, or remove it.")
        self._levels = {stream for stream in self.reports if _is_level(declaration, stream)}
        by_group = (*(f"{name}_" for name in self._shapeable), "contacts", "susceptibility", "infectiousness")
        choose_shapes(self.default_shapes(), {x: y for x, y in self._given.items() if not x.startswith(by_group)})

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str], *, rates: Shapes | None = None) -> Self:
        """From a file whose keys are this class's arguments. `rates` are added to its own."""
        try:
            given: dict[str, Any] = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
        except OSError as error:
            raise InputError(f"Cannot read the model file {path}: {error.strerror}. Check the path.") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is not TOML in UTF-8: {error}. Correct it; formulas need quotes.") from None
        accepted = inspect.signature(cls).parameters
        check_known("key", given, accepted, f"in {path}")
        if missing := [key for key in _REQUIRED if key not in given]:
            raise InputError(f"{path} has no {listing(f'[{key}]' for key in missing)}. Add a table for each.")
        try:
            own = table("rates", given["rates"]) if given.get("rates") else {}
            stem = re.sub(r"[\W_]+", "-", Path(path).stem).strip("-")[:60] or "declared"
            given.setdefault("name", stem)
            given["rates"] = own | dict(rates or {})
            return cls(**given)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def options(self) -> Record:
        options = CustomModel.options(self) | vars(self._text) | super().options()
        for name, each in self.listed.items():
            options["parameters"][name]["prior"] = [str(parameter.default) for parameter in each]
        options["parameters"] = {self._keys[name]: each for name, each in options["parameters"].items()}
        return options | {name: x for name, x in (("columns", self.columns), ("indices", self._indices)) if x}

    def describe(self) -> str:
        """The declaration in a few lines."""
        parts = {part: given for part, given in vars(self._text).items() if given and isinstance(given, dict)}
        lines = [f"  {part}: {name} = {formula}" for part, given in parts.items() for name, formula in given.items()]
        return "\n".join([f"a declared model that starts on day {self._text.start}", "", *lines])

    def is_level(self, stream: str) -> bool:
        return stream in self._levels or super().is_level(stream)

    def bind(self, data: Data, streams: Sequence[str], units: Mapping[str, float] | None = None) -> Any:
        if self.indexed:
            model = Stratified(self, partial(IndexedPlan, self.indexed), data, Sharing())
            return model.for_data(data, self.lookback).bind(data, streams, units)
        if self.listed:
            raise InputError(
                f"{next(iter(self.listed))} has a value for each group, but there are no groups. Give them with "
                f"{option('population', 'FILE')}, or give it one value."
            )
        return super().bind(data, streams, units)

    def parameters(self) -> list[Parameter]:
        """With indices, each stands here once, under its key: the entries are known only with the groups."""
        if not self.indexed:
            return super().parameters()
        return [replace(each, name=self._keys[each.name]) for each in self._declared_parameters]

    def prepare(self) -> None:
        for stream in self._levels.intersection(self.streams, self.data.streams):
            if not self.data[stream].level:
                raise InputError(
                    f"{self.name} reports {stream} as a level, which rises and falls, but it was read as counts that "
                    f"add up. Add {option('levels', stream)}, or report a flow instead."
                )
        super().prepare()

    def _check_names(self) -> None:
        declared = self._declaration
        self._check_clashes(parameter=self._templates, definition=declared.definitions, flow=declared.flows)
        for name, formula in declared.series.items():
            if name in self._varying() and formula != name:
                raise InputError(f"{name} names both a series and a rate that changes over time. Rename the series.")
            if formula != declared.reports.get(name, formula):
                raise InputError(f"{name} names both a series and a report, whose formulas differ. Rename the series.")

    def declare(self) -> tuple[list[Parameter], Declaration]:
        return list(self._declared_parameters), self._outline

    def default_shapes(self) -> dict[str, Shape]:
        return dict.fromkeys(self._shapeable, Constant())


def _columns(given: object) -> dict[str, str]:
    """The header of each column, by its name in formulas."""
    pairs = {x: x for x in given if isinstance(x, str)} if isinstance(given, list | tuple) else given or {}
    if not isinstance(pairs, Mapping) or not all(isinstance(header, str) and header for header in pairs.values()):
        raise InputError(f'columns is {given!r}. Give a list like ["doses"], or a table like doses = "First doses".')
    return dict(pairs)


def _shapeable(declaration: Declaration, parameters: Sequence[Parameter]) -> list[str]:
    """The parameters that may change over time: those of the flows, except delays. An unused one is refused."""
    in_rates, used = set(names(*declaration.rates.values())), declaration.parameters
    for parameter in parameters:
        if parameter.name not in used:
            raise InputError(f"The parameter {parameter.name} is in no formula. Use it, or remove it.")
    steady = {delay for _, _, delay in declaration.delays} | set(names(declaration.start))
    return [parameter.name for parameter in parameters if parameter.name in in_rates - steady]


def _is_level(declaration: Declaration, stream: str) -> bool:
    """Whether a stream of the user's own adds up compartments that people leave again."""
    formula, compartments = declaration.reports[stream], declaration.compartments
    if stream in _ACCUMULATING or not is_linear(formula, compartments, declaration.rates):
        return False
    counted = names(formula)
    return any(flow.source in counted and flow.target not in counted for flow in declaration.flows.values())
