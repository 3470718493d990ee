"""What every model offers."""

import copy
import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Self

import numpy as np

from bayes_epi.core.arrays import Curves, Floats, Record, Values
from bayes_epi.core.given_arguments import RemembersArguments
from bayes_epi.data import Data, StreamKey
from bayes_epi.data.series import LEVELS
from bayes_epi.errors import InputError, check_known, listing, option
from bayes_epi.models.protocols import RandomFuture, UnfittedStreams
from bayes_epi.priors import Parameter, Priors, Quantity

if TYPE_CHECKING:  # so that the package cannot come to rely on it
    from bayes_epi.core.protocols import Compatibility as ReleasedModel
else:
    from bayes_epi.models.compatibility import ReleasedModel

SUBCLASSES: dict[str, type["BaseModel"]] = {}
"""Every model class that has a name of its own, so that a chain file of a user's class can be opened."""


class BaseModel(RemembersArguments, ABC):
    """Parameters with priors, made from plain options. It knows nothing of reporting, samplers or files.

    `bind` gives a copy that knows the data and the streams to fit, which settle its parameters and their default
    priors. The methods below it are for a bound model, and take a whole batch of walkers at once.

    Attributes:
        name: The name on the command line and in chain files.
        kind: "declared" or "function", for a model whose name the user chooses.
        reports: The streams that it can give.
        has_gradient: Whether its expectations and `log_prior` use only operations that have derivatives.
        hyperparameters: Parameters of the prior of many others, the scale of that prior first.
        read_off_counts: Its attributes that are read off the fitted counts, and that a calibration must hold still.
        data: The data that it is bound to.
        lookback: How many days before the first report it is needed, to allow for delays.
        streams: The streams that it is fitted to.
        units: What one unit of each stream is, where the likelihood normalises them; otherwise empty.
    """

    name: str = "unnamed"
    kind: str = ""
    reports: tuple[str, ...] = ("cases", "deaths")
    has_gradient: bool = False
    hyperparameters: tuple[str, ...] = ()
    read_off_counts: tuple[str, ...] = ()
    _is_compiled: bool = False
    data: Data
    lookback: int = 0
    streams: tuple[str, ...]
    units: Mapping[str, float]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" in vars(cls):
            SUBCLASSES[cls.name] = cls

    def options(self) -> Record:
        """The arguments that make this model again, as plain data. Chain files store them."""
        return {}

    def for_data(self, data: Data, lookback: int = 0) -> Self:
        """A copy of this model that knows the data, but not yet which streams are fitted."""
        model = copy.copy(self)
        model.data, model.lookback = data, lookback
        return model

    def bind(self, data: Data, streams: Sequence[str], units: Mapping[str, float] | None = None) -> Self:
        """A copy of this model for these streams of this data."""
        check_known("stream", streams, self.reports, f"for the model {self.name}")
        bound = self.for_data(data, self.lookback)
        bound.streams, bound.units = tuple(map(StreamKey.of, streams)), dict(units or {})
        bound.prepare()
        return bound

    def prepare(self) -> None:
        """Work out, once, whatever depends on the data alone."""

    def _check_names(self) -> None:
        """Refuse any name of a bound model that would be taken for something else."""

    @abstractmethod
    def parameters(self) -> list[Parameter]:
        """The parameters that the fitted streams use."""

    def log_prior(self, values: Values) -> Floats | float:
        """What the prior has beyond one distribution a parameter: -inf where parameters contradict each other."""
        return 0.0

    def prefers_gradient(self, free: Sequence[str]) -> bool:
        """Whether a fit of these free parameters, the likelihood's included, should follow the gradient."""
        return self.has_gradient

    def guess(self, values: Values, rng: np.random.Generator) -> Values:
        """Better starting values for some parameters, given random ones for all."""
        return {}

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        """Derived quantities, NaN where one does not exist. `growth_rate` is that of new cases on the last day."""
        return {}

    def series(self, values: Values, days: Floats) -> dict[Quantity, Floats]:
        """Derived time series, such as the transmission rate or R_t, with a row a walker and a column a day."""
        return {}

    @property
    def has_random_future(self) -> bool:
        """Whether its forecasts allow for change that the fit has not seen."""
        return isinstance(self, RandomFuture)

    def assumptions(self, priors: Priors) -> list[str]:
        """What its headline numbers rest on that the data cannot settle, as clauses for tables and reports.

        Each can follow "Assumes that", as "the generation time is 5 days" can.
        `priors` has each parameter's prior or fixed value.
        """
        return []

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{key}={value!r}' for key, value in self.options().items())})"


class Model(BaseModel, ReleasedModel):
    """Maps parameter values to what happens in a population. A subclass needs only `parameters` and `solve`.

    `bayes_epi.models.protocols` has what only some models can do, such as scenarios and random futures.

    Attributes:
        is_flexible: Whether it follows every turn of the counts, which makes weekday effects and outliers the default.
        is_under_way: Whether its parameters and priors assume that the outbreak has begun by day 0.
        pools_regions: Whether it fits all the data's regions together, however many they are.
        default_likelihood: The name of the likelihood that it is fitted with, unless the user names another.
        origin: For a model that steps day by day, the day before its first.
        lag: The mean delay of the stream that sets its clock, in days.
        unit: What counts as one case where its reports are rates, so that their unit makes no difference.
        delays: The delay of each stream for which the likelihood is given none. The empty name is the first stream.
        has_drifting_ratios: Whether, in a long series, the ratio of one stream to another that it follows drifts.
    """

    is_flexible: bool = False
    is_under_way: bool = False
    pools_regions: bool = False
    default_likelihood: str = "negative-binomial"
    origin: int | None = None
    lag: float = 0.0
    unit: float = 1.0
    delays: Mapping[str, str] = {}
    has_drifting_ratios: bool = False
    _declared_parameters: Sequence[Parameter] = ()
    """All the parameters that a user declared, whether the fitted streams use them or not."""

    @abstractmethod
    def solve(self, values: Values, days: Floats) -> Curves:
        """Each fitted stream's expected running total or level at the end of `days`.

        The days rise, and may be negative or lie beyond the data. A walker that cannot be solved gets NaN.
        """

    def describe(self) -> str:
        """Its equations and options, in words."""
        return inspect.getdoc(self) or ""

    def default_streams(self, data: Data) -> tuple[str, ...]:
        """The streams to fit unless the user names them. No report may count twice."""
        streams = tuple(stream for stream in self.reports if stream in data)
        if not streams:
            raise InputError(
                f"{self.name} fits {listing(self.reports)}, but the data has only {listing(data.streams)}. "
                f"Choose another model, or say which to fit with {option('streams')}."
            )
        return streams

    def is_level(self, stream: str) -> bool:
        """Whether a stream counts who is in a state now, and so does not accumulate."""
        return self.data[stream].level if stream in self.data.streams else StreamKey.of(stream).measure in LEVELS

    @property
    def is_scale_free(self) -> bool:
        """Whether its course is the same at any size, so that reports need only be in proportion to it."""
        return self.is_flexible

    @property
    def covariates(self) -> tuple[str, ...]:
        """The columns of the user's file that it needs beside the counts."""
        return ()

    @property
    def span(self) -> float:
        """The number of days fitted, which sets the scale of default priors."""
        return max(self.data.last_day, 1.0) if self.data.streams or self.data.last_day else 100.0

    def first_and_last(self, stream: str) -> tuple[float, float]:
        """A stream's total on day 0 and its largest, each at least 1. They set the scale of default priors."""
        if stream not in self.data:
            return 1.0, 1000.0
        return max(self.data[stream].total_on(0), 1.0), max(float(self.data[stream].totals.max()), 1.0)


def all_streams(model: Model, values: Values, days: Floats) -> Curves:
    """The totals and levels of every stream that a model's parameters settle, whether it was fitted or not."""
    return model.solve_all(values, days) if isinstance(model, UnfittedStreams) else model.solve(values, days)


GROWTH_RATE = Quantity("growth_rate", "growth rate of new counts on the last day, per day", symbol="r_T")


def growth_rate(curve: Floats, is_level: bool) -> Floats:
    """That of a level, or of a total's new counts, from its values half a day before a day, on it and after it."""
    before, now, after = curve.T
    return np.log(after / before) if is_level else 2 * np.log((after - now) / (now - before))
