"""Convert a table of any layout to `Counts`, by finding its dates, counts and regions."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats, Ints, Mask
from bayes_epi.data.dates import Dates
from bayes_epi.data.files.tables import Column, NotASeries, Table
from bayes_epi.data.headers import fold
from bayes_epi.data.tidy.counts import Counts
from bayes_epi.data.tidy.dated_columns import completing_columns, read_dated_columns, rows_with_counts
from bayes_epi.data.tidy.labels import find_regions, joint, place_columns
from bayes_epi.data.tidy.line_lists import case_panels, check_no_blank_counts, find_events, is_line_list, undated_cases
from bayes_epi.data.tidy.measures import TOTAL, find_layout, with_origins
from bayes_epi.data.tidy.melting import Melter
from bayes_epi.data.tidy.regions import Regions
from bayes_epi.data.tidy.timeline import check_years, date_columns, read_timeline
from bayes_epi.data.tidy.undated import report_days
from bayes_epi.data.tidy.unread import note_unread_columns, note_unread_rows, undated_counts, warn_of_withdrawn_rows
from bayes_epi.data.vocabulary import BLANK, STREAMS
from bayes_epi.errors import column_option, listing, unknown


def tidy(table: Table) -> Counts:
    """The counts in a table, or the populations in one that has nothing else."""
    date_parts = date_columns(table)
    if table.dated and (completing := completing_columns(table, date_parts)) is not None:
        date_parts = completing
    elif table.dated:
        table = replace(table, dated=[])  # regions that go by numbers
    if table.dated or date_parts:
        return _dated_counts(table, date_parts)
    places = place_columns(table, table.columns)
    has_streams = any(column.meaning.stream for column in table.columns)
    groups = [column for column in table.columns if column.is_of_groups]
    if has_streams or not ((places or groups) and _population_column(table, table.columns)):
        remedy = f"Name it with {column_option('date')}."
        raise NotASeries(f"{table.name} has no date column among {_headers(table)}. {remedy}")
    return _counts(table, table.columns, *find_regions(groups, places, None, len(table.rows)))


def filtered(table: Table) -> Table:
    """Only the rows that `where` asks for. Its value may be several, with commas between."""
    for header, value in table.options.where.items():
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


def _dated_counts(whole: Table, date_parts: list[Column]) -> Counts:
    """The counts in the rows that have a date, with an account of all that is not read."""
    dates, dated = _times(whole, date_parts)
    table, times = whole.select(dated), dates.days
    free = _free(table, date_parts)
    places = place_columns(table, free)
    if not table.dated and len(np.unique(times)) == len(times) and "region" not in table.options.columns:
        places = [c for c in places if c.content != "number" or len(c.values) == 1]  # one row a date: it counts places
    layout = find_layout(table, [column for column in free if column not in places], places, date_parts)
    if not table.dated and is_line_list(table, layout, times[:, 0], places):
        return _cases(whole, date_parts)
    if not layout.measures:
        remedy = f"Name one with {column_option('cases')}, or add up several with {column_option('cases', 'A+B')}."
        raise NotASeries(f"{table.name} has no header that names counts among {_headers(table)}. {remedy}")
    table.log.note(f"dates: {dates.how}")
    table.log.is_numbered = dates.are_numbered
    if not table.dated:
        check_years(times[:, 0], table)

    measures = with_origins(layout.measures, [column for column in free if column is not layout.key])
    counted = {layout.key, *(column for measure in [*layout.measures, *measures] for column in measure.cells)}
    row_key, date_rank = _row_keys(table, times, layout.key)
    regions, unit = find_regions([c for c in free if c not in counted], places, row_key, len(table.rows), date_rank)
    melter = Melter(table, measures, unit, times)
    (panels, read), headed = melter.panels(), list(melter.places.values())
    counts = _counts(table, free, regions.crossed(headed), None) if headed else _counts(table, free, regions, unit)

    in_whole = dict(zip(table.columns, whole.columns, strict=True))
    used = _used(table, date_parts, counts.regions, (column for measure in read for column in measure.cells))
    note_unread_columns(whole, {in_whole[column] for column in used}, read)
    warn_of_withdrawn_rows(whole)
    if layout.key:
        note_unread_rows(table, read, layout.key)
    if not dated.all():
        cells: dict[tuple[str, str], list[Column]] = defaultdict(list)
        for measure in (measure for measure in read if layout.key or measure.rows is None):
            cells["counts" if layout.key else measure.stream, measure.place] += [in_whole[c] for c in measure.cells]
        counts.undated = undated_counts(whole, dated, cells, counts.regions, report_days(whole, date_parts))
    default = TOTAL if TOTAL in headed and not layout.is_guess else ""
    return replace(counts, panels=panels, default=default, is_guess=layout.is_guess)


def _cases(table: Table, date_parts: list[Column]) -> Counts:
    """The counts of a list of cases. It keeps its rows that lack one date, as they may have another."""
    check_no_blank_counts(table, date_parts)
    free = _free(table, date_parts)
    regions, unit = find_regions([c for c in free if c.is_of_groups], place_columns(table, free), None, len(table.rows))
    events = find_events(table, date_parts)
    panels = case_panels(table, events, unit)
    note_unread_columns(table, _used(table, date_parts, regions, (c for e in events.values() for c in e.columns)), [])
    warn_of_withdrawn_rows(table)
    undated = undated_cases(table, events, regions, unit)
    return replace(_counts(table, free, regions, unit), panels=panels, undated=undated)


def _times(table: Table, date_parts: list[Column]) -> tuple[Dates, Mask]:
    """The dates of the cells, as `Melter` takes them, in the rows that have any; and those rows."""
    if table.dated:
        dates = read_dated_columns(table, date_parts)
        days, dated = dates.days, rows_with_counts(table) & np.isfinite(dates.days).any(axis=1)
    else:
        dates = read_timeline(table, date_parts, is_of_counts=True)
        days, dated = dates.days[:, None], np.isfinite(dates.days)
    if not dated.any():
        raise NotASeries(f"There are no dates in {dates.how}. Name their column with {column_option('date')}.")
    return dates._replace(days=days[dated] if len(days) == len(dated) else days), dated


def _row_keys(table: Table, times: Floats, key: Column | None) -> tuple[Ints, Ints]:
    """For each row, a number for its date, stream and date of report together; and the rank of its date."""
    rank = np.zeros(len(table.rows), dtype=np.int64)
    if len(times) == len(rank):
        rank = pd.factorize(np.floor(np.nanmin(times, axis=1)), sort=True)[0]
    reports = [pd.factorize(table.reports.days, use_na_sentinel=False)[0]] if table.reports else []
    return joint(rank, *([key.distinct[0]] if key else []), *reports), rank


def _counts(table: Table, free: list[Column], regions: Regions, unit: Ints | None) -> Counts:
    """A `Counts` with regions and populations, whose streams are still to be added."""
    headers = [column.header for column in table.columns] + (table.reports.removed if table.reports else [])
    counts = Counts(table.name, headers, regions, table.log, filtered=frozenset(map(fold, table.options.where)))
    if unit is not None and (column := _population_column(table, free)):
        sizes, counts.populations = table.numbers(column), np.full(regions.size, np.nan)
        counts.populations[unit[np.isfinite(sizes)]] = sizes[np.isfinite(sizes)]
    return counts


def _population_column(table: Table, free: list[Column]) -> Column | None:
    if "population" in table.options.columns:
        return table.named("population")
    found = [column for column in free if column.meaning.has("population") and column.content == "number"]
    found = [c for c in found if not c.meaning.has(*STREAMS, "derived", "per", "year", "stratum", "code")]
    return min(found, key=lambda column: len(column.header), default=None)


def _used(table: Table, date_parts: list[Column], regions: Regions, counted: Iterable[Column]) -> set[Column]:
    """The columns that give counts, dates, regions or populations."""
    aliases = [label for label in regions.aliases if label.role != "other"]
    headers = {label.header for label in (*regions.defining, *aliases)} | {column.header for column in date_parts}
    own = {*counted, _population_column(table, _free(table, date_parts))}
    return {column for column in table.columns if column in own or column.header in headers}


def _free(table: Table, date_parts: list[Column]) -> list[Column]:
    """The columns that hold no dates of rows, and have none as their header."""
    taken = {column.header for column in (*date_parts, *table.dated)}
    return [column for column in table.columns if column.header not in taken]


def _headers(table: Table) -> str:
    return listing(f"{column.header[:40]!r}" for column in table.columns)
