"""What every model offers."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from bayes_epi.arguments import RemembersArguments
from bayes_epi.arrays import Curves, Floats, Record, Values
from bayes_epi.data import Data, StreamKey
from bayes_epi.data.series import LEVELS
from bayes_epi.errors import InputError, listing, unknown
from bayes_epi.priors.parameter import Parameter, Priors, Quantity
from bayes_epi.priors.space import Space


class Model(RemembersArguments, ABC):
    """Maps parameter values to expected streams, for a whole batch of walkers at once.

    A model is made from plain options and knows nothing of noise, samplers or files. `bind` gives a copy that knows
    the data and the streams to fit, which settle its parameters and their default priors. The methods below it
    are for a bound model.

    Attributes:
        name: The name on the command line and in chain files.
        reports: The streams that it can give.
        is_flexible: Whether it follows every turn of the counts, and so needs weekday effects and outliers.
        data: The data that it is bound to.
        streams: The streams that it is fitted to.
        units: What one unit of each stream is, where the likelihood normalises them; otherwise empty.
    """

    name: str
    reports: tuple[str, ...] = ("cases", "deaths")
    is_flexible: bool = False
    data: Data
    streams: tuple[str, ...]
    units: Mapping[str, float]

    def options(self) -> Record:
        """The arguments that make this model again, as plain data. Chain files store them."""
        return {}

    @property
    def covariates(self) -> tuple[str, ...]:
        """The columns of the user's file that it needs beside the counts."""
        return ()

    def default_streams(self, data: Data) -> tuple[str, ...]:
        """The streams to fit unless the user names them. No report may count twice."""
        streams = tuple(stream for stream in self.reports if stream in data)
        if not streams:
            raise InputError(
                f"{self.name} fits {listing(self.reports)}, but the data has only {listing(data.streams)}. "
                f"Choose another model, or say which column to fit with --column {self.reports[0]}=HEADER."
            )
        return streams

    def bind(self, data: Data, streams: Sequence[str], units: Mapping[str, float] | None = None) -> Self:
        """A copy of this model for these streams of this data."""
        for stream in streams:
            if stream not in self.reports:
                raise unknown("stream", stream, self.reports, f"for the model {self.name}")
        bound = copy.copy(self)
        bound.data, bound.streams, bound.units = data, tuple(map(StreamKey.of, streams)), dict(units or {})
        bound.prepare()
        return bound

    def prepare(self) -> None:
        """Work out, once, whatever depends on the data alone."""

    @abstractmethod
    def parameters(self) -> list[Parameter]:
        """The parameters that the fitted streams use."""

    @abstractmethod
    def solve(self, values: Values, days: Floats) -> Curves:
        """Each fitted stream's expected running total or level at the end of `days`, in reported units.

        The days rise, and may be negative or lie beyond the data. A walker that cannot be solved gets NaN.
        """

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        """Derived quantities, NaN where one does not exist. `growth_rate` is that of new cases on the last day."""
        return {}

    def series(self, values: Values, days: Floats) -> dict[Quantity, Floats]:
        """Derived time series, such as the transmission rate or R_t, with a row a walker and a column a day."""
        return {}

    def project(self, values: Values, days: Floats, rng: np.random.Generator) -> Curves:
        """As `solve`, on consecutive days that run past the data, with a random future if the model has one."""
        return self.solve(values, days)

    def log_prior(self, values: Values) -> Floats | float:
        """What the prior has beyond one distribution a parameter: -inf where parameters contradict each other."""
        return 0.0

    def draw_prior(self, values: Values, rng: np.random.Generator) -> Values:
        """Draws from each parameter's own prior, with those that `log_prior` ties together drawn again."""
        return values

    def space(self, parameters: Sequence[Parameter], priors: Priors) -> Space:
        """The coordinates in which to sample its parameters and those of the noise."""
        return Space(parameters, priors)

    def guess(self, values: Values, rng: np.random.Generator) -> Values:
        """Better starting values for some parameters, given random ones for all."""
        return {}

    @property
    def span(self) -> float:
        """The number of days fitted, which sets the scale of default priors."""
        return max(self.data.last_day, 1.0) if self.data.streams or self.data.last_day else 100.0

    def first_and_last(self, stream: str) -> tuple[float, float]:
        """A stream's total on day 0 and its largest, each at least 1. They set the scale of default priors."""
        if stream not in self.data:
            return 1.0, 1000.0
        return max(self.data[stream].total_on(0), 1.0), max(float(self.data[stream].totals.max()), 1.0)

    def is_level(self, stream: str) -> bool:
        """Whether a stream counts who is in a state now, and so does not accumulate."""
        return self.data[stream].level if stream in self.data.streams else StreamKey.of(stream).measure in LEVELS

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{key}={value!r}' for key, value in self.options().items())})"


GROWTH_RATE = Quantity("growth_rate", "growth rate of new counts on the last day, per day", symbol="r_T")


def growth_rate(curve: Floats, is_level: bool) -> Floats:
    """That of a level, or of a total's new counts, from its values half a day before a day, on it and after it."""
    before, now, after = curve.T
    return np.log(after / before) if is_level else 2 * np.log((after - now) / (now - before))
