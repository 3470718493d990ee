"""Reshape a table's count columns to long form: one `Panel` for each stream."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_epi.arrays import Floats, Ints
from bayes_epi.data.files.tables import Table
from bayes_epi.data.headers import meaning, spelling
from bayes_epi.data.hints import Hints, column_option
from bayes_epi.data.numerals import parse_numbers
from bayes_epi.data.tidy.count_types import Increments, classify
from bayes_epi.data.tidy.measures import TOTAL, Measure
from bayes_epi.data.tidy.panels import Panel, ReadLog
from bayes_epi.data.tidy.report_dates import ReportDates
from bayes_epi.data.tidy.revisions import latest_counts
from bayes_epi.errors import listing, option

_TOTALS_FIRST = ("cumulative", "total", None, "new", "period")
"""Running totals are preferred, as they survive a missing day."""

_NEW_FIRST = ("new", "period", None, "total", "cumulative")


@dataclass(frozen=True)
class Melter:
    """Makes the panels of one table.

    Attributes:
        unit: The unit of each row, before any place that a header names.
        times: The dates of the rows, as a column; or of the dated columns, as a row.
    """

    table: Table
    measures: list[Measure]
    unit: Ints
    times: Floats
    hints: Hints
    log: ReadLog
    reports: ReportDates | None = None

    @cached_property
    def places(self) -> dict[str, str]:
        """The regions that headers name, by their plain spellings."""
        return {spelling(measure.place): measure.place for measure in self.measures if measure.place}

    def panels(self) -> tuple[dict[str, Panel], dict[str, Panel]]:
        """The best cells for each stream; and for those that are running totals, any new counts beside them."""
        candidates = {stream: self._candidates(stream) for stream in dict.fromkeys(m.stream for m in self.measures)}
        best = {
            stream: self._largest_by_place(next(iter(kinds.values())), warn=True)
            for stream, kinds in candidates.items()
        }
        panels = {stream: self._melt(measures) for stream, measures in best.items()}
        shapes = {stream: Increments.of(panel.unit, panel.times, panel.values) for stream, panel in panels.items()}
        incident_panels = {}
        for stream, panel in panels.items():
            info = best[stream][0].info
            peers = [shapes[s] for s in best if best[s][0].info.kind == info.kind and s not in self.hints.levels]
            kind, reason, doubt = classify(stream, info, shapes[stream], peers, meaning(self.table.name), self.hints)
            if panel.revisions and not panel.revisions.cells.has_editions:
                kind, reason, doubt = "new", "by date of report", ""
            panels[stream], read_as = replace(panel, kind=kind), f"{kind} counts {reason}" if reason else "a level"
            self.log.notes.append(f"{stream}: {panel.place}, read as {read_as}")
            if doubt:
                remedy = f"If that is wrong, use {option('counts', 'new' if kind == 'cumulative' else 'cumulative')}."
                self.log.doubts.append(f"The values of {stream} are read as {kind} counts, but {doubt}. {remedy}")
            if kind == "cumulative" and info.kind != "new" and "new" in candidates[stream]:
                incident_panels[stream] = self._melt(self._largest_by_place(candidates[stream]["new"], warn=False))
        return panels, incident_panels

    def _candidates(self, stream: str) -> dict[str | None, list[Measure]]:
        """A stream's measures by the kind that their headers state, the best kind first."""
        kinds: dict[str | None, list[Measure]] = defaultdict(list)
        for measure in self.measures:
            if measure.stream == stream:
                kinds[measure.info.kind].append(measure)
        order = _NEW_FIRST if self.hints.counts == "new" else _TOTALS_FIRST

        def rank(kind: str | None) -> tuple[bool, bool, int, int]:
            is_empty = not any(column.cells.any() for measure in kinds[kind] for column in measure.columns)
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
                self.log.doubts.append(
                    f"{self.table.name} has {stream} in {alike[0].label}, and smaller counts in {listing(others)}. "
                    f"The larger are read. To read others, use {remedy}."
                )
        return [alike[0] for alike in by_place.values()]

    def _size(self, measure: Measure) -> float:
        values = replace(self, log=ReadLog())._melt([measure]).values
        return float(values[np.isfinite(values)].sum())

    def _melt(self, measures: list[Measure]) -> Panel:
        """The values of measures that differ only in their place, each with what is added to it."""
        panel = self._cells(measures)
        for addends in zip(*(measure.added for measure in measures), strict=False):
            other = self._cells([replace(a, place=m.place) for a, m in zip(addends, measures, strict=True)])
            panel = replace(panel, values=self._sum(panel, other, measures[0]), faults=other.faults | panel.faults)
        return panel

    def _sum(self, first: Panel, second: Panel, measure: Measure) -> Floats:
        """Two columns added up. Beside a count, a blank is no new cases."""
        both = pd.DataFrame({"first": first.values, "second": second.values})
        is_blank = both.isna().all(axis=1)
        if both[~is_blank].isna().any(axis=None):
            self.log.notes.append(f"{measure.stream}: in {measure.label}, a blank beside a count adds no new cases")
            shape = Increments.of(first.unit, first.times, both.sum(axis=1, skipna=False).to_numpy())
            if classify(measure.stream, measure.info, shape, [shape], meaning(""), self.hints).kind != "new":
                both = both.groupby(first.unit).ffill()
        return both.sum(axis=1).mask(is_blank).to_numpy()

    def _cells(self, measures: list[Measure]) -> Panel:
        table, first, positions = self.table, measures[0], {place: at for at, place in enumerate(self.places)}
        columns = [column for measure in measures for column in measure.columns]
        offsets = np.array([positions.get(spelling(measure.place), 0) for measure in measures for _ in measure.columns])
        rows = np.arange(len(self.unit)) if first.rows is None else np.flatnonzero(first.rows)
        cells = np.column_stack([column.cells[rows] for column in columns])
        units = (self.unit[rows, None] * max(len(positions), 1) + offsets).ravel()
        times = self.times if table.dated else self.times[rows]
        label = f"columns such as {columns[0]}" if len(measures) > 1 and first.info.tags else first.label
        place = f"{table.name} ({label})"

        which, codes = pd.factorize(cells.ravel())
        texts = [columns[0].texts[code] for code in codes.tolist()]
        numbers, how = parse_numbers(texts, self.hints, place)
        if how:
            self.log.notes.append(f"{first.stream}: read {how}")
        values, faults = numbers[which], {}
        bad = np.flatnonzero(np.isinf(values))
        for at in bad[np.unique(units[bad], return_index=True)[1]].tolist():
            row, column = divmod(at, len(columns))
            faults[int(units[at])] = (
                f"{table.name}, row {table.rows[rows[row]]}, column {columns[column]}: {texts[which[at]][:60]!r} is "
                f"not a count. Correct it, leave it blank, or name it with {option('missing')}."
            )
        direction = -1 if np.sign(np.diff(times.ravel())).sum() < 0 else 1  # which of two rows for a date is the later
        times = np.broadcast_to(times, cells.shape).ravel()
        order = np.lexsort((direction * np.arange(len(times)), times, units))
        panel = Panel(place, units[order], times[order], values[order], faults=faults)
        if not self.reports:
            return panel
        reported = np.repeat(self.reports.of(table)[rows], len(columns))
        return latest_counts(panel, reported[order], self.reports, self.log)
