"""What every kind of noise offers."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from bayes_epi.core.arrays import Curves, Floats, Values
from bayes_epi.observation.observations import Observations
from bayes_epi.priors import Parameter


class Noise(ABC):
    """The distribution of reports about their means. Means and counts have a row a walker and a column a report.

    Attributes:
        observations: Each stream's fitted reports.
        outliers: Whether a fitted share of them may be wild.
    """

    name: ClassVar[str]
    default_on: ClassVar[str] = "new"
    counts_only: ClassVar[bool] = True
    """Whether the noise needs reports and expectations that are not negative."""
    takes_outliers: ClassVar[bool] = False
    observations: dict[str, Observations]
    outliers: bool
    _is_compiled = False
    """Whether compiled code will do: the compiler is loaded anyway, and no derivative is needed."""

    def prepare(self) -> None:  # noqa: B027
        """Work out, once, whatever depends on the reports alone."""

    def noise_parameters(self) -> list[Parameter]:
        """The parameters of the noise."""
        return []

    def guess_noise(self, expected: Curves) -> Values:
        """Starting values for those parameters, given each walker's expectations."""
        return {}

    @abstractmethod
    def log_density(self, values: Values, stream: str, counts: Floats, mean: Floats) -> Floats:
        """The log density of each count about its mean."""

    @abstractmethod
    def stream_total(self, values: Values, stream: str, mean: Floats) -> Floats:
        """The sum of `log_density` over a stream's observations, by the fastest route. It has a gradient."""

    @abstractmethod
    def variance(self, values: Values, stream: str, mean: Floats) -> Floats:
        """The variance of the noise about each mean."""

    @staticmethod
    @abstractmethod
    def draw(values: Values, stream: str, mean: Floats, rng: np.random.Generator) -> Floats:
        """A random report about each mean."""

    def draw_ahead(self, values: Values, stream: str, mean: Floats, rng: np.random.Generator) -> Floats:
        """A random report for a forecast or a band, in which outliers have a lighter tail."""
        return self.draw(values, stream, mean, rng)
