"""What befell each case in a list, and when: from dates, from an outcome such as "Died", or from a flag."""

import contextlib
import re
from typing import NamedTuple

import numpy as np

from bayes_epi.core.arrays import Floats, Mask
from bayes_epi.data.file_options import FileOptions, column_option
from bayes_epi.data.files.tables import Column, Table
from bayes_epi.data.headers import fold, meaning, plain
from bayes_epi.data.log import ReadLog
from bayes_epi.data.periods import iso
from bayes_epi.data.tidy.timeline import read_timeline
from bayes_epi.data.vocabulary import MISSING, NO, UNKNOWN, YES
from bayes_epi.errors import InputError, listing

_LATER = re.compile("report|notif|meld|declar|segnal|confirm|diagnos")
"""Headers, folded, of dates that cannot come before a case's onset."""

_DENIAL = re.compile(r"(no|not|non|nao|nicht)\b")


class Event(NamedTuple):
    """The rows that one stream counts.

    Attributes:
        days: When it befell each row, or NaN.
        befell: The rows that it befell, with a date or without.
        columns: Those that were read for it.
    """

    days: Floats
    befell: Mask
    how: str
    columns: list[Column]


def is_flag(column: Column) -> bool:
    """Whether it only says yes or no of each row."""
    answers = {plain(text).lower() for text in column.distinct[1]} - MISSING - UNKNOWN
    return bool(answers) and answers <= YES | NO


def find_events(table: Table, date_parts: list[Column], options: FileOptions, log: ReadLog) -> dict[str, Event]:
    """The events of a list of cases by stream. The first befell every row."""
    named = {role: column for role, header in options.streams.items() if (column := table.find(header))}
    own = date_parts[0].meaning.stream
    main = own if own in ("deaths", "recovered") else "cases"
    if main in named and named[main].content == "date":
        date_parts = [named[main]]
    timeline = read_timeline(table, date_parts, options)
    events = {main: Event(timeline.days, np.ones(len(table.rows), dtype=bool), f"dated by {timeline.how}", date_parts)}
    dates = [column for column in table.columns if column.content == "date" and column not in date_parts]
    for stream in dict.fromkeys(["deaths", "recovered", "imported", *named]):
        if stream != main and (event := _event(table, stream, named.get(stream), dates, events[main], options, log)):
            events[stream] = event
    if date_parts[0].meaning.has("onset"):
        _check_onsets(table, date_parts[0], timeline.days, dates, options, log)
    return events


def _event(
    table: Table,
    stream: str,
    named: Column | None,
    dates: list[Column],
    case: Event,
    options: FileOptions,
    log: ReadLog,
) -> Event | None:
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
        timeline = read_timeline(table, [dated], options)
        event = Event(timeline.days, np.isfinite(timeline.days), f"dated by {timeline.how}", [dated])
    if not mark:
        if dated and dated.meaning.has("outcome") and stream == "deaths":
            remedy = f"If a column says who died, use {column_option('deaths')}."
            log.warn(f"{table.name}: every row with a date in column {dated} is counted as a death. {remedy}")
        return event
    rows, says = _marked(mark, stream)
    if dated and dated.meaning.stream == stream and not dated.meaning.has("outcome") and mark is not named:
        return event._replace(befell=event.befell | rows, columns=[dated, mark])
    if not dated and stream in ("deaths", "recovered"):
        log.warn(f"{table.name} has no date for {stream}, so they are dated as their cases are, and too early.")
    return _of_rows(event, rows, says, mark) if rows.any() or named else None


def _of_rows(event: Event, rows: Mask, says: str, mark: Column) -> Event:
    how = f"those with {says} in column {mark}, {event.how}"
    return Event(np.where(rows, event.days, np.nan), rows, how, [*event.columns, mark])


def _marking_column(table: Table, stream: str) -> Column | None:
    """A flag whose header names a stream, or else a column of a few outcomes, one of which does."""
    columns = [column for column in table.columns if column.content in ("text", "number")]
    flags = [column for column in columns if _names(column.header, stream) and is_flag(column)]
    outcomes = [c for c in columns if len(c.distinct[1]) <= 15 and any(_names(text, stream) for text in c.distinct[1])]
    outcomes = [
        c for c in outcomes if c.meaning.depth is None or any(meaning(text).known for text in c.distinct[1] if text)
    ]
    return next(iter(flags + sorted(outcomes, key=lambda column: not column.meaning.has("outcome"))), None)


def _marked(column: Column, stream: str) -> tuple[Mask, str]:
    """The rows that a flag or an outcome marks for a stream, and the words that do so."""
    which, texts = column.distinct
    marks = [plain(text).lower() in YES if is_flag(column) else _names(text, stream) for text in texts]
    if not (any(marks) or is_flag(column)):
        raise InputError(
            f"Column {column} has no dates, no flags such as 0 and 1, and no word for {stream} among "
            f"{listing(map(repr, texts), 6)}. Name another with {column_option(stream)}."
        )
    return np.array(marks)[which], listing(repr(text) for text, mark in zip(texts, marks, strict=True) if mark) or "yes"


def _names(text: str, stream: str) -> bool:
    info = meaning(text)
    is_named = info.origin == stream if stream == "imported" else info.stream == stream
    return is_named and len(text) > 2 and not _DENIAL.match(plain(text).lower())  # "DC" is a place


def _check_onsets(
    table: Table, onset: Column, onsets: Floats, dates: list[Column], options: FileOptions, log: ReadLog
) -> None:
    """Name the rows whose onset comes after their own report, death or outcome."""
    for column in dates:
        if _LATER.search(fold(column.header)) or column.meaning.has("deaths", "outcome"):
            with contextlib.suppress(InputError):  # a column that is not read need not be sound
                later = np.floor(read_timeline(table, [column], options).days)
                wrong = np.flatnonzero(np.floor(onsets) > later)
                rows = (f"row {table.rows[at]} ({iso(onsets[at])} after {iso(later[at])})" for at in wrong)
                if len(wrong):
                    log.warn(f"{table.name}: {onset} comes after {column} in {listing(rows, 5)}. Correct either.")
