"""The base of the models of daily new counts."""

import copy
import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Self

import numpy as np

from bayes_epi.blocks import Spline
from bayes_epi.core.arrays import Curves, Floats, Values
from bayes_epi.data import total_by
from bayes_epi.errors import check_known
from bayes_epi.models.base import GROWTH_RATE, Model
from bayes_epi.models.compartments.changes import Change
from bayes_epi.models.protocols import ChangeableRates, DailyCounts, RandomFuture, SmoothingPrior
from bayes_epi.models.rates.base import When
from bayes_epi.models.series import Series
from bayes_epi.priors import Parameter, Quantity


class IncidenceModel(Model, ChangeableRates, DailyCounts, RandomFuture, SmoothingPrior):
    """A model of each day's new counts, with an exact gradient. A subclass gives `parameters` and `daily_counts`.

    Those counts, and any `log_prior`, are written in NumPy and `bayes_epi.blocks`, which supply the derivatives.

    Attributes:
        first: The first day that it models, early enough for every fitted report and its delay.
        last: The last fitted day.
        before: Each stream's total before the first day.
        splines: Its smooth curves, by the name of each one's roughness parameter. Their priors make up `log_prior`.
        changes: What a scenario does to its rates. To take scenarios, a subclass lists those rates in `changeable`,
            and passes the course of each through `under_changes`.
        turns: The days on which the counts change in a way that may be real or a mishap, each with its factor. A
            model whose prior is smooth can make room for a real change there.
    """

    has_gradient, has_random_future = True, False
    changes: tuple[Change, ...] = ()
    turns: Mapping[float, float] = {}

    @abstractmethod
    def daily_counts(self, values: Values, days: Floats, rng: np.random.Generator | None) -> Curves:
        """Each stream's expected new count by (walker, day), on the `days` from `first` to `last` or beyond.

        `rng` is given in a forecast, for a model whose future is random.
        """

    def prepare(self) -> None:
        reported = [self.data[name] for name in self.streams if name in self.data]
        starts = [start for stream in reported for start in stream.since[stream.days >= 0][:1] if start < 0]
        self.origin = int(min(starts, default=-1)) - self.lookback
        self.first, self.last = self.origin + 1, math.ceil(self.span)
        self.before = {s: total_by(self.data[s], self.origin) if s in self.data else 0.0 for s in self.streams}
        self.splines: dict[str, Spline] = {}

    def latent(self, values: Values, days: Floats, rng: np.random.Generator | None = None) -> dict[str, Series]:
        daily, series = self.daily_counts(values, np.arange(self.first, max(days[-1], self.last) + 1.0), rng), {}
        for name in self.streams:
            counts = np.concatenate([np.full((len(daily[name]), 1), self.before[name]), daily[name]], axis=1)
            series[name] = Series(counts if days[-1] >= self.last else counts[:, : len(days)], is_total=False)
        return series

    def solve(self, values: Values, days: Floats) -> Curves:
        return self.project(values, days, None)

    def project(self, values: Values, days: Floats, rng: np.random.Generator | None) -> Curves:
        grid = np.arange(self.first - 1, max(days[-1], self.first) + 1.0)
        return {name: on_days(series.totals, grid[0], days) for name, series in self.latent(values, grid, rng).items()}

    def changeable(self) -> list[Parameter]:
        """The rates that a scenario may change, each with the values that it can take."""
        return []

    def changed(
        self, rate: str, day: When, *, value: float | None = None, factor: float | None = None, over: float = 0.0
    ) -> Self:
        rates = {parameter.name: parameter for parameter in self.changeable()}
        check_known("rate", [rate], rates, f"for this fit of {self.name}")
        model = copy.copy(self)
        model.changes += (Change.checked(rates[rate], self.data.day(day), value, factor, over),)
        return model

    def under_changes(self, rate: str, course: Floats, days: Floats) -> Floats:
        """A rate by (walker, day) in this scenario, given its own course on those `days`."""
        for change in self.changes:
            if change.rate == rate:
                course = change.applied(course, days)
        return course

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        counts = self.daily_counts(values, np.arange(self.first, self.last + 1.0), None)[self.streams[0]]
        return {GROWTH_RATE: np.log(counts[:, -1] / counts[:, -2])}

    def log_prior(self, values: Values) -> Floats | float:
        return sum((spline.log_prior(values, values[scale]) for scale, spline in self.splines.items()), 0.0)

    def penalties(self, values: Values) -> Floats | None:
        terms = [spline.penalties(values, values[scale]) for scale, spline in self.splines.items()]
        return np.hstack(terms) if terms else None

    def draw_prior(self, values: Values, rng: np.random.Generator) -> Values:
        drawn = dict(values)
        for scale, spline in self.splines.items():
            drawn |= spline.draw(values[scale], rng)
        return drawn

    def guess(self, values: Values, rng: np.random.Generator) -> Values:
        return self.draw_prior(values, rng)


def on_days(curves: Floats, first: float, days: Floats) -> Floats:
    """Curves on consecutive days from `first`, interpolated at any days. They are held level before the first."""
    places = np.clip(days - first, 0, curves.shape[1] - 1)
    if len(days) == curves.shape[1] and (places == np.arange(len(days))).all():
        return curves
    below = np.minimum(places.astype(int), curves.shape[1] - 2)
    return curves[:, below] * (below + 1 - places) + curves[:, below + 1] * (places - below)
