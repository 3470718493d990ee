"""A smooth curve in time: a cubic B-spline on even knots, and the prior that keeps it smooth."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayes_epi.arrays import Floats, Values
from bayes_epi.models.differentiable import Slopes
from bayes_epi.priors import Normal, Parameter

_VAGUE = Normal(0, 100)
"""Each coefficient's own prior, which leaves everything to their joint one."""
_CUBIC = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6


@dataclass(frozen=True)
class Spline:
    """A curve on the days from `first` to `last`, with a knot on the last day and every `spacing` days before it.

    Under the prior, the rise from one knot to the next is a share of the rise before plus a logistic shock. Its tails
    let a lockdown through, and being log-concave it adds no modes.

    Attributes:
        name: Its coefficients are called `name_0`, `name_1` and so on.
        about: What it is, in a few words.
        level: The prior of its first coefficient.
        persistence: The share of a weekly rise that is expected to last another week.
    """

    name: str
    about: str
    first: int
    last: int
    spacing: int
    level: Normal
    persistence: float

    @cached_property
    def knots(self) -> Floats:
        """The day on which each coefficient weighs most. One lies beyond each end."""
        pieces = math.ceil((self.last - self.first + 1) / self.spacing)
        return self.last + self.spacing * np.arange(-pieces - 1.0, 2)

    @cached_property
    def names(self) -> list[str]:
        return [f"{self.name}_{index}" for index in range(len(self.knots))]

    def parameters(self) -> list[Parameter]:
        return [
            Parameter(name, f"{self.about} near day {day:g}", default=_VAGUE, domain=(-np.inf, np.inf), nuisance=True)
            for name, day in zip(self.names, self.knots, strict=True)
        ]

    @cached_property
    def _basis(self) -> Floats:
        return _CUBIC @ np.vander(np.arange(1, self.spacing + 1) / self.spacing, 4, increasing=True).T

    def __call__(self, values: Values) -> Floats:
        """The curve, a row a walker and a column a day."""
        windows = sliding_window_view(self._coefficients(values).T, 4, axis=1)
        curve = (windows.reshape(-1, 4) @ self._basis).reshape(len(windows), -1)
        return curve[:, self.first - self.last - 1 :]

    def pull_back(self, slopes: Floats) -> Slopes:
        """A function's derivatives by the coefficients, from those by the curve."""
        padded = np.zeros((len(slopes), (len(self.knots) - 3) * self.spacing))
        padded[:, self.first - self.last - 1 :] = slopes
        windows = (padded.reshape(-1, self.spacing) @ self._basis.T).reshape(len(slopes), -1, 4).T
        rows = np.zeros((len(self.knots), len(slopes)))
        for offset, window in enumerate(windows):
            rows[offset : offset + len(window)] += window
        return dict(zip(self.names, rows, strict=True))

    def shocks(self, values: Values) -> Floats:
        """The shocks, scaled to those of a week, with a row a knot."""
        rises = np.diff(self._coefficients(values), axis=0)
        return (rises[1:] - self.kept * rises[:-1]) / self.widening

    def penalties(self, values: Values, roughness: Floats) -> Floats:
        """Roots of minus twice the log prior, up to a constant, given the scale of weekly shocks."""
        shocks = self.shocks(values) / roughness
        size = np.abs(shocks)
        costs = size + 2 * np.log(0.5 + 0.5 * np.exp(-size))
        return np.vstack([*self._start(values), np.copysign(np.sqrt(2 * np.maximum(costs, 0)), shocks)]).T

    def log_prior(self, values: Values, roughness: Floats) -> tuple[Floats, Slopes, Floats]:
        """The log prior up to a constant, then its derivatives by the coefficients and by `roughness`."""
        first, rise = self._start(values)
        shocks = self.shocks(values) / roughness
        sizes = np.abs(shocks)
        tails = np.exp(-sizes)
        pulls = np.copysign((1 - tails) / (1 + tails), shocks)
        costs = (sizes + 2 * np.log(1 + tails)).sum(axis=0) + 0.5 * (first**2 + rise**2)

        by_rise = np.zeros((len(self.knots) + 1, len(roughness)))
        by_rise[2:-1] = pulls / -(self.widening * roughness)
        by_rise[1:-2] -= self.kept * by_rise[2:-1]
        by_rise[1] -= rise / self.first_rise
        rows = -np.diff(by_rise, axis=0)
        rows[0] -= first / self.level.sd
        by_roughness = ((pulls * shocks).sum(axis=0) - len(shocks)) / roughness
        return -costs - len(shocks) * np.log(roughness), dict(zip(self.names, rows, strict=True)), by_roughness

    def draw(self, roughness: Floats, rng: np.random.Generator) -> dict[str, Floats]:
        """Coefficients from the prior."""
        rows = [rng.normal(self.level.mean, self.level.sd, len(roughness))]
        rise = rng.normal(0, self.first_rise, len(roughness))
        for _ in self.names[1:]:
            rows.append(rows[-1] + rise)
            rise = self.kept * rise + self.widening * rng.logistic(0, roughness)
        return dict(zip(self.names, rows, strict=True))

    def _start(self, values: Values) -> tuple[Floats, Floats]:
        """The first coefficient and the first rise, in standard deviations of their priors."""
        first, second = values[self.names[0]], values[self.names[1]]
        return (first - self.level.mean) / self.level.sd, (second - first) / self.first_rise

    def _coefficients(self, values: Values) -> Floats:
        return np.array([values[name] for name in self.names])

    @property
    def kept(self) -> float:
        """The share of a rise that is expected to last to the next knot."""
        return self.persistence ** (self.spacing / 7)

    @property
    def widening(self) -> float:
        """How much larger the shocks are than with weekly knots, for rises that vary as much over a month."""
        return self.spacing / 7 * math.sqrt((1 - self.kept**2) / (1 - self.persistence**2))

    @property
    def first_rise(self) -> float:
        """The standard deviation of the first rise."""
        return self.spacing / 7
