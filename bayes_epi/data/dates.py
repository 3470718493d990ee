"""Read dates in any common form. The whole column decides what one cell cannot, such as whether the day is first."""

import datetime as dt
import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bayes_epi.core.arrays import Floats, Mask
from bayes_epi.data.file_options import ReadOptions
from bayes_epi.data.headers import Meaning, plain
from bayes_epi.data.limits import within
from bayes_epi.data.periods import are_weeks_apart, iso
from bayes_epi.data.series import DAY_ZERO
from bayes_epi.data.vocabulary import MONTHS, TAGS
from bayes_epi.errors import InputError, option

_TIME = re.compile(
    r"(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]\.?m\.?)?"
    r" ?(?:z|utc|gmt|[a-z]{3,4})?(?: ?[+-]\d\d:?\d{0,2})?$"
)
_UTC = re.compile(r"(z|utc|gmt|[+-]00:?(00)?)$", re.IGNORECASE)
_THREE = re.compile(r"x?(\d{1,4})[-/._年 ] ?(\d\d?)[-/._月 ] ?(\d{1,4})[.日]?", re.ASCII)
_COMPACT = re.compile(r"(1[6-9]\d\d|2[01]\d\d)([01]\d)([0-3]\d)(?:\.0+|t?\d{6}z?)?", re.ASCII)
_WEEK_WORD = r"(?:(?:epi ?)?(?:w|wk|week)|ew|kw|se?|sem|semana|semaine|settimana|woche)\.?"
_WEEK = re.compile(
    rf"(\d{{4}})[-/_, ]*{_WEEK_WORD}[-_ ]?(\d\d?)|{_WEEK_WORD} ?(\d\d?)(?:[-/_, ]+| (?:of|de|del) )(\d{{4}})", re.ASCII
)
_PERIOD = re.compile(r"(\d{4})[-/_ m](\d\d?)|(\d\d?)[-/](\d{4})", re.ASCII)
_NUMBER = re.compile(r"(?:([a-z]+)[ _]?)?(-?\d{1,13}(?:\.\d*)?(?:e\+?\d\d?)?)", re.ASCII)
_UNTIL = re.compile(r"[-–—~/]+| (?:to|through|thru|until|a|al|au|ate|bis) ")
_DIGIT = re.compile("[0-9]")
_CALENDARS = ("iso-weeks", "mmwr-weeks")
_DAYS = ("date", "unordered", "dotted")
_ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
_SPREADSHEET, _UNIX = dt.date(1899, 12, 30).toordinal(), dt.date(1970, 1, 1).toordinal()
_SERIALS = (20_000, 80_000)
"""The numbers that are taken for a spreadsheet's dates: from 1954 to 2119."""


class Dates(NamedTuple):
    """Some texts, or the rows of a table, as dates.

    Attributes:
        days: Ordinal days, with the time of day as a fraction. NaN for what is no date.
        how: How they were read; and for a table's, where they are.
        are_days: Whether they were written as single days, which may still stand for the periods that they open.
        are_numbered: Whether they were only numbered, and so count from `day_zero`.
        remarks: The rows with words in place of a date, such as "no symptoms" or a label of totals.
    """

    days: Floats
    how: str = ""
    are_days: bool = True
    are_numbered: bool = False
    remarks: Mask = np.zeros(0, dtype=bool)


class _Cell(NamedTuple):
    """A date taken apart. Its form is "date", "unordered", "dotted", "week", "period", "number", or "" for none."""

    form: str = ""
    parts: tuple[float, ...] = ()
    time: float = 0.0
    ends_range: bool = False


def is_date(text: str) -> bool:
    """Whether a cell is a date by its looks, which a plain number is not."""
    return _cell(text).form not in ("", "number")


def is_serial(text: str) -> bool:
    """Whether a cell could be a spreadsheet's number for a date."""
    return text.isdecimal() and len(text) == 5 and _SERIALS[0] <= int(text) <= _SERIALS[1]


def parse_dates(texts: Sequence[str], header: Meaning, options: ReadOptions, place: str) -> Dates:
    """The different texts of a column as dates. A week, a month or a year is dated by its last day."""
    within("different dates and times", len(texts), place)
    is_monthly = header.has("month") and not header.has("day", "date")
    cells = [_short_month(text) if is_monthly else _cell(text) for text in texts]
    is_weekly = header.has("week") or (options.dates or "").endswith("weeks")
    if is_weekly or any(cell.form == "period" and cell.parts[1] > 12 for cell in cells):
        cells = [_as_week(cell) for cell in cells]
    days, hows = np.full(len(cells), np.nan), []

    def read(forms: tuple[str, ...], reader: Callable[[list[_Cell]], tuple[list[float], str]]) -> None:
        if chosen := [index for index, cell in enumerate(cells) if cell.form in forms]:
            values, how = reader([cells[index] for index in chosen])
            days[chosen] = np.add(values, [cells[index].time for index in chosen])
            hows.append(how)

    read(("date",), lambda some: ([_ordinal(*cell.parts) for cell in some], ""))
    read(("unordered", "dotted"), lambda some: _in_order(some, options.dates, is_monthly, place))
    read(("week",), lambda some: _weeks(some, header, options.dates))
    read(("period",), lambda some: ([_month_end(*cell.parts) for cell in some], "months, each dated by its last day"))
    numbers = [cell.parts[0] for cell in cells if cell.form == "number"]
    low = float(np.quantile(numbers, 0.05, method="higher")) if numbers else 0.0
    unit = _unit(low, header, are_few=np.isfinite(days).sum() >= len(numbers))
    read(("number",), lambda _: _numbered(numbers, unit, low, options))
    are_days = any(cell.form in _DAYS for cell in cells) or max(numbers, default=0) >= _SERIALS[0]
    if has_ranges := any(cell.ends_range for cell in cells):
        hows.append("ranges of days, each dated by its last")
    is_utc = unit == "second" or any(":" in text and _UTC.search(text) for text in texts[:20])
    if options.dates != "as-written" and _are_local_midnights(days[np.isfinite(days)], is_utc):
        days = np.floor(days + 0.55)  # no zone with summer time is more than 13 hours ahead
        hows.append(f"local midnights in UTC, dated by the local day ({option('dates', 'as-written')} changes that)")
    days[(days < 366) | (days > dt.date(9000, 1, 1).toordinal())] = np.nan
    return Dates(days, ", ".join(filter(None, hows)), are_days and not has_ranges, unit in ("day", "week"))


def _are_local_midnights(days: Floats, is_utc: bool) -> bool:
    """Whether times are the midnights of a zone east of Greenwich, which in UTC fall on the day before.

    They are all at one time from 13:00 on, or at two an hour apart with summer time, on the quarter of an hour. Noon
    alone is a common way to store a date. Without a zone, only 22:00 beside 23:00 or 23:00 beside midnight is a sign.
    """
    minutes = np.unique((np.rint(days % 1 * 1440 * 60) / 60 - 1) % 1440 + 1)  # midnight is 1440
    if not 0 < len(minutes) <= 2 or (minutes % 15).any() or minutes[0] == 1440 or np.ptp(minutes) not in (0, 60):
        return False
    if not is_utc:
        return len(minutes) == 2 and minutes[0] in (22 * 60, 23 * 60)
    return bool(minutes[0] >= (11 * 60 if len(minutes) == 2 else 13 * 60))


def year_and_week(text: str, is_weekly: bool) -> tuple[int, int]:
    """The year and number of the week that a cell names, or zeros. `is_weekly` says that 2020-10 is a week."""
    cell = _as_week(_cell(text)) if is_weekly else _cell(text)
    return (int(cell.parts[0]), int(cell.parts[1])) if cell.form == "week" else (0, 0)


def _cell(text: str) -> _Cell:
    if len(text) > 70:
        return _Cell()
    text = plain(text).lower().strip("* ")
    cell = _single(text)
    return cell if cell.form or not _DIGIT.search(text) else _range_end(text)


def _short_month(text: str) -> _Cell:
    """A cell under a header of months, where "Jan-22" is January 2022."""
    match = re.fullmatch(r"([a-z]+)\.?[-/ ']+([0-9][0-9])", plain(text).lower())
    return _Cell("period", (int(match[2]), MONTHS[match[1]])) if match and match[1] in MONTHS else _cell(text)


def _range_end(text: str) -> _Cell:
    """The last day of "3-9 Jan 2022", "Jan 3-9, 2022", "2022-01-03/2022-01-09" or "Week 1 (03.01. bis 09.01.2022)"."""
    text = text.rpartition("(")[2].rstrip(")")
    for joint in _UNTIL.finditer(text):
        first, last = text[: joint.start()].strip(), text[joint.end() :].strip()
        months = [word for word in re.findall(r"[a-z]+", first) if word in MONTHS]
        year = re.match(r"\d{4}\b", first)
        is_within_date = joint[0] in "-/" and joint[0] in last and not months
        is_partial = len(first) < 30 and _DIGIT.search(first) and not is_within_date
        for end in (last, *(f"{month} {last}" for month in months[-1:]), *([f"{year[0]}-{last}"] if year else [])):
            cell = _single(end)
            has_year = cell.form != "date" or re.search(r"\d{4}|[a-z]\.?[ -]\d\d$", end)  # unlike "9-16 Jan"
            if cell.form in _DAYS and (_single(first).form in _DAYS or is_partial) and has_year:
                return cell._replace(ends_range=True)
    return _Cell()


def _single(text: str) -> _Cell:
    time = 0.0
    if ":" in text and (clock := _TIME.search(text)):
        hour = int(clock[1]) if not clock[4] else int(clock[1]) % 12 + 12 * clock[4].startswith("p")
        seconds = hour * 3600 + int(clock[2]) * 60 + int(clock[3] or 0)
        text, time = text[: clock.start()], min(seconds / 86400, 0.99999)
    if match := _THREE.fullmatch(text) or _COMPACT.fullmatch(text):
        parts = tuple(map(int, match.groups()))
        if len(match[1]) == 4 and len(match[3]) <= 2:
            return _Cell("date", parts, time)
        is_valid = len(match[1]) <= 2 and len(match[3]) in (2, 4)
        return _Cell("dotted" if "." in text and text[0] != "x" else "unordered", parts, time) if is_valid else _Cell()
    for form, pattern in (("week", _WEEK), ("period", _PERIOD)):
        if match := pattern.fullmatch(text):
            return _Cell(form, (int(match[1] or match[4]), int(match[2] or match[3])))
    if (match := _NUMBER.fullmatch(text)) and TAGS.get(match[1] or "day") in ("day", "week"):
        return _Cell("number", (float(match[2]),))
    return _with_month_name(text, time)


def _with_month_name(text: str, time: float) -> _Cell:
    """A date with its month's name, and perhaps a weekday's: "18-May-14", "lunes, 3 de mayo de 2021", "May 2021"."""
    words, numbers = re.findall(r"[^\W\d_]+", text), re.findall(r"[0-9]+", text)
    months = [MONTHS[word] for word in words if word in MONTHS]
    others = [word for word in words if word not in MONTHS and len(word) > 3 and word != "feira"]
    if not months or len(others) > 1 or (others and not text.startswith(others[0])) or ":" in text:
        return _Cell()
    if re.search(r"(?<!\d)\d\d? ?[-–] ?\d\d?(?!\d)", text):  # a range, as in "10-16 Jan"
        return _Cell()
    sizes = [len(number) for number in numbers]
    if sizes == [4]:
        return _Cell("period", (int(numbers[0]), months[-1]))
    if tuple(sizes) not in ((1, 2), (2, 2), (1, 4), (2, 4), (4, 1), (4, 2)):
        return _Cell()
    year, day = numbers if sizes[0] == 4 else numbers[::-1]
    return _Cell("date", (int(year), months[-1], int(day)), time)


def _as_week(cell: _Cell) -> _Cell:
    """2020-10 and 202010 as weeks."""
    if cell.form == "number" and 160_000 < cell.parts[0] < 220_000:
        return _Cell("week", divmod(cell.parts[0], 100))
    return cell._replace(form="week") if cell.form == "period" else cell


def _ordinal(year: float, month: float, day: float) -> float:
    century = 0 if year >= 100 else 1900 if year >= 69 else 2000
    try:
        return dt.date(century + int(year), int(month), int(day)).toordinal()
    except ValueError:
        return math.nan


def _month_end(year: float, month: float) -> float:
    return np.fmax.reduce([_ordinal(year, month, day) for day in (28, 29, 30, 31)])


def _in_order(cells: list[_Cell], style: str | None, is_monthly: bool, place: str) -> tuple[list[float], str]:
    """Dates such as 01/02/20, in the one order that reads the most of them and does not scatter them over years."""
    readings = {
        name: [_ordinal(*(cell.parts[at] for at in order)) for cell in cells] for name, order in _ORDERS.items()
    }
    if is_monthly and not style:  # the order in which every date is the first of a month
        firsts = (name for at, name in enumerate(("day-first", "month-first")) if all(c.parts[at] == 1 for c in cells))
        style = next(firsts, None)
    if style in readings:
        return readings[style], ""
    valid = {name: np.array(days)[np.isfinite(days)] for name, days in readings.items()}
    spans = {name: np.ptp(days) for name, days in valid.items() if len(days) == max(map(len, valid.values())) > 0}
    left = [name for name, span in spans.items() if span <= max(366, 3 * min(spans.values()))] or ["day-first"]
    left = [name for name in left if name != "year-first"] or left
    left = [name for name in left if are_weeks_apart(valid[name], fewest=4)] or left  # a wrong order would not be
    if len(left) > 1 and any(cell.form != "dotted" for cell in cells):  # with dots, the day comes first everywhere
        for one, other in zip(*(readings[name] for name in left), strict=True):
            if one != other and math.isfinite(one + other):
                raise InputError(
                    f"{place}: the dates are ambiguous, as no day is past the 12th: one is either "
                    f"{iso(one)} or {iso(other)}. "
                    f"Say which with {option('dates', 'day-first')} or {option('dates', 'month-first')}."
                )
    return readings[left[0]], left[0].replace("-", " ")


def _weeks(cells: list[_Cell], header: Meaning, style: str | None) -> tuple[list[float], str]:
    """Weeks by the calendar whose years have a week 53 where these do; failing that, by the header."""
    weeks = _with_old_years([(int(cell.parts[0]), int(cell.parts[1])) for cell in cells])
    present = set(weeks)
    short = [year for year, week in present if week == 52 and (year + 1, 1) in present and (year, 53) not in present]

    def mismatches(name: str) -> int:
        invalid = sum(math.isnan(_week_end(*week, name)) for week in present)
        return 2 * invalid + sum(math.isfinite(_week_end(year, 53, name)) for year in short)

    names = sorted(_CALENDARS, reverse=header.has("mmwr"))
    name = style if style in names else min(names, key=mismatches)
    names.remove(name)
    what = "ISO weeks, each dated by its Sunday" if name == "iso-weeks" else "MMWR weeks, each dated by its Saturday"
    return [_week_end(*week, name) for week in weeks], f"{what} ({option('dates', names[0])} changes that)"


def _with_old_years(weeks: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """The weeks, with a week 53 moved to the year before if that has one and its own has none in either calendar."""
    present = set(weeks)
    years = {year - back for year, week in present if week == 53 for back in (0, 1)}
    long = {year for year in years for style in _CALENDARS if math.isfinite(_week_end(year, 53, style))}
    late = {y for y in years - long if y - 1 in long and ((y - 1, 52) in present or (y, 52) not in present)}
    return [(year - (week == 53 and year in late), week) for year, week in weeks]


def _week_end(year: int, week: int, style: str) -> float:
    """A week's last day, or NaN if its year lacks it. In both calendars, week 1 holds 4 January."""
    last_weekday = 0 if style == "iso-weeks" else 6  # as ordinals modulo 7: Sunday and Saturday
    first, following = (day + (last_weekday - day) % 7 for day in (_ordinal(year, 1, 4), _ordinal(year + 1, 1, 4)))
    end = first + 7 * (week - 1)
    return end if first <= end < following else math.nan


def _unit(low: float, header: Meaning, are_few: bool) -> str:
    """What plain numbers from about `low` up count. A few among other dates can only be a spreadsheet's."""
    if _SERIALS[0] <= low <= _SERIALS[1] or are_few:
        return "serial"
    if low > 1e8:
        return "second"
    if header.has("year") and not header.has("day", "week") and 1000 < low < 3000:
        return "year"
    return "week" if header.has("week") else "day"


def _numbered(numbers: list[float], unit: str, low: float, options: ReadOptions) -> tuple[list[float], str]:
    """Plain numbers as ordinal days."""
    if unit == "serial":
        days = [_SPREADSHEET + n if _SERIALS[0] <= n <= _SERIALS[1] else math.nan for n in numbers]
        return days, "spreadsheet dates" if np.isfinite(days).any() else ""
    if unit == "second":
        return [_UNIX + n / (86_400_000 if low > 1e11 else 86_400) for n in numbers], "Unix times"
    if unit == "year":
        days = [_ordinal(n, 12, 31) if 1000 < n < 3000 else math.nan for n in numbers]
        return days, "years, each dated by its last day"
    length = 7 if unit == "week" else 1
    zero = f"day 0 as {options.day_zero}" + f" ({option('day_zero')} changes that)" * (options.day_zero == DAY_ZERO)
    days = [options.day_zero.toordinal() + length * n if abs(low) < _SERIALS[0] else math.nan for n in numbers]
    return days, f"{unit} numbers, with {zero}"
