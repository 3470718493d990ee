"""Find the column that says when each row became known, and drop the rows that came after `as_of`.

This runs before anything else is inferred from a table, so that later rows cannot sway what is.
"""

import contextlib
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats, Ints, Mask
from bayes_epi.data.dates import parse_dates
from bayes_epi.data.file_options import REPORT_ROLES, FileOptions, column_option
from bayes_epi.data.files.tables import Column, Table
from bayes_epi.data.headers import Meaning, fold
from bayes_epi.data.numerals import parse_numbers
from bayes_epi.data.tidy.timeline import date_columns, read_timeline
from bayes_epi.errors import InputError, option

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


@dataclass(frozen=True, eq=False)
class ReportDates:
    """When the rows of a table became known.

    Attributes:
        headers: Those of the columns that were taken out of the table. The first holds these dates.
        role: "report_date", "delay" or "as_of".
        is_stated: Whether the user gave the role, which was otherwise told from the header.
        ids: The table's `ids`.
        times: For each, an ordinal day with the time of day as a fraction; NaN if it has none.
        as_of: The ordinal day after which rows were dropped, if any.
    """

    headers: list[str]
    role: str
    is_stated: bool
    ids: Ints
    times: Floats
    as_of: float | None

    @property
    def header(self) -> str:
        """The header of the column that holds these dates."""
        return self.headers[0]

    def of(self, table: Table) -> Floats:
        """The times of the rows that a table still has."""
        return self.times[np.searchsorted(self.ids, table.ids)]

    def moments(self, table: Table, moment: Ints) -> Ints:
        """Numbers that tell apart the rows of one `moment` that were reported at different times."""
        reports = pd.factorize(self.of(table), use_na_sentinel=False)[0]
        return pd.factorize(moment * (reports.max() + 1) + reports)[0]


def known_rows(table: Table, options: FileOptions) -> tuple[Table, ReportDates | None]:
    """A table as it stood on `as_of`, without its columns of report dates; and those dates, if it has any."""
    as_of = _last_day(options) if options.as_of else None
    stated = [
        (role, c) for role in REPORT_ROLES if role in options.columns and (c := table.find(options.columns[role]))
    ]
    suggested = _suggested(table, options)
    for role, column in stated or suggested:
        # A delay beside a report date says the same again, and is no count.
        same = [c for r, c in suggested if {r, role} == {"delay", "report_date"}]
        taken = [column, *(c for _, c in stated), *same]
        rest = table.without(taken)
        parts = [] if table.dated else date_columns(rest, options)
        is_numbered = len(parts) == 1 and parts[0].content == "number" and role != "delay"  # the report has the dates
        if not (table.dated or (parts and (stated or (_is_event(parts[0]) and not is_numbered)))):
            continue
        events = np.floor(read_timeline(rest, parts, options).days) if parts else np.full(len(table.rows), np.nan)
        try:
            times = (
                events + _delays(table, column, options)
                if role == "delay"
                else read_timeline(table, [column], options).days
            )
        except InputError:
            if stated:
                raise
            continue
        keep = ~(np.where(np.isnan(times), events, np.floor(times)) > _last_day(options))
        if stated or role == "as_of" or _are_reports(events[keep], np.floor(times[keep])):
            reports = ReportDates([c.header for c in taken], role, bool(stated), table.ids, times, as_of)
            return _narrowed(rest, keep, parts, options), reports
    if as_of is None:
        return table, None
    note = f"{table.name} does not say when its counts were reported, so it is only cut at {options.as_of}"
    table = replace(table, notes=[*table.notes, note])
    if table.dated:
        days = parse_dates([column.header for column in table.dated], Meaning(), options, table.name).days
        later = [column for column, day in zip(table.dated, np.floor(days), strict=True) if day > as_of]
        if len(later) == len(table.dated):
            raise _too_early(table, options)
        return replace(table.without(later), dated=[column for column in table.dated if column not in later]), None
    if parts := date_columns(table, options):
        timeline = read_timeline(table, parts, options)
        is_later = np.floor(timeline.days) > as_of
        return _narrowed(table, ~(is_later | (timeline.remarks & is_later.any())), parts, options), None
    return table, None


def event_header(table: Table, options: FileOptions) -> str:
    """The header of a table's dates, if they are of onsets, specimens or the like; or else ""."""
    parts = [] if table.dated else date_columns(table, options)
    return next(
        (part.header for part in parts if _EVENTS.search(fold(part.header)) or part.meaning.stream == "deaths"), ""
    )


def _suggested(table: Table, options: FileOptions) -> list[tuple[str, Column]]:
    """The columns whose headers suggest when rows became known, each with its role."""
    taken = {table.find(header) for header in (*options.columns.values(), *options.covariates)} | set(table.dated)
    return [
        (role, column)
        for role, content, words in _HEADERS
        for column in table.columns
        if column not in taken and words.search(fold(column.header)) and column.content == content
    ]


def _is_event(column: Column) -> bool:
    """Whether a column may date what is reported later, as a date of birth or of recovery does not."""
    return column.content != "text" and not column.meaning.has("aside", "recovered")


def _are_reports(events: Floats, reports: Floats) -> bool:
    """Whether reports follow their events, and are neither one date of export nor the days of the events' weeks."""
    pairs = pd.DataFrame({"event": events, "report": reports}).dropna()
    if not len(pairs) or (pairs.report < pairs.event - 6).mean() > 0.2 or (pairs.report < pairs.event).mean() > 0.5:
        return False
    pairs = pairs.drop_duplicates()
    are_weeks = pairs.event.duplicated().any() and not pairs.report.duplicated().any()
    return pairs.report.nunique() > 1 and not are_weeks


def _delays(table: Table, column: Column, options: FileOptions) -> Floats:
    """Each row's delay in days."""
    which, texts = column.distinct
    delays = parse_numbers(texts, options, f"{table.name}, column {column}")[0][which]
    if (wrong := np.isinf(delays) | (np.abs(delays) > 36_500)).any():
        raise InputError(
            f"{table.name}, row {table.rows[wrong.argmax()]}, column {column}: {texts[which[wrong.argmax()]][:60]!r} "
            f"is not a number of days. Correct it, or for a column of dates use {column_option('report_date')}."
        )
    return delays * (7 if column.meaning.has("week") else 1)


def _narrowed(table: Table, keep: Mask, parts: list[Column], options: FileOptions) -> Table:
    """The rows to `keep`, in which any other event after `as_of`, such as a death, has yet to happen."""
    if not keep.any():
        raise _too_early(table, options)
    events = [column for column in table.columns if column.content == "date" and column not in (*parts, *table.dated)]
    columns = {column: column for column in table.columns}
    for column in events if options.as_of else ():
        which, texts = column.distinct
        with contextlib.suppress(InputError):
            is_later = parse_dates(texts, column.meaning, options, table.name).days >= _last_day(options) + 1
            if not column.meaning.has("week", "month", "aside"):
                columns[column] = replace(column, cells=np.where(is_later[which], 0, column.cells))
    return replace(table, columns=list(columns.values())).select(keep)


def _last_day(options: FileOptions) -> float:
    return float(options.as_of.toordinal()) if options.as_of else np.inf


def _too_early(table: Table, options: FileOptions) -> InputError:
    return InputError(f"Nothing in {table.name} had been reported by {options.as_of}. Give a later {option('as_of')}.")
