"""The steps from a flow to a level or a share: a stay, odds, a share of the population, and an imperfect test."""

from dataclasses import dataclass

import numpy as np

from bayes_epi.blocks import Delay, convolve
from bayes_epi.core.arrays import Floats, Values
from bayes_epi.observation.steps import Step
from bayes_epi.priors import Parameter

FOREVER = "forever"
"""The stay that never ends."""


@dataclass(frozen=True)
class Staying(Step):
    """Each who enters is counted until a random stay is over. A stay of k days is counted at the end of k of them."""

    stay: Delay

    @property
    def lookback(self) -> int:
        return self.stay.longest

    def parameters(self) -> list[Parameter]:
        return self.stay.parameters()

    def __call__(self, values: Values, counts: Floats, days: Floats) -> Floats:
        return convolve(counts, np.maximum(1 - self.stay.pmf(values).cumsum(axis=1), 0))


@dataclass(frozen=True)
class Accumulating(Step):
    """Each who enters is counted from then on.

    A model of daily counts takes all that came before its first day from the reports, at a `typical` share counted.
    Where that `share` is a parameter, they are put on its scale here.
    """

    share: str = ""
    typical: float = 1.0

    def parameters(self) -> list[Parameter]:
        return []

    def __call__(self, values: Values, counts: Floats, days: Floats) -> Floats:
        totals = counts.cumsum(axis=1)
        return totals + counts[:, :1] * (self.typical / values[self.share][:, None] - 1) if self.share else totals


class AsOdds(Step):
    """The series gives the odds of a positive, since other illness brings the negatives. This makes them a share."""

    def parameters(self) -> list[Parameter]:
        return []

    def __call__(self, values: Values, counts: Floats, days: Floats) -> Floats:
        return counts / (1 + counts)


@dataclass(frozen=True)
class PerHead(Step):
    """People become a share of the population, which is at most 1."""

    population: float

    def parameters(self) -> list[Parameter]:
        return []

    def __call__(self, values: Values, counts: Floats, days: Floats) -> Floats:
        return np.minimum(counts * (1 / self.population), 1.0)


@dataclass(frozen=True)
class Tested(Step):
    """A true share becomes the share that tests positive: those who are found, and the false positives."""

    sensitivity: Parameter
    specificity: Parameter

    def parameters(self) -> list[Parameter]:
        return [self.sensitivity, self.specificity]

    def __call__(self, values: Values, counts: Floats, days: Floats) -> Floats:
        false = 1 - values[self.specificity.name][:, None]
        return counts * (values[self.sensitivity.name][:, None] - false) + false
