"""Coordinates in which the posterior of an SIR model is nearly Gaussian.

Counts settle the growth rate β − γ, the size of the wave and its timing far better than β, γ, N or the lead. In
those parameters the posterior is therefore a thin, curved ridge, which is slow to sample and looks like several
modes. The sampler moves in the former instead. Priors, tables and chain files keep the parameters as named.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_epi.arrays import Floats
from bayes_epi.models.rates.base import Rate
from bayes_epi.models.rates.coordinates import CentredSpace
from bayes_epi.priors import LogUniform, Parameter
from bayes_epi.priors.parameter import Priors

_SLOW = 0.02
"""Above this growth rate its coordinate is a logarithm, and below it a straight line through zero."""
_LEAST_BETA = 0.005
"""Below about this, β leaves the line γ + r, so as to stay positive."""


class Ridge(NamedTuple):
    """The names of the parameters that trade off in one population. "" stands for none.

    Attributes:
        betas: The levels of β.
        middle: The day on which the counts say most about the timing.
    """

    gamma: str
    betas: Sequence[str]
    onset: str = ""
    decay: str = ""
    size: str = ""
    lead: str = ""
    middle: float = 0.0


class StraightSpace(CentredSpace):
    """A reparameterisation of `Space` that straightens the posterior's `ridges`.

    Each step replaces one coordinate, given those before it, so the Jacobian is a product. The steps act on the
    exponential of a coordinate of `Space`, scaled to be the parameter itself, or nearly so under an upper limit.
    """

    def __init__(
        self, parameters: Sequence[Parameter], priors: Priors, rates: Iterable[Rate], ridges: Sequence[Ridge]
    ) -> None:
        super().__init__(parameters, priors, rates)
        self._columns = {
            name: (self.names.index(name), high if np.isfinite(high) else 1.0)
            for name, (low, high) in self.limits.items()
            if low == 0 and not isinstance(self.priors[name], LogUniform)
        }
        known = {"", *self._columns, *self.fixed}
        self._ridges = [ridge for ridge in ridges if {ridge.gamma, ridge.onset, *ridge.betas} <= known]

    @np.errstate(all="ignore")
    def constrain(self, x: Floats) -> tuple[Floats, Floats]:
        base, log_jacobian = x.copy(order="F"), np.zeros(len(x))
        for ridge in self._ridges:
            gamma, stretch = self._beta_line(ridge, base)
            for column, unit in self._free(*ridge.betas):
                growth = _SLOW * np.sinh(x[:, column])
                log_beta = np.arcsinh((gamma + stretch * growth) / (2 * _LEAST_BETA))
                base[:, column] = log_beta + np.log(_LEAST_BETA / unit)
                log_jacobian += np.log(stretch * np.hypot(growth, _SLOW) / (2 * _LEAST_BETA * np.cosh(log_beta)))
            beta, pace, shifts = self._wave(ridge, base)
            for column, shift in shifts.items():
                base[:, column] -= shift
            for column, unit in self._free(ridge.lead):
                e_folds, scale = np.exp(x[:, column]), min(ridge.middle / 40, 1)
                line = ((e_folds - np.log1p(150 * beta)) / pace - ridge.middle) / scale
                lead = scale * np.logaddexp(line, 0)
                base[:, column] = np.log(lead / unit)
                log_jacobian += special.log_expit(line) + np.log(e_folds / (pace * lead))
        points, inner = super().constrain(base)
        return points, log_jacobian + inner

    @np.errstate(all="ignore")
    def unconstrain(self, points: Floats) -> Floats:
        base = super().unconstrain(points)
        x = base.copy()
        for ridge in self._ridges:
            for name in filter(self._columns.__contains__, ridge.betas):
                x[:, self._columns[name][0]] = np.arcsinh(self._growth(ridge, name, base) / _SLOW)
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
        if name in self.fixed:
            return np.full(len(base), self.fixed[name])
        column, unit = self._columns[name]
        return unit * np.exp(base[:, column])

    def _beta_line(self, ridge: Ridge, base: Floats) -> tuple[Floats, Floats | float]:
        """β at no growth, and its slope against the growth rate, which a latent stage steepens."""
        gamma = self._value(ridge.gamma, base)
        return gamma, 1 + (gamma + 0.1) / (self._value(ridge.onset, base) + 1e-3) if ridge.onset else 1.0

    def _growth(self, ridge: Ridge, name: str, base: Floats) -> Floats:
        beta, (gamma, stretch) = self._value(name, base) + 1e-100, self._beta_line(ridge, base)
        return (beta - _LEAST_BETA**2 / beta - gamma) / stretch

    def _wave(self, ridge: Ridge, base: Floats) -> tuple[Floats, Floats, dict[int, Floats]]:
        """The first β; the pace of the wave; and what turns N into the final size, and b0 into β's first slope."""
        beta, gamma = self._value(ridge.betas[0], base), self._value(ridge.gamma, base)
        growth = np.maximum(self._growth(ridge, ridge.betas[0], base), -gamma - 1)
        pace, excess = np.hypot(growth, _SLOW), np.hypot(beta - gamma, _SLOW)
        shifts = {column: np.log1p(-((gamma / (gamma + excess)) ** 2)) for column, _ in self._free(ridge.size)}
        return beta, pace, shifts | {column: np.log(beta + _LEAST_BETA) for column, _ in self._free(ridge.decay)}
