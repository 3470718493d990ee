"""Tables whose headers are dates, or weeks, months or years that the rows or the file's name complete."""

import re

import numpy as np

from bayes_epi.core.arrays import Ints, Mask
from bayes_epi.data.dates import Dates, parse_dates
from bayes_epi.data.files.tables import Column, NotASeries, Table, is_year
from bayes_epi.data.headers import Meaning, meaning
from bayes_epi.data.numerals import is_number
from bayes_epi.data.periods import period_number
from bayes_epi.data.series import DAY_ZERO
from bayes_epi.data.tidy.timeline import at_period_ends, stated_year
from bayes_epi.errors import InputError, option

_NONZERO = re.compile("[1-9]")


def completing_columns(table: Table, date_parts: list[Column]) -> list[Column] | None:
    """The column that completes the headers' dates, if any. None if rows have dates, so that headers are regions."""
    first = table.dated[0].header
    lacking = ("week", "month") if is_year(first) else ("year", "season") if period_number(first) else ()
    found = [c for c in table.columns if c not in table.dated and c.meaning.has(*lacking) and not c.meaning.stream]
    if found and (date_parts[0].content != "date" if date_parts else True):
        return found[:1]
    is_dated = any(column.content == "date" and not column.meaning.has("aside") for column in date_parts)
    return None if (is_dated and first.isdecimal()) or (lacking and date_parts and not found) else found[:1]


def read_dated_columns(table: Table, parts: list[Column]) -> Dates:
    """The days of the dated columns: as one row, or as a row for each of the table's if `parts` complete them."""
    headers = [column.header for column in table.dated]
    about = [column.header for column in table.columns if column.meaning.has("week") and column not in table.dated]
    info, place = meaning(" ".join(about)), f"{table.name}, header"
    numbers = [period_number(header) for header in headers]
    if unit := _unit(table, parts, numbers[0][0] if numbers[0] else ""):
        info = Meaning(frozenset({unit}) | (meaning(" ".join([headers[0], *about, table.title])).tags & {"mmwr"}))
        return _completed(table, parts, [n[1] if n else int(h) for n, h in zip(numbers, headers, strict=True)], info)
    dates = parse_dates(headers, meaning("year") if is_year(headers[0]) else info, table.options, place)
    if np.isnan(dates.days).any():
        wrong = headers[np.isnan(dates.days).argmax()]
        raise InputError(f"{table.name}: the header {wrong!r} is not a date. Write it like 2020-03-31.")
    dates = at_period_ends(dates, info, table.options, is_of_new_counts=False)
    how = f"the headers of {table.name}" + f", read as {dates.how}" * bool(dates.how)
    return dates._replace(days=dates.days[None, :], how=how)


def rows_with_counts(table: Table) -> Mask:
    """The rows that have a number under some date, and do not repeat the header."""
    cells, texts = np.column_stack([column.cells for column in table.dated]), table.dated[0].texts
    headers = [column.header for column in table.dated[:3]]
    found = np.array([any(is_number(texts[code]) for code in row if code) for row in cells.tolist()])
    found &= np.array([[texts[code] for code in row[:3]] != headers for row in cells.tolist()])
    if not found.any():
        raise NotASeries(f"{table.name} has dates as headers, but no counts below them. Give a table with counts.")
    return found


def _unit(table: Table, parts: list[Column], named: str) -> str:
    """The unit, "week" or "month", of periods whose year is given apart from them; or else nothing."""
    if is_year(table.dated[0].header):
        return "" if not parts else "week" if parts[0].meaning.has("week") else "month"
    is_numbered = all(column.header.isdecimal() and 1 <= int(column.header) <= 53 for column in table.dated)
    return named or ("week" if is_numbered and meaning(f"{table.name} {table.title}").has("week") else "")


def _completed(table: Table, parts: list[Column], numbers: list[int], info: Meaning) -> Dates:
    """Weeks or months along one side of the table, and their years along the other."""
    across, where = np.array([numbers]), f"the headers of {table.name}"
    if is_year(table.dated[0].header):
        years, periods = across, parts[0].map(_number)[:, None]
    else:
        offsets = _year_offsets(numbers, bool(parts) and parts[0].meaning.has("season"))
        first = parts[0].map(_number)[:, None] if parts else np.array([[_one_year(table)]])
        years, periods = np.where(first > 0, first + offsets, 0), across
        where += "" if parts else f", in {first.item()}"
    where += f" with column {parts[0]}" if parts else ""
    keys = np.where((years > 0) & (periods > 0), 100 * years + periods, 0)
    # A table has a column for week 53 whether or not a year has that week.
    is_filled = np.column_stack([column.map(_NONZERO.search).astype(bool) for column in table.dated])
    keys[(keys % 100 == 53) & ~(is_filled if len(keys) > 1 else is_filled.any(axis=0))] = 0
    present, which = np.unique(keys, return_inverse=True)
    texts = [f"{key // 100}-{key % 100:02}" if key else "" for key in present.tolist()]
    dates = parse_dates(texts, info, table.options, table.name)
    if wrong := [text for text, day in zip(texts, dates.days, strict=True) if text and np.isnan(day)]:
        raise InputError(
            f"{table.name} has counts for {wrong[0]}, which is not among {dates.how}. Move them to the one before."
        )
    return Dates(dates.days[which].reshape(keys.shape), f"{where}, read as {dates.how}")


def _year_offsets(numbers: list[int], is_season: bool) -> Ints:
    """For weeks or months in their order, 1 after New Year; or -1 for a week 52 or 53 that opens a year's columns."""
    steps = np.diff(numbers, prepend=numbers[0])
    falls = np.flatnonzero(steps < 0)
    if len(falls) != 1 or numbers[falls[0]] != 1 or steps[falls[0]] > -6:
        return 0 * steps
    return np.cumsum(steps < 0) - (numbers[0] >= 52 and not is_season)


def _number(text: str) -> int:
    """The year, week or month in a cell, or 0. A season gives its first year."""
    named, written = period_number(text), re.fullmatch(r"(\d{1,4})(?:\.0|[-/–]\d+)?\*?", text)
    return named[1] if named else int(written[1]) if written else 0


def _one_year(table: Table) -> int:
    if (day := table.options.day_zero) != DAY_ZERO:
        return day.year + ((day.month, day.day) > (12, 24))  # week 1 may open in December
    if year := stated_year(table):
        return year
    raise InputError(
        f"{table.name} has headers such as {table.dated[0]}, but no year in a column, its title or its name. "
        f"Give a date in that year with {option('day_zero', 'YYYY-01-01')}."
    )
