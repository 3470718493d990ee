"""A rate as a piecewise function of time, with its derivative and integral in closed form."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from bayes_epi.core.arrays import Floats, Mask
from bayes_epi.core.autodiff import is_traced, untraced

HORIZON = 1e5
"""Days beyond which nothing is searched for."""
YEAR = 365.25
OMEGA = 2 * np.pi / YEAR
"""The angular frequency of a yearly cycle, per day."""

_FEW = 24
"""Up to this many pieces, comparing times with every break is faster than a binary search for each walker."""


class Cycle(NamedTuple):
    """The yearly factor 1 + amplitude cos(ω (t − peak))."""

    amplitude: Floats
    peak: Floats

    def phasor(self, t: Floats) -> Any:
        """amplitude exp(i ω (t − peak)), whose real part is the factor less 1."""
        return self.amplitude * np.exp(1j * OMEGA * (t - self.peak))


@dataclass(frozen=True)
class Pieces:
    """A rate over time: on each piece, level + slope (t − start) + amplitude exp(−decay t); times any `cycle`.

    Arrays have a row a walker and a column a piece; `decay` has one column. The first piece reaches back, and the
    last forward, without end; neither has a slope. Times are one row for all walkers, or a row each.
    """

    start: Floats
    level: Floats
    slope: Floats
    amplitude: Floats
    decay: Floats
    cycle: Cycle | None = None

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
        cycle = self.cycle and self.cycle._replace(peak=self.cycle.peak + days)
        amplitude = self.amplitude if is_zero(self.amplitude) else self.amplitude * np.exp(self.decay * days)
        return replace(self, start=self.start + days, amplitude=amplitude, cycle=cycle)

    def scaled(self, breaks: Floats, factors: Floats) -> Self:
        """The rate times a step function, with `breaks` for all walkers and `factors` by (walker, step)."""
        first = self.start[:, :1]
        if self.start.shape[1] == 1:
            start, terms = np.hstack([first, 0 * first + breaks]), [self.level, self.slope, self.amplitude]
        else:
            later = rising(np.hstack([self.start[:, 1:], 0 * first + breaks]))
            start, times = np.hstack([first, later]), untraced(np.hstack([first - np.inf, later]))
            factors = factors[np.arange(len(times))[:, None], breaks.searchsorted(times, "right")]
            since, *terms = self._at(times, *self._terms)
            terms[0] = terms[0] + terms[1] * (start - since)
        level, slope, amplitude = (np.zeros(factors.shape) if is_zero(term) else term * factors for term in terms)
        return replace(self, start=start, level=level, slope=slope, amplitude=amplitude)

    @property
    def is_pure_decay(self) -> bool:
        """Whether the rate is a single exponential, for which much is known in closed form."""
        return self.start.shape[1] == 1 and not (self.cycle or self.level.any()) and bool(self.decay.all())

    def value(self, t: Floats) -> Floats:
        """The rate at times `t`."""
        start, level, slope, amplitude = self._at(t, self.start, self.level, self.slope, self.amplitude)
        value = level + slope * (t - start) + amplitude * np.exp(-self.decay * t)
        return value * (1 + self.cycle.amplitude * np.cos(OMEGA * (t - self.cycle.peak))) if self.cycle else value

    def derivative(self, t: Floats) -> Floats:
        """The rate's derivative at times `t`, leaving out its jumps."""
        slope, amplitude = self._at(t, self.slope, self.amplitude)
        derivative = slope - self.decay * amplitude * np.exp(-self.decay * t)
        if self.cycle:
            phasor = self.cycle.phasor(t)
            return derivative * (1 + phasor.real) - replace(self, cycle=None).value(t) * OMEGA * phasor.imag
        return derivative

    def integral(self, t: Floats) -> Floats:
        """The integral of the rate from 0 to `t`."""
        if self.is_pure_decay:
            result = np.multiply(-self.decay, t)
            np.expm1(result, out=result)
            result *= -self.amplitude / self.decay
            return result

        def from_first_start(t: Floats) -> Floats:
            earlier, start, *terms = self._at(t, self._before, *self._terms)
            return earlier + self._within(t - start, start, *terms)

        return from_first_start(t) - from_first_start(np.zeros(1))

    def total(self) -> Floats:
        """The integral from 0 on, as a column: infinite unless the rate dies away."""
        start, amplitude = np.maximum(self.start[:, -1:], 0), self.amplitude[:, -1:]
        rest = np.where(amplitude == 0, 0.0, amplitude * np.exp(-self.decay * start) / self.decay)
        rest -= self._cyclic_part(start, start, 0 * start, 0 * start, amplitude)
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

    @cached_property
    def _before(self) -> Floats:
        """The integral from the first piece's start to each piece's."""
        whole = self._within(np.diff(self.start), *(a[:, :-1] for a in self._terms))
        return np.cumsum(np.pad(whole, ((0, 0), (1, 0))), axis=1)

    def _cyclic_part(self, t: Floats, start: Floats, level: Floats, slope: Floats, amplitude: Floats) -> Floats | float:
        """An antiderivative of what the cycle adds to a piece. It tends to 0 if the piece decays to 0."""
        if not self.cycle:
            return 0.0
        envelope = (level + slope * (t - start)) / (1j * OMEGA) + slope / OMEGA**2
        if self.amplitude.any():
            envelope += amplitude * np.exp(-self.decay * t) / (1j * OMEGA - self.decay)
        return (self.cycle.phasor(t) * envelope).real

    def _within(self, length: Floats, start: Floats, level: Floats, slope: Floats, amplitude: Floats) -> Floats:
        """The integral over the first `length` days of a piece."""
        result = length * (level + 0.5 * slope * length)
        if self.amplitude.any():
            decay = np.maximum(self.decay, 1e-100)
            result -= amplitude * np.exp(-decay * start) * np.expm1(-decay * length) / decay
        if self.cycle:
            terms = start, level, slope, amplitude
            result += self._cyclic_part(start + length, *terms) - self._cyclic_part(start, *terms)
        return result

    def _at(self, t: Floats, *arrays: Floats) -> list[Floats]:
        """Each array's entry for the piece that holds each time."""
        walkers, count = self.start.shape
        if count == 1:
            return list(arrays)
        index = count * np.arange(walkers)[:, None] + np.zeros(t.shape, dtype=int)
        t, start = untraced(t), untraced(self.start)
        if count <= _FEW:
            for piece in range(1, count):
                index += t >= start[:, piece, None]
        elif (start == start[0]).all():
            index += start[0, 1:].searchsorted(t, "right")
        else:
            for row, times in enumerate(np.broadcast_to(t, index.shape)):
                index[row] += start[row, 1:].searchsorted(times, "right")
        return [array.reshape(-1).take(index, axis=0) for array in arrays]


def is_zero(term: Floats) -> bool:
    """Whether a term can be left out: it is zero, and no gradient by it is wanted."""
    return not (is_traced(term) or term.any())


def rising(times: Floats) -> Floats:
    """Each row in order."""
    return times[np.arange(len(times))[:, None], untraced(times).argsort()] if is_traced(times) else np.sort(times)


def bisect(is_before: Callable[[Floats], Mask], low: Floats, high: Floats) -> Floats:
    """The point at which a condition stops holding, in many intervals at once; an end if it never changes."""
    for _ in range(42):
        middle = 0.5 * (low + high)
        before = is_before(middle)
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return 0.5 * (low + high)
