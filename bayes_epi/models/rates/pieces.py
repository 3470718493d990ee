"""A rate as a piecewise function of time, with its derivative and integral in closed form."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayes_epi.arrays import Floats, Mask

HORIZON = 1e5
"""Days beyond which nothing is searched for."""


@dataclass(frozen=True)
class Pieces:
    """A rate over time: on each piece, level + slope (t − start) + amplitude exp(−decay t).

    Arrays have a row a walker and a column a piece; `decay` has one column. The first piece reaches back, and the
    last forward, without end; neither has a slope. Times are one row for all walkers, or a row each.
    """

    start: Floats
    level: Floats
    slope: Floats
    amplitude: Floats
    decay: Floats

    @classmethod
    def constant(cls, level: Floats) -> Self:
        """One level throughout, given as a column."""
        zero = np.zeros_like(level)
        return cls(zero, level, zero, zero, zero)

    @classmethod
    def through(cls, times: Floats, levels: Floats) -> Self:
        """Straight lines through points, and level beyond them. Two points at one time make a step."""
        gaps, zero = np.diff(times), np.zeros((len(levels), 1))
        slopes = np.diff(levels) / np.where(gaps > 0, gaps, np.inf)
        start, level = np.hstack([zero, zero + times]), np.hstack([levels[:, :1], levels])
        return cls(start, level, np.hstack([zero, slopes, zero]), np.zeros_like(level), zero)

    def delayed(self, days: Floats) -> Self:
        """The same course, so many days later."""
        return replace(self, start=self.start + days, amplitude=self.amplitude * np.exp(self.decay * days))

    @property
    def is_pure_decay(self) -> bool:
        """Whether the rate is a single exponential, for which much is known in closed form."""
        return self.start.shape[1] == 1 and not self.level.any() and bool(self.decay.all())

    def value(self, t: Floats) -> Floats:
        """The rate at times `t`."""
        start, level, slope, amplitude = self._at(t, self.start, self.level, self.slope, self.amplitude)
        return level + slope * (t - start) + amplitude * np.exp(-self.decay * t)

    def change(self, t: Floats) -> Floats:
        """The rate's derivative at times `t`, leaving out its jumps."""
        slope, amplitude = self._at(t, self.slope, self.amplitude)
        return slope - self.decay * amplitude * np.exp(-self.decay * t)

    def integral(self, t: Floats) -> Floats:
        """The integral of the rate from 0 to `t`."""
        if self.is_pure_decay:
            result = np.multiply(-self.decay, t)
            np.expm1(result, out=result)
            result *= -self.amplitude / self.decay
            return result
        whole = self._within(np.diff(self.start), *(a[:, :-1] for a in self._terms))
        before = np.cumsum(np.pad(whole, ((0, 0), (1, 0))), axis=1)

        def from_first_start(t: Floats) -> Floats:
            earlier, start, *terms = self._at(t, before, *self._terms)
            return earlier + self._within(t - start, start, *terms)

        return from_first_start(t) - from_first_start(np.zeros(1))

    def total(self) -> Floats:
        """The integral from 0 on, as a column: infinite unless the rate dies away."""
        start, amplitude = np.maximum(self.start[:, -1:], 0), self.amplitude[:, -1:]
        rest = np.where(amplitude == 0, 0.0, amplitude * np.exp(-self.decay * start) / self.decay)
        return np.where(self.level[:, -1:] > 0, np.inf, self.integral(start) + rest)

    def time_of(self, integral: Floats) -> Floats:
        """When the integral reaches each value."""
        if self.is_pure_decay:
            return -np.log1p(-integral * self.decay / self.amplitude) / self.decay
        far = np.full(integral.shape, HORIZON)
        t = bisect(lambda t: ~(self.integral(t) >= integral), -far, far)
        return np.where(np.abs(t) < HORIZON - 1, t, np.nan)

    @property
    def _terms(self) -> tuple[Floats, ...]:
        return self.start, self.level, self.slope, self.amplitude

    def _within(self, length: Floats, start: Floats, level: Floats, slope: Floats, amplitude: Floats) -> Floats:
        """The integral over the first `length` days of a piece."""
        result = length * (level + 0.5 * slope * length)
        if self.amplitude.any():
            decay = np.maximum(self.decay, 1e-100)
            result -= amplitude * np.exp(-decay * start) * np.expm1(-decay * length) / decay
        return result

    def _at(self, t: Floats, *arrays: Floats) -> list[Floats]:
        """Each array's entry for the piece that holds each time."""
        walkers, count = self.start.shape
        if count == 1:
            return list(arrays)
        index = count * np.arange(walkers)[:, None] + np.zeros(t.shape, dtype=int)
        for piece in range(1, count):
            index += t >= self.start[:, piece, None]
        return [array.take(index) for array in arrays]


def bisect(is_before: Callable[[Floats], Mask], low: Floats, high: Floats) -> Floats:
    """Where a condition stops holding, between many pairs of limits at once; a limit if it never changes."""
    for _ in range(42):
        middle = 0.5 * (low + high)
        before = is_before(middle)
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return 0.5 * (low + high)
