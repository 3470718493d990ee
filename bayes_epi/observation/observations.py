"""The numbers that a likelihood compares with a model, and the intervals that they cover."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.core.autodiff import block
from bayes_epi.data import Data, Mishap, StreamKey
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
        trials: For a share, how many each report is out of.
        limits: Each report's detection limit, if any is below one. Such a report is 0.
    """

    days: Floats
    since: Floats | None
    counts: Floats
    unit: float = 1.0
    trials: Floats | None = None
    limits: Floats | None = None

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
            own = stream.select(stream.days >= 0)
            return cls(own.days, None, own.totals / unit, unit, own.trials, own.limits)
        keep = (stream.days >= 0) & ~np.isnan(stream.new)
        return cls(stream.days[keep], stream.since[keep], stream.new[keep] / unit, unit)

    def censored(self) -> Self:
        """With 0 for each report below its limit. A zero that has none is taken to be below the least other value."""
        limits = np.zeros(len(self.counts)) if self.limits is None else self.limits / self.unit
        if (is_unexplained := (self.counts == 0) & (limits == 0)).any():
            least = self.counts[self.counts > 0].min(initial=np.inf)
            limits = np.where(limits == 0, least, limits) if np.isfinite(least) else limits + is_unexplained
        return replace(
            self, counts=np.where(self.counts < limits, 0, self.counts), limits=limits if limits.any() else None
        )

    def without(self, mishaps: Sequence[Mishap]) -> Self:
        """New counts, less the reports that these mishaps cover."""
        if self.since is None or not mishaps:
            return self
        keep = ~np.any([each.covers(self.since, self.days) for each in mishaps], axis=0)
        return replace(self, days=self.days[keep], since=self.since[keep], counts=self.counts[keep])

    @property
    def edges(self) -> Floats:
        """Every day on which the model is needed."""
        return self.days if self.since is None else np.union1d(self.days, self.since)


class IntervalSum:
    """Gives the expectation of each report from a series on a grid of days: its sum over the report's interval."""

    def __init__(self, observations: Observations, grid: Floats) -> None:
        self._ends, self._unit = _columns(grid, observations.days), observations.unit
        self._starts = None if observations.since is None else _columns(grid, observations.since)
        if observations.since is not None:
            owners = observations.days.searchsorted(grid)
            self._owners = np.where(grid > np.append(observations.since, np.inf)[owners], owners, -1)

    def __call__(self, series: Series) -> Floats:
        if self._starts is None:
            expected = _take(series.totals, self._ends)
        elif series.is_total:
            expected = _take(series.counts, self._starts) * -(1 - _TRICKLE)
            expected += _take(series.counts, self._ends)
        else:
            expected = interval_sums(series.counts, self._owners)
        return expected if self._unit == 1 else expected * (1 / self._unit)


@block
def interval_sums(counts: Floats, owners: Ints) -> tuple[Any, ...]:
    """Daily counts added up by report. `owners` has the number of each day's report, rising, or −1 if it has none."""
    covered = np.flatnonzero(owners >= 0)
    sums, firsts = counts.take(covered, axis=1), np.flatnonzero(np.diff(owners[covered], prepend=-1))

    def by_count(g: Floats) -> Floats:
        grad = g.take(owners, axis=1) if len(covered) else np.zeros(counts.shape)
        grad[:, owners < 0] = 0
        return grad

    return sums if len(firsts) == len(covered) else np.add.reduceat(sums, firsts, axis=1), by_count


def _take(curves: Floats, columns: Ints | slice) -> Floats:
    """Indexing by an array would turn the result on its side in memory, which slows all that follows."""
    return curves[:, columns] if isinstance(columns, slice) else curves.take(columns, axis=1)


def _columns(grid: Floats, days: Floats) -> Ints | slice:
    """Where days are on a grid: as a slice if possible, which spares a copy."""
    index = np.searchsorted(grid, days)
    return slice(index[0], index[-1] + 1) if len(index) and (np.diff(index) == 1).all() else index
