"""The steps from a flow to a level or a share: a stay, odds, a share of the population, and an imperfect test."""

from dataclasses import dataclass

import numpy as np

from bayes_epi.blocks import Delay, convolve
from bayes_epi.core.arrays import Floats, Values
from bayes_epi.data import Stream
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


@dataclass(frozen=True, eq=False)
class AsReported(Step):
    """The reported counts take the place of the expected ones, on the days that have them.

    Beds hold the patients who came, so their chance is in the admissions already, and must not count twice.
    """

    reports: Stream

    def parameters(self) -> list[Parameter]:
        return []

    def __call__(self, values: Values, counts: Floats, days: Floats) -> Floats:
        own = np.minimum(self.reports.days.searchsorted(days), len(self.reports.days) - 1)
        is_known = (self.reports.since[own] < days) & (days <= self.reports.days[own])
        return np.where(is_known, self.reports.rates[own], counts)


class Accumulating(Step):
    """Each who enters is counted from then on."""

    def parameters(self) -> list[Parameter]:
        return []

    def __call__(self, values: Values, counts: Floats, days: Floats) -> Floats:
        return counts.cumsum(axis=1)


@dataclass(frozen=True)
class AccumulatingFromReports(Accumulating):
    """The same for a model of daily counts, which cannot tell how many came before the fitted days.

    Attributes:
        eve: The day by which those have entered.
        reported: How many had been reported by then.
        share: The name of the parameter that is the share of them that is reported, if it is not 1.
        earlier: The share of the `population` that had entered before any report.
    """

    eve: float
    reported: float
    share: str
    earlier: Parameter
    population: float

    def parameters(self) -> list[Parameter]:
        return [self.earlier]

    def __call__(self, values: Values, counts: Floats, days: Floats) -> Floats:
        totals, eve = counts.cumsum(axis=1), min(int(days.searchsorted(self.eve)), len(days) - 1)
        before = self.population * values[self.earlier.name] + self.reported / (values[self.share] if self.share else 1)
        return np.maximum(totals - totals[:, eve : eve + 1] + before[:, None], 0)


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
