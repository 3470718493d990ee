"""What every likelihood offers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bayes_epi.arguments import RemembersArguments
from bayes_epi.arrays import Curves, Floats, Record, Values
from bayes_epi.data import Data
from bayes_epi.errors import InputError, listing, unknown
from bayes_epi.likelihoods.daily import DailyReading
from bayes_epi.likelihoods.observations import Observations, Reading
from bayes_epi.likelihoods.weekday import Weekdays
from bayes_epi.models import Model, create
from bayes_epi.models.differentiable import Differentiable, Slopes, added
from bayes_epi.priors.parameter import Parameter, complete_values

_FEWEST_REPORTS = 4
_LEAST_MEAN = 1e-100


class Likelihood(RemembersArguments, ABC):
    """A model, its data, and the noise between them. Call it with parameter values for the log-likelihood.

    Each report is compared with the model summed over the interval that the report covers, so missing days and
    weekly totals need no care.

    Args:
        model: A model, or the name of a built-in one.
        data: What `read` returned.
        on: "new" or "cumulative" counts. Least squares defaults to cumulative counts, the others to new ones.
        normalize: Divide each stream by its total on day 0.
        streams: The streams to fit. By default, those of the model's that the data has.
        weekday: Fit a reporting factor for each day of the week, in each stream that has daily counts.
        outliers: Let a fitted share of reports be wild, so that a backlog cannot drag the curve. It needs the negative
            binomial. This and `weekday` are off by default, except for a model that follows every turn of new counts.
    """

    name: ClassVar[str]
    default_on: ClassVar[str] = "new"
    counts_only: ClassVar[bool] = True
    """Whether the noise needs reports and expectations that are not negative."""
    takes_outliers: ClassVar[bool] = False

    def __init__(
        self,
        model: Model | str,
        data: Data,
        *,
        on: str | None = None,
        normalize: bool = False,
        streams: Sequence[str] | str | None = None,
        weekday: bool | None = None,
        outliers: bool | None = None,
    ) -> None:
        if not isinstance(data, Data):
            raise InputError(
                f"Expected the data that bayes_epi.read returns, not a {type(data).__name__}. Read it first."
            )
        model = create(model) if isinstance(model, str) else model
        self.data, self.on, self.normalize = data, on or self.default_on, normalize
        if self.on not in ("new", "cumulative"):
            raise unknown("kind of counts", on, ("new", "cumulative"))
        named = [name.strip() for name in streams.split(",")] if isinstance(streams, str) else streams
        if named and len(data.regions) > 1:
            named = [name if ":" in name else f"{name}:{region}" for region in data.regions for name in named]
        self.streams = tuple(dict.fromkeys(named)) if named else model.default_streams(data)
        self.observations = {name: Observations.of(data, name, self.on, normalize) for name in self.streams}
        self._check_reports()
        units = {name: reports.unit for name, reports in self.observations.items()} if normalize else None
        self.model = model.bind(data, self.streams, units)
        careful = model.is_flexible and self.on == "new"
        daily_streams = self._daily_streams() if weekday or (careful and weekday is None) else ()
        self.weekdays = {name: Weekdays(name, data.start, data.last_day * model.is_flexible) for name in daily_streams}
        if weekday and not self.weekdays:
            raise InputError("Weekday effects need counts reported on several days of the week. Leave out --weekday.")
        self.outliers = careful and self.takes_outliers if outliers is None else outliers
        if self.outliers and not self.takes_outliers:
            raise InputError(
                f"The {self.name} likelihood has no outliers. Use the negative binomial, or no --outliers."
            )

        self._grid = np.unique(np.concatenate([reports.edges for reports in self.observations.values()]))
        if self.weekdays:
            self._grid = np.arange(self._grid[0], self._grid[-1] + 1)
        self._readings = {name: Reading(reports, self._grid) for name, reports in self.observations.items()}
        if isinstance(self.model, Differentiable):
            self._daily = DailyReading(self.model, self.observations, self.weekdays)
        self.prepare()

    def _check_reports(self) -> None:
        where = f"from {self.data.start} to {self.data.end}"
        for name, reports in self.observations.items():
            if self.counts_only and (reports.counts < 0).any():
                date = self.data.date(reports.days[np.argmin(reports.counts)])
                raise InputError(
                    f"{name} is {reports.counts.min() * reports.unit:g} on {date}, and the {self.name} likelihood "
                    "cannot take that. Correct the data, leave the stream out with --streams, or use least squares."
                )
        most = max(len(reports.counts) for reports in self.observations.values())
        if most < _FEWEST_REPORTS:
            raise InputError(
                f"Too few reports: {most} of {listing(self.streams)} {where}, and a fit needs at least "
                f"{_FEWEST_REPORTS}. Widen --start and --end."
            )
        if not any(reports.counts.any() for reports in self.observations.values()):
            raise InputError(
                f"All {self.on} counts of {listing(self.streams)} are zero {where}. Widen --start and --end."
            )

    def _daily_streams(self) -> tuple[str, ...]:
        return tuple(
            name
            for name, reports in self.observations.items()
            if not self.data[name].level and len(np.unique(reports.days % 7)) > 1
        )

    def prepare(self) -> None:
        """Work out, once, whatever depends on the reports alone."""

    def options(self) -> Record:
        """The arguments that make this likelihood again, as plain data."""
        noise = {"weekday": bool(self.weekdays), "outliers": self.outliers}
        return {"on": self.on, "normalize": self.normalize, "streams": list(self.streams)} | noise

    def parameters(self) -> list[Parameter]:
        """The model's parameters, then those of the noise, then the weekday effects."""
        weekdays = [parameter for effects in self.weekdays.values() for parameter in effects.parameters()]
        return self.model.parameters() + self.noise_parameters() + weekdays

    def reported(self, values: Values, days: Floats) -> Curves:
        """Expected totals and levels on consecutive days, in the data's units, weekday effects included."""
        curves = self.model.solve(values, days)
        return curves | {name: effects.applied(values, curves[name], days) for name, effects in self.weekdays.items()}

    def expected(self, values: Values) -> Curves:
        """The expectation of each observation, a column each."""
        if isinstance(self.model, Differentiable):
            return self._usable(self._daily(values)[0])
        curves = self.reported(values, self._grid)
        return self._usable({name: reading(curves[name]) for name, reading in self._readings.items()})

    def _usable(self, expected: Curves) -> Curves:
        if self.counts_only:
            for name, mean in expected.items():
                if not mean.min(initial=np.inf) >= _LEAST_MEAN:
                    expected[name] = np.maximum(mean, _LEAST_MEAN)
        return expected

    def total(self, values: Values, expected: Curves) -> Floats:
        """The log-likelihood of each walker, given what `expected` returned."""
        return sum((self.stream_total(values, name, mean) for name, mean in expected.items()), np.zeros(1))

    def total_and_slopes(self, values: Values) -> tuple[Floats, Slopes]:
        """For a differentiable model, the log-likelihood of each walker and its derivatives."""
        expected, pull_back = self._daily(values)
        parts = [self.stream_slopes(values, name, mean) for name, mean in self._usable(expected).items()]
        totals, by_mean, by_noise = zip(*parts, strict=True)
        return np.sum(totals, axis=0), added(pull_back(dict(zip(expected, by_mean, strict=True))), *by_noise)

    def pointwise(self, values: Values) -> Curves:
        """The log-likelihood of each observation, a column each."""
        expected = self.expected(values)
        return {name: self.log_density(values, name, r.counts, expected[name]) for name, r in self.observations.items()}

    def __call__(self, values: Mapping[str, ArrayLike]) -> Floats:
        """The log-likelihood at named values: numbers, or arrays with an entry a walker."""
        batch = complete_values(self.parameters(), values)
        with np.errstate(all="ignore"):
            total = self.total(batch, self.expected(batch))
        total[np.isnan(total)] = -np.inf
        return total if any(np.ndim(value) for value in values.values()) else total[0]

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
        """The sum of `log_density` over a stream's observations, by the fastest route."""

    @abstractmethod
    def stream_slopes(self, values: Values, stream: str, mean: Floats) -> tuple[Floats, Floats, Slopes]:
        """`stream_total`, then its derivatives by each mean, and by the parameters of the noise."""

    @abstractmethod
    def variance(self, values: Values, stream: str, mean: Floats) -> Floats:
        """The variance of the noise about each mean."""

    @staticmethod
    @abstractmethod
    def draw(values: Values, stream: str, mean: Floats, rng: np.random.Generator) -> Floats:
        """A random report about each mean."""

    def draw_ahead(self, values: Values, stream: str, mean: Floats, rng: np.random.Generator) -> Floats:
        """The same, for a forecast or a band."""
        return self.draw(values, stream, mean, rng)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.model.name} on {self.on} {listing(self.streams)}>"
