"""Find when each row became known, by a column that says so or by a column a delay, and drop the rows after `as_of`.

This runs before anything else is inferred from a table, so that later rows cannot affect what is.
"""

import contextlib
import re
from collections import defaultdict
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats, Mask
from bayes_epi.data.dates import parse_dates
from bayes_epi.data.file_options import REPORT_ROLES
from bayes_epi.data.files.tables import Column, ReportDates, Table
from bayes_epi.data.headers import Meaning, fold, meaning
from bayes_epi.data.limits import within
from bayes_epi.data.periods import are_weeks_apart
from bayes_epi.data.tidy.timeline import date_columns, read_timeline
from bayes_epi.data.vocabulary import MISSING, PLACES
from bayes_epi.errors import InputError, column_option, listing, option

_NUMBERED = re.compile(r"(?P<head>\D*?)(?P<over>>|>=|≥)?(?P<number>[0-9]{1,4})(?P<plus>\+)?(?P<tail>\D*)")
_SAYS_DELAY = re.compile(r".*(delay|lag|verzug|retraso).*|d#|.*#(d|w|days?|weeks?)")
_SAYS_UNIT = {"weeks": re.compile(r".*week.*|w#|.*#w"), "days": re.compile(r".*day.*|.*#d")}
"""These match a header's folded words, with # for its number."""
_FEWEST = 3
_HEADERS = (
    ("as_of", "date", re.compile("asof|edition|version|vintage|snapshot|issue|datenstand")),
    ("report_date", "date", re.compile("report|notifi|melde|declar|publi|release|receiv|entered|entry")),
    ("delay", "number", re.compile("^(report(ing)?)?(delay|lag)(in)?(days?|weeks?)?$|^(days|weeks)(to|until)report")),
    ("report_date", "date", re.compile("confirm|diagnos|result|tested")),
)
"""The role that a header suggests, what its column must hold, and its words once folded. The likeliest is first."""

_EVENTS = re.compile(
    "onset|sympt|sintom|prodrom|erkrank|illness|specimen|sampl|swab|collect|muestra|coleta|prelev|episode|refdat|"
    "referencedate|eventdate|occurr"
)
"""The words, once folded, in a header of dates that come well before their reports."""


def unfolded(table: Table) -> Table:
    """A reporting triangle that has a column a delay, as a table with a row for each date and delay."""
    (delays, words), options = _by_delay(table), table.options
    named = (header for role, header in options.columns.items() if role in (*REPORT_ROLES, *options.streams))
    if not delays or any(map(table.find_sum, named)):
        return table
    rest = replace(table.without(delays), dated=[])
    if not (parts := date_columns(rest)):
        return table
    days = read_timeline(rest, parts).days
    if not (_is_triangle(list(delays), days) or (_SAYS_DELAY.fullmatch(words) and min(delays.values()) == 0)):
        return table
    within("rows", len(table.rows) * len(delays), table.name)

    # Any other count would be repeated for each delay.
    asked = {table.find(header) for header in (*options.columns.values(), *options.covariates)}
    numbers = [c for c in rest.columns if c.content == "number" and c not in (*parts, *asked)]
    others = [c for c in numbers if not c.meaning.has("population", "id", "code", "stratum", *PLACES)]
    columns = [replace(c, cells=np.repeat(c.cells, len(delays))) for c in rest.without(others).columns]

    first, *_, last = delays
    unit = _unit(words, days)
    which = np.tile(np.arange(1, len(delays) + 1, dtype=np.int32), len(table.rows))
    columns.append(Column(f"delay in {unit}", which, ["", *map(str, delays.values())]))
    counts = np.column_stack([column.cells for column in delays]).ravel()
    columns.append(Column(f"new {meaning(first.header).stream or 'count'}", counts, first.texts))
    table.log.note(f"{table.name}: columns {first} to {last} hold each date's reports by their delay, in {unit}")
    if others:
        table.log.note(f"not read beside those: {listing(others)}")
    return replace(rest, columns=columns, rows=np.repeat(table.rows, len(delays)))


def _by_delay(table: Table) -> tuple[dict[Column, int], str]:
    """The longest run of columns whose headers count up from 0 or 1, each with its number; and their shared words."""
    runs: dict[str, dict[Column, int]] = defaultdict(dict)
    for column in table.columns:
        if (found := _NUMBERED.fullmatch(column.header)) and column.content in ("number", ""):
            runs[f"{fold(found['head'])}#{fold(found['tail'])}"][column] = int(found["number"]) + (found["over"] == ">")
    words, run = max(runs.items(), key=lambda item: len(item[1]), default=("", {}))
    first = min(run.values(), default=0)
    counts_up = len(run) >= _FEWEST and first <= 1 and list(run.values()) == list(range(first, first + len(run)))
    return run if counts_up else {}, words


def _is_triangle(columns: list[Column], days: Floats) -> bool:
    """Whether the later a date is, the more of its last columns are blank, as reports that are yet to come would be."""
    is_blank = np.array([text.casefold() in MISSING for text in columns[0].texts])
    blanks = np.array([is_blank[column.cells] for column in columns])
    steps, latest = len(np.unique(blanks.sum(axis=1))), blanks[:, days == np.fmax.reduce(days)]
    ends_short = not latest[0].all() and latest[-1].all()
    return bool(ends_short and (blanks[1:] >= blanks[:-1]).all() and steps >= max(_FEWEST, len(columns) / 2))


def _unit(words: str, days: Floats) -> str:
    """What the delays are counted in: as their headers say, or else in the steps of the dates."""
    is_weekly = are_weeks_apart(np.floor(days[np.isfinite(days)]))
    return next((unit for unit, says in _SAYS_UNIT.items() if says.fullmatch(words)), "weeks" if is_weekly else "days")


def known_rows(table: Table) -> Table:
    """A table as it stood on `as_of`, with its report dates, if it has any, in place of their columns."""
    stated, suggested = [(role, c) for role in REPORT_ROLES if (c := table.named(role))], _suggested(table)
    for role, column in stated or suggested:
        # A delay beside a report date says the same again, and is no count.
        same = [c for r, c in suggested if {r, role} == {"delay", "report_date"}]
        removed = [column, *(c for _, c in stated), *same]
        rest = table.without(removed)
        parts = [] if table.dated else date_columns(rest)
        is_numbered = len(parts) == 1 and parts[0].content == "number" and role != "delay"  # the report has the dates
        # A date of birth or of recovery is not that of something that is reported later.
        is_event = parts and parts[0].content != "text" and not parts[0].meaning.has("aside", "recovered")
        if not (table.dated or (parts and stated) or (is_event and not is_numbered)):
            continue
        events = np.floor(read_timeline(rest, parts).days) if parts else np.full(len(table.rows), np.nan)
        try:
            days = events + _delays(table, column) if role == "delay" else read_timeline(table, [column]).days
        except InputError:
            if stated:
                raise
            continue
        keep = ~(np.where(np.isnan(days), events, np.floor(days)) > table.options.last_day)
        if stated or role == "as_of" or _are_reports(events[keep], np.floor(days[keep])):
            reports = ReportDates(column.header, role, bool(stated), days, [c.header for c in removed])
            return _narrowed(replace(rest, reports=reports), keep, parts)
    return _cut(table) if table.options.as_of else table


def _cut(table: Table) -> Table:
    """A table that has no report dates, without the dates after `as_of`."""
    options = table.options
    table.log.note(f"{table.name} does not say when its counts were reported, so it is only cut at {options.as_of}")
    if table.dated:
        days = parse_dates([column.header for column in table.dated], Meaning(), options, table.name).days
        later = list(compress(table.dated, np.floor(days) > options.last_day))
        if len(later) == len(table.dated):
            raise _too_early(table)
        return replace(table.without(later), dated=[column for column in table.dated if column not in later])
    if not (parts := date_columns(table)):
        return table
    timeline = read_timeline(table, parts)
    is_later = np.floor(timeline.days) > options.last_day
    return _narrowed(table, ~(is_later | (timeline.remarks & is_later.any())), parts)


def event_header(table: Table) -> str:
    """The header of a table's dates, if they are of onsets, specimens or the like; or else ""."""
    parts = [] if table.dated else date_columns(table)
    return next((c.header for c in parts if _EVENTS.search(fold(c.header)) or c.meaning.stream == "deaths"), "")


def _suggested(table: Table) -> list[tuple[str, Column]]:
    """The columns whose headers suggest when rows became known, each with its role."""
    taken = {*map(table.named, table.options.columns), *map(table.find, table.options.covariates), *table.dated}
    return [
        (role, column)
        for role, content, words in _HEADERS
        for column in table.columns
        if column not in taken and words.search(fold(column.header)) and column.content == content
    ]


def _are_reports(events: Floats, reports: Floats) -> bool:
    """Whether reports follow their events, and are neither one date of export nor the days of the events' weeks."""
    pairs = pd.DataFrame({"event": events, "report": reports}).dropna()
    if not len(pairs) or (pairs.report < pairs.event - 6).mean() > 0.2 or (pairs.report < pairs.event).mean() > 0.5:
        return False
    pairs = pairs.drop_duplicates()
    are_weeks = pairs.event.duplicated().any() and not pairs.report.duplicated().any()
    return pairs.report.nunique() > 1 and not are_weeks


def _delays(table: Table, column: Column) -> Floats:
    """Each row's delay in days."""
    delays = table.numbers(column)
    for at in np.flatnonzero(np.abs(delays) > 36_500):
        remedy = f"Correct it, or for a column of dates use {column_option('report_date')}."
        raise InputError(f"{table.cite(column, at)} is not a number of days. {remedy}")
    return delays * (7 if column.meaning.has("week") else 1)


def _narrowed(table: Table, keep: Mask, parts: list[Column]) -> Table:
    """The rows to `keep`, in which any other event after `as_of`, such as a death, has yet to happen."""
    if not keep.any():
        raise _too_early(table)

    def known(column: Column) -> Column:
        if column.content != "date" or column in (*parts, *table.dated) or column.meaning.has("week", "month", "aside"):
            return column
        with contextlib.suppress(InputError):
            days = parse_dates(column.values, column.meaning, table.options, table.name).days[column.distinct[0]]
            return replace(column, cells=np.where(np.floor(days) > table.options.last_day, 0, column.cells))
        return column

    return (replace(table, columns=list(map(known, table.columns))) if table.options.as_of else table).select(keep)


def _too_early(table: Table) -> InputError:
    remedy = f"Give a later {option('as_of')}."
    return InputError(f"Nothing in {table.name} had been reported by {table.options.as_of}. {remedy}")
