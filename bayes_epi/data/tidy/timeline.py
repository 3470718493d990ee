"""Find the date of each row, and set aside the rows that are not data."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_epi.arrays import Floats, Mask
from bayes_epi.data.dates import parse_dates
from bayes_epi.data.files.tables import Column, NotASeries, Table
from bayes_epi.data.headers import fold, meaning
from bayes_epi.data.hints import Hints, column_option
from bayes_epi.data.numerals import is_number
from bayes_epi.data.vocabulary import AGGREGATES, MISSING
from bayes_epi.errors import InputError, listing

TIME_TAGS = ("date", "day", "week", "month", "year")


class Timeline(NamedTuple):
    """When the rows of a table are.

    Attributes:
        days: Each row's ordinal day, with the time of day as a fraction. NaN if it has none.
        undated: The rows of data that lack a date. Other rows without one are titles, totals or footnotes.
        how: Where the dates are, and how they were read.
    """

    days: Floats
    undated: Mask
    how: str


def date_columns(table: Table, hints: Hints) -> list[Column]:
    """The column that dates the rows, or the several that do together: year and week, say. Empty if there is none."""
    others = {table.find(header) for role, header in hints.columns.items() if role != "date"} | set(table.dated)
    columns = [column for column in table.columns if column not in others]
    timed = [
        c for c in columns if c.content and not (c.meaning.stream or c.meaning.has("population", "per", "stratum"))
    ]
    timed.sort(key=lambda column: not column.meaning.known)
    date, day, week, month, year = (next((c for c in timed if c.meaning.has(tag)), None) for tag in TIME_TAGS)
    if named := "date" in hints.columns and table.find(hints.columns["date"]):
        if named.content == "date" or not named.meaning.has(*TIME_TAGS[1:]):
            return [named]
    elif whole := [column for column in columns if column.content == "date"]:
        return [max(whole, key=_preference)]
    choices = ([year, month, day], [date], [year, week], [day], [week], [year, month], [month], [year])
    for parts in choices:
        found = [part for part in dict.fromkeys(parts) if part]
        if len(found) == len(parts) and (not named or named in found):
            return found
    return [named] if named else []


def _preference(column: Column) -> tuple[bool, ...]:
    info = column.meaning
    is_of_cases = info.stream in (None, "cases") and not info.has("aside")
    is_daily = info.has("date", "day") or not info.has(*TIME_TAGS)
    return (
        len(column.distinct[1]) > 1,
        is_of_cases,
        info.has("onset"),
        is_daily,
        info.has("end"),
        info.has(*TIME_TAGS),
    )


def read_timeline(table: Table, columns: Sequence[Column], hints: Hints) -> Timeline:
    """The dates in some columns. A row of data with something else in their place is refused."""
    which, texts = _joined(columns)
    where = f"column{'s' * (len(columns) > 1)} {listing(columns)}"
    blanks = MISSING | hints.missing | {"unknown"}
    texts = ["" if text.casefold() in blanks else text for text in texts]
    dates = parse_dates(texts, meaning(" ".join(column.header for column in columns)), hints, f"{table.name}, {where}")
    days, undated = dates.days[which], np.zeros(len(which), dtype=bool)
    lost = np.flatnonzero(np.isnan(days))
    if len(lost):
        rest, cells = table.select(np.isnan(days)), np.array(texts, dtype=object)[which[lost]]
        dated = np.flatnonzero(~np.isnan(days))
        is_above, is_below = lost < dated.min(initial=len(days)), lost > dated.max(initial=-1)
        is_data = _is_data(rest, [table.columns.index(column) for column in columns], cells, is_above, is_below)
        wrong = np.flatnonzero((is_data | (not len(dated))) & (cells != ""))
        if len(wrong):
            raise (InputError if len(dated) > 1 else NotASeries)(
                f"{table.name}, row {rest.rows[wrong[0]]}, {where}: {cells[wrong[0]][:60]!r} is not a date"
                f"{f' (the column is read as {dates.how})' if dates.how else ''}. "
                f"Write it like 2020-03-31, or name another column with {column_option('date')}."
            )
        undated[lost] = is_data
    return Timeline(days, undated, f"{where} of {table.name}" + (f", read as {dates.how}" if dates.how else ""))


def _joined(columns: Sequence[Column]) -> tuple[np.ndarray, list[str]]:
    """The different dates that one or several columns spell, and which of them each row has."""
    if len(columns) == 1:
        return columns[0].distinct
    which, combinations = pd.MultiIndex.from_arrays([column.cells for column in columns]).factorize()
    joint = "-W" if columns[-1].meaning.has("week") else "-"
    texts = []
    for codes in combinations:
        parts = [columns[0].texts[code].removesuffix(".0") for code in codes]
        if joint == "-W":
            parts[-1] = re.sub(r"^\D+(?=\d)", "", parts[-1])
        texts.append(joint.join(parts) if all(parts) else next(filter(str.isalpha, parts), ""))
    return which, texts


def _is_data(rows: Table, date_parts: list[int], dates: np.ndarray, is_above: Mask, is_below: Mask) -> Mask:
    """Which of some rows that have no date are meant as data, and not as a total, a footnote or a row of units."""

    def cells_that(test: Callable[[str], object], skip: Sequence[int] = ()) -> np.ndarray:
        columns = [column.distinct for at, column in enumerate(rows.columns) if at not in skip]
        counts = np.zeros(len(dates), dtype=int)
        return sum((np.array([bool(test(text)) for text in texts])[which] for which, texts in columns), counts)

    has_numbers, filled = cells_that(is_number, date_parts) > 0, cells_that(bool)
    is_blank = dates == ""
    is_total = np.array([bool(text) and fold(text.split()[0]) in AGGREGATES for text in dates])
    is_total |= is_blank & (cells_that(lambda text: fold(text) in AGGREGATES) > 0)
    is_attempt = np.array([bool(re.fullmatch(r"\d[\w./: -]{4,20}", text)) and text.count(" ") < 3 for text in dates])
    is_prose = np.array([len(text) > 25 or ":" in text or text[:1] in ("*", "#", "(", "©") for text in dates])
    is_footnote = is_below & (is_blank | is_prose) & ~is_attempt
    is_counted = has_numbers | is_attempt | (is_blank & ~is_above)
    return is_counted & (filled > 1) & ~is_total & ~is_footnote
