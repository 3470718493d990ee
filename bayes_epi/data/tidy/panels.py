"""One stream's values in long form, and how those of several units become one series."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats, Ints, Mask
from bayes_epi.data.history import Revisions
from bayes_epi.data.limits import within
from bayes_epi.data.log import ReadLog
from bayes_epi.data.periods import are_weeks_apart, iso
from bayes_epi.data.streams import Repair, Stream
from bayes_epi.errors import InputError, column_option, option

_NEGLIGIBLE = 0.02
"""The share of a sum whose parts may lack a report on a day, without the sum being missing."""
_FEW = 3
"""The mean count up to which a zero is likely enough (5%) to be why a date has no row."""


class Cells(NamedTuple):
    """Values in long form, in order of unit and day. Each array has an entry a cell.

    Attributes:
        days: Ordinal days, perhaps with the time of day as a fraction.
        values: NaN where missing.
        reported: When each became known. That is its own day, unless the table says otherwise.
    """

    unit: Ints
    days: Floats
    values: Floats
    reported: Floats

    def select(self, which: Mask | Ints) -> "Cells":
        """Only some cells."""
        return Cells._make(each[which] for each in self)

    def of(self, units: Ints) -> "Cells":
        """The cells of some rising units. It takes no longer for there being others."""
        starts, ends = np.searchsorted(self.unit, units), np.searchsorted(self.unit, units, "right")
        sizes = ends - starts
        return self.select(np.arange(sizes.sum()) + np.repeat(ends - np.cumsum(sizes), sizes))

    @property
    def is_first(self) -> Mask:
        """The first cell of each unit and day."""
        return (np.diff(self.unit, prepend=-1) != 0) | (np.diff(np.floor(self.days), prepend=np.nan) != 0)


@dataclass(frozen=True, eq=False)
class Panel:
    """One stream's values for every unit of a table.

    Attributes:
        place: What to call it in messages.
        kind: "cumulative", "new" or "level".
        errors: For each unit that has a cell that is not a count, the error to raise if it is asked for.
        span: For a list of cases, its first and last day. Every day between without a case is a zero.
        step: For a list of cases, the days between its counts: 7 if it is dated by week.
        revisions: The reports that built up the values, where the table dates them.
        new_counts: Beside running totals, the new counts of the same stream, if the table has both.
        other_places: The counts of places that this lacks, as their headers state another kind of count.
    """

    place: str
    cells: Cells
    kind: str = "new"
    errors: dict[int, str] = field(default_factory=dict)
    span: tuple[float, float] | None = None
    step: int = 1
    revisions: Revisions | None = None
    new_counts: "Panel | None" = None
    other_places: "Panel | None" = None

    def units(self, chosen: Mask) -> Ints:
        """The chosen units that have any value. One with a cell that is not a count raises its error."""
        for unit, error in self.errors.items():
            if chosen[unit]:
                raise InputError(error)
        return self._valued[chosen[self._valued]]

    @cached_property
    def _valued(self) -> Ints:
        return np.unique(self.cells.unit[~np.isnan(self.cells.values)])

    @cached_property
    def omits_zeros(self) -> bool:
        """Whether no cell is zero, as in a table that leaves out the rows that would be."""
        return bool(self.cells.values.all())

    def table(self, units: Ints) -> tuple[Floats, Floats, Mask]:
        """The days of some units; their last values by unit and day; and where they have a cell, even a blank one."""
        own = self.cells.of(units)
        days, column = np.unique(np.floor(own.days), return_inverse=True)
        within("days from first to last", np.ptp(days), self.place, "Look for a mistyped year.")
        within("cells", len(units) * len(days), self.place)
        row, known = np.searchsorted(units, own.unit), ~np.isnan(own.values)
        values, listed = np.full((len(units), len(days)), np.nan), np.zeros((len(units), len(days)), dtype=bool)
        values[row[known], column[known]], listed[row, column] = own.values[known], True
        return days, values, listed

    def series(self, units: Ints, name: str, policies: dict[str, str], log: ReadLog) -> Stream:
        """The sum of some units, by ordinal day."""
        if self.span:
            days = np.arange(self.span[0], self.span[1] + 1, self.step)
            cases = (self.cells.of(units).days - days[0]) // self.step
            return Stream.from_new(days, np.bincount(cases.astype(int), minlength=len(days)))
        days, values, listed = self.table(units)
        self._resolve_repeats(units, days, values, name, policies["repeats"], log)
        if self.kind == "new" and policies["gaps"] == "zero":
            days, values, listed = _with_zeros(days, values, name, log)
        total, is_complete = self._added(values, listed, name, log)
        if self.kind != "new":
            return Stream.from_totals(days, np.where(is_complete, total, np.nan), self.kind == "level")
        stream = Stream.from_new(days, total)
        gaps = np.flatnonzero(stream.since[1:] > stream.days[:-1])
        is_among_few = (stream.new[gaps] + stream.new[gaps + 1] <= 2 * _FEW).any()
        if (len(gaps) > max(3, len(days) / 10) or is_among_few) and stream.new.all():
            log.warn(
                f"{name} has {len(gaps)} gap{'s' * (len(gaps) > 1)} and not one zero. Days without a count are "
                f"taken as missing; if they had none, use {option('repair', {'gaps': 'zero'})}."
            )
        return stream.select(is_complete[~np.isnan(total)])

    def _resolve_repeats(self, units: Ints, days: Floats, values: Floats, name: str, policy: str, log: ReadLog) -> None:
        """Put one value in `values` for each day that a unit has several for."""
        own = self.cells.of(units)
        unit, times, cells, _ = own = own.select(~np.isnan(own.values))
        starts = np.flatnonzero(own.is_first)
        if len(starts) == len(cells):
            return
        sizes = np.diff(starts, append=len(cells))
        is_repeated, last, sums = sizes > 1, cells[starts + sizes - 1], np.add.reduceat(cells, starts)
        is_copy = np.maximum.reduceat(cells, starts) == np.minimum.reduceat(cells, starts)
        is_timed = times[starts + sizes - 1] > times[starts]
        unexplained = is_repeated & ~is_timed & ~(is_copy & (np.ptp(cells) > 0))
        if policy == "refuse" or (policy == "combine" and unexplained.sum() > max(3, len(starts) / 3)):
            raise InputError(
                f"{self.place} has several rows for {iso(times[starts[is_repeated][0]])}"
                f" ({is_repeated.sum()} dates are repeated), and no column tells them apart. Name one with "
                f"{column_option('region')} or {option('where', {'HEADER': 'VALUE'})}, "
                f"or use {option('repair', {'repeats': 'sum'})} or {option('repair', {'repeats': 'last'})}; for "
                f"replicates of a sample, {option('repair', {'repeats': 'mean'})}."
            )
        is_summed = (policy == "sum") | ((policy == "combine" and self.kind == "new") & (~is_copy | is_timed))
        resolved, columns = np.where(is_summed, sums, last), np.searchsorted(days, np.floor(times[starts]))
        values[np.searchsorted(units, unit[starts]), columns] = sums / sizes if policy == "mean" else resolved
        if policy == "mean":
            log.note(f"{name}: the rows of each of {is_repeated.sum()} repeated dates are averaged (repeats=mean)")
            return
        repeats = pd.DataFrame({"rows": sizes, "size": np.where(is_summed, sums, sums - last), "summed": is_summed})
        by_day = repeats[is_repeated].groupby([days[columns[is_repeated]], "summed"]).sum()
        for (day, summed), rows, size in by_day.itertuples():
            done = f"were added up to {size:,.10g}" if summed else f"were cut to the last, leaving out {size:,.10g}"
            description = f"{rows} rows for one date {done}"
            log.repairs.append(Repair(name, iso(day), float(size), f"repeats={policy}", description))

    def _added(self, values: Floats, listed: Mask, name: str, log: ReadLog) -> tuple[Floats, Mask]:
        """The sum of parts by day, and the days on which enough of them reported for it to mean anything."""
        known = ~np.isnan(values)
        if len(values) == 1 and known[0, 0]:
            return values[0], known[0]
        has_begun = np.logical_or.accumulate(known, axis=1)
        is_absent = has_begun & ~known & ~(is_replaced := _superseded(values, self.kind))
        if is_replaced.any():
            log.note(f"{name}: a part that stops just as another starts is taken to carry on as that one")
        if (listed & ~has_begun)[:, known.any(axis=0)].any():
            log.note(f"{name}: a part that is blank until its first report counts as zero until then")
        if self.kind == "new":
            filled, weights = np.nan_to_num(values), np.nanmean(np.abs(values), axis=1, keepdims=True)
            is_absent &= listed | (values == 0).any()  # a table without zeros leaves out the rows that would have them
        else:
            latest = np.maximum.accumulate(np.where(known, np.arange(known.shape[1]), 0), axis=1)
            filled = np.where(is_replaced, 0, np.nan_to_num(np.take_along_axis(values, latest, axis=1)))
            weights = np.abs(filled)
        is_reported = known.any(axis=0)
        is_complete = is_reported & ((weights * is_absent).sum(axis=0) <= _NEGLIGIBLE * weights.sum(axis=0))
        lost, instead = int((is_reported & ~is_complete).sum()), "none" if self.kind == "new" else "its last value"
        if lost > is_complete.sum():
            log.warn(f"On {lost} days some part of {name} has no report, and counts as {instead}.")
            is_complete = is_reported
        elif lost:
            held = f" and the others have {filled[:, ~is_complete].sum():,.10g} in all" * (self.kind == "new")
            log.note(f"{name} is missing on {lost} of its days, on which a sizeable part has no report{held}")
        return np.where(is_reported, filled.sum(axis=0), np.nan), is_complete


def _superseded(values: Floats, kind: str) -> Mask:
    """The days on which a part has stopped for good, and the only one to start just then has carried on from it."""
    known, replaced = ~np.isnan(values), np.zeros(values.shape, dtype=bool)
    first, last = known.argmax(axis=1), known.shape[1] - 1 - known[:, ::-1].argmax(axis=1)
    is_long = known.sum(axis=1) >= 3
    for old in np.flatnonzero(is_long & (np.bincount(last)[last] == 1)).tolist():
        successors = np.flatnonzero(is_long & (first == last[old] + 1))
        if len(successors) == 1 and (
            kind != "cumulative" or values[successors[0], last[old] + 1] >= values[old, last[old]]
        ):
            replaced[old, last[old] + 1 :] = True
    return replaced


def _with_zeros(days: Floats, values: Floats, name: str, log: ReadLog) -> tuple[Floats, Floats, Mask]:
    """New counts with a zero for each day, or week, that has none."""
    step = 7 if are_weeks_apart(days, fewest=2) else 1
    every = np.arange(days[0], days[-1] + 1, step)
    filled = np.zeros((len(values), len(every)))
    filled[:, np.searchsorted(every, days)] = np.nan_to_num(values)
    gaps = len(every) - int((~np.isnan(values)).any(axis=0).sum())
    log.note(f"{name}: {gaps} dates without a count are taken as zero (gaps=zero)")
    return every, filled, np.ones(filled.shape, dtype=bool)
