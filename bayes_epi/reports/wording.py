"""Numbers, dates and lists as people write them."""

import datetime as dt
import re
from collections.abc import Sequence

from bayes_epi.data import Data
from bayes_epi.results import with_powers

TRENDS = ("falling", "probably falling", "unclear", "probably rising", "rising")


def trend(chance: float) -> str:
    """One of `TRENDS`, from the chance that counts are rising. A plain word needs 97.5%, and "probably" 75%."""
    return TRENDS[(chance > 0.025) + (round(chance, 2) > 0.25) + (round(chance, 2) >= 0.75) + (chance >= 0.975)]


def chance_text(chance: float) -> str:
    """A probability, in words that never claim certainty."""
    percent = round(100 * chance)
    return "over 99%" if percent > 99 else "under 1%" if percent < 1 else f"{percent}%"


def readable(text: str) -> str:
    """Text with powers of ten written out, and long fractions cut to three digits. An option's value is left alone."""
    return with_powers(re.sub(r"(?<![\w=.,])0\.0*[1-9]\d{4,}\b", lambda match: f"{float(match[0]):.3g}", text))


def number_text(value: float) -> str:
    """A number that has no uncertainty to be rounded to: three digits, or all of its whole part."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e10 else with_powers(f"{value:.3g}")


def counted(number: str, noun: str) -> str:
    """A number and its plural noun, made singular for one."""
    return f"{number} {noun.removesuffix('s') if number == '1' else noun}".strip()


def day_text(date: dt.date) -> str:
    """A date as people write it, which no line break splits."""
    return f"{date.day}\N{NO-BREAK SPACE}{date:%b}\N{NO-BREAK SPACE}{date.year}"


def day_label(data: Data, day: float) -> str:
    """A day as `day_text` gives its date, or by its number where the calendar is made up."""
    return day_text(data.date(day)) if data.has_calendar else data.label(day)


def in_words(parts: Sequence[str]) -> str:
    """A list with "and" before its last part."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
