"""Any compartment model in the groups of a population."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from bayes_epi.core.arrays import Curves, Floats, Record, Values, in_chunks
from bayes_epi.core.autodiff import is_traced
from bayes_epi.data import Data, StreamKey
from bayes_epi.errors import check_known
from bayes_epi.models.compartments.columns import DrivenModel, Supply
from bayes_epi.models.compartments.declaration import Declaration
from bayes_epi.models.compartments.outcomes import group_endings
from bayes_epi.models.protocols import ByGroup
from bayes_epi.models.rates.base import Rate, Shape
from bayes_epi.models.rates.pieces import Pieces
from bayes_epi.models.strata import structures
from bayes_epi.models.strata.plans import Plan, summed
from bayes_epi.models.strata.split_plan import SplitPlan
from bayes_epi.priors import Parameter, Priors, Quantity
from bayes_epi.priors.dimensions import entry_name, groups
from bayes_epi.priors.sharing import Family, Sharing

_MOST_NUMBERS = 4_000_000
"""How many are held at once while reproduction numbers are worked out."""
_NEXT_WAVE = 4 * 365
"""The days for which an outbreak that need never end is followed, if it has a peak to find."""
_ATTACK_RATES = {"attack_rate": "infected in the end", "attack_rate_so_far": "infected by the last day"}


class GroupedModel(DrivenModel, ByGroup):
    """A compartment model whose compartments, flows and reports have an entry for each group.

    It stands in for its `base` under the same name and options, so a chain file keeps only those and the data.

    Args:
        make_plan: Lays the base out over the groups.
        sharing: Which parameters differ by group.

    Attributes:
        plan: How the base is laid out, for the streams that it is bound to.
    """

    pools_regions = True
    has_whole_population = True
    _scenario: tuple[Callable[[Any], Any], ...] = ()
    """The changes that were made to it, each as a function from one model to the next."""

    def __init__(self, base: DrivenModel, make_plan: Callable[..., Plan], data: Data, sharing: Sharing) -> None:
        super().__init__()
        self.base, self.sharing, self.strata, self._make_plan = base, sharing, data.strata, make_plan
        for name in (
            "name",
            "kind",
            "columns",
            "is_under_way",
            "extrapolates_delays",
            "_declared_parameters",
            "_given",
        ):
            setattr(self, name, getattr(base, name))
        self.plan = make_plan(base, data, (), sharing)
        self.reports, self.dimensions = self.plan.reports, self.plan.dimensions
        self._mixing, self._group_count = self.plan.strata, len(data.strata.groups) if data.strata else 1

    @property
    def _arguments(self) -> tuple[str, ...]:
        return self.base._arguments

    @_arguments.setter
    def _arguments(self, _: object) -> None:
        """They are those of the base."""

    def options(self) -> Record:
        options = self.plan.whole.options()
        return options | {"rates": options["rates"] | {name: str(shape) for name, shape in self._given.items()}}

    def describe(self) -> str:
        return self.base.describe()

    def default_streams(self, data: Data) -> tuple[str, ...]:
        measures = self.base.default_streams(summed(data))
        own = [key for key in data.streams if key.region]
        return tuple(x for name in measures for x in [key for key in own if key.measure == name] or [StreamKey(name)])

    def is_level(self, stream: str) -> bool:
        if stream in self.data.streams and self.data[stream].level:
            return True
        return self.base.for_data(self.data).is_level(StreamKey.of(stream).measure)

    def prepare(self) -> None:
        self.plan = self._make_plan(self.base, self.data, self.streams, self.sharing)
        for name in ("_merged", "_families", "_vectors"):
            vars(self).pop(name, None)
        super().prepare()

    def _check_names(self) -> None:
        if isinstance(self.plan, SplitPlan):
            self.plan.whole._check_names()

    def declare(self) -> tuple[list[Parameter], Declaration]:
        parameters = [each for entries in self.plan.entries.values() for each in dict.fromkeys(entries)]
        return parameters, self.plan.declaration(self._mixing)

    def default_shapes(self) -> dict[str, Shape]:
        return {x.name: shape for name, shape in self.plan.shapes.items() for x in self.plan.entries[name]}

    def _make_rates(self) -> dict[str, Rate]:
        """Each group's rates take their covariates from its own data, if it has any."""
        plan, rates = self.plan, dict[str, Rate]()
        check_known("rate", self._given, plan.shapes | self.default_shapes(), "for this model and these groups")
        for name, shape in plan.shapes.items():
            for group, own in zip(plan.groups, plan.entries[name], strict=True):
                is_shared = own.name == name
                data = self.data if is_shared else plan.data_of(group)
                decay_names = self.base.decay_names.get(name) if is_shared else None
                rates.setdefault(own.name, Rate(own, self._given.get(own.name, shape), data, self.span, decay_names))
        return rates

    def families(self) -> dict[str, list[Family]]:
        found = {}
        for name, entries in self.plan.entries.items():
            common, own = [self.plan.templates[name]], [[entry] for entry in entries]
            if entries[0].name in self.rates and entries[0].name != name:
                first = self.rates[entries[0].name]
                common = replace(first, template=common[0]).parameters
                own = [self.rates[entry.name].parameters for entry in entries]
            elif entries[0].name in self.rates:
                common = self.rates[name].parameters
                own = [common] * len(entries)
            if entries[0].name in self._used and len(set(map(len, own))) == 1:
                names = ([each.name for each in row] for row in zip(*own, strict=True))
                found[name] = [Family(x, self.plan.layout(name), row) for x, row in zip(common, names, strict=True)]
        return found

    def values_in(self, values: Values, group: int) -> dict[str, Floats]:
        """A group's values under the names of the base, on the scale of the whole population."""
        own = {family.common.name: values[family.names[group]] for family in self._families}
        return own | {name: own[name] / shares[group] for name, shares in self.plan.count_shares.items() if name in own}

    @cached_property
    def _families(self) -> list[Family]:
        return [family for each in self.families().values() for family in each]

    def history(self, values: Values) -> dict[str, Pieces]:
        if not self._declaration.delays or not isinstance(self.plan, SplitPlan):
            return {}
        found = {}
        for at, (group, share) in enumerate(zip(groups(self.dimensions), self.plan.strata.shares, strict=True)):
            for name, course in self.plan.whole.history(self.values_in(values, at)).items():
                terms = {term: share * getattr(course, term) for term in ("level", "slope", "amplitude")}
                found[entry_name(name, group)] = replace(course, **terms)
        return found

    def solve(self, values: Values, days: Floats) -> Curves:
        return DrivenModel.solve(self._quickest(values), values, days)

    def _quickest(self, values: Values) -> Self:
        """Where no setting is scaled, one matrix serves for all, which is several times less work."""
        settings = self.plan.settings
        is_usual = all(name in values and not is_traced(x := values[name]) and (x == 1).all() for name in settings)
        return self._merged if len(settings) > 1 and is_usual and not self._scenario else self

    @cached_property
    def _merged(self) -> Self:
        model = copy.copy(self)
        model._mixing = self._mixing and self._mixing.merged()
        DrivenModel.prepare(model)
        return model

    def series(self, values: Values, days: Floats) -> dict[Quantity, Floats]:
        series = partial(DrivenModel.series, self._quickest(values), days=days)
        return in_chunks(series, values, self._chunk_size(len(days)))

    def _horizon(self, values: Values) -> float:
        """Where people become susceptible again there is no end to wait for, and the solver could take long."""
        routes = self.plan.routes
        inflows = [
            x for x, flow in routes.declaration.flows.items() if routes.infections and flow.target == routes.susceptible
        ]
        totals = {name: name for name in self._declaration.flows if name.startswith(tuple(inflows))}
        moved = self._evaluate(values, np.array([self.span]), totals)
        is_endless = any((total > 0).all() for total in moved.values())
        return _NEXT_WAVE * bool(self._with_peaks) + 2 if is_endless else super()._horizon(values)

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        derived = in_chunks(partial(DrivenModel.derive, self._quickest(values)), values, self._chunk_size(7))
        finals = {q.final_of: derived.pop(q) for q in list(derived) if q.final_of.startswith(structures.INFECTIONS)}
        if finals and structures.INFECTIONS not in self.base.reports and self.plan.sizes:
            derived |= self._attack_rates(values, finals)
        return {self._as_entry(quantity): column for quantity, column in derived.items()}

    def _attack_rates(self, values: Values, finals: Curves) -> dict[Quantity, Floats]:
        """Infections over the people there on day 0, in all and in each group."""
        formulas = {**self.plan.sizes, **{stream: self._reports[stream] for stream in finals}}
        solved, derived = self._evaluate(values, np.array([0, self.span]), formulas), {}
        sizes = {ending: solved[ending][:, 0] for ending in self.plan.sizes}
        sizes[""], endings = np.sum(list(sizes.values()), axis=0), group_endings(self.dimensions) | {"": ""}
        for name, about in _ATTACK_RATES.items():
            for stream in sorted(finals, key=lambda stream: bool(StreamKey.of(stream).region)):
                group = StreamKey.of(stream).region
                if (ending := endings[group]) in sizes:
                    count = finals[stream] if name == "attack_rate" else solved[stream][:, 1]
                    quantity = Quantity(name + ending, f"share of {group or 'the population'} that is {about}")
                    derived[quantity] = count / sizes[ending]
        return derived

    def _chunk_size(self, days: int) -> int:
        """So few walkers that their next-generation matrices on so many days stay small."""
        formula = self._series.get("R_t")
        return max(_MOST_NUMBERS // (days * 4 * (len(formula) if isinstance(formula, tuple) else 1)), 16)

    def _as_entry(self, quantity: Quantity) -> Quantity:
        """A group's outcome as an entry of a vector, such as `attack_rate_by_group`."""
        return replace(quantity, vector=self._vectors[quantity.name]) if quantity.name in self._vectors else quantity

    @cached_property
    def _vectors(self) -> dict[str, str]:
        measures = {StreamKey.of(name).measure for name in self.reports}
        stems = [*_ATTACK_RATES, "peak_day", "peak_active", *(f"final_{name}" for name in measures)]
        endings = group_endings(self.dimensions).values()
        return {
            x + ending: f"{x}_by_group" for x in (*stems, *self.plan.routes.declaration.derived) for ending in endings
        }

    def assumptions(self, priors: Priors) -> list[str]:
        return [*self.plan.assumptions(), *super().assumptions(priors)]

    def _supply(self, header: str) -> Supply:
        if self.strata is None or self.strata.sizes is None:
            return super()._supply(header)
        return Supply.of(self.data, header, self.strata.groups, self.strata.sizes)

    def _recipients(self, name: str) -> Mapping[str, Sequence[int]]:
        own = groups(self.plan.along.get(name, ()))
        if len(own) == 1:
            return {entry_name(name, own[0]): range(len(self._supplies[name].sizes))}
        return {entry_name(name, group): [at] for at, group in enumerate(own)}
