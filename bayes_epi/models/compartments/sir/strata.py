"""The SIR family in the groups of a population, with its starting values and coordinates."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.data import Data, StreamKey
from bayes_epi.models.compartments.declaration import Declaration
from bayes_epi.models.compartments.plans import Plan
from bayes_epi.models.compartments.sir.basic import SIR, stated
from bayes_epi.models.compartments.sir.coordinates import StraightSpace
from bayes_epi.models.compartments.sir.initial_conditions import on_day_0
from bayes_epi.models.compartments.sir.initial_values import aligned_lead, initial_values
from bayes_epi.models.compartments.stratified import Stratified
from bayes_epi.priors import Beta, Fixed, Parameter, Priors, Space
from bayes_epi.priors.dimensions import PooledSpace

_TOTALS = {"cases_0": "cases", "deaths_0": "deaths", "active_0": "active"}


class _GroupSpace(StraightSpace, PooledSpace):
    """Pooled parameters are sampled in their centred form."""


class _SIRPlan(Plan):
    """Where the plain model fits an effective population, this one fits the share counted, as the sizes are known."""

    whole: SIR
    fits_detection = False
    _infections = ("/", "C", "detection")

    @cached_property
    def _declared(self) -> tuple[list[Parameter], Declaration]:
        parameters, declaration = super()._declared
        if self.fits_detection:
            parameters = [replace(p, default=Beta(1, 1)) if p.name == "detection" else p for p in parameters]
        return parameters, replace(declaration, series={}, derived={})

    def _is_by_group(self, name: str) -> bool:
        """So are the counts on day 0 that each group reports."""
        is_given = name in _TOTALS and isinstance(self.templates[name].default, Fixed)
        return super()._is_by_group(name) or (is_given and self._reported(name) is not None)

    def _reported(self, name: str) -> list[float] | None:
        keys = [StreamKey(_TOTALS[name], group) for group in self.groups]
        return [on_day_0(self._data, key) for key in keys] if all(key in self._data for key in keys) else None

    @cached_property
    def entries(self) -> dict[str, list[Parameter]]:
        entries = super().entries
        for name in filter(self._is_by_group, entries.keys() & _TOTALS.keys()):
            if len(set(entries[name])) == len(self.groups) and (counts := self._reported(name)):
                entries[name] = [replace(x, default=Fixed(n)) for x, n in zip(entries[name], counts, strict=True)]
        return entries


class StratifiedSIR(Stratified):
    """`sir`, or a model of its family, by group."""

    base: SIR

    def _plan_of(self, data: Data, streams: Sequence[str]) -> Plan:
        plan = _SIRPlan(self.base, data, streams, self.sharing)
        is_asked = "detection" in self.sharing.names
        plan.fits_detection = bool(data.streams) and (
            is_asked or not (self.base.has_whole_population or self._is_scaled)
        )
        return plan

    @property
    def _whole(self) -> SIR:
        assert isinstance(self.plan.whole, SIR)
        return self.plan.whole

    @np.errstate(all="ignore")
    def guess(self, values: Values, rng: np.random.Generator) -> Values:
        """Those of the plain model for the groups' sums. Its effective population gives the share counted."""
        whole, own = self._whole, self.values_in(values, 0)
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
                guesses |= {common.name: found[common.name]}
                guesses |= {name: found[common.name] * share for name, share in zip(names, shares, strict=True)}
            elif common.name in ("susceptibility", "infectiousness"):
                guesses |= {name: values[name] ** 0.1 for name in names if np.ptp(values[name]) > 0}
        guesses.pop("N", None)
        return guesses | (aligned_lead(self, {**values, **guesses}) if "lead" in values else {})

    def space(self, parameters: Sequence[Parameter], priors: Priors) -> Space:
        ridges = [
            ridge._replace(size="detection" if ridge.size else "", depletion=None) for ridge in self._whole.ridges()
        ]
        return _GroupSpace(parameters, priors, self.rates.values(), ridges)

    def assumptions(self, priors: Priors) -> list[str]:
        own = next(iter(self.plan.entries["detection"])).name
        detection = priors.get("detection") or priors[own]
        plain = self._whole.assumptions({**priors, "detection": detection})
        if not isinstance(detection, Fixed):
            plain[0] = f"the share of infections that is counted is fitted from {stated(detection).rpartition(', ')[2]}"
            plain[0] += ", and that everyone was susceptible at the start"
        return list(dict.fromkeys([*self.plan.assumptions(), *plain]))
