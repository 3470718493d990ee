"""When each count became known, and the table of counts by event date and delay."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from bayes_epi.core.arrays import Floats, Ints, Mask, Record
from bayes_epi.data.limits import within
from bayes_epi.data.streams import Stream, freeze


@dataclass(frozen=True, eq=False)
class History:
    """One stream's counts by the day of the event and the day of the report. Each array has an entry a cell.

    Attributes:
        days: The day of the event; for weekly counts, the last day of its week.
        reported: The day on which the cell became known, which is never before the event's.
        counts: What that report added. It is negative for a downward revision, and cells of zero may be absent.
        as_of: The last day of knowledge. With editions, it is the day of the last one.
        first_report: The first day on which the file could show a report. What a first edition holds arrived at
            unknown times up to then.
        has_editions: Whether it comes from editions, so that a day without a cell is unknown rather than zero.
        imputed: How much of each cell's count had only a date of report, so that its delay is borrowed; or None.
    """

    days: Floats
    reported: Floats
    counts: Floats
    as_of: float
    first_report: float
    has_editions: bool = False
    imputed: Floats | None = None

    def __post_init__(self) -> None:
        freeze(self, self._arrays)

    @property
    def _arrays(self) -> tuple[str, ...]:
        return ("days", "reported", "counts") if self.imputed is None else ("days", "reported", "counts", "imputed")

    def select(self, keep: Mask | Ints) -> Self:
        """Only the cells that `keep` marks."""
        return replace(self, **{name: getattr(self, name)[keep] for name in self._arrays})

    def shifted(self, days: float) -> Self:
        """The same cells, so many days later."""
        moved = {name: getattr(self, name) + days for name in ("days", "reported", "as_of", "first_report")}
        return replace(self, **moved)

    def until(self, day: float) -> Self:
        """What had been reported by the end of a day."""
        known = self.select(self.reported <= day)
        last = known.reported.max() if self.has_editions and len(known.days) else day
        return replace(known, as_of=float(min(last, self.as_of)))

    def sums(self, days: ArrayLike, max_delay: float = np.inf) -> Floats:
        """The count of each of some rising days that was reported within `max_delay` days of the event."""
        return tabulate(self, days, [max_delay])[:, 0]

    def triangle(self, days: ArrayLike, max_delay: int) -> Floats:
        """The count known for each of some rising days, after each delay from 0 to `max_delay`. NaN where unknown."""
        delays = np.arange(max_delay + 1)
        reported = np.add.outer(days, delays)
        if self.has_editions:
            is_known = tabulate(replace(self, counts=np.ones(len(self.days))), days, delays).cumsum(axis=1)[:, :-1] > 0
        else:
            is_known = reported >= self.first_report
        counts = tabulate(self, days, delays).cumsum(axis=1)[:, :-1]
        return np.where(is_known & (reported <= self.as_of), counts, np.nan)

    def restated(self, stream: Stream, first: float) -> Stream:
        """A stream from the day `first` on, with this history's sums in place of its own counts."""
        is_known = np.isin(stream.days, self.days) if self.has_editions else stream.days <= self.as_of
        days = stream.days[is_known & (stream.days >= first)]
        if stream.level:
            return Stream.from_totals(days, self.sums(days), level=True)
        if np.isnan(stream.new[0]):
            return Stream.from_totals(days, np.cumsum(self.sums(days)))
        return Stream.from_new(days, self.sums(days))

    def to_record(self) -> Record:
        """Everything, as plain data from which `History(**record)` builds it again."""
        arrays = {name: getattr(self, name).tolist() for name in self._arrays}
        return arrays | {"as_of": self.as_of, "first_report": self.first_report, "has_editions": self.has_editions}


def tabulate(history: History, days: ArrayLike, delays: ArrayLike, period: float = 0.0) -> Floats:
    """The reporting triangle: what was added to each of some rising `days`, up to each of some rising `delays`.

    It has one more column, for all that came later. A row also takes the dates within half a `period` of its own.
    """
    starts, width = np.asarray(days) - period / 2, np.size(delays) + 1
    rows = np.searchsorted(starts + period, history.days)
    is_in = np.append(starts, np.inf)[rows] <= history.days
    cells = width * rows + np.searchsorted(delays, history.reported - history.days)
    return np.bincount(cells[is_in], history.counts[is_in], len(starts) * width).reshape(-1, width).astype(float)


def edition_slack(history: History, period: float) -> float:
    """The days by which an edition may be late and still count as its period's: 3 for weekly editions."""
    return (period - 1) // 2 * history.has_editions


def observed(history: History) -> History:
    """Only the counts that had both of their dates, which alone say anything of the delay."""
    if history.imputed is None:
        return history
    counts = history.counts - history.imputed
    return replace(history, counts=counts, imputed=None).select((counts != 0) | (history.imputed == 0))


def summed(history: History) -> History:
    """With one cell for each day of event and day of report, in that order."""
    pairs, cell = np.unique(history.days + 1j * history.reported, return_inverse=True)
    sums: Record = {name: np.bincount(cell, getattr(history, name)) for name in history._arrays[2:]}
    return replace(history, days=pairs.real, reported=pairs.imag, **sums)


@dataclass(frozen=True, eq=False)
class Revisions:
    """The histories of all the units of a table. `unit` rises, and has an entry for each of the `cells`."""

    unit: Ints
    cells: History

    def of(self, units: Ints, are_totals: bool) -> History:
        """The history of the sum of some units. Editions of running totals become those of new counts."""
        bounds = zip(np.searchsorted(self.unit, units), np.searchsorted(self.unit, units, "right"), strict=True)
        own = summed(self.cells.select(np.concatenate([np.arange(*pair) for pair in bounds])))
        return _differenced(own) if are_totals else own


def _differenced(totals: History) -> History:
    days, column = np.unique(totals.days, return_inverse=True)
    editions, row = np.unique(totals.reported, return_inverse=True)
    within("cells", len(editions) * len(days), "The table of editions")
    changes, is_listed = np.zeros((len(editions), len(days))), np.zeros((len(editions), len(days)), dtype=bool)
    changes[row, column], is_listed[row, column] = totals.counts, True
    # A date that is not yet known takes the total of the last that is, and so adds nothing.
    latest = np.maximum.accumulate(np.logical_or.accumulate(is_listed) * np.arange(len(days)), axis=1)
    new = np.diff(np.take_along_axis(changes.cumsum(axis=0), latest, axis=1), axis=1, prepend=0.0)
    changes = np.diff(new, axis=0, prepend=0.0)
    column, row = np.nonzero((is_listed | (changes != 0)).T)
    return replace(totals, days=days[column], reported=editions[row], counts=changes[row, column])
