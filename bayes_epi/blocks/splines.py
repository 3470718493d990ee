"""A smooth curve in time: a cubic B-spline on even knots, under a random-walk prior."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.core.autodiff import block
from bayes_epi.priors import Normal, Parameter, Vector

_CUBIC = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6


@dataclass(frozen=True)
class Spline:
    """A curve on the days from `first` to `last`, with a knot on the last day and every `spacing` days before it.

    Under the prior, the rise from one knot to the next is a share of the rise before plus a logistic shock. Its tails
    let a lockdown through, and being log-concave it adds no modes. `roughness` is the scale of a week's shock.

    Attributes:
        name: The vector of its coefficients, whose entries are `name_0`, `name_1` and so on.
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
    def _coefficients(self) -> Vector:
        abouts = {index: f"{self.about} near day {day:g}" for index, day in enumerate(self.knots)}
        return Vector.of_effects(self.name, abouts)

    @property
    def names(self) -> list[str]:
        """The names of its coefficients."""
        return self._coefficients.names

    def parameters(self) -> list[Parameter]:
        """Its coefficients."""
        return list(self._coefficients.parameters)

    def __call__(self, values: Values) -> Floats:
        """The curve, a row a walker and a column a day."""
        return b_spline(self._coefficients(values), self.spacing, self.last - self.first + 1)

    def log_prior(self, values: Values, roughness: Floats) -> Floats:
        """The log prior density of the coefficients, up to a constant."""
        return random_walk_log_density(self._coefficients(values), roughness, self)

    def penalties(self, values: Values, roughness: Floats) -> Floats:
        """Terms, a column each, whose squares add up to minus twice `log_prior` at a given roughness."""
        first, rise, shocks = _standardised(self._coefficients(values), roughness, self)
        costs = np.abs(shocks) + 2 * np.log(0.5 + 0.5 * np.exp(-np.abs(shocks)))
        return np.vstack([first, rise, np.copysign(np.sqrt(2 * np.maximum(costs, 0)), shocks)]).T

    def draw(self, roughness: Floats, rng: np.random.Generator) -> dict[str, Floats]:
        """Coefficients from the prior."""
        rows = [rng.normal(self.level.mean, self.level.sd, len(roughness))]
        rise = rng.normal(0, self.first_rise, len(roughness))
        for _ in self.names[1:]:
            rows.append(rows[-1] + rise)
            rise = self.kept * rise + self.widening * rng.logistic(0, roughness)
        return dict(zip(self.names, rows, strict=True))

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


@block
def b_spline(coefficients: Floats, spacing: int, days: int) -> tuple[Any, ...]:
    """A cubic B-spline with knots `spacing` days apart, on its last so many `days`. Arrays have a row a walker."""
    basis, (walkers, size) = _basis(spacing), coefficients.shape

    def by_coefficient(g: Floats) -> Floats:
        padded, grad = np.zeros((walkers, (size - 3) * spacing)), np.zeros((size, walkers))
        padded[:, -days:] = g
        for offset, window in enumerate((padded.reshape(-1, spacing) @ basis.T).reshape(walkers, -1, 4).T):
            grad[offset : offset + size - 3] += window
        return grad.T

    windows = sliding_window_view(coefficients, 4, axis=1).reshape(-1, 4)
    return (windows @ basis).reshape(walkers, -1)[:, -days:], by_coefficient


@block
def random_walk_log_density(coefficients: Floats, roughness: Floats, spline: Spline) -> tuple[Any, ...]:
    """The log density of a spline's prior, up to a constant."""
    first, rise, shocks = _standardised(coefficients, roughness, spline)
    sizes = np.abs(shocks)
    tails = np.exp(-sizes)
    costs = (sizes + 2 * np.log(1 + tails)).sum(axis=0) + 0.5 * (first**2 + rise**2) + len(shocks) * np.log(roughness)

    def by_coefficient(g: Floats) -> Floats:
        by_rise = np.zeros((len(shocks) + 3, len(g)))
        by_rise[2:-1] = np.copysign((1 - tails) / (1 + tails), shocks) / (spline.widening * roughness)
        by_rise[1:-2] -= spline.kept * by_rise[2:-1]
        by_rise[1] += rise / spline.first_rise
        by_rise[0] = first / spline.level.sd
        return ((by_rise[1:] - by_rise[:-1]) * g).T

    return -costs, by_coefficient, lambda g: g * ((sizes * np.tanh(sizes / 2)).sum(axis=0) - len(shocks)) / roughness


def _standardised(coefficients: Floats, roughness: Floats, spline: Spline) -> tuple[Floats, Floats, Floats]:
    """The first coefficient, the first rise and the shocks (a row each), in units of their priors' scales."""
    rises = coefficients.T[1:] - coefficients.T[:-1]
    shocks = (rises[1:] - spline.kept * rises[:-1]) / (spline.widening * roughness)
    return (coefficients[:, 0] - spline.level.mean) / spline.level.sd, rises[0] / spline.first_rise, shocks


@cache
def _basis(spacing: int) -> Floats:
    return _CUBIC @ np.vander(np.arange(1, spacing + 1) / spacing, 4, increasing=True).T
