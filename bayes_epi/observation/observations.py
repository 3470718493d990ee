"""The numbers that a likelihood compares with a model, and the intervals that they cover."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from bayes_epi.arrays import Floats, Ints
from bayes_epi.blocks.convolution import sparse_product
from bayes_epi.data import Data, StreamKey
from bayes_epi.errors import InputError, option
from bayes_epi.models.series import Series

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
            remedy = (
                option("start", "first-death")
                if StreamKey.of(name).measure == "deaths"
                else f"a later {option('start')}"
            )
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


class IntervalSum:
    """Gives the expectation of each report from a series on a grid of days: its sum over the report's interval."""

    def __init__(self, observations: Observations, grid: Floats) -> None:
        self._ends, self._unit = _columns(grid, observations.days), observations.unit
        self._starts = self._matrix = None
        if observations.since is not None:
            self._starts = _columns(grid, observations.since)
            starts, ends = grid.searchsorted(observations.since), grid.searchsorted(observations.days)
            if not (isinstance(self._ends, slice) and (ends - starts == 1).all()):
                rows = np.repeat(np.arange(len(ends)), ends - starts)
                columns = np.arange(len(rows)) + (ends + 1 - np.cumsum(ends - starts))[rows]
                self._matrix = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(ends), len(grid)))

    def __call__(self, series: Series) -> Floats:
        if self._starts is None:
            expected = _take(series.totals, self._ends)
        elif series.is_total:
            expected = _take(series.counts, self._starts) * -(1 - _TRICKLE)
            expected += _take(series.counts, self._ends)
        elif self._matrix is None:
            expected = series.counts[:, self._ends]
        else:
            expected = sparse_product(series.counts, self._matrix)
        return expected if self._unit == 1 else expected * (1 / self._unit)


def _take(curves: Floats, columns: Ints | slice) -> Floats:
    """Indexing by an array would turn the result on its side in memory, which slows all that follows."""
    return curves[:, columns] if isinstance(columns, slice) else curves.take(columns, axis=1)


def _columns(grid: Floats, days: Floats) -> Ints | slice:
    """Where days are on a grid: as a slice if possible, which spares a copy."""
    index = np.searchsorted(grid, days)
    return slice(index[0], index[-1] + 1) if len(index) and (np.diff(index) == 1).all() else index
