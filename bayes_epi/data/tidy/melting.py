"""Reshape a table's count columns to long form: one `Panel` for each stream."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.data.file_options import FileOptions, column_option
from bayes_epi.data.files.grids import FORMULA, NO_VALUE
from bayes_epi.data.files.tables import Table
from bayes_epi.data.headers import meaning, spelling
from bayes_epi.data.log import ReadLog
from bayes_epi.data.numerals import parse_numbers
from bayes_epi.data.tidy.count_types import Increments, classify
from bayes_epi.data.tidy.measures import TOTAL, Measure
from bayes_epi.data.tidy.panels import Panel
from bayes_epi.data.tidy.report_dates import ReportDates
from bayes_epi.data.tidy.revisions import latest_counts
from bayes_epi.errors import InputError, listing, option

_TOTALS_FIRST = ("cumulative", "total", None, "new", "period")
"""Running totals are preferred, as they survive a missing day."""

_NEW_FIRST = ("new", "period", None, "total", "cumulative")


class Melted(NamedTuple):
    """The panels of a table, by stream.

    Attributes:
        incident: The new counts of streams that have running totals too.
        other_places: The counts of places whose headers state another kind of count than those in `panels`.
        read: The measures that were read.
    """

    panels: dict[str, Panel]
    incident: dict[str, Panel]
    other_places: dict[str, Panel]
    read: list[Measure]


@dataclass(frozen=True)
class Melter:
    """Makes the panels of one table.

    Attributes:
        unit: The unit of each row, before any place that a header names.
        times: The dates of the rows, as a column; or of the dated columns, as a row or for each row.
    """

    table: Table
    measures: list[Measure]
    unit: Ints
    times: Floats
    options: FileOptions
    log: ReadLog
    reports: ReportDates | None = None

    @cached_property
    def places(self) -> dict[str, str]:
        """The regions that headers name, by their plain spellings."""
        return {spelling(measure.place): measure.place for measure in self.measures if measure.place}

    def melted(self) -> Melted:
        """The best cells for each stream, and those that stand by for them."""
        candidates = {stream: self._candidates(stream) for stream in dict.fromkeys(m.stream for m in self.measures)}
        best = {
            stream: self._largest_by_place(next(iter(kinds.values())), warn=True)
            for stream, kinds in candidates.items()
        }
        panels = {stream: self._melt(measures) for stream, measures in best.items()}
        shapes = {stream: Increments.of(panel.unit, panel.times, panel.values) for stream, panel in panels.items()}
        found = Melted({}, {}, {}, [measure for measures in best.values() for measure in measures])
        for stream, measures in best.items():
            info, kinds = measures[0].info, candidates[stream]
            peers = [shapes[s] for s in best if best[s][0].info.kind == info.kind and s not in self.options.levels]
            found.panels[stream] = self._classified(panels[stream], measures[0], shapes[stream], peers)
            if found.panels[stream].kind == "cumulative" and info.kind != "new" and "new" in kinds:
                found.incident[stream] = self._melt(self._largest_by_place(kinds["new"], warn=False))
            covered = {spelling(measure.place) for measure in measures}
            others = ([m for m in each if spelling(m.place) not in covered] for each in kinds.values())
            if spare := self._largest_by_place(max(others, key=len), warn=False):
                panel = self._melt(spare)
                shape = Increments.of(panel.unit, panel.times, panel.values)
                found.other_places[stream] = self._classified(panel, spare[0], shape, [shape])
                found.read.extend(spare)
        return found

    def _classified(self, panel: Panel, measure: Measure, shape: Increments, peers: list[Increments]) -> Panel:
        """A panel with its kind of counts, which is noted."""
        stream, file = measure.stream, meaning(self.table.name)
        file = next((info for info in map(meaning, self.options.where.values()) if info.kind == "cumulative"), file)
        kind, reason, doubt = classify(stream, measure.info, shape, peers, file, self.options)
        if panel.revisions and not panel.revisions.cells.has_editions:
            kind, reason, doubt = "new", "by date of report", ""
        self.log.note(f"{stream}: {panel.place}, read as {f'{kind} counts {reason}' if reason else 'a level'}")
        if doubt:
            remedy = f"If that is wrong, use {option('counts', 'new' if kind == 'cumulative' else 'cumulative')}."
            self.log.warn(f"The values of {stream} are read as {kind} counts, but {doubt}. {remedy}")
        if kind != "level" and not self.options.counts:
            self._check_not_a_level(measure)
        return replace(panel, kind=kind)

    def _check_not_a_level(self, measure: Measure) -> None:
        """Refuse to accumulate what a header calls a level. Warn if it may be one, or the rows chosen may."""
        header = measure.columns[0].header
        remedy = (
            f"Read it as one with {column_option('active', header)}; "
            f"or if it counts {measure.stream}, use {option('counts', 'new')} or {option('counts', 'cumulative')}."
        )
        if measure.info.is_level:
            raise InputError(
                f"{self.table.name}: {measure.label} names a level, which does not add up over days. {remedy}"
            )
        for text in (header, *self.options.where.values(), *([] if measure.info.stream else [self.table.name])):
            if (info := meaning(text)).is_level or (info.has("level") and not (info.kind or info.stream)):
                self.log.warn(f"{text!r} may name a level, which does not add up over days. {remedy}")

    def _candidates(self, stream: str) -> dict[str | None, list[Measure]]:
        """A stream's measures by the kind that their headers state, the best kind first."""
        kinds: dict[str | None, list[Measure]] = defaultdict(list)
        for measure in self.measures:
            if measure.stream == stream:
                kinds[measure.info.kind].append(measure)
        order = _NEW_FIRST if self.options.counts == "new" else _TOTALS_FIRST

        def rank(kind: str | None) -> tuple[bool, bool, int, int]:
            is_empty = not any(column.content == "number" for measure in kinds[kind] for column in measure.columns)
            places = {spelling(measure.place) for measure in kinds[kind]}
            return is_empty, spelling(TOTAL) not in places, -len(places), order.index(kind)

        return {kind: kinds[kind] for kind in sorted(kinds, key=rank)}

    def _largest_by_place(self, measures: list[Measure], warn: bool) -> list[Measure]:
        """Where headers say the same, as "Confirmed" and "Infected" do, the largest counts are likeliest to be all."""
        by_place: dict[str, list[Measure]] = defaultdict(list)
        for measure in measures:
            by_place[spelling(measure.place)].append(measure)
        for alike in by_place.values():
            sizes = {measure: self._size(measure) for measure in alike} if len(alike) > 1 else {}
            alike.sort(key=lambda measure: -sizes.get(measure, 0))
            if warn and (others := [m.label for m in sizes if 0 < sizes[m] < sizes[alike[0]]]):
                stream = alike[0].stream
                remedy = column_option(stream) if alike[0].rows is None else option("where", {"HEADER": "VALUE"})
                self.log.warn(
                    f"{self.table.name} has {stream} in {alike[0].label}, and smaller counts in {listing(others)}. "
                    f"The larger are read. To read others, use {remedy}."
                )
        return [alike[0] for alike in by_place.values()]

    def _size(self, measure: Measure) -> float:
        values = replace(self, log=ReadLog())._melt([measure]).values
        return float(values[np.isfinite(values)].sum())

    def _melt(self, measures: list[Measure]) -> Panel:
        """The values of measures that differ only in their place, each with what is added to it."""
        first = measures[0]
        label = f"columns such as {first.columns[0]}" if len(measures) > 1 and first.info.tags else first.label
        place = f"{self.table.name} ({label})"
        cells, faults = self._cells(measures, place)
        for at in range(max(len(measure.added) for measure in measures)):
            addends = [replace(m.added[at], place=m.place) for m in measures if at < len(m.added)]
            more, further = self._cells(addends, place)
            cells, faults = self._sum(cells, more, first), further | faults
        panel = Panel(
            place, cells["unit"].to_numpy(), cells["time"].to_numpy(), cells["value"].to_numpy(), faults=faults
        )
        return latest_counts(panel, cells["reported"].to_numpy(), self.reports, self.log) if self.reports else panel

    def _sum(self, first: pd.DataFrame, second: pd.DataFrame, measure: Measure) -> pd.DataFrame:
        """Two sets of cells added up. Beside a count, a blank is no new cases."""
        keys = ["unit", "time", "reported"]
        left, right = (each.assign(turn=each.groupby(keys, dropna=False).cumcount()) for each in (first, second))
        cells = left.merge(right, how="outer", on=[*keys, "turn"], sort=True)
        both = cells[["value_x", "value_y"]]
        is_blank = both.isna().all(axis=1)
        if both[~is_blank].isna().any(axis=None):
            self.log.note(f"{measure.stream}: in {measure.label}, a blank beside a count adds no new cases")
            shape = Increments.of(*(first[name].to_numpy() for name in ("unit", "time", "value")))
            if classify(measure.stream, measure.info, shape, [shape], meaning(""), self.options).kind != "new":
                both = both.groupby(cells["unit"]).ffill()
        return cells[keys].assign(value=both.sum(axis=1).mask(is_blank))

    def _cells(self, measures: list[Measure], place: str) -> tuple[pd.DataFrame, dict[int, str]]:
        """The unit, time, date of report and value of each cell, in order; and the fault of each unit that has one."""
        table, first, positions = self.table, measures[0], {place: at for at, place in enumerate(self.places)}
        columns = [column for measure in measures for column in measure.columns]
        offsets = np.array([positions.get(spelling(measure.place), 0) for measure in measures for _ in measure.columns])
        rows = np.arange(len(self.unit)) if first.rows is None else np.flatnonzero(first.rows)
        cells = np.column_stack([column.cells[rows] for column in columns])
        units = (self.unit[rows, None] * max(len(positions), 1) + offsets).ravel()
        times = self.times if len(self.times) == 1 else self.times[rows]

        which, codes = pd.factorize(cells.ravel())
        texts = [columns[0].texts[code] for code in codes.tolist()]
        numbers, how = parse_numbers(texts, self.options, place)
        if how:
            self.log.note(f"{first.stream}: read {how}")
        values, faults = numbers[which], {}
        bad = np.flatnonzero(np.isinf(values))
        for at in bad[np.unique(units[bad], return_index=True)[1]].tolist():
            row, column = divmod(at, len(columns))
            cell = f"{table.name}, row {table.rows[rows[row]]}, column {columns[column]}"
            faults[int(units[at])] = f"{cell}: {_fault(texts[which[at]])}"
        direction = -1 if np.nansum(np.sign(np.diff(times.ravel()))) < 0 else 1  # which of a date's rows is the later
        times = np.broadcast_to(times, cells.shape).ravel()
        order = np.lexsort((direction * np.arange(len(times)), times, units))
        order = order[~np.isnan(times[order])]
        reported = np.repeat(self.reports.of(table)[rows], len(columns))[order] if self.reports else 0
        found = {"unit": units[order], "time": times[order], "reported": reported, "value": values[order]}
        return pd.DataFrame(found, copy=False), faults


def _fault(text: str) -> str:
    if text == FORMULA:
        return f"the formula has no stored value. {NO_VALUE}"
    return f"{text[:60]!r} is not a count. Correct it, leave it blank, or name it with {option('missing')}."
