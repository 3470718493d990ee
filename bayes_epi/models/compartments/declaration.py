"""A compartment model as it is written down, and the checks on it."""

import keyword
import re
from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple, Self

from bayes_epi.errors import InputError, check_known, unknown
from bayes_epi.models.compartments.expressions import FUNCTIONS, Expression, depth, lags, names, parse
from bayes_epi.priors import Dimension

Formulas = dict[str, str | float]
Along = Mapping[str, tuple[Dimension, ...]]

_NAME = re.compile(r"[^\W\d_]\w*")
_FLOW = re.compile(r"\s*(\w*)\s*(\[[^\]]*\])?\s*(?:->|→)\s*(\w*)\s*(\[[^\]]*\])?\s*:(.*)", re.DOTALL)
_RESERVED = {"t", "pi", *FUNCTIONS}
_DEEPEST = 150


class Flow(NamedTuple):
    """So many a day from one compartment to another. A source or target of "" is the world outside.

    Between groups, each end is a compartment at an `arrays.End` of some routes.
    """

    source: Expression
    target: Expression
    rate: Expression


@dataclass
class Text:
    """Compartments, the flows between them, and what is reported of them, as they are written.

    Attributes:
        compartments: Each one's starting count, from parameters and the starting counts above it.
        flows: Each as "FROM -> TO: RATE". In a later flow, a flow's name stands for its rate; in a report, a series
            or a derived quantity, for its total so far.
        reports: Each stream's running total or level.
        definitions: Named formulas, each of which may use those above it.
        series: Derived time series.
        derived: Derived quantities, which are worked out on day 0.
        start: The day of the starting counts, from parameters.
    """

    compartments: Formulas
    flows: Formulas
    reports: Formulas
    _: KW_ONLY
    definitions: Formulas = field(default_factory=dict)
    series: Formulas = field(default_factory=dict)
    derived: Formulas = field(default_factory=dict)
    start: str | float = 0


@dataclass(frozen=True)
class Declaration:
    """The same as `Text`, parsed, and with any dimensions.

    Attributes:
        dimensions: In the order in which their labels end the names of entries, as in `S_child_North`.
        along: The dimensions of parameters, compartments and flows. A formula has those of the names in it, and acts
            entry by entry, except for the operations in `arrays`.
        weight: What each entry of a report is multiplied by in the report's total.
    """

    compartments: dict[str, Expression]
    definitions: dict[str, Expression]
    flows: dict[str, Flow]
    reports: dict[str, Expression]
    series: dict[str, Expression]
    derived: dict[str, Expression]
    start: Expression
    dimensions: tuple[Dimension, ...] = ()
    along: Along = field(default_factory=dict)
    weight: Expression = 1.0

    @classmethod
    def read(cls, text: Text, parameters: Collection[str]) -> Self:
        """Parse a model's text, and check every name in it."""
        compartments, definitions, flows = text.compartments, text.definitions, text.flows
        check_names(parameter=parameters, compartment=compartments, definition=definitions, flow=flows)
        declared = {*parameters, *compartments, *definitions, *flows, "t"}
        depths: dict[str, int] = {}

        def formula(given: object, place: str, allowed: Collection[str], rule: str = "", key: str = "") -> Expression:
            expression = parse(given, place)
            for name in dict.fromkeys(names(expression)):
                if name not in declared:
                    raise unknown("name", name, allowed, f"in {place[0].lower()}{place[1:]}")
                if name not in allowed:
                    raise InputError(f"{place} cannot use {name}. It may use {rule}.")
            for _, delayed, delay in lags(expression):
                if key not in flows:
                    raise InputError(f"{place} uses lag, which only a flow may. Move that part into a flow.")
                if delayed not in compartments or not (delay in parameters or isinstance(delay, float)):
                    raise InputError(
                        f"In the flow {key}, lag takes a compartment, then a parameter or a number of days. "
                        "Write it like lag(I, tau)."
                    )
            depths[key] = depth(expression, depths)
            if depths[key] > _DEEPEST:
                raise InputError(f"{place} rests on formulas that are nested over {_DEEPEST} deep. Simplify them.")
            return expression

        result = cls({}, {}, {}, {}, {}, {}, formula(text.start, "The starting day", parameters, "parameters"))
        for name, given in compartments.items():
            above, rule = [*parameters, *result.compartments], "parameters, and the compartments above it"
            result.compartments[name] = formula(given, f"The start of {name}", above, rule, name)
        known = dict.fromkeys([*parameters, *compartments, "t"])
        for name, given in definitions.items():
            rule = "parameters, compartments, t, and the definitions above it"
            result.definitions[name] = formula(given, f"The definition of {name}", known, rule, name)
            known[name] = None
        for name, given in flows.items():
            source, target, rate = _split_flow(name, given, compartments)
            rule = "parameters, compartments, definitions, t, and the flows above it"
            result.flows[name] = Flow(source, target, formula(rate, f"The flow {name}", known, rule, name))
            known[name] = None
        for part, place in (("reports", "The report of"), ("series", "The series"), ("derived", "The quantity")):
            for name, given in getattr(text, part).items():
                getattr(result, part)[name] = formula(given, f"{place} {name}", known)
        return result

    @property
    def parameters(self) -> set[str]:
        """The parameters that any formula uses."""
        tables = self.compartments, self.rates, self.reports, self.series, self.derived
        used = names(self.start, self.weight, *(formula for table in tables for formula in table.values()))
        return set(used).difference(self.compartments, self.rates, ["t"])

    @property
    def rates(self) -> dict[str, Expression]:
        """Every formula that is worked out at each moment: the definitions, then the flows."""
        return self.definitions | {name: flow.rate for name, flow in self.flows.items()}

    @property
    def delays(self) -> list[tuple[Expression, ...]]:
        """The distinct calls of `lag`."""
        return list(dict.fromkeys(lags(*self.rates.values())))


def check_names(**kinds: Collection[str]) -> None:
    """Refuse names that a formula could not hold, and any that is used twice."""
    taken: dict[str, str] = {}
    for kind, given in kinds.items():
        for name in given:
            if not (isinstance(name, str) and _NAME.fullmatch(name) and name.isidentifier()):
                raise InputError(f"{name!r} cannot name a {kind}. Use a letter, then letters, digits and underscores.")
            if name in _RESERVED or keyword.iskeyword(name) or parse(name, f"The {kind} {name}") != name:
                raise InputError(f"{name!r} cannot name a {kind}, as formulas read it otherwise. Choose another name.")
            if name in taken:
                raise InputError(f"{name} names both a {taken[name]} and a {kind}. Rename one of them.")
            taken[name] = kind


def _split_flow(name: str, given: object, compartments: Collection[str]) -> tuple[Expression, Expression, str]:
    match = _FLOW.fullmatch(given) if isinstance(given, str) else None
    if match is None:
        raise InputError(f'The flow {name} is {given!r}. Write it as "FROM -> TO: RATE", like "I -> R: gamma * I".')
    source, source_at, target, target_at, text = match.groups("")
    check_known("compartment", filter(None, (source, target)), compartments, f"in the flow {name}")
    if source and (source, source_at) == (target, target_at):
        raise InputError(f"The flow {name} leads from {source} back to {source}. Change one of its ends.")
    first, second = (end and parse(end, f"The flow {name}") for end in (source + source_at, target + target_at))
    return first, second, text
