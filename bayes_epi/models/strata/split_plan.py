"""The plan of a model of one population that is split into groups."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.data import StreamKey
from bayes_epi.models.compartments.arrays import entry
from bayes_epi.models.compartments.declaration import Along, Declaration
from bayes_epi.models.compartments.expressions import Expression, factors, names
from bayes_epi.models.compartments.transmission import written_out
from bayes_epi.models.strata import structures
from bayes_epi.models.strata.contacts import Groups
from bayes_epi.models.strata.plans import Plan
from bayes_epi.models.strata.splitting import RELATIVE, Counts
from bayes_epi.priors import Dimension, Fixed, LogNormal, Parameter
from bayes_epi.priors.dimensions import groups


class SplitPlan(Plan):
    """That of a model of one population, which the rule in `splitting` divides."""

    strata: Groups
    _infections: Expression = ""
    """A formula for the infections so far, if they are more than those that the flows have made."""

    @property
    def dimensions(self) -> tuple[Dimension, ...]:  # type: ignore[override]
        return self.strata.dimensions

    @property
    def reports(self) -> tuple[str, ...]:
        return (*(StreamKey(name, group) for name in self.whole.reports for group in self.groups), *self.whole.reports)

    def declaration(self, strata: Groups | None) -> Declaration:
        return structures.split(self.routes, self._counts, strata or self.strata, self.along, self._infections)

    @cached_property
    def _declared(self) -> tuple[list[Parameter], Declaration]:
        self.whole.prepare()
        return super()._declared

    @cached_property
    def _counts(self) -> Counts:
        parameters, plain = self._declared
        return Counts(plain, [each.name for each in parameters if each.domain[1] > 1], self.whole.columns)

    @cached_property
    def _population(self) -> str:
        """The parameter for the population's size, if any: what divides infection, or what S starts from."""
        plain, routes = self.routes.declaration, self.routes
        if not routes.infections:
            return ""
        terms = routes.terms[routes.infections[0]].values()
        found = [x for term in terms for x in factors(written_out(term, plain.rates))[1]]
        start = plain.compartments[routes.susceptible]
        while isinstance(start, tuple) and start[0] == "-":
            found.append(start := start[1])
        return next((x.name for x in self._declared[0] if x.name in found and x.name in self._counts.names), "")

    @property
    def _added(self) -> dict[str, str]:
        return RELATIVE | super()._added

    @cached_property
    def templates(self) -> dict[str, Parameter]:
        found = super().templates
        if name := self._population:
            size = Fixed(float(self.strata.sizes.sum()))
            found[name] = replace(found[name], about="whole population", default=size, flat=None)
        return found

    @property
    def divisible(self) -> list[str]:
        """The parameters that may differ by group."""
        steady = [*names(self.routes.declaration.start), *self.settings, self._population]
        return [name for name in self.templates if name not in steady]

    @cached_property
    def along(self) -> Along:
        along = dict.fromkeys([*self.whole.columns, *self.routes.declaration.compartments], self.dimensions)
        for name in self.divisible:
            usual = dict.fromkeys(self.dimensions, "separate" if self._is_by_group(name) else "shared")
            along[name] = tuple(each for each, way in self._sharing.ways([name], usual).items() if way != "shared")
        return along

    def _is_by_group(self, name: str) -> bool:
        """Whether the model, or the shape of one group's rate, gives a parameter a value in each group."""
        return name in self._listed or any(x.startswith(f"{name}_") and x not in self.templates for x in self._given)

    @cached_property
    def count_shares(self) -> Mapping[str, Floats]:  # type: ignore[override]
        counted = [name for name in self.divisible if name in self._counts.names and self.along[name]]
        tables = {name: self.strata.share_table(self.along[name]) for name in counted}
        return {
            name: np.array([entry(x, {}, group) for group in groups(self.dimensions)]) for name, x in tables.items()
        }

    def _priors(self, name: str, entries: Sequence[Parameter]) -> Sequence[Parameter]:
        """A count's prior in a group is scaled to that group's share."""
        if name in self._listed or name not in self.count_shares:
            return super()._priors(name, entries)
        shares = [entry(self.strata.share_table(self.along[name]), {}, group) for group in groups(self.along[name])]
        return [_part(each, float(share)) for each, share in zip(entries, shares, strict=True)]  # type: ignore[arg-type]

    def assumptions(self) -> list[str]:
        size = f"{self._population} is the population, {self.strata.sizes.sum():,.0f}, and " * bool(self._population)
        return [*super().assumptions(), f"{size}starting counts are spread over the groups by size"]


def _part(count: Parameter, share: float) -> Parameter:
    match count.default:
        case Fixed() as prior:
            return replace(count, default=Fixed(prior.value * share))
        case LogNormal() as prior:
            return replace(count, default=LogNormal(float(f"{prior.median * share:.3g}"), prior.sd))
    return count
