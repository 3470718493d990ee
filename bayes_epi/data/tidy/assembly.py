"""Convert a table of any layout to `Counts`, by finding its dates, counts and regions."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_epi.arrays import Floats, Ints, Mask
from bayes_epi.data.dates import parse_dates
from bayes_epi.data.files.tables import Column, NotASeries, Table
from bayes_epi.data.headers import fold, meaning
from bayes_epi.data.hints import Hints, column_option
from bayes_epi.data.numerals import is_number, parse_numbers
from bayes_epi.data.tidy.aggregates import BLANK
from bayes_epi.data.tidy.counts import Counts
from bayes_epi.data.tidy.labels import find_regions, place_columns
from bayes_epi.data.tidy.line_lists import case_panels, is_line_list
from bayes_epi.data.tidy.measures import TOTAL, find_layout, implied_stream
from bayes_epi.data.tidy.melting import Melter
from bayes_epi.data.tidy.origins import with_origins
from bayes_epi.data.tidy.panels import ReadLog
from bayes_epi.data.tidy.regions import Regions
from bayes_epi.data.tidy.report_dates import ReportDates
from bayes_epi.data.tidy.timeline import date_columns, read_timeline
from bayes_epi.data.vocabulary import STREAMS
from bayes_epi.errors import InputError, listing, unknown


def tidy(table: Table, hints: Hints, reports: ReportDates | None = None) -> Counts:
    """The counts in a table, or the populations in one that has nothing else."""
    return _Assembly(table, hints, reports).counts()


def filtered(table: Table, hints: Hints) -> Table:
    """Only the rows that `where` asks for. Its value may be several, with commas between."""
    for header, value in hints.where.items():
        if column := table.find(header):
            which, texts = column.distinct
            keys = [fold(text or BLANK) for text in texts]
            wanted = [value] if fold(value or BLANK) in keys else value.split(",")
            for part in wanted:
                if fold(part or BLANK) not in keys:
                    known = sorted(text or BLANK for text in texts)
                    raise unknown("value", part, known, f"in column {column} of {table.name}")
            table = table.select(np.isin(keys, [fold(part or BLANK) for part in wanted])[which])
    return table


class _Assembly:
    """Holds a table while its rows are narrowed to the data, with the log of what was decided."""

    def __init__(self, table: Table, hints: Hints, reports: ReportDates | None) -> None:
        self.reports = reports
        self.table, self.hints, self.log = table, hints, ReadLog(list(table.notes))
        self.date_parts = date_columns(table, hints)
        is_dated_twice = any(column.content == "date" and not column.meaning.has("aside") for column in self.date_parts)
        if table.dated and is_dated_twice and table.dated[0].header.isdecimal():
            self.table = replace(table, dated=[])  # regions that go by numbers
        self.date_parts = [] if self.table.dated else self.date_parts
        self.stream = implied_stream(table, self.date_parts, hints)

    def counts(self) -> Counts:
        whole, hints = self.table, self.hints
        if not (whole.dated or self.date_parts):
            return self._populations_only()
        times, undated = self._dates_in_headers() if whole.dated else self._dates_in_rows()
        table, free = self.table, self._free()
        places = place_columns(table, free, hints)
        layout = find_layout(table, [column for column in free if column not in places], places, self.stream, hints)
        if not table.dated and is_line_list(table, layout, times[:, 0], places, hints):
            return self._cases(whole)
        if not layout.measures:
            remedy = f"Name one with {column_option('cases')}."
            raise NotASeries(f"{table.name} has no header that names counts among {self._headers()}. {remedy}")
        if len(undated):
            self.log.doubts.append(f"{table.name}: rows without a date are left out: {listing(undated, 8)}.")

        moment = np.zeros(len(table.rows), dtype=np.int64) if table.dated else pd.factorize(np.floor(times[:, 0]))[0]
        moment = moment * len(table.rows) + layout.key.distinct[0] if layout.key else moment
        measures = with_origins(layout.measures)
        moment = self.reports.moments(table, moment) if self.reports else moment
        used = {layout.key, *(c for m in [*layout.measures, *measures] for part in (m, *m.added) for c in part.columns)}
        regions, unit = find_regions([c for c in free if c not in used], places, moment, len(table.rows))
        melter = Melter(table, measures, unit, times, hints, self.log, self.reports)
        panels, incident_panels = melter.panels()
        if not layout.key:
            self._note_unread([column for column in free if column not in used], set(panels))
        headed = list(melter.places.values())
        counts = self._without_streams(regions.times(headed), None) if headed else self._without_streams(regions, unit)
        default = TOTAL if TOTAL in headed and not layout.is_guess else ""
        return replace(
            counts, panels=panels, incident_panels=incident_panels, default=default, is_guess=layout.is_guess
        )

    def _note_unread(self, columns: list[Column], read: set[str]) -> None:
        for column in columns:
            info = column.meaning
            stream = info.stream or ("cases" if info.kind and not info.rest else None)
            if stream in {"cases", "deaths"} - read and column.content == "number":
                remedy = f"{column_option(stream, column.header)} would read it"
                self.log.notes.append(f"column {column} of {self.table.name} is not read; {remedy}")

    def _free(self) -> list[Column]:
        taken = {column.header for column in (*self.date_parts, *self.table.dated)}
        return [column for column in self.table.columns if column.header not in taken]

    def _headers(self) -> str:
        return listing(f"{column.header[:40]!r}" for column in self.table.columns)

    def _dates_in_rows(self) -> tuple[Floats, Ints]:
        """Keep the rows that have a date. Return their times, as a column, and the rows of data that have none."""
        timeline, rows = read_timeline(self.table, self.date_parts, self.hints), self.table.rows
        dated = ~np.isnan(timeline.days)
        if not dated.any():
            raise NotASeries(f"There are no dates in {timeline.how}. Name their column with {column_option('date')}.")
        self.log.notes.append(f"dates: {timeline.how}")
        self._keep(dated, ~dated & ~timeline.undated)
        return timeline.days[dated, None], rows[timeline.undated]

    def _dates_in_headers(self) -> tuple[Floats, Ints]:
        """Keep the rows that have a number under some date. Return the times of the columns, as a row."""
        table = self.table
        headers = [column.header for column in table.dated]
        info = meaning(" ".join(column.header for column in table.columns if column.meaning.has("week")))
        dates = parse_dates(headers, info, self.hints, f"{table.name}, header")
        if np.isnan(dates.days).any():
            wrong = headers[np.isnan(dates.days).argmax()]
            raise InputError(f"{table.name}: the header {wrong!r} is not a date. Write it like 2020-03-31.")
        self.log.notes.append(f"dates: the headers of {table.name}" + (f", read as {dates.how}" if dates.how else ""))
        cells, texts = np.column_stack([column.cells for column in table.dated]), table.dated[0].texts
        is_data = np.array([any(is_number(texts[code]) for code in row if code) for row in cells.tolist()])
        is_data &= np.array([[texts[code] for code in row[:3]] != headers[:3] for row in cells.tolist()])
        if not is_data.any():
            raise NotASeries(f"{table.name} has dates as headers, but no counts below them. Give a table with counts.")
        self._keep(is_data, ~is_data)
        return dates.days[None, :], table.rows[:0]

    def _keep(self, keep: Mask, aside: Mask) -> None:
        if aside.any():
            rows = listing(self.table.rows[aside], 8)
            self.log.notes.append(f"{self.table.name}: left out as headings, totals or footnotes: row {rows}")
        self.table = self.table.select(keep)

    def _cases(self, whole: Table) -> Counts:
        """A list of cases keeps its rows that lack one date, as they may have another."""
        self.table, self.log = whole, ReadLog(list(whole.notes))
        places = place_columns(whole, self._free(), self.hints)
        regions, unit = find_regions([], places, None, len(whole.rows))
        stream = (
            self.date_parts[0].meaning.stream
            if self.date_parts[0].meaning.stream in ("deaths", "recovered")
            else "cases"
        )
        panels = case_panels(whole, self.date_parts, stream, unit, self.hints, self.log, self.reports)
        return replace(self._without_streams(regions, unit), panels=panels)

    def _populations_only(self) -> Counts:
        places = place_columns(self.table, self._free(), self.hints)
        if not (places and self._population_column()) or any(column.meaning.stream for column in self.table.columns):
            raise NotASeries(
                f"{self.table.name} has no date column among {self._headers()}. Name it with {column_option('date')}."
            )
        return self._without_streams(*find_regions([], places, None, len(self.table.rows)))

    def _without_streams(self, regions: Regions, unit: Ints | None) -> Counts:
        """A `Counts` with regions and populations, whose streams are still to be added."""
        populations, column = None, self._population_column()
        if column and unit is not None:
            which, texts = column.distinct
            sizes = parse_numbers(texts, self.hints, f"{self.table.name}, column {column}")[0][which]
            populations = np.full(regions.size, np.nan)
            populations[unit[np.isfinite(sizes)]] = sizes[np.isfinite(sizes)]
        headers = [column.header for column in self.table.columns] + (self.reports.headers if self.reports else [])
        settled = frozenset(map(fold, self.hints.where))
        return Counts(self.table.name, headers, regions, self.log, populations=populations, settled=settled)

    def _population_column(self) -> Column | None:
        if "population" in self.hints.columns:
            return self.table.find(self.hints.columns["population"])
        found = [column for column in self._free() if column.meaning.has("population") and column.content == "number"]
        found = [c for c in found if not c.meaning.has(*STREAMS, "derived", "per", "year", "stratum", "code")]
        return min(found, key=lambda column: len(column.header), default=None)
