"""Coordinates in which the posterior of an SIR model is nearly Gaussian.

Counts settle the growth rate β − γ, the size of the wave and its timing far better than β, γ, N or the lead. In
those parameters the posterior is therefore a thin, curved ridge, which is slow to sample and looks like several
modes. The sampler moves in the former instead. Priors, tables and chain files keep the parameters as named.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Floats
from bayes_epi.core.autodiff import block
from bayes_epi.models.rates.base import Rate
from bayes_epi.models.rates.coordinates import CentredSpace
from bayes_epi.priors import LogUniform, Parameter, Priors

_SLOW_GROWTH = 0.02
"""Above this growth rate its coordinate is a logarithm, and below it a straight line through zero."""
_LEAST_BETA = 0.005
"""Below about this, β leaves the line γ + r, so as to stay positive."""
_CHANGING_SCALES = 0.4, 0.01
"""The same two thresholds for a changing β. The counts fix sums of its levels, so the linear range is wider."""
_LEAST_SUSCEPTIBLE = 0.05
"""Below about this, the susceptible share leaves the line 1 − cases / N, so as to stay positive."""


class Depletion(NamedTuple):
    """The names of N and of the share detected, and the cases that were reported by the time of each level of β."""

    size: str
    detection: str
    cases: Floats


class Ridge(NamedTuple):
    """The names of the parameters that trade off in one population. "" stands for none.

    Attributes:
        betas: The levels of β.
        middle: The day on which the counts say most about the timing.
        is_changing: Whether β takes several levels, one after another.
        has_recoveries: Whether they are reported, which settles γ.
        depletion: For a changing β, what has become of the susceptibles by the time of each level.
    """

    gamma: str
    betas: Sequence[str]
    onset: str = ""
    decay: str = ""
    size: str = ""
    lead: str = ""
    middle: float = 0.0
    is_changing: bool = False
    has_recoveries: bool = False
    depletion: Depletion | None = None

    @property
    def scales(self) -> tuple[float, float]:
        """The growth rate up to which its coordinate is linear, and the β down to which it is."""
        return _CHANGING_SCALES if self.is_changing else (_SLOW_GROWTH, _LEAST_BETA)


class _DecayToFloor(NamedTuple):
    """The names of the numbers of a decay to a floor, and the days that it lasts."""

    first: str
    decay: str
    floor: str
    days: float

    @classmethod
    def of(cls, rate: Rate, fixed: dict[str, float]) -> Self:
        days = fixed.get(rate.times[0].name, rate.span) if rate.times else rate.span
        return cls(*rate.names_in_decay, f"{rate.template.name}_floor", max(days, 1.0))


class StraightSpace(CentredSpace):
    """A reparameterisation of `Space` that straightens the posterior's `ridges`.

    Each step replaces one coordinate, given those before it, so the Jacobian is a product. The steps act on the
    exponential of a coordinate of `Space`, scaled to be the parameter itself, or nearly so under an upper limit.

    Counts see a changing β only as β S / N, so that is what its levels' coordinates stand for. Otherwise a small N,
    under which β has to rise as the susceptibles run out, can hold much of the probability and yet be no maximum.

    Of a decay to a floor, the counts settle the mean far better than how it is split. So the coordinate of its first
    value is that of the mean, and the coordinate of its floor is the logit of the floor's share. That keeps volume.
    """

    def __init__(
        self, parameters: Sequence[Parameter], priors: Priors, rates: Iterable[Rate], ridges: Sequence[Ridge]
    ) -> None:
        super().__init__(parameters, priors, rates := list(rates))
        self._columns = {
            name: (self.names.index(name), high if np.isfinite(high) else 1.0)
            for name, (low, high) in self.limits.items()
            if low == 0 and not isinstance(self.priors[name], LogUniform)
        }
        known = {"", *self._columns, *self.fixed}
        self.straighten([ridge for ridge in ridges if {ridge.gamma, ridge.onset, *ridge.betas} <= known], rates)

    def straighten(self, ridges: Sequence[Ridge], rates: Iterable[Rate]) -> None:
        """Straighten these ridges, and those of any of these rates that decay to a floor."""
        decays = [_DecayToFloor.of(rate, self.fixed) for rate in rates]
        self.ridges, self._decays = ridges, [decay for decay in decays if self._columns.keys() >= set(decay[:3])]
        means = {decay.floor: decay.first for decay in self._decays}
        self._ridges = [ridge._replace(betas=[means.get(name, name) for name in ridge.betas]) for ridge in ridges]

    @np.errstate(all="ignore")
    def constrain(self, x: Floats) -> tuple[Floats, Floats]:
        base, log_jacobian = x, np.zeros(len(x))
        for ridge in self._ridges:
            (gamma, stretch), (slow, least) = self._beta_line(ridge, base), ridge.scales
            if free := self._free(*ridge.betas):
                columns, units = map(list, zip(*free, strict=True))
                growth = slow * np.sinh(x.T[columns])
                ratio = (gamma + stretch * growth) / (2 * least)
                base = with_columns(base, np.arcsinh(ratio) + np.log(least / np.array(units))[:, None], columns)
                slopes = (stretch / (2 * least)) ** 2 * (growth**2 + slow**2) / (1 + ratio**2)
                log_jacobian = log_jacobian + 0.5 * np.log(slopes).sum(axis=0)
            base = self._shifted_by_susceptibles(ridge, base, -1)
            if not (ridge.size or ridge.decay or ridge.lead):
                continue
            beta, pace, shifts = self._wave(ridge, base)
            for column, shift in shifts.items():
                base = with_columns(base, base[:, column] - shift, column)
            for column, unit in self._free(ridge.lead):
                e_folds, scale = np.exp(x[:, column]), min(ridge.middle / 40, 1)
                line = ((e_folds - np.log1p(150 * beta)) / pace - ridge.middle) / scale
                lead = scale * np.logaddexp(line, 0)
                base = with_columns(base, np.log(lead / unit), column)
                log_jacobian = log_jacobian + special.log_expit(line) + np.log(e_folds / (pace * lead))
        for decay in self._decays:
            (first, unit), (floor, floor_unit) = self._free(decay.first, decay.floor)
            mean, logit = base[:, first], x[:, floor]
            base = with_columns(base, mean + special.log_expit(-logit) - self._log_mean_share(decay, base), first)
            base = with_columns(base, mean + special.log_expit(logit) + np.log(unit / floor_unit), floor)
        points, inner = super().constrain(base)
        return points, log_jacobian + inner

    @np.errstate(all="ignore")
    def unconstrain(self, points: Floats) -> Floats:
        base = super().unconstrain(points)
        for decay in self._decays:
            (first, unit), (floor, floor_unit) = self._free(decay.first, decay.floor)
            parts = base[:, first] + self._log_mean_share(decay, base), base[:, floor] - np.log(unit / floor_unit)
            base[:, first], base[:, floor] = np.logaddexp(*parts), parts[1] - parts[0]
        for ridge in self._ridges:
            base = self._shifted_by_susceptibles(ridge, base, 1)
        x = base.copy()
        for ridge in self._ridges:
            for name in filter(self._columns.__contains__, ridge.betas):
                x[:, self._columns[name][0]] = np.arcsinh(self._growth(ridge, name, base) / ridge.scales[0])
            beta, pace, shifts = self._wave(ridge, base)
            for column, shift in shifts.items():
                x[:, column] += shift
            for column, _ in self._free(ridge.lead):
                lead, scale = self._value(ridge.lead, base), min(ridge.middle / 40, 1)
                days = lead + scale * np.log(-np.expm1(-lead / scale)) + ridge.middle
                x[:, column] = np.log(pace * days + np.log1p(150 * beta))
        return x

    def _free(self, *names: str) -> list[tuple[int, float]]:
        return [self._columns[name] for name in names if name in self._columns]

    def _value(self, name: str, base: Floats) -> Floats:
        if not name or name in self.fixed:
            return np.full(len(base), self.fixed.get(name, 0.0))
        column, unit = self._columns[name]
        return unit * np.exp(base[:, column])

    def _shifted_by_susceptibles(self, ridge: Ridge, base: Floats, sign: int) -> Floats:
        """With the log of S / N at its time, roughly, added to or taken from each free level of β."""
        if not ridge.depletion or not {*self._columns, *self.fixed} >= set(ridge.depletion[:2]):
            return base
        size, detection, cases = ridge.depletion
        columns = [column for column, _ in self._free(*ridge.betas)]
        cases = cases[[name in self._columns for name in ridge.betas]]
        left = 1 - cases[:, None] / (self._value(size, base) * np.minimum(self._value(detection, base), 1))
        logs = np.arcsinh(left / (2 * _LEAST_SUSCEPTIBLE)) + np.log(_LEAST_SUSCEPTIBLE)
        return with_columns(base, base.T[columns] + sign * logs, columns)

    def _log_mean_share(self, decay: _DecayToFloor, base: Floats) -> Floats:
        """Roughly, the log of the mean of exp(−b t) over the days of a decay, giving little weight to the first."""
        return -2 * np.log1p(self._value(decay.decay, base) * decay.days / 4)

    def _beta_line(self, ridge: Ridge, base: Floats) -> tuple[Floats, Floats | float]:
        """β at no growth, and its slope against the growth rate, which a latent stage steepens."""
        gamma = self._value(ridge.gamma, base)
        return gamma, 1 + (gamma + 0.1) / (self._value(ridge.onset, base) + 1e-3) if ridge.onset else 1.0

    def _growth(self, ridge: Ridge, name: str, base: Floats) -> Floats:
        beta, (gamma, stretch) = self._value(name, base) + 1e-100, self._beta_line(ridge, base)
        return (beta - ridge.scales[1] ** 2 / beta - gamma) / stretch

    def _wave(self, ridge: Ridge, base: Floats) -> tuple[Floats, Floats, dict[int, Floats]]:
        """The first β; a smoothed |growth rate|; and the shifts from N to the final size, and from b0 to β's slope."""
        beta, gamma = self._value(ridge.betas[0], base), self._value(ridge.gamma, base)
        growth = np.maximum(self._growth(ridge, ridge.betas[0], base), -gamma - 1)
        pace, excess = np.hypot(growth, _SLOW_GROWTH), np.hypot(beta - gamma, _SLOW_GROWTH)
        shifts = {column: np.log1p(-((gamma / (gamma + excess)) ** 2)) for column, _ in self._free(ridge.size)}
        return beta, pace, shifts | {column: np.log(beta + _LEAST_BETA) for column, _ in self._free(ridge.decay)}


@block
def with_columns(points: Floats, rows: Floats, columns: int | list[int]) -> tuple[Any, ...]:
    """A copy of some points in which these `columns` are the given `rows`."""

    def replaced(array: Floats, new: Floats | float) -> Floats:
        array = array.copy(order="F")
        array.T[columns] = new
        return array

    return replaced(points, rows), lambda g: replaced(g, 0.0), lambda g: g.T[columns]
