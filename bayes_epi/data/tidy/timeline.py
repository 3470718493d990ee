"""Find the date of each row, and set aside the rows that are not data."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats, Ints, Mask
from bayes_epi.data.dates import Dates, parse_dates, year_and_week
from bayes_epi.data.file_options import FileOptions, column_option
from bayes_epi.data.files.tables import Column, NotASeries, Table
from bayes_epi.data.headers import Meaning, fold, meaning, plain
from bayes_epi.data.numerals import is_number
from bayes_epi.data.periods import own_years, period_ends, period_number
from bayes_epi.data.series import DAY_ZERO
from bayes_epi.data.vocabulary import AGGREGATES, MISSING, UNKNOWN
from bayes_epi.errors import InputError, listing, option

TIME_TAGS = ("date", "day", "week", "month", "year")


class Timeline(NamedTuple):
    """When the rows of a table are.

    Attributes:
        days: Each row's ordinal day, with the time of day as a fraction. NaN if it has none.
        how: Where the dates are, and how they were read.
        remarks: The rows with words in place of a date, such as "no symptoms" or a label of totals.
    """

    days: Floats
    how: str
    remarks: Mask = np.zeros(0, dtype=bool)


def date_columns(table: Table, options: FileOptions) -> list[Column]:
    """The column that dates the rows, or the several that do together: year and week, say. Empty if there is none."""
    others = {table.find(header) for role, header in options.columns.items() if role != "date"} | set(table.dated)
    columns = [column for column in table.columns if column not in others]
    timed = [
        c for c in columns if c.content and not (c.meaning.stream or c.meaning.has("population", "per", "stratum"))
    ]
    timed.sort(key=lambda column: (not column.meaning.known, len(column.meaning.tags.intersection(TIME_TAGS))))
    date, day, week, month, year = (next((c for c in timed if c.meaning.has(tag)), None) for tag in TIME_TAGS)
    if week and (season := next((c for c in timed if c.meaning.has("season")), None)):
        year, columns = year or season, [column for column in columns if column is not season]
    if named := "date" in options.columns and table.find(options.columns["date"]):
        if named.content == "date" or not named.meaning.has(*TIME_TAGS[1:]):
            return [named]
    elif whole := [column for column in columns if column.content == "date"]:
        return [max(whole, key=_preference)]
    choices = ([year, month, day], [date], [year, week], [day], [week], [year, month], [month], [year])
    for parts in choices:
        found = [part for part in dict.fromkeys(parts) if part]
        if len(found) == len(parts) and (not named or named in found):
            return found
    if not named and "cases" in options.columns:  # a list of cases whose only date is named as theirs
        return [column for column in table.find_sum(options.columns["cases"])[:1] if column.content == "date"]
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


def read_timeline(
    table: Table, columns: Sequence[Column], options: FileOptions, is_of_counts: bool = False
) -> Timeline:
    """The dates in some columns. A row of data with something else in their place is refused.

    Args:
        is_of_counts: Whether they date a table's counts, so that the rest of it may show that they open periods.
    """
    where, header = f"column{'s' * (len(columns) > 1)} {listing(columns)}", meaning(" ".join(c.header for c in columns))
    which, texts = _joined(columns, stated_year(table) if options.day_zero == DAY_ZERO else None)
    blanks = MISSING | options.missing | UNKNOWN
    texts = ["" if text.casefold() in blanks or plain(text).lower() in UNKNOWN else text for text in texts]
    which, texts, moved = _under_own_years(which, texts, header.has("week"))
    dates = parse_dates(texts, header, options, f"{table.name}, {where}")
    if is_of_counts:
        weeks = [c.meaning.tags & {"week", "mmwr"} for c in table.columns if c.meaning.known and not c.meaning.stream]
        is_new = not any(column.meaning.kind in ("cumulative", "total") for column in table.columns)
        dates = closed(dates, header._replace(tags=header.tags.union(*weeks)), options, is_new)
    elif header.has("start"):
        dates = closed(dates, header, options, is_of_new_counts=False)
    days = dates.days[which]
    lost, remarks = np.flatnonzero(np.isnan(days)), np.isnan(days) & np.array(list(map(bool, texts)))[which]
    if len(lost):
        rest, cells = table.select(np.isnan(days)), np.array(texts, dtype=object)[which[lost]]
        dated = np.flatnonzero(~np.isnan(days))
        is_data = _is_data(
            rest, [table.columns.index(column) for column in columns], cells, lost > dated.max(initial=-1)
        )
        is_data &= ~_is_sum(table, columns, remarks, np.isfinite(days))[lost]
        if _may_be_unknown(table, header) and len(dated) > 1:
            is_data &= np.array([bool(re.search("[0-9]", text)) for text in cells])  # a mistyped date is no remark
        wrong = np.flatnonzero((is_data | (not len(dated))) & (cells != ""))
        if len(wrong):
            raise (InputError if len(dated) > 1 else NotASeries)(
                f"{table.name}, row {rest.rows[wrong[0]]}, {where}: {cells[wrong[0]][:60]!r} is not a date"
                f"{f' (the column is read as {dates.how})' if dates.how else ''}. "
                f"Write it like 2020-03-31, name it with {option('missing')} if it stands for no date, "
                f"or name another column with {column_option('date')}."
            )
    how = ", ".join(filter(None, [dates.how, moved]))
    return Timeline(days, f"{where} of {table.name}" + (f", read as {how}" if how else ""), remarks)


def _may_be_unknown(table: Table, header: Meaning) -> bool:
    """Whether dates are of onsets or of people, some of which are expected to be unknown, and so given in words."""
    is_of_people = any(column.meaning.has("id") and fold(column.header).endswith("id") for column in table.columns)
    return header.has("onset") or (is_of_people and not header.has("deaths", "recovered", "outcome"))


def _is_sum(table: Table, date_parts: Sequence[Column], remarks: Mask, dated: Mask) -> Mask:
    """The one row with a label in place of a date, if it holds the sum of the others: a total, in any language."""
    if remarks.sum() == 1 and not re.search("[0-9]", date_parts[0].texts[date_parts[0].cells[remarks][0]]):
        for column in (c for c in table.columns if c.content == "number" and c not in date_parts):
            parts = replace(column, cells=column.cells[dated])
            if len(parts.distinct[1]) > 1 and parts.size == replace(column, cells=column.cells[remarks]).size > 0:
                return remarks
    return np.zeros_like(remarks)


def closed(dates: Dates, header: Meaning, options: FileOptions, is_of_new_counts: bool) -> Dates:
    """With each date that opens a period moved to its last day."""
    if not dates.are_days or options.dates == "as-written":
        return dates
    days, period = period_ends(
        dates.days, meaning("start") if options.dates == "period-starts" else header, is_of_new_counts
    )
    if period:
        how = f"the starts of {period}, each dated by its last day ({option('dates', 'as-written')} changes that)"
    elif not header.has("end") and period_ends(dates.days, meaning("start"), False)[1]:
        how = f"the ends of their periods (if they open them, use {option('dates', 'period-starts')})"
    else:
        return dates
    return Dates(days, ", ".join(filter(None, [dates.how, how])))


def stated_year(table: Table) -> int | None:
    """The year that the name of a table's sheet, its title or the name of its file states, if one of them has one."""
    file, _, sheet = table.name.partition(", sheet ")
    for text in (sheet, table.title, file):
        years = sorted({int(year) for year in re.findall(r"(?<!\d)(?:18|19|20)\d\d(?!\d)", text)})
        if len(years) == 1 and not re.search(
            r"\d{4}[-_.]\d\d[-_.]\d\d|\d[-/.]\d\d?[-/.]\d{4}", text
        ):  # nor of a download
            return years[0]
    return None


def is_labelled_total(rows: Table) -> Mask:
    """Which rows have a cell such as "Total" or "All weeks"."""
    return _cells_that(rows, lambda text: text and AGGREGATES & {fold(text), fold(text.split()[0])}) > 0


def _joined(columns: Sequence[Column], year: int | None) -> tuple[Ints, list[str]]:
    """The different dates that one or several columns spell, and which of them each row has.

    Args:
        year: The year in which weeks or months start that are only numbered.
    """
    if len(columns) == 1:
        which, texts = columns[0].distinct
        return which, _in_year(texts, year) if year and columns[0].meaning.has("week", "month") else texts
    which, combinations = pd.MultiIndex.from_arrays([column.cells for column in columns]).factorize()
    joint = "-W" if columns[-1].meaning.has("week") else "-"
    texts = []
    for codes in combinations:
        parts = [columns[0].texts[code].removesuffix(".0") for code in codes]
        if joint == "-W":
            parts[-1] = re.sub(r"^\D+(?=\d)", "", parts[-1])
            if (season := re.fullmatch(r"(\d{4})[-/–]\d+", parts[0])) and parts[-1].isdecimal():
                parts[0] = str(int(season[1]) + (int(parts[-1]) < _season_opens(columns[-1])))
        is_whole = all(part.casefold() not in MISSING and fold(part) not in AGGREGATES | UNKNOWN for part in parts)
        texts.append(joint.join(parts) if is_whole else next(filter(str.isalpha, parts), ""))
    return which, texts


def _in_year(texts: list[str], year: int) -> list[str]:
    """Weeks or months that are only numbered or named, from some year on. Any other texts stay as they are."""
    found = [period_number(f"w{text}" if text.isdecimal() else text) for text in texts]
    numbers = np.array([period[1] if period else 0 for period in found])
    if any(text[:1].isdecimal() and not number for text, number in zip(texts, numbers, strict=True)):
        return texts
    years = year + np.cumsum((numbers == 1) & (np.diff(numbers, prepend=0) < -10))
    return [f"{own}-{n}" if n else text for text, n, own in zip(texts, numbers, years, strict=True)]


def _season_opens(weeks: Column) -> int:
    """The week that opens a season of two years: the first listed, if that is in the second half of the year."""
    first = weeks.distinct[1][0]
    numbers = {int(text) for text in weeks.distinct[1] if text.isdecimal()}
    return int(first) if first.isdecimal() and 27 <= int(first) <= 40 and int(first) - 1 in numbers else 27


def _under_own_years(which: Ints, texts: list[str], is_weekly: bool) -> tuple[Ints, list[str], str]:
    """With any week that is listed under the wrong side of New Year spelt anew; and what was done, or ""."""
    if not any(year_and_week(text, is_weekly)[0] for text in texts[:5]):
        return which, texts, ""
    years, weeks = np.array([year_and_week(text, is_weekly) for text in texts])[which].T
    moved = np.flatnonzero((own := own_years(years, weeks)) != years)
    if not len(moved):
        return which, texts, ""
    spelt = np.array(texts, dtype=object)[which]
    spelt[moved] = [f"{own[row]}-W{weeks[row]}" for row in moved]
    which, distinct = pd.factorize(spelt)
    first = moved[0]
    return which, list(distinct), f"with week {weeks[first]} under {years[first]} taken as that of {own[first]}"


def _cells_that(rows: Table, test: Callable[[str], object], skip: Sequence[int] = ()) -> Ints:
    """How many cells of each row pass a test."""
    columns = [column.distinct for at, column in enumerate(rows.columns) if at not in skip]
    counts = np.zeros(len(rows.rows), dtype=int)
    return sum((np.array([bool(test(text)) for text in texts], dtype=bool)[which] for which, texts in columns), counts)


def _is_data(rows: Table, date_parts: list[int], dates: np.ndarray, is_below: Mask) -> Mask:
    """Which of some rows that have no date are meant to have one, unlike a total, a footnote or a row of units."""
    is_total = np.array([bool(text) and fold(text.split()[0]) in AGGREGATES for text in dates])
    is_attempt = np.array([bool(re.fullmatch(r"\d[\w./: -]{4,20}", text)) and text.count(" ") < 3 for text in dates])
    is_prose = np.array([len(text) > 25 or ":" in text or text[:1] in ("*", "#", "(", "©") for text in dates])
    is_counted = (_cells_that(rows, is_number, date_parts) > 0) | is_attempt
    return is_counted & (_cells_that(rows, bool) > 1) & ~is_total & ~(is_below & is_prose & ~is_attempt)
