"""Tables with a row a case."""

import re

import numpy as np

from bayes_epi.arrays import Floats, Ints
from bayes_epi.data.files.tables import Column, Table
from bayes_epi.data.headers import fold
from bayes_epi.data.hints import Hints, column_option
from bayes_epi.data.limits import within
from bayes_epi.data.tidy.measures import Layout
from bayes_epi.data.tidy.panels import Panel, ReadLog
from bayes_epi.data.tidy.report_dates import ReportDates
from bayes_epi.data.tidy.revisions import reported_cases
from bayes_epi.data.tidy.timeline import TIME_TAGS, read_timeline


def is_line_list(table: Table, layout: Layout, days: Floats, places: list[Column], hints: Hints) -> bool:
    """Whether rows are cases: no column counts anything, and dates come as often as they please."""
    named = [column for header in hints.streams.values() if (column := table.find(header))]
    if named:
        return all(column.content == "date" for column in named)
    counted = [column for measure in layout.measures for column in measure.columns if not layout.is_guess]
    if any(column.content == "number" and not (_is_outcome(column) or _is_identifier(column)) for column in counted):
        return False
    is_personal = any(_is_personal(column) for column in table.columns)
    numbers = [c for c in table.columns if c.content == "number" and c not in places and not _is_identifier(c)]
    unexplained = [c for c in numbers if not (c.meaning.known and c.meaning.has(*TIME_TAGS, "stratum", "code", "id"))]
    if unexplained and not is_personal:
        return False
    moments = np.column_stack([np.floor(days), *(column.cells for column in places)])
    if np.ptp(np.unique(moments, axis=0, return_counts=True)[1]):
        return True
    is_uneven = np.ptp(np.unique(np.floor(days), return_counts=True)[1]) > 0
    return not (counted or unexplained) and bool(is_personal or is_uneven)


def _is_outcome(column: Column) -> bool:
    """Whether it only says yes or no of each case, as "died" may."""
    return set(column.distinct[1]) <= ({"1"} if column.meaning.stream == "cases" else {"", "0", "1"})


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


def case_panels(
    table: Table,
    date_parts: list[Column],
    stream: str,
    unit: Ints,
    hints: Hints,
    log: ReadLog,
    reports: ReportDates | None,
) -> dict[str, Panel]:
    """A stream for each event that is dated: falling ill, and perhaps dying or recovering."""
    events = {stream: date_parts}
    for column in table.columns:
        if column.content == "date" and column not in date_parts and column.meaning.stream in ("deaths", "recovered"):
            events.setdefault(column.meaning.stream, [column])
    events |= {role: [named] for role, header in hints.streams.items() if (named := table.find(header))}
    timelines = {name: read_timeline(table, columns, hints) for name, columns in events.items()}
    every = np.floor(np.concatenate([timeline.days for timeline in timelines.values()]))
    span = float(np.nanmin(every)), float(np.nanmax(every))
    within("days from first to last", span[1] - span[0], table.name, "Look for a mistyped year.")
    log.notes.append(f"{table.name} is read as a row a case (if a column holds counts, use {column_option('cases')})")
    panels = {}
    for name, timeline in timelines.items():
        dated = ~np.isnan(timeline.days)
        log.notes.append(f"{name}: {dated.sum():,} rows, dated by {timeline.how}")
        if name == stream and not dated.all():
            lost = f"{(~dated).sum():,} of the {len(dated):,} rows of {table.name}"
            log.doubts.append(f"{lost} have no date, and are not counted in {name}.")
        panels[name] = Panel(table.name, unit[dated], timeline.days[dated], np.ones(dated.sum()), span=span)
    if reports:
        reported = {name: reports.of(table)[~np.isnan(timeline.days)] for name, timeline in timelines.items()}
        return reported_cases(panels, reported, reports, log)
    return panels
