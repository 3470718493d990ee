"""What every kind of noise offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.priors import Parameter


@dataclass(frozen=True, eq=False)
class Noise(ABC):
    """The distribution of one stream's reports about their means. Means have a row a walker and a column a report.

    Attributes:
        counts: The reports that are fitted. A simulation has none.
        outliers: Whether a fitted share of them may be wild, if this family `takes_outliers`.
        may_compile: Whether the compiler is loaded anyway, so that compiled code will do where no derivative is needed.
        trials: For shares, how many each report is out of.
        limits: For values that may be below a detection limit, that of each report.
        is_few: Whether the reports are too few to learn their scatter from.
        counts_only: Whether it is a law of counts, whose size sets their noise, and draws whole numbers.
        is_signed: Whether its reports and means may be negative.
    """

    name: ClassVar[str]
    counts_only: ClassVar[bool] = True
    is_signed: ClassVar[bool] = False
    needs_trials: ClassVar[bool] = False
    takes_outliers: ClassVar[bool] = False

    stream: str
    counts: Floats
    outliers: bool = False
    may_compile: bool = False
    trials: Floats | None = None
    limits: Floats | None = None
    is_few: bool = False

    def parameters(self) -> list[Parameter]:
        """What it fits. Streams whose noise has a parameter of the same name share it."""
        return []

    def guess(self, mean: Floats) -> Values:
        """Starting values for those parameters, given each walker's means."""
        return {}

    @abstractmethod
    def log_density(self, values: Values, counts: Floats, mean: Floats) -> Floats:
        """The log density of each count about its mean."""

    def total(self, values: Values, mean: Floats) -> Floats:
        """The sum of `log_density` over the fitted reports. Families override it with a faster route."""
        return self.log_density(values, self.counts, mean).sum(axis=1)

    @abstractmethod
    def variance(self, values: Values, mean: Floats) -> Floats:
        """The variance of a report about each mean."""

    @abstractmethod
    def draw(self, values: Values, mean: Floats, rng: np.random.Generator, ahead: bool = False) -> Floats:
        """A random report about each mean. `ahead` is for a forecast or a band, where outliers have a lighter tail."""

    def of_report(self, index: int) -> Self:
        """The noise of one fitted report alone."""
        trials, limits = (x if x is None else x[index : index + 1] for x in (self.trials, self.limits))
        return replace(self, counts=self.counts[index : index + 1], trials=trials, limits=limits)

    def for_forecast(self) -> Self:
        """The noise of reports that are still to come, however many they are."""
        return self
