"""Convert a table of any layout to `Counts`, by finding its dates, counts and regions."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats, Ints, Mask
from bayes_epi.data.file_options import FileOptions, column_option
from bayes_epi.data.files.tables import Column, NotASeries, Table
from bayes_epi.data.headers import fold
from bayes_epi.data.log import ReadLog
from bayes_epi.data.numerals import parse_numbers
from bayes_epi.data.tidy.aggregates import BLANK
from bayes_epi.data.tidy.case_events import find_events
from bayes_epi.data.tidy.counts import Counts
from bayes_epi.data.tidy.dated_columns import completing_columns, read_dated_columns, rows_with_counts
from bayes_epi.data.tidy.labels import find_regions, place_columns
from bayes_epi.data.tidy.ledger import Ledger
from bayes_epi.data.tidy.line_lists import case_panels, check_no_blank_counts, is_line_list, undated_cases
from bayes_epi.data.tidy.measures import TOTAL, Measure, find_layout, implied_stream
from bayes_epi.data.tidy.melting import Melter
from bayes_epi.data.tidy.origins import with_origins
from bayes_epi.data.tidy.regions import Regions
from bayes_epi.data.tidy.report_dates import ReportDates
from bayes_epi.data.tidy.strays import check_years
from bayes_epi.data.tidy.timeline import date_columns, read_timeline
from bayes_epi.data.tidy.undated import Undated
from bayes_epi.data.vocabulary import STREAMS
from bayes_epi.errors import listing, unknown


def tidy(table: Table, options: FileOptions, reports: ReportDates | None = None) -> Counts:
    """The counts in a table, or the populations in one that has nothing else."""
    return _Assembly(table, options, reports).counts()


def filtered(table: Table, options: FileOptions) -> Table:
    """Only the rows that `where` asks for. Its value may be several, with commas between."""
    for header, value in options.where.items():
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

    def __init__(self, table: Table, options: FileOptions, reports: ReportDates | None) -> None:
        self.reports = reports
        self.table, self.options, self.log = table, options, ReadLog(list(table.notes))
        self.date_parts = date_columns(table, options)
        if table.dated and (parts := completing_columns(table, self.date_parts)) is not None:
            self.date_parts = parts
        elif table.dated:
            self.table = replace(table, dated=[])  # regions that go by numbers
        self.stream = implied_stream(table, self.date_parts, options)

    def counts(self) -> Counts:
        whole, options = self.table, self.options
        if not (whole.dated or self.date_parts):
            return self._populations_only()
        times, dated = self._keep_dated()
        table, free = self.table, self._free()
        places = place_columns(table, free, options)
        if not table.dated and len(np.unique(times)) == len(times):  # a number beside each date counts places
            places = [
                c for c in places if c.content != "number" or len(c.distinct[1]) == 1 or "region" in options.columns
            ]
        layout = find_layout(table, [column for column in free if column not in places], places, self.stream, options)
        if not table.dated and is_line_list(table, layout, times[:, 0], places, options):
            return self._cases(whole)
        if not layout.measures:
            remedy = f"Name one with {column_option('cases')}, or add up several with {column_option('cases', 'A+B')}."
            raise NotASeries(f"{table.name} has no header that names counts among {self._headers()}. {remedy}")
        if not table.dated:
            check_years(times[:, 0], table.rows, table.name, self.log)

        measures = with_origins(layout.measures, [column for column in free if column is not layout.key])
        used = {layout.key, *(column for measure in [*layout.measures, *measures] for column in measure.cells)}
        turn = np.zeros(len(table.rows), dtype=np.int64)
        if len(times) == len(turn):
            turn = pd.factorize(np.floor(np.nanmin(times, axis=1)), sort=True)[0]
        moment = turn * len(table.rows) + layout.key.distinct[0] if layout.key else turn
        moment = self.reports.moments(table, moment) if self.reports else moment
        regions, unit = find_regions([c for c in free if c not in used], places, moment, len(table.rows), turn)
        melter = Melter(table, measures, unit, times, options, self.log, self.reports)
        melted, headed = melter.melted(), list(melter.places.values())
        counts = self._without_streams(regions.times(headed), None) if headed else self._without_streams(regions, unit)
        return replace(
            counts,
            panels=melted.panels,
            incident_panels=melted.incident,
            other_places=melted.other_places,
            default=TOTAL if TOTAL in headed and not layout.is_guess else "",
            is_guess=layout.is_guess,
            undated=self._account(whole, dated, melted.read, layout.key, counts.regions),
        )

    def _account(
        self, whole: Table, dated: Mask, read: list[Measure], key: Column | None, regions: Regions
    ) -> Undated | None:
        """Report all that the table held beyond what was read, and return its counts that have no date."""
        ledger = Ledger(whole, self.options, self.log)
        columns = dict(zip(self.table.columns, whole.columns, strict=True))
        ledger.columns([columns[c] for c in self._used(regions, (c for measure in read for c in measure.cells))], read)
        ledger.struck_out_rows()
        if key:
            Ledger(self.table, self.options, self.log).other_rows(read, key)
        if dated.all():
            return None
        cells: dict[tuple[str, str], list[Column]] = defaultdict(list)
        for measure in (measure for measure in read if key or measure.rows is None):
            cells["counts" if key else measure.stream, measure.place] += [columns[column] for column in measure.cells]
        return ledger.undated_rows(dated, cells, regions, self._days_of_report(whole, self.date_parts))

    def _days_of_report(self, table: Table, date_parts: list[Column]) -> Floats:
        """For each row, the day of report from which a missing date may be imputed; or NaN."""
        if not self.reports or self.reports.role != "report_date" or table.dated:
            return np.full(len(table.rows), np.nan)
        return np.where(
            read_timeline(table, date_parts, self.options).remarks, np.nan, np.floor(self.reports.of(table))
        )

    def _used(self, regions: Regions, counted: Iterable[Column]) -> list[Column]:
        """The columns that give counts, dates, regions or populations."""
        labels = {label.header for label in (*regions.defining, *regions.aliases) if label.role != "other"}
        labels |= {label.header for label in regions.defining} | {column.header for column in self.date_parts}
        own = {*counted, self._population_column()}
        return [column for column in self.table.columns if column in own or column.header in labels]

    def _free(self) -> list[Column]:
        taken = {column.header for column in (*self.date_parts, *self.table.dated)}
        return [column for column in self.table.columns if column.header not in taken]

    def _headers(self) -> str:
        return listing(f"{column.header[:40]!r}" for column in self.table.columns)

    def _keep_dated(self) -> tuple[Floats, Mask]:
        """Keep the rows that have a date. Return the times of their cells, and which rows they were."""
        table, parts = self.table, self.date_parts
        if table.dated:
            timeline = read_dated_columns(table, parts, self.options)
            days, dated = timeline.days, rows_with_counts(table) & np.isfinite(timeline.days).any(axis=1)
        else:
            timeline = read_timeline(table, parts, self.options, is_of_counts=True)
            days, dated = timeline.days[:, None], np.isfinite(timeline.days)
        if not dated.any():
            raise NotASeries(f"There are no dates in {timeline.how}. Name their column with {column_option('date')}.")
        self.log.note(f"dates: {timeline.how}")
        self.table = table.select(dated)
        return days[dated] if len(days) == len(dated) else days, dated

    def _cases(self, whole: Table) -> Counts:
        """A list of cases keeps its rows that lack one date, as they may have another."""
        check_no_blank_counts(whole, self.date_parts, self.options)
        self.table, self.log = whole, ReadLog(list(whole.notes))
        places = place_columns(whole, self._free(), self.options)
        regions, unit = find_regions([], places, None, len(whole.rows))
        events = find_events(whole, self.date_parts, self.options, self.log)
        panels = case_panels(whole, events, unit, self.log, self.reports)
        used = self._used(regions, (column for event in events.values() for column in event.columns))
        ledger = Ledger(whole, self.options, self.log)
        ledger.columns(used, are_cases=True)
        ledger.struck_out_rows()
        reported = self._days_of_report(whole, next(iter(events.values())).columns)
        undated = undated_cases(whole, events, regions, unit, reported)
        return replace(self._without_streams(regions, unit), panels=panels, undated=undated)

    def _populations_only(self) -> Counts:
        places = place_columns(self.table, self._free(), self.options)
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
            sizes = parse_numbers(texts, self.options, f"{self.table.name}, column {column}")[0][which]
            populations = np.full(regions.size, np.nan)
            populations[unit[np.isfinite(sizes)]] = sizes[np.isfinite(sizes)]
        headers = [column.header for column in self.table.columns] + (self.reports.headers if self.reports else [])
        settled = frozenset(map(fold, self.options.where))
        return Counts(self.table.name, headers, regions, self.log, populations=populations, settled=settled)

    def _population_column(self) -> Column | None:
        if "population" in self.options.columns:
            return self.table.find(self.options.columns["population"])
        found = [column for column in self._free() if column.meaning.has("population") and column.content == "number"]
        found = [c for c in found if not c.meaning.has(*STREAMS, "derived", "per", "year", "stratum", "code")]
        return min(found, key=lambda column: len(column.header), default=None)
