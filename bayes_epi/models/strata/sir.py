"""The SIR family in the groups of a population, with its starting values and coordinates."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.data import StreamKey
from bayes_epi.models.compartments.declaration import Declaration
from bayes_epi.models.compartments.sir.basic import SIR
from bayes_epi.models.compartments.sir.initial_conditions import on_day_0, with_short_lead
from bayes_epi.models.compartments.sir.initial_values import aligned_lead, initial_values
from bayes_epi.models.strata.coordinates import GroupSpace
from bayes_epi.models.strata.scenarios import Stratified
from bayes_epi.models.strata.split_plan import SplitPlan
from bayes_epi.models.strata.splitting import RELATIVE
from bayes_epi.priors import Beta, Fixed, Parameter, Priors, Space

_TOTALS = {"cases_0": "cases", "deaths_0": "deaths", "active_0": "active"}


class SIRPlan(SplitPlan):
    """Where the plain model fits an effective population, this one fits the share counted, as the sizes are known.

    Args:
        is_scaled: Whether the observation chains say what share of infections is counted.
    """

    whole: SIR
    _infections = ("/", "C", "detection")

    def __init__(self, is_scaled: bool, *arguments: Any) -> None:
        super().__init__(*arguments)
        is_open = "detection" in self._sharing.names or not (self.whole.has_whole_population or is_scaled)
        self._fits_detection = is_open and bool(self._data.streams)

    @cached_property
    def _declared(self) -> tuple[list[Parameter], Declaration]:
        parameters, declaration = super()._declared
        if self._fits_detection:
            parameters = [replace(p, default=Beta(1, 1)) if p.name == "detection" else p for p in parameters]
        return parameters, replace(declaration, series={}, derived={})

    def _is_by_group(self, name: str) -> bool:
        return super()._is_by_group(name) or self._reported(name) is not None

    def _reported(self, name: str) -> list[float] | None:
        """What each group reports on day 0, for a count that is fixed at its reports."""
        if not (name in _TOTALS and isinstance(self.templates[name].default, Fixed)):
            return None
        keys = [StreamKey(_TOTALS[name], group) for group in self.groups]
        return [on_day_0(self._data, key) for key in keys] if all(key in self._data for key in keys) else None

    def _priors(self, name: str, entries: Sequence[Parameter]) -> Sequence[Parameter]:
        if len(entries) == len(self.groups) and (counts := self._reported(name)):
            return [replace(each, default=Fixed(count)) for each, count in zip(entries, counts, strict=True)]
        return super()._priors(name, entries)


class StratifiedSIR(Stratified):
    """`sir`, or a model of its family, by group."""

    plan: SIRPlan

    def parameters(self) -> list[Parameter]:
        parameters = super().parameters()
        return with_short_lead(parameters, self.data, self.streams) if self.chance else parameters

    @np.errstate(all="ignore")
    def guess(self, values: Values, rng: np.random.Generator) -> Values:
        """Those of the plain model for the groups' sums. Its effective population gives the share counted."""
        whole, own = self.plan.whole, self.values_in(values, 0)
        if not all(stream in whole.data for stream in whole.streams):
            return super().guess(values, rng)
        size, is_free = own["N"], np.ptp(own["detection"]) > 0 and not whole.has_whole_population
        if is_free:
            own |= {"N": rng.uniform(0, size), "detection": np.ones(len(size))}
        found = initial_values(whole, own, rng, whole_population=not is_free, deaths_of=whole.deaths)
        if is_free:
            found |= {"N": size, "detection": np.minimum(found["N"] / size, rng.uniform(0.9, 0.99, len(size)))}
        guesses: dict[str, Floats] = {}
        for common, _, names in self._families:
            if common.name in found and np.ptp(own[common.name]) + is_free * (common.name == "detection") > 0:
                shares = self.plan.count_shares.get(common.name, np.ones(len(names)))
                guesses |= {name: found[common.name] * share for name, share in zip(names, shares, strict=True)}
            elif common.name in RELATIVE:
                guesses |= {name: values[name] ** 0.1 for name in names if np.ptp(values[name]) > 0}
        guesses.pop("N", None)
        return guesses | (aligned_lead(self, {**values, **guesses}) if "lead" in values else {})

    def space(self, parameters: Sequence[Parameter], priors: Priors) -> Space:
        ridges = [
            ridge._replace(size="detection" if ridge.size else "", depletion=None) for ridge in self.plan.whole.ridges()
        ]
        factors = [[each.name for each in self.plan.entries[name]] for name in RELATIVE]
        return GroupSpace(
            parameters, priors, self.rates.values(), ridges, self.plan.strata.merged().matrices[""], factors
        )

    def assumptions(self, priors: Priors) -> list[str]:
        own = next(iter(self.plan.entries["detection"])).name
        detection = priors.get("detection") or priors[own]
        plain = self.plan.whole.assumptions({**priors, "detection": detection})
        if not isinstance(detection, Fixed):
            plain[0] = "the share counted is fitted, and rests on everyone having been susceptible at the start"
        return list(dict.fromkeys([*self.plan.assumptions(), *plain]))
