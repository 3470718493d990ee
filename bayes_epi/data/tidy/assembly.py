"""Put a table's dates, counts and labels together, whatever its layout."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_epi.arrays import Floats, Ints
from bayes_epi.data.dates import parse_dates
from bayes_epi.data.files.tables import Column, NotASeries, Table
from bayes_epi.data.hints import Hints
from bayes_epi.data.numerals import is_number, parse_numbers
from bayes_epi.data.tidy import kinds
from bayes_epi.data.tidy.counts import Counts
from bayes_epi.data.tidy.labels import find_regions, place_columns
from bayes_epi.data.tidy.line_lists import case_panels, is_line_list
from bayes_epi.data.tidy.measures import WHOLE, Layout, Measure, find_layout, implied_stream, ranked
from bayes_epi.data.tidy.panels import Account, Panel
from bayes_epi.data.tidy.regions import Regions
from bayes_epi.data.tidy.timeline import date_columns, read_timeline
from bayes_epi.data.tidy.wholes import BLANK
from bayes_epi.data.words import fold, meaning
from bayes_epi.errors import InputError, listing, unknown


def tidy(table: Table, hints: Hints) -> Counts:
    """The counts in a table, or the populations in one that has nothing else."""
    return _Assembly(_filtered(table, hints), hints).counts()


def _filtered(table: Table, hints: Hints) -> Table:
    """Only the rows that ``--where`` asks for. Its value may be several, with commas between."""
    for header, value in hints.where.items():
        if column := table.find(header):
            which, texts = column.distinct
            keys = [fold(text or BLANK) for text in texts]
            wanted = [value] if fold(value or BLANK) in keys else value.split(",")
            for part in wanted:
                if fold(part or BLANK) not in keys:
                    raise unknown(
                        "value", part, sorted(text or BLANK for text in texts), f"in column {column} of {table.name}"
                    )
            table = table.select(np.isin(keys, [fold(part or BLANK) for part in wanted])[which])
    return table


class _Assembly:
    """Holds a table while its rows are narrowed to the data, with the account of what was decided."""

    def __init__(self, table: Table, hints: Hints) -> None:
        self.table, self.hints, self.account = table, hints, Account(list(table.notes))
        self.dating = date_columns(table, hints)
        is_dated_twice = any(column.content == "date" and not column.meaning.says("aside") for column in self.dating)
        if table.dated and is_dated_twice and table.dated[0].header.isdecimal():
            self.table = replace(table, dated=[])  # regions that go by numbers
        self.dating = [] if self.table.dated else self.dating
        self.stream = implied_stream(table, self.dating, hints)

    def counts(self) -> Counts:
        whole, hints = self.table, self.hints
        if not (whole.dated or self.dating):
            return self._populations_only()
        times, undated = self._across() if whole.dated else self._down()
        table, free = self.table, self._free()
        places = place_columns(table, free, hints)
        layout = find_layout(table, [column for column in free if column not in places], places, self.stream, hints)
        if not table.dated and is_line_list(table, layout, times[:, 0], places, hints):
            return self._cases(whole)
        if not layout.measures:
            raise NotASeries(
                f"{table.name} has no header that names counts among {self._headers()}. Name one with --column cases=HEADER."
            )
        if len(undated):
            self.account.doubts.append(
                f"In {table.name}, these rows have no date and are left out: {listing(undated, 8)}."
            )

        moment = np.zeros(len(table.rows), dtype=np.int64) if table.dated else pd.factorize(np.floor(times[:, 0]))[0]
        moment = moment * len(table.rows) + layout.key.distinct[0] if layout.key else moment
        used = {layout.key, *(column for measure in layout.measures for column in measure.columns)}
        regions, unit = find_regions([c for c in free if c not in used], places, moment, len(table.rows))
        headed = list({fold(m.place): m.place for m in reversed(layout.measures) if m.place}.values())[::-1]
        panels, spares = self._panels(layout, unit, times, [fold(place) for place in headed])
        for column in free:
            if (
                (stream := column.meaning.stream) in ("cases", "deaths")
                and stream not in panels
                and not layout.key
                and column.content == "number"
                and column.header not in hints.columns.values()
            ):
                self.account.notes.append(
                    f"column {column} is not read; --column '{stream}={column.header}' would read it"
                )
        return replace(
            self._bare(regions.times(headed) if headed else regions, None if headed else unit),
            panels=panels,
            spares=spares,
            default=WHOLE if WHOLE in headed and not layout.is_guess else "",
            is_guess=layout.is_guess,
        )

    def _free(self) -> list[Column]:
        taken = {column.header for column in (*self.dating, *self.table.dated)}
        return [column for column in self.table.columns if column.header not in taken]

    def _headers(self) -> str:
        return listing(f"{column.header[:40]!r}" for column in self.table.columns)

    def _down(self) -> tuple[Floats, Ints]:
        """Keep the rows that have a date. Return their times, as a column, and the rows of data that have none."""
        timeline, rows = read_timeline(self.table, self.dating, self.hints), self.table.rows
        dated = ~np.isnan(timeline.days)
        if not dated.any():
            raise NotASeries(f"There are no dates in {timeline.how}. Name their column with --column date=HEADER.")
        self.account.notes.append(f"dates: {timeline.how}")
        self._keep(dated, ~dated & ~timeline.undated)
        return timeline.days[dated, None], rows[timeline.undated]

    def _across(self) -> tuple[Floats, Ints]:
        """Keep the rows that have a number under some date. Return the times of the columns, as a row."""
        table = self.table
        headers = [column.header for column in table.dated]
        said = meaning(" ".join(column.header for column in table.columns if column.meaning.says("week")))
        dates = parse_dates(headers, said, self.hints, f"{table.name}, header")
        if np.isnan(dates.days).any():
            wrong = headers[np.isnan(dates.days).argmax()]
            raise InputError(f"{table.name}: the header {wrong!r} is not a date. Write it like 2020-03-31.")
        self.account.notes.append(
            f"dates: the headers of {table.name}" + (f", read as {dates.how}" if dates.how else "")
        )
        cells, texts = np.column_stack([column.cells for column in table.dated]), table.dated[0].texts
        is_data = np.array([any(is_number(texts[code]) for code in row if code) for row in cells.tolist()])
        is_data &= np.array([[texts[code] for code in row[:3]] != headers[:3] for row in cells.tolist()])
        if not is_data.any():
            raise NotASeries(f"{table.name} has dates as headers, but no counts below them. Give a table with counts.")
        self._keep(is_data, ~is_data)
        return dates.days[None, :], table.rows[:0]

    def _keep(self, keep: np.ndarray, aside: np.ndarray) -> None:
        if aside.any():
            rows = listing(self.table.rows[aside], 8)
            self.account.notes.append(f"{self.table.name}: left out as headings, totals or footnotes: row {rows}")
        self.table = self.table.select(keep)

    def _cases(self, whole: Table) -> Counts:
        """A list of cases keeps its rows that lack one date, as they may have another."""
        self.table, self.account = whole, Account(list(whole.notes))
        places = place_columns(whole, self._free(), self.hints)
        regions, unit = find_regions([], places, None, len(whole.rows))
        stream = self.dating[0].meaning.stream if self.dating[0].meaning.stream in ("deaths", "recovered") else "cases"
        panels = case_panels(whole, self.dating, stream, unit, self.hints, self.account)
        return replace(self._bare(regions, unit), panels=panels)

    def _populations_only(self) -> Counts:
        places = place_columns(self.table, self._free(), self.hints)
        if not (places and self._population_column()) or any(column.meaning.stream for column in self.table.columns):
            raise NotASeries(
                f"{self.table.name} has no date column among {self._headers()}. Name it with --column date=HEADER."
            )
        return self._bare(*find_regions([], places, None, len(self.table.rows)))

    def _bare(self, regions: Regions, unit: Ints | None) -> Counts:
        """Counts with all but their streams."""
        populations, column = None, self._population_column()
        if column and unit is not None:
            which, texts = column.distinct
            sizes = parse_numbers(texts, self.hints, f"{self.table.name}, column {column}")[0][which]
            populations = np.full(regions.size, np.nan)
            populations[unit[np.isfinite(sizes)]] = sizes[np.isfinite(sizes)]
        headers = [column.header for column in self.table.columns]
        settled = frozenset(map(fold, self.hints.where))
        return Counts(self.table.name, headers, regions, self.account, populations=populations, settled=settled)

    def _population_column(self) -> Column | None:
        if "population" in self.hints.columns:
            return self.table.find(self.hints.columns["population"])
        found = [column for column in self._free() if column.meaning.says("population") and column.content == "number"]
        found = [
            c for c in found if not (c.meaning.stream or c.meaning.says("derived", "per", "year", "stratum", "code"))
        ]
        return min(found, key=lambda column: len(column.header), default=None)

    def _panels(
        self, layout: Layout, unit: Ints, times: Floats, headed: list[str]
    ) -> tuple[dict[str, Panel], dict[str, Panel]]:
        """The best cells for each stream, and for those that are running totals, any new counts beside them."""
        best, spare = {}, {}
        for stream in dict.fromkeys(measure.stream for measure in layout.measures):
            rivals = ranked([measure for measure in layout.measures if measure.stream == stream], self.hints)
            for found, said in ((best, rivals[0].said.kind), (spare, "new")):
                found[stream] = list({fold(m.place): m for m in reversed(rivals) if m.said.kind == said}.values())[::-1]
        panels = {stream: self._panel(measures, unit, times, headed) for stream, measures in best.items()}
        shapes = {stream: kinds.Shape.of(panel.unit, panel.times, panel.values) for stream, panel in panels.items()}
        spares = {}
        for stream, (measure, *_) in best.items():
            peers = [
                shapes[s] for s in best if best[s][0].said.kind == measure.said.kind and s not in self.hints.levels
            ]
            kind, ground, doubt = kinds.decide(
                stream, measure.said, shapes[stream], peers, meaning(self.table.name), self.hints
            )
            panels[stream], place = replace(panels[stream], kind=kind), panels[stream].place
            self.account.notes.append(
                f"{stream}: {place}, read as " + (f"{kind} counts {ground}" if ground else "a level")
            )
            if doubt:
                other = "new" if kind == "cumulative" else "cumulative"
                self.account.doubts.append(
                    f"{stream} is read as {kind} counts, but {doubt}. If that is wrong, use --counts {other}."
                )
            if kind == "cumulative" and spare[stream] and measure.said.kind != "new":
                spares[stream] = self._panel(spare[stream], unit, times, headed)
        return panels, spares

    def _panel(self, measures: list[Measure], unit: Ints, times: Floats, headed: list[str]) -> Panel:
        """Melt the cells of some measures, which differ only in their place, into one long series."""
        table, first = self.table, measures[0]
        columns = [column for measure in measures for column in measure.columns]
        offsets = [headed.index(fold(m.place)) if headed else 0 for m in measures for _ in m.columns]
        rows = np.arange(len(unit)) if first.rows is None else np.flatnonzero(first.rows)
        cells = np.column_stack([column.cells[rows] for column in columns])
        units = (unit[rows, None] * max(len(headed), 1) + np.array(offsets)).ravel()
        when = np.broadcast_to(times if table.dated else times[rows], cells.shape).ravel()
        label = f"columns such as {columns[0]}" if len(measures) > 1 and first.said.tags else first.label
        place = f"{table.name}, {label}"

        which, codes = pd.factorize(cells.ravel())
        texts = [columns[0].texts[code] for code in codes.tolist()]
        numbers, how = parse_numbers(texts, self.hints, place)
        self.account.notes += [f"{first.stream}: read {how}"] * bool(how)
        values, faults = numbers[which], {}
        bad = np.flatnonzero(np.isinf(values))
        for at in bad[np.unique(units[bad], return_index=True)[1]].tolist():
            row, column = divmod(at, len(columns))
            faults[int(units[at])] = (
                f"{table.name}, row {table.rows[rows[row]]}, column {columns[column]}: {texts[which[at]][:60]!r} is not "
                "a count. Correct it, leave it blank, or name it with --missing."
            )
        is_newest_first = np.sign(np.diff(when[:: 1 if table.dated else len(columns)])).sum() < 0
        order = np.lexsort((np.arange(len(when)) * (-1 if is_newest_first else 1), when, units))
        return Panel(place, units[order], when[order], values[order], faults=faults)
