"""The SIR model with constant rates: S' = −β S I / N, I' = β S I / N − γ I, R' = γ I."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import integrate, optimize, special

from bayes_epi.core.arrays import Floats
from bayes_epi.core.specifications import amount
from bayes_epi.exact.inputs import amounts, initial_state, states_frame

_FLAT = 60.0
"""Beyond this u, either way, dt/du is constant to rounding."""


class Peak(NamedTuple):
    """When the number infected is highest, and that number."""

    day: float
    height: float


@dataclass(frozen=True)
class Outbreak:
    """An SIR outbreak from the state S0, I0, R0.

    With κ = γ N / β and T = ln(S0/S), R = R0 + κ T and I = I0 + S0 (1 − e^−T) − κ T, so t = (N/β) ∫ dT / I. That
    integrand is infinite at the two roots T− < 0 < T+ of I. In u = ln((T − T−)/(T+ − T)) it is smooth and bounded.
    """

    N: float
    beta: float
    gamma: float
    S0: float
    I0: float
    R0: float

    @property
    def kappa(self) -> float:
        """The number of susceptibles below which infections decline."""
        return self.gamma * self.N / self.beta if self.beta else math.inf

    def state(self, t: float) -> tuple[float, float, float]:
        """S, I and R after `t` days."""
        if not (t and self._spreads):
            return self.S0, self.I0 * math.exp(-self.gamma * t), self.R0 - self.I0 * math.expm1(-self.gamma * t)
        if not self.gamma:
            pool = self.S0 + self.I0
            logit = math.log(self.I0 / self.S0) + self.beta * pool * t / self.N
            return pool * special.expit(-logit), pool * special.expit(logit), self.R0
        low, high = self._u(0.0), self._u(0.0) + 1
        while self._time(high) < t:
            low, high = high, 3 * high - 2 * low
        u = optimize.brentq(lambda u: self._time(u) - t, low, high, xtol=1e-13)
        T, infected = self._at(u)
        return self.S0 * math.exp(-T), infected, self.R0 + self.kappa * T

    def time(self, removed: float) -> float:
        """The day on which R reaches a number: 0 if it has already, and infinite if it never will."""
        gained = removed - self.R0
        if gained <= 0:
            return 0.0
        if not self.gamma or removed >= self.N - self.final_susceptible:
            return math.inf
        if not self._spreads:
            return -math.log1p(-gained / self.I0) / self.gamma
        return self._time(self._u(gained / self.kappa)) if gained / self.kappa < self._roots[1] else math.inf

    @property
    def peak(self) -> Peak:
        """The peak, which is on day 0 if infections decline from the start."""
        if self.kappa >= self.S0 or not self._spreads:
            return Peak(0.0, self.I0)
        if not self.gamma:
            return Peak(math.inf, self.S0 + self.I0)
        T = math.log(self.S0 / self.kappa)
        return Peak(self._time(self._u(T)), self._infected(T))

    @property
    def final_susceptible(self) -> float:
        """Those who escape infection, by Lambert's W."""
        if not (self._spreads and self.gamma):
            return 0.0 if self._spreads else self.S0
        argument = -self.S0 / self.kappa * math.exp(-(self.S0 + self.I0) / self.kappa)
        return self.kappa if argument <= -1 / math.e else float(-self.kappa * special.lambertw(argument).real)

    @property
    def _spreads(self) -> bool:
        return self.beta * self.S0 * self.I0 > 1e-200

    def _infected(self, T: float) -> float:
        return self.I0 - self.S0 * math.expm1(-T) - self.kappa * T

    @cached_property
    def _roots(self) -> tuple[float, float]:
        before, after = -1.0, 2 * (self.S0 + self.I0) / self.kappa
        while self._infected(before) > 0:
            before -= 1
        top = math.log(self.S0 / self.kappa)
        brackets = (before, min(top, 0.0)), (max(top, 0.0), after)
        low, high = (optimize.brentq(self._infected, *ends, xtol=1e-300, maxiter=3000) for ends in brackets)
        return low, high

    def _u(self, T: float) -> float:
        return math.log(T - self._roots[0]) - math.log(self._roots[1] - T)

    def _at(self, u: float) -> tuple[float, float]:
        """T and I, each measured from the nearer root so that no digits cancel."""
        low, high = self._roots
        gap = (high - low) * float(special.expit(-abs(u)))
        if u < 0:
            return low + gap, -self.S0 * math.exp(-low) * math.expm1(-gap) - self.kappa * gap
        return high - gap, self.kappa * gap + self.S0 * math.exp(gap - high) * math.expm1(-gap)

    def _dt_du(self, u: float) -> float:
        """The integrand of the time."""
        u, (low, high) = min(max(u, -_FLAT), _FLAT), self._roots
        return self.N / self.beta * (high - low) / (2 + 2 * math.cosh(u)) / self._at(u)[1]

    def _time(self, u: float) -> float:
        start = self._u(0.0)
        bends = [point for point in (-_FLAT, 0.0, _FLAT) if start < point < u]
        return integrate.quad(self._dt_du, start, u, points=bends or None, epsabs=0, epsrel=1e-10, limit=200)[0]


def outbreak(N: float, beta: float, gamma: float, infected: float, removed: float) -> Outbreak:
    """An outbreak from a user's numbers."""
    state = initial_state(N, infected, removed)
    return Outbreak(float(N), amount(beta, "beta"), amount(gamma, "gamma"), *state)


def sir(days: ArrayLike, *, N: float, beta: float, gamma: float, infected: float, removed: float = 0) -> pd.DataFrame:
    """S, I and R on some days, by inverting `sir_time`."""
    whole, times = outbreak(N, beta, gamma, infected, removed), amounts(days, "A day")
    return states_frame(times, [whole.state(t) for t in times])


def sir_time(R: ArrayLike, *, N: float, beta: float, gamma: float, infected: float, removed: float = 0) -> Floats:
    """The day on which the removed reach each number `R`, by quadrature. It is infinite from the final size on."""
    whole = outbreak(N, beta, gamma, infected, removed)
    return np.reshape([whole.time(count) for count in amounts(R, "R")], np.shape(R))[()]


def sir_peak(*, N: float, beta: float, gamma: float, infected: float, removed: float = 0) -> Peak:
    """The peak of I, whose height is I0 + S0 + κ (ln(κ/S0) − 1) with κ = γ N / β. It is on day 0 unless S0 > κ."""
    return outbreak(N, beta, gamma, infected, removed).peak


def sir_final_size(*, N: float, beta: float, gamma: float, infected: float, removed: float = 0) -> float:
    """All who are ever infected, those of day 0 included: N less the susceptibles that are left."""
    whole = outbreak(N, beta, gamma, infected, removed)
    return whole.N - whole.final_susceptible
