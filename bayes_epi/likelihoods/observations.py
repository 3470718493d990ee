"""The numbers that a likelihood compares with a model, and the intervals that they cover."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayes_epi.arrays import Floats, Ints
from bayes_epi.data import Data
from bayes_epi.errors import InputError

_TRICKLE = 1e-9
"""The share of the total so far that is added to each new count. Below it, a difference of totals is rounding noise."""


@dataclass(frozen=True)
class Observations:
    """One stream's fitted reports.

    Attributes:
        days: The day of each report.
        since: For new counts, the day after which each interval begins. None for totals and levels.
        counts: What was reported, divided by `unit`.
        unit: The total on day 0 if the likelihood normalises, and otherwise 1.
    """

    days: Floats
    since: Floats | None
    counts: Floats
    unit: float = 1.0

    @classmethod
    def of(cls, data: Data, name: str, on: str, normalize: bool = False) -> Self:
        """A stream's reports from day 0 on, as "new" or "cumulative" counts. A level is always taken as it is."""
        stream = data[name]
        unit = stream.total_on(0) if normalize else 1.0
        if normalize and (unit <= 0 or stream.days[0] > 0):
            remedy = "--start first-death" if name == "deaths" else "a later --start"
            raise InputError(f"Cannot normalise {name}: there are none on {data.start}, the first day. Use {remedy}.")
        if stream.level or on == "cumulative":
            keep = stream.days >= 0
            return cls(stream.days[keep], None, stream.totals[keep] / unit, unit)
        keep = (stream.days >= 0) & ~np.isnan(stream.new)
        return cls(stream.days[keep], stream.since[keep], stream.new[keep] / unit, unit)

    @property
    def edges(self) -> Floats:
        """Every day on which the model is needed."""
        return self.days if self.since is None else np.union1d(self.days, self.since)


class Reading:
    """Reads the expected value of each report off curves that were solved on a grid of days."""

    def __init__(self, observations: Observations, grid: Floats) -> None:
        self._ends = _columns(grid, observations.days)
        self._starts = None if observations.since is None else _columns(grid, observations.since)
        self._unit = observations.unit

    def __call__(self, totals: Floats) -> Floats:
        expected = _take(totals, self._ends)
        if self._starts is not None:
            before = _take(totals, self._starts) * -(1 - _TRICKLE)
            expected = np.add(expected, before, out=before)
        return expected if self._unit == 1 else expected * (1 / self._unit)


def _take(curves: Floats, columns: Ints | slice) -> Floats:
    """Indexing by an array would turn the result on its side in memory, which slows all that follows."""
    return curves[:, columns] if isinstance(columns, slice) else curves.take(columns, axis=1)


def _columns(grid: Floats, days: Floats) -> Ints | slice:
    """Where days are on a grid: as a slice if possible, which spares a copy."""
    index = np.searchsorted(grid, days)
    return slice(index[0], index[-1] + 1) if len(index) and (np.diff(index) == 1).all() else index
