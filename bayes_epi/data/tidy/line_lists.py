"""Tables with a row a case, and the events of each: from dates, from an outcome such as "Died", or from a flag."""

import contextlib
import re
from typing import NamedTuple

import numpy as np

from bayes_epi.core.arrays import Floats, Ints, Mask
from bayes_epi.data.files.tables import Column, NotASeries, Table
from bayes_epi.data.headers import fold, meaning, plain
from bayes_epi.data.periods import are_weeks_apart, iso
from bayes_epi.data.tidy.measures import Layout
from bayes_epi.data.tidy.panels import Cells, Panel
from bayes_epi.data.tidy.regions import Regions
from bayes_epi.data.tidy.revisions import reported_cases
from bayes_epi.data.tidy.timeline import check_years, read_timeline
from bayes_epi.data.tidy.undated import Undated, report_days
from bayes_epi.data.vocabulary import MISSING, NO, TIME_TAGS, UNKNOWN, YES
from bayes_epi.errors import InputError, column_option, listing

_LATER = re.compile("report|notif|meld|declar|segnal|confirm|diagnos")
"""Headers, folded, of dates that cannot come before a case's onset."""

_DENIAL = re.compile(r"(no|not|non|nao|nicht)\b")


class Event(NamedTuple):
    """The rows that one stream counts.

    Attributes:
        days: The day of the event in each row, or NaN.
        has_event: The rows that have the event, with a date or without.
        columns: Those that were read for it.
    """

    days: Floats
    has_event: Mask
    how: str
    columns: list[Column]


def is_line_list(table: Table, layout: Layout, days: Floats, places: list[Column]) -> bool:
    """Whether rows are cases: no column counts anything, and dates repeat unevenly."""
    by_role = {role: table.find_sum(header) for role, header in table.options.streams.items()}
    named = [column for columns in by_role.values() for column in columns]
    if named and all(column.content == "date" for column in named):
        return True
    if any(c.content != "date" for c in by_role.get("cases", ())):
        return False
    if any(column.content == "number" and not _is_flag(column) for column in named):
        return False
    counted = [column for measure in layout.measures for column in measure.columns if not layout.is_guess]
    if any(column.content == "number" and not (_is_outcome(column) or _is_identifier(column)) for column in counted):
        return False
    is_personal = any(_is_personal(column) for column in table.columns)
    numbers = [c for c in table.columns if c.content == "number" and c not in places and not _is_identifier(c)]
    unexplained = [c for c in numbers if not (c.meaning.known and c.meaning.has(*TIME_TAGS, "stratum", "code", "id"))]
    unexplained = [c for c in unexplained if not (_is_flag(c) and (c in named or c.meaning.has("deaths", "imported")))]
    if unexplained and not is_personal:
        return False
    keys = np.column_stack([np.floor(days), *(column.cells for column in places)])
    if np.ptp(np.unique(keys, axis=0, return_counts=True)[1]):
        return True
    is_uneven = np.ptp(np.unique(np.floor(days), return_counts=True)[1]) > 0
    return not (counted or unexplained) and bool(is_personal or is_uneven)


def check_no_blank_counts(table: Table, date_parts: list[Column]) -> None:
    """Refuse to take rows for cases where a column is meant to count them, and is only blank."""
    is_personal = any(map(_is_personal, table.columns))
    for column in table.columns if "cases" not in table.options.streams else ():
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
    return set(column.values) <= {"1"} if is_of_cases else _is_flag(column)


def _is_identifier(column: Column) -> bool:
    """Whether it names each row, as "ID" and "Case no." do."""
    is_named_so = column.meaning.has("id") or re.fullmatch("((case|caso|fall)(no|nr|number)?)?", fold(column.header))
    return bool(is_named_so) and len(column.values) == len(column.cells)


def _is_personal(column: Column) -> bool:
    """Whether it is something that only a list of people has: an identifier, an age, or a shared date of onset."""
    info, size = column.meaning, len(column.values)
    if column.content == "date":
        return info.has("onset") and size < len(column.cells)
    if info.has("stratum"):
        return info.known and column.content == "number" and size > 3
    return _is_identifier(column) and column.header.lower() not in ("", "index", "row")


def _is_flag(column: Column) -> bool:
    """Whether it only says yes or no of each row."""
    answers = {plain(text).lower() for text in column.values} - MISSING - UNKNOWN
    return bool(answers) and answers <= YES | NO


def find_events(table: Table, date_parts: list[Column]) -> dict[str, Event]:
    """The events of a list of cases by stream. Every row has the first."""
    named = {role: column for role in table.options.streams if (column := table.named(role))}
    own = date_parts[0].meaning.stream
    main = own if own in ("deaths", "recovered") else "cases"
    if main in named and named[main].content == "date":
        date_parts = [named[main]]
    timeline = read_timeline(table, date_parts)
    table.log.is_numbered = timeline.are_numbered
    events = {main: Event(timeline.days, np.ones(len(table.rows), dtype=bool), f"dated by {timeline.how}", date_parts)}
    dates = [column for column in table.columns if column.content == "date" and column not in date_parts]
    for stream in dict.fromkeys(["deaths", "recovered", "imported", *named]):
        if stream != main and (event := _event(table, stream, named.get(stream), dates, events[main])):
            events[stream] = event
    if date_parts[0].meaning.has("onset"):
        _check_onsets(table, date_parts[0], timeline.days, dates)
    return events


def _event(table: Table, stream: str, named: Column | None, dates: list[Column], case: Event) -> Event | None:
    """A stream from its own date; or from the rows that a column marks, on the date of their outcome or their case."""
    own = next((column for column in dates if column.meaning.stream == stream), None)
    dated = named if named and named.content == "date" else own
    mark = named if named and named is not dated else _marking_column(table, stream)
    if not (dated or (mark and (named or stream != "recovered"))):
        return None
    if not dated and stream in ("deaths", "recovered"):
        dated = next((column for column in dates if column.meaning.has("outcome")), None)
        dated = dated or next((column for column in dates if column.meaning.has("recovered")), None)  # of discharge
    event = case
    if dated:
        timeline = read_timeline(table, [dated])
        event = Event(timeline.days, np.isfinite(timeline.days), f"dated by {timeline.how}", [dated])
    if not mark:
        if dated and dated.meaning.has("outcome") and stream == "deaths":
            remedy = f"If a column says who died, use {column_option('deaths')}."
            table.log.warn(f"{table.name}: every row with a date in column {dated} is counted as a death. {remedy}")
        return event
    rows, says = _marked(mark, stream)
    if dated and dated.meaning.stream == stream and not dated.meaning.has("outcome") and mark is not named:
        return event._replace(has_event=event.has_event | rows, columns=[dated, mark])
    if not dated and stream in ("deaths", "recovered"):
        table.log.warn(f"{table.name} has no date for {stream}, so they are dated as their cases are, and too early.")
    how = f"those with {says} in column {mark}, {event.how}"
    return Event(np.where(rows, event.days, np.nan), rows, how, [*event.columns, mark]) if rows.any() or named else None


def _marking_column(table: Table, stream: str) -> Column | None:
    """A flag whose header names a stream, or else a column of a few outcomes, one of which does."""
    columns = [column for column in table.columns if column.content in ("text", "number")]
    flags = [column for column in columns if _names(column.header, stream) and _is_flag(column)]
    outcomes = [c for c in columns if len(c.values) <= 15 and any(_names(text, stream) for text in c.values)]
    outcomes = [c for c in outcomes if c.meaning.depth is None or any(meaning(x).known for x in c.values if x)]
    return next(iter(flags + sorted(outcomes, key=lambda column: not column.meaning.has("outcome"))), None)


def _marked(column: Column, stream: str) -> tuple[Mask, str]:
    """The rows that a flag or an outcome marks for a stream, and the words that do so."""
    (which, texts), is_flag = column.distinct, _is_flag(column)
    marks = [plain(text).lower() in YES if is_flag else _names(text, stream) for text in texts]
    if not (any(marks) or is_flag):
        raise InputError(
            f"Column {column} has no dates, no flags such as 0 and 1, and no word for {stream} among "
            f"{listing(map(repr, texts), 6)}. Name another with {column_option(stream)}."
        )
    return np.array(marks)[which], listing(repr(text) for text, mark in zip(texts, marks, strict=True) if mark) or "yes"


def _names(text: str, stream: str) -> bool:
    info = meaning(text)
    is_named = info.origin == stream if stream == "imported" else info.stream == stream
    return is_named and len(text) > 2 and not _DENIAL.match(plain(text).lower())  # "DC" is a place


def _check_onsets(table: Table, onset: Column, onsets: Floats, dates: list[Column]) -> None:
    """Name the rows whose onset comes after their own report, death or outcome."""
    for column in dates:
        if _LATER.search(fold(column.header)) or column.meaning.has("deaths", "outcome"):
            with contextlib.suppress(InputError):  # a column that is not read need not be valid
                later = np.floor(read_timeline(table, [column]).days)
                wrong = np.flatnonzero(np.floor(onsets) > later)
                rows = (f"row {table.rows[at]} ({iso(onsets[at])} after {iso(later[at])})" for at in wrong)
                if where := listing(rows, 5):
                    table.log.warn(f"{table.name}: {onset} comes after {column} in {where}. Correct either.")


def undated_cases(table: Table, events: dict[str, Event], regions: Regions, unit: Ints) -> Undated | None:
    """The rows that had an event, but lack its date."""
    lost = {name: event.has_event & np.isnan(event.days) for name, event in events.items()}
    if not (rows := np.any(list(lost.values()), axis=0)).any():
        return None
    main = next(iter(events.values())).columns
    return Undated(
        table.name,
        regions,
        table.rows[rows],
        {name: each[rows].astype(float) for name, each in lost.items()},
        {label.header: label.ids[unit[rows]] for label in regions.defining},
        report_days(table, main)[rows],
        tuple(name for name, event in events.items() if event.columns[0] is main[0]),
        {name: np.bincount(unit, event.has_event).astype(float) for name, event in events.items()},
    )


def case_panels(table: Table, events: dict[str, Event], unit: Ints) -> dict[str, Panel]:
    """A stream for each event: falling ill, and perhaps dying or recovering."""
    every = np.floor(np.concatenate([event.days for event in events.values()]))
    if np.isnan(every).all():
        raise InputError(f"No row of {table.name} is counted: {listing(event.how for event in events.values())}.")
    check_years(every, table)
    span = float(np.nanmin(every)), float(np.nanmax(every))
    table.log.note(f"{table.name} is read as a row a case (if a column holds counts, use {column_option('cases')})")
    step = 7 if are_weeks_apart(every[~np.isnan(every)], fewest=5) else 1
    panels, order = {}, np.argsort(unit, kind="stable")
    for name, event in events.items():
        cells = Cells(unit, event.days, np.ones(len(unit)), table.reports.days if table.reports else event.days)
        cells = cells.select(order[~np.isnan(event.days[order])])
        table.log.note(f"{name}: {len(cells.days):,} rows, {event.how}")
        panels[name] = Panel(table.name, cells, span=span, step=step)
    return reported_cases(panels, table)
