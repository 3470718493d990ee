"""Tables with a row a case."""

import re

import numpy as np

from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.data.file_options import FileOptions, column_option
from bayes_epi.data.files.tables import Column, NotASeries, Table
from bayes_epi.data.headers import fold
from bayes_epi.data.log import ReadLog
from bayes_epi.data.periods import are_weeks_apart
from bayes_epi.data.tidy.case_events import Event, is_flag
from bayes_epi.data.tidy.measures import Layout
from bayes_epi.data.tidy.panels import Panel
from bayes_epi.data.tidy.regions import Regions
from bayes_epi.data.tidy.report_dates import ReportDates
from bayes_epi.data.tidy.revisions import reported_cases
from bayes_epi.data.tidy.strays import check_years
from bayes_epi.data.tidy.timeline import TIME_TAGS
from bayes_epi.data.tidy.undated import Undated
from bayes_epi.errors import InputError, listing


def is_line_list(table: Table, layout: Layout, days: Floats, places: list[Column], options: FileOptions) -> bool:
    """Whether rows are cases: no column counts anything, and dates come as often as they please."""
    named = [column for header in options.streams.values() for column in table.find_sum(header)]
    if named:
        if "cases" in options.streams and any(c.content != "date" for c in table.find_sum(options.streams["cases"])):
            return False
        is_dated = all(column.content == "date" for column in named)
        if is_dated or not all(column.content != "number" or is_flag(column) for column in named):
            return is_dated
    counted = [column for measure in layout.measures for column in measure.columns if not layout.is_guess]
    if any(column.content == "number" and not (_is_outcome(column) or _is_identifier(column)) for column in counted):
        return False
    is_personal = any(_is_personal(column) for column in table.columns)
    numbers = [c for c in table.columns if c.content == "number" and c not in places and not _is_identifier(c)]
    unexplained = [c for c in numbers if not (c.meaning.known and c.meaning.has(*TIME_TAGS, "stratum", "code", "id"))]
    unexplained = [c for c in unexplained if not (is_flag(c) and (c in named or c.meaning.has("deaths", "imported")))]
    if unexplained and not is_personal:
        return False
    moments = np.column_stack([np.floor(days), *(column.cells for column in places)])
    if np.ptp(np.unique(moments, axis=0, return_counts=True)[1]):
        return True
    is_uneven = np.ptp(np.unique(np.floor(days), return_counts=True)[1]) > 0
    return not (counted or unexplained) and bool(is_personal or is_uneven)


def check_no_blank_counts(table: Table, date_parts: list[Column], options: FileOptions) -> None:
    """Refuse to take rows for cases where a column is meant to count them, and is only blank."""
    is_personal = any(map(_is_personal, table.columns))
    for column in table.columns if "cases" not in options.streams else ():
        info = column.meaning
        may_count = not (column.content or info.rest) and (info.stream or info.kind or info.has("count"))
        # In a list of people, a blank "died" or "confirmed" only says that nobody has, or is.
        if may_count and (not is_personal or re.search("cases|casos|casi|fa?e?lle|count|anzahl", fold(column.header))):
            raise NotASeries(
                f"{table.name} has no counts: every value in column {column} is missing. Fill it in; or if each row "
                f"is one case, say so with {column_option('cases', date_parts[0].header)}."
            )


def _is_outcome(column: Column) -> bool:
    """Whether it only says yes or no of each case, as "died" may."""
    is_of_cases = column.meaning.stream == "cases" and column.meaning.origin != "imported"
    return set(column.distinct[1]) <= {"1"} if is_of_cases else is_flag(column)


def _is_identifier(column: Column) -> bool:
    """Whether it names each row, as "ID" and "Case no." do."""
    is_named_so = column.meaning.has("id") or re.fullmatch("((case|caso|fall)(no|nr|number)?)?", fold(column.header))
    return bool(is_named_so) and len(column.distinct[1]) == len(column.cells)


def _is_personal(column: Column) -> bool:
    """Whether it is something that only a list of people has: an identifier, an age, or a shared date of onset."""
    info, size = column.meaning, len(column.distinct[1])
    if column.content == "date":
        return info.has("onset") and size < len(column.cells)
    if info.has("stratum"):
        return info.known and column.content == "number" and size > 3
    return _is_identifier(column) and column.header.lower() not in ("", "index", "row")


def undated_cases(
    table: Table, events: dict[str, Event], regions: Regions, unit: Ints, reported: Floats
) -> Undated | None:
    """The rows that had an event, but lack its date."""
    lost = {name: event.befell & np.isnan(event.days) for name, event in events.items()}
    if not (rows := np.any(list(lost.values()), axis=0)).any():
        return None
    main = next(iter(events.values())).columns[0]
    return Undated(
        table.name,
        table.rows[rows],
        {name: each[rows].astype(float) for name, each in lost.items()},
        {label.header: label.ids[unit[rows]] for label in regions.defining},
        reported[rows],
        tuple(name for name, event in events.items() if event.columns[0] is main),
        {name: np.bincount(unit, event.befell).astype(float) for name, event in events.items()},
    )


def case_panels(
    table: Table, events: dict[str, Event], unit: Ints, log: ReadLog, reports: ReportDates | None
) -> dict[str, Panel]:
    """A stream for each event: falling ill, and perhaps dying or recovering."""
    every = np.floor(np.concatenate([event.days for event in events.values()]))
    if np.isnan(every).all():
        raise InputError(f"No row of {table.name} is counted: {listing(event.how for event in events.values())}.")
    check_years(every, np.tile(table.rows, len(events)), table.name, log)
    span = float(np.nanmin(every)), float(np.nanmax(every))
    log.note(f"{table.name} is read as a row a case (if a column holds counts, use {column_option('cases')})")
    step = 7 if are_weeks_apart(every[~np.isnan(every)], fewest=5) else 1
    panels, orders = {}, {}
    for name, event in events.items():
        dated = ~np.isnan(event.days)
        log.note(f"{name}: {dated.sum():,} rows, {event.how}")
        order = np.flatnonzero(dated)[np.argsort(unit[dated], kind="stable")]
        panels[name] = Panel(table.name, unit[order], event.days[order], np.ones(len(order)), span=span, step=step)
        orders[name] = order
    if reports:
        return reported_cases(panels, {name: reports.of(table)[order] for name, order in orders.items()}, reports, log)
    return panels
