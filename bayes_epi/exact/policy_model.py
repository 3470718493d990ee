"""The policy model in closed form: an SIR model whose removal rate is γ S0/S, rising as infections accumulate."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayes_epi.core.arrays import Floats
from bayes_epi.core.specifications import amount
from bayes_epi.exact.inputs import amounts, initial_state, states_frame
from bayes_epi.exact.quadrature import Peak


class _Policy:
    """With y = S0/S − 1, I = κ (y − y−)(y+ − y) / (1 + y), and y is a logistic in time from y− < 0 to y+ > 0."""

    def __init__(self, N: float, beta: float, gamma: float, infected: float, removed: float) -> None:
        self.S0, self.I0, self.R0 = initial_state(N, infected, removed)
        contact = amount(beta, "beta", zero=False) / float(N)
        self.kappa = amount(gamma, "gamma", zero=False) / contact
        half_sum, product = ((self.S0 + self.I0) / self.kappa - 1) / 2, -self.I0 / self.kappa
        larger = half_sum + math.copysign(math.sqrt(half_sum**2 - product), half_sum)
        self.low, self.high = sorted([larger, product / larger])
        self.rate = contact * self.kappa * (self.high - self.low)
        self.first_logit = math.log(-self.low / self.high)

    def states(self, t: Floats) -> Floats:
        logit, width = self.first_logit + self.rate * t, self.high - self.low
        y = self.low + width * special.expit(logit)
        S, infected = self.S0 / (1 + y), self.kappa * width**2 * special.expit(logit) * special.expit(-logit) / (1 + y)
        return np.column_stack([S, infected, self.S0 + self.I0 + self.R0 - S - infected])

    def time(self, S: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            y = np.clip(self.S0 / S - 1, 0, self.high)
            return (np.log1p(-y / self.low) - np.log1p(-y / self.high)) / self.rate


def policy(
    days: ArrayLike, *, N: float, beta: float, gamma: float, infected: float, removed: float = 0
) -> pd.DataFrame:
    """S, I and R of the policy model on some days. `gamma` is the removal rate on day 0."""
    times = amounts(days, "A day")
    return states_frame(times, _Policy(N, beta, gamma, infected, removed).states(times))


def policy_time(S: ArrayLike, *, N: float, beta: float, gamma: float, infected: float, removed: float = 0) -> Floats:
    """The day on which the susceptibles fall to each number `S`. It is infinite if they never do."""
    return _Policy(N, beta, gamma, infected, removed).time(amounts(S, "S")).reshape(np.shape(S))[()]


def policy_peak(*, N: float, beta: float, gamma: float, infected: float, removed: float = 0) -> Peak:
    """The peak of I, where S = √(κ S0) with κ = γ N / β. It is on day 0 unless S0 > κ."""
    model = _Policy(N, beta, gamma, infected, removed)
    day = model.time(np.sqrt([model.kappa * model.S0]))
    return Peak(float(day[0]), float(model.states(day)[0, 1]))


def policy_final_size(*, N: float, beta: float, gamma: float, infected: float, removed: float = 0) -> float:
    """All who are ever infected, those of day 0 included."""
    model = _Policy(N, beta, gamma, infected, removed)
    return model.I0 + model.R0 + model.S0 * model.high / (1 + model.high)
