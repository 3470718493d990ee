"""Find the date of each row, and check that it is one."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.data.dates import Dates, parse_dates, year_and_week
from bayes_epi.data.file_options import ReadOptions
from bayes_epi.data.files.tables import Column, NotASeries, Table
from bayes_epi.data.headers import Meaning, fold, meaning, plain
from bayes_epi.data.limits import within
from bayes_epi.data.numerals import digits, is_number
from bayes_epi.data.periods import iso, own_years, period_ends, period_number
from bayes_epi.data.series import DAY_ZERO
from bayes_epi.data.vocabulary import AGGREGATES, MISSING, TIME_TAGS, UNKNOWN
from bayes_epi.errors import InputError, column_option, listing, option

_NOT_TIMES = ("population", "per", "stratum")
_LONG_GAP = 180
"""Days. A wrong year moves a date at least this far from a series of up to half a year."""


def date_columns(table: Table) -> list[Column]:
    """The column that dates the rows, or the several that do together: year and week, say. Empty if there is none."""
    others = {table.named(role) for role in table.options.columns if role != "date"} | set(table.dated)
    columns = [column for column in table.columns if column not in others]
    timed = [c for c in columns if c.content and not (c.meaning.stream or c.meaning.has(*_NOT_TIMES))]
    timed.sort(key=lambda column: (not column.meaning.known, len(column.meaning.tags.intersection(TIME_TAGS))))
    date, day, week, month, year = (next((c for c in timed if c.meaning.has(tag)), None) for tag in TIME_TAGS)
    if week and (season := next((c for c in timed if c.meaning.has("season")), None)):
        year, columns = year or season, [column for column in columns if column is not season]
    if named := table.named("date"):
        if named.content == "date" or not named.meaning.has(*TIME_TAGS[1:]):
            return [named]
    elif whole := [column for column in columns if column.content == "date"]:
        return [max(whole, key=_preference)]
    choices = ([year, month, day], [date], [year, week], [day], [week], [year, month], [month], [year])
    for parts in choices:
        found = [part for part in dict.fromkeys(parts) if part]
        if len(found) == len(parts) and (not named or named in found):
            return found
    if not named and "cases" in table.options.columns:  # a list of cases whose only date is named as theirs
        return [column for column in table.find_sum(table.options.columns["cases"])[:1] if column.content == "date"]
    return [named] if named else []


def _preference(column: Column) -> tuple[bool, ...]:
    info = column.meaning
    is_of_cases = info.stream in (None, "cases") and not info.has("aside")
    is_daily = info.has("date", "day") or not info.has(*TIME_TAGS)
    return len(column.values) > 1, is_of_cases, info.has("onset"), is_daily, info.has("end"), info.has(*TIME_TAGS)


def read_timeline(table: Table, columns: Sequence[Column], is_of_counts: bool = False) -> Dates:
    """The dates in some columns. A row of data with something else in their place is refused.

    Args:
        is_of_counts: Whether they date a table's counts, so that the rest of it may show that they open periods.
    """
    where, header = f"column{'s' * (len(columns) > 1)} {listing(columns)}", meaning(" ".join(c.header for c in columns))
    options = table.options
    which, texts = _joined(columns, stated_year(table) if options.day_zero == DAY_ZERO else None)
    blanks = MISSING | options.missing | UNKNOWN
    texts = ["" if text.casefold() in blanks or plain(text).lower() in UNKNOWN else text for text in texts]
    which, texts, moved = _under_own_years(which, texts, header.has("week"))
    dates = parse_dates(texts, header, options, f"{table.name}, {where}")
    if is_of_counts:
        weeks = [c.meaning.tags & {"week", "mmwr"} for c in table.columns if c.meaning.known and not c.meaning.stream]
        is_new = not any(column.meaning.kind in ("cumulative", "total") for column in table.columns)
        dates = at_period_ends(dates, header._replace(tags=header.tags.union(*weeks)), options, is_new)
    elif header.has("start"):
        dates = at_period_ends(dates, header, options, is_of_new_counts=False)
    days = dates.days[which]
    remarks = np.isnan(days) & np.array(list(map(bool, texts)))[which]
    if remarks.any() and len(wrong := _bad_dates(table, columns, header, np.array(texts, dtype=object)[which], days)):
        raise (InputError if np.isfinite(days).sum() > 1 else NotASeries)(
            f"{table.name}, row {table.rows[wrong[0]]}, {where}: {texts[which[wrong[0]]][:60]!r} is not a date"
            f"{f' (the column is read as {dates.how})' if dates.how else ''}. "
            f"Write it like 2020-03-31, name it with {option('missing')} if it stands for no date, "
            f"or name another column with {column_option('date')}."
        )
    how = ", ".join(filter(None, [dates.how, moved]))
    return dates._replace(days=days, how=f"{where} of {table.name}" + f", read as {how}" * bool(how), remarks=remarks)


def _bad_dates(table: Table, date_parts: Sequence[Column], header: Meaning, texts: np.ndarray, days: Floats) -> Ints:
    """The rows whose text should have been a date, unlike that of a total, a footnote or a row of units."""
    dated, is_remark = np.flatnonzero(np.isfinite(days)), np.isnan(days) & (texts != "")
    at, rows, texts = np.flatnonzero(is_remark), table.select(is_remark), texts[is_remark]
    if not len(dated):
        return at
    has_digit = np.array([bool(re.search("[0-9]", text)) for text in texts])
    is_total = np.array([fold(text.split()[0]) in AGGREGATES for text in texts])
    is_attempt = np.array([bool(re.fullmatch(r"\d[\w./: -]{4,20}", text)) and text.count(" ") < 3 for text in texts])
    is_prose = np.array([len(text) > 25 or ":" in text or text[:1] in ("*", "#", "(", "©") for text in texts])
    others = [own for column, own in zip(table.columns, rows.columns, strict=True) if column not in date_parts]
    has_count = np.any([column.map(is_number) for column in others], axis=0)
    is_data = (is_attempt | (has_count & ~(is_prose & (at > dated[-1])))) & ~is_total
    is_data &= np.sum([column.cells != 0 for column in rows.columns], axis=0) > 1
    # Some onsets, and some dates of people, are expected to be unknown, and so given in words.
    is_of_people = any(column.meaning.has("id") and fold(column.header).endswith("id") for column in table.columns)
    if len(dated) > 1 and (header.has("onset") or (is_of_people and not header.has("deaths", "recovered", "outcome"))):
        is_data &= has_digit
    return at[:0] if len(at) == 1 and _is_sum(table, date_parts, at[0], dated) else at[is_data]


def _is_sum(table: Table, date_parts: Sequence[Column], row: int, dated: Ints) -> bool:
    """Whether a row with a label in place of a date holds the sum of the `dated` ones: a total, in any language."""
    if re.search("[0-9]", date_parts[0].texts[date_parts[0].cells[row]]):
        return False
    varying = (c for c in table.columns if c.content == "number" and c not in date_parts and np.ptp(c.cells[dated]))
    return any(numbers[dated].sum() == numbers[row] > 0 for numbers in (column.map(digits) for column in varying))


def at_period_ends(dates: Dates, header: Meaning, options: ReadOptions, is_of_new_counts: bool) -> Dates:
    """With each date that opens a period moved to its last day."""
    if not dates.are_days or options.dates == "as-written":
        return dates
    says = meaning("start") if options.dates == "period-starts" else header
    days, period = period_ends(dates.days, says, is_of_new_counts)
    if period:
        how = f"the starts of {period}, each dated by its last day ({option('dates', 'as-written')} changes that)"
    elif not header.has("end") and period_ends(dates.days, meaning("start"), False)[1]:
        how = f"the ends of their periods (if they open them, use {option('dates', 'period-starts')})"
    else:
        return dates
    return dates._replace(days=days, how=", ".join(filter(None, [dates.how, how])))


def stated_year(table: Table) -> int | None:
    """The year that the name of a table's sheet, its title or the name of its file states, if one of them has one."""
    file, _, sheet = table.name.partition(", sheet ")
    for text in (sheet, table.title, file):
        years = sorted({int(year) for year in re.findall(r"(?<!\d)(?:18|19|20)\d\d(?!\d)", text)})
        has_full_date = re.search(r"\d{4}[-_.]\d\d[-_.]\d\d|\d[-/.]\d\d?[-/.]\d{4}", text)  # as of a download
        if len(years) == 1 and not has_full_date:
            return years[0]
    return None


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
    first = weeks.values[0]
    numbers = {int(text) for text in weeks.values if text.isdecimal()}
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


def check_years(days: Floats, table: Table) -> None:
    """Warn of the few dates that a long gap parts from all the others. `days` are by event and row."""
    known = np.isfinite(days)
    days, rows = np.floor(days[known]), np.resize(table.rows, len(days))[known]
    distinct = np.unique(days)
    if len(distinct) < 3:
        return
    gaps = np.diff(distinct)
    usual = np.quantile(gaps, 0.75, method="lower") if len(gaps) > 8 else gaps.min()
    cuts = distinct[1:][gaps > max(_LONG_GAP, 8 * usual)]
    part = np.searchsorted(cuts, days, "right")
    sizes = np.bincount(part)
    bulk = np.flatnonzero(sizes > min(max(3, len(days) / 50), sizes.max() / 2))
    is_outlier = (part < bulk[0]) | (part > bulk[-1])
    question = ""
    if is_outlier.any():
        first, last = iso(days[~is_outlier].min()), iso(days[~is_outlier].max())
        outliers = listing((f"{iso(days[at])} (row {rows[at]})" for at in np.flatnonzero(is_outlier)), 8)
        question = f"All dates are from {first} to {last}, but for {outliers}. Is a year mistyped?"
        remedy = option("start", first) if part[is_outlier][0] < bulk[0] else option("end", last)
        table.log.warn(f"{table.name}: {question} Correct it, or leave the gap out with {remedy}.", days[is_outlier])
    within("days from first to last", np.ptp(distinct), table.name, question or "Look for a mistyped year.")
