"""Reshape a table's count columns to long form: one `Panel` for each stream."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.data.files.grids import FORMULA, NO_VALUE
from bayes_epi.data.files.tables import Column, Table
from bayes_epi.data.headers import meaning, spelling
from bayes_epi.data.log import ReadLog
from bayes_epi.data.numerals import parse_numbers
from bayes_epi.data.tidy.count_types import Increments, Kind, classify, signal_kinds
from bayes_epi.data.tidy.measures import TOTAL, Measure, grouped
from bayes_epi.data.tidy.panels import Cells, Panel
from bayes_epi.data.tidy.revisions import latest_counts
from bayes_epi.errors import InputError, column_option, listing, option

_TOTALS_FIRST = ("cumulative", "total", None, "new", "period")
"""Running totals are preferred, as they survive a missing day."""

_NEW_FIRST = ("new", "period", None, "total", "cumulative")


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

    @cached_property
    def places(self) -> dict[str, str]:
        """The regions that headers name, by their plain spellings."""
        return {spelling(measure.place): measure.place for measure in self.measures if measure.place}

    def panels(self) -> tuple[dict[str, Panel], list[Measure]]:
        """The best cells for each stream, with any that stand in where it has none; and the measures that are read."""
        candidates = {stream: self._candidates(stream) for stream in dict.fromkeys(m.stream for m in self.measures)}
        best = {stream: self._largest(next(iter(kinds.values())), warn=True) for stream, kinds in candidates.items()}
        panels = {stream: self._melt(measures) for stream, measures in best.items()}
        shapes = {stream: Increments.of(panel.cells) for stream, panel in panels.items()}
        read, levels = [measure for measures in best.values() for measure in measures], self.table.options.levels
        settled = signal_kinds(self.table, panels, {stream: measures[0].info for stream, measures in best.items()})
        for stream, measures in best.items():
            info, kinds = measures[0].info, candidates[stream]
            peers = [shapes[s] for s in best if best[s][0].info.kind == info.kind and s not in levels]
            panel = self._classified(panels[stream], measures[0], shapes[stream], peers, settled.get(stream))
            if panel.kind == "cumulative" and info.kind != "new" and "new" in kinds:
                panel = replace(panel, new_counts=self._melt(self._largest(kinds["new"])))
            covered = {spelling(measure.place) for measure in measures}
            others = ([m for m in each if spelling(m.place) not in covered] for each in kinds.values())
            if spare := self._largest(max(others, key=len)):
                shape = Increments.of((other := self._melt(spare)).cells)
                panel = replace(panel, other_places=self._classified(other, spare[0], shape, [shape]))
            panels[stream], read = panel, read + spare
        return panels, read

    def _classified(
        self, panel: Panel, measure: Measure, shape: Increments, peers: list[Increments], settled: Kind | None = None
    ) -> Panel:
        """A panel with its kind of counts, which is noted. That of a signal is `settled` already."""
        stream, file, options, log = measure.stream, meaning(self.table.name), self.table.options, self.table.log
        file = next((info for info in map(meaning, options.where.values()) if info.kind == "cumulative"), file)
        kind, reason, against = classify(stream, measure.info, shape, peers, file, options)
        if panel.revisions and not panel.revisions.cells.has_editions:
            kind, reason, against = "new", "by date of report", ""
        elif settled:
            log.note(f"{stream}: {panel.place}, read as {settled.words}")
            return replace(panel, kind=settled.kind)
        log.note(f"{stream}: {panel.place}, read as {f'{kind} counts {reason}' if reason else 'a level'}")
        if against:
            remedy = f"If that is wrong, use {option('counts', 'new' if kind == 'cumulative' else 'cumulative')}."
            log.warn(f"The values of {stream} are read as {kind} counts, but {against}. {remedy}")
        if kind != "level" and not options.counts:
            self._check_not_a_level(measure)
        return replace(panel, kind=kind)

    def _check_not_a_level(self, measure: Measure) -> None:
        """Refuse to accumulate what a header calls a level. Warn if it may be one, or the rows chosen may."""
        header, table = measure.columns[0].header, self.table
        problem = (
            f"a level, which does not add up over days. Read it as one with {column_option('active', header)}; "
            f"or if it counts {measure.stream}, use {option('counts', 'new')} or {option('counts', 'cumulative')}."
        )
        if measure.info.is_level:
            raise InputError(f"{table.name}: {measure.label} names {problem}")
        for text in (header, *table.options.where.values(), *([] if measure.info.stream else [table.name])):
            if (info := meaning(text)).is_level or (info.has("level") and not (info.kind or info.stream)):
                table.log.warn(f"{text!r} may name {problem}")

    def _candidates(self, stream: str) -> dict[str | None, list[Measure]]:
        """A stream's measures by the kind that their headers state, the best kind first."""
        kinds = grouped((m for m in self.measures if m.stream == stream), lambda measure: measure.info.kind)
        order = _NEW_FIRST if self.table.options.counts == "new" else _TOTALS_FIRST

        def rank(kind: str | None) -> tuple[bool, bool, int, int]:
            is_empty = not any(column.content == "number" for measure in kinds[kind] for column in measure.columns)
            places = {spelling(measure.place) for measure in kinds[kind]}
            return is_empty, spelling(TOTAL) not in places, -len(places), order.index(kind)

        return {kind: kinds[kind] for kind in sorted(kinds, key=rank)}

    def _largest(self, measures: list[Measure], warn: bool = False) -> list[Measure]:
        """Each place's largest measure. Of "Confirmed" and "Infected", that is the likelier to hold all cases."""
        by_place = grouped(measures, lambda measure: spelling(measure.place))
        for alike in by_place.values():
            sizes = {measure: self._size(measure) for measure in alike} if len(alike) > 1 else {}
            alike.sort(key=lambda measure: -sizes.get(measure, 0))
            if warn and (others := [m.label for m in sizes if 0 < sizes[m] < sizes[alike[0]]]):
                stream = alike[0].stream
                remedy = column_option(stream) if alike[0].rows is None else option("where", {"HEADER": "VALUE"})
                self.table.log.warn(
                    f"{self.table.name} has {stream} in {alike[0].label}, and smaller counts in {listing(others)}. "
                    f"The larger are read. To read others, use {remedy}."
                )
        return [alike[0] for alike in by_place.values()]

    def _size(self, measure: Measure) -> float:
        values = replace(self, table=replace(self.table, log=ReadLog()))._melt([measure]).cells.values
        return float(values[np.isfinite(values)].sum())

    def _melt(self, measures: list[Measure]) -> Panel:
        """The values of measures that differ only in their place, each with what is added to it."""
        first = measures[0]
        label = f"columns such as {first.columns[0]}" if len(measures) > 1 and first.info.tags else first.label
        place = f"{self.table.name} ({label})"
        cells, errors = self._cells(measures, place)
        for at in range(max(len(measure.added) for measure in measures)):
            addends = [replace(m.added[at], place=m.place) for m in measures if at < len(m.added)]
            more, further = self._cells(addends, place)
            cells, errors = self._sum(cells, more, first), further | errors
        return latest_counts(Panel(place, cells, errors=errors), self.table)

    def _sum(self, first: Cells, second: Cells, measure: Measure) -> Cells:
        """Two sets of cells added up. Beside a count, a blank is no new cases."""
        keys, frames = ["unit", "days", "reported"], (pd.DataFrame(each._asdict()) for each in (first, second))
        left, right = (each.assign(repeat=each.groupby(keys, dropna=False).cumcount()) for each in frames)
        cells = left.merge(right, how="outer", on=[*keys, "repeat"], sort=True)
        both = cells[["values_x", "values_y"]]
        is_blank = both.isna().all(axis=1)
        if both[~is_blank].isna().any(axis=None):
            self.table.log.note(f"{measure.stream}: in {measure.label}, a blank beside a count adds no new cases")
            shape = Increments.of(first)
            if classify(measure.stream, measure.info, shape, [shape], meaning(""), self.table.options)[0] != "new":
                both = both.groupby(cells["unit"]).ffill()
        return Cells(values=both.sum(axis=1).mask(is_blank).to_numpy(), **{key: cells[key].to_numpy() for key in keys})

    def _cells(self, measures: list[Measure], place: str) -> tuple[Cells, dict[int, str]]:
        """The cells of some measures, and an error for each unit that has one that is not a count."""
        table, first, positions = self.table, measures[0], {place: at for at, place in enumerate(self.places)}
        columns = [column for measure in measures for column in measure.columns]
        offsets = np.array([positions.get(spelling(measure.place), 0) for measure in measures for _ in measure.columns])
        rows = np.arange(len(self.unit)) if first.rows is None else np.flatnonzero(first.rows)
        cells = np.column_stack([column.cells[rows] for column in columns])
        units = (self.unit[rows, None] * max(len(positions), 1) + offsets).ravel()
        times = self.times if len(self.times) == 1 else self.times[rows]

        which, codes = pd.factorize(cells.ravel())
        if columns[0].numbers is None:
            numbers, how = parse_numbers([columns[0].texts[code] for code in codes.tolist()], table.options, place)
        else:
            numbers, how = columns[0].numbers[codes], ""
        if how:
            self.table.log.note(f"{first.stream}: read {how}")
        values, errors = numbers[which], {}
        bad = np.flatnonzero(np.isinf(values))
        for at in bad[np.unique(units[bad], return_index=True)[1]].tolist():
            row, column = rows[at // len(columns)], columns[at % len(columns)]
            errors[int(units[at])] = _not_a_count(table, column, row)
        direction = -1 if np.nansum(np.sign(np.diff(times.ravel()))) < 0 else 1  # which of a date's rows is the later
        times = np.broadcast_to(times, cells.shape).ravel()
        order = np.lexsort((direction * np.arange(len(times)), times, units))
        order = order[~np.isnan(times[order])]
        reported = np.repeat(table.reports.days[rows], len(columns)) if table.reports else times
        return Cells(units, times, values, reported).select(order), errors


def _not_a_count(table: Table, column: Column, at: int) -> str:
    if column.numbers is not None:
        return column.texts[column.cells[at]]
    if column.texts[column.cells[at]] == FORMULA:
        return f"{table.name}, row {table.rows[at]}, column {column}: the formula has no stored value. {NO_VALUE}"
    return f"{table.cite(column, at)} is not a count. Correct it, leave it blank, or name it with {option('missing')}."
