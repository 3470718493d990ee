"""What every kind of noise offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.priors import Parameter


@dataclass(frozen=True, eq=False)
class Noise(ABC):
    """The distribution of one stream's reports about their means. Means have a row a walker and a column a report.

    Attributes:
        counts: The reports that are fitted. A simulation has none.
        outliers: Whether a fitted share of them may be wild, if this family `takes_outliers`.
        may_compile: Whether compiled code will do: the compiler is loaded anyway, and no derivative is needed.
        counts_only: Whether it needs reports and means that are not negative, and draws whole numbers.
    """

    name: ClassVar[str]
    counts_only: ClassVar[bool] = True
    takes_outliers: ClassVar[bool] = False

    stream: str
    counts: Floats
    outliers: bool = False
    may_compile: bool = False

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
