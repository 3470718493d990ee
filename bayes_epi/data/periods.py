"""Weeks, months and years: the day on which each ends, and the year that a week belongs to."""

import datetime as dt
import re

import numpy as np

from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.data.headers import Meaning, meaning, plain
from bayes_epi.data.vocabulary import MONTHS

_MONDAY, _SUNDAY = 1, 0
"""As ordinal days modulo 7."""

_UNIX = 719_163
_MONTHS_LONG = {1: "months", 3: "quarters", 12: "years"}


def iso(day: float) -> str:
    """An ordinal day as text."""
    return dt.date.fromordinal(int(day)).isoformat()


def are_weeks_apart(days: Floats | Ints, fewest: int = 0) -> bool:
    """Whether all the days are whole weeks apart, and at least `fewest` of them differ."""
    distinct = np.unique(days)
    return len(distinct) >= fewest and not (np.diff(distinct) % 7).any()


def period_ends(days: Floats, header: Meaning, is_of_new_counts: bool) -> tuple[Floats, str]:
    """Dates that open a week, a month, a quarter or a year, moved to its last day; and that period, or "".

    A header may say that they open one. A week that is known by its Monday, or an MMWR week by its Sunday, opens
    there. New counts that are all dated on the first of a month are that month's.
    """
    known = np.unique(np.floor(days[np.isfinite(days)])).astype(int)
    if len(known) < 2 or (header.has("end") and not header.has("start")):
        return days, ""
    is_start = header.has("start") and not header.has("onset")
    if are_weeks_apart(known):
        is_first_day = known[0] % 7 == _MONDAY or (known[0] % 7 == _SUNDAY and header.has("mmwr"))
        if is_start or (header.has("week") and is_first_day):
            return days + 6, "weeks"
    dates = (known - _UNIX).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    if (months == dates).all() and (is_start or header.has("month", "year") or is_of_new_counts):
        length = max(length for length in _MONTHS_LONG if not (months.astype(int) % length).any())
        ends = (months + np.timedelta64(length, "M")).astype("datetime64[D]").astype(int) + _UNIX - 1
        found = ends[np.searchsorted(known, np.nan_to_num(np.floor(days)))]
        return np.where(np.isfinite(days), found, np.nan), _MONTHS_LONG[length]
    return days, ""


def period_number(header: str) -> tuple[str, int] | None:
    """The "week" or "month" of no stated year that a header names, as "SE 01" and "Jan" do, and its number."""
    text = plain(header).lower().rstrip(".")
    if text in MONTHS:
        return "month", MONTHS[text]
    match = re.fullmatch(r"([a-z][a-z _.]{0,25}?)[ _.#-]*(\d\d?)", text)
    is_week = match and (match[1] in ("w", "s") or (meaning(match[1]).known and meaning(match[1]).has("week")))
    return ("week", int(match[2])) if match and is_week and 1 <= int(match[2]) <= 53 else None


def own_years(years: Ints, weeks: Ints) -> Ints:
    """The years that weeks belong to, where rows in order of time list them under the year of one of their days.

    A week 52 or 53 that stands beside week 1 of its own year, and not beside the week before, is the old year's.
    A week 1 that stands beside the end of its own year, and not beside week 2, is the new year's.
    """
    opens = np.diff(100 * years + weeks, prepend=-1) != 0
    year, week = years[opens], weeks[opens]
    if len(week) < 2 or np.mean(np.isin(np.abs(np.diff(week)), (1, 51, 52))) < 0.75:
        return years

    def is_beside(low: Ints | int, high: Ints | int, later: int = 0) -> np.ndarray:
        sides = ((np.append(0, year[:-1]), np.append(0, week[:-1])), (np.append(year[1:], 0), np.append(week[1:], 0)))
        return np.any([(y == year + later) & (low <= w) & (w <= high) for y, w in sides], axis=0)

    def is_by(marked: np.ndarray) -> np.ndarray:
        return np.append(False, marked[:-1]) | np.append(marked[1:], False)

    is_new = (week == 1) & is_beside(52, 53) & ~is_beside(2, 5)
    is_old = (week >= 52) & is_beside(1, 1) & ~is_beside(week - 4, week - 1) & ~is_by(is_new & is_beside(2, 5, later=1))
    is_new &= ~is_by(is_old)
    return (year - is_old + is_new)[np.cumsum(opens) - 1]
