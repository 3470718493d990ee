"""Parse short texts such as ``lognormal(0.1, 0.5)`` or ``steps(2020-04-01, 60)`` without evaluating them."""

import math
import re
from collections.abc import Collection, Iterable
from functools import partial
from typing import NamedTuple

from bayes_epi.errors import InputError, check_known

_CALL = re.compile(r"([A-Za-z][\w-]*)\s*(?:\((.*)\))?", re.DOTALL)
_KEYWORD = re.compile(r"([A-Za-z_]\w*)\s*=(.*)", re.DOTALL)
_TOKEN = re.compile(r"""["](?:\\.|[^"\\])*"|(?<!\w)'[^']*'|.""", re.DOTALL)
"""Text in quotes, or else one character."""


class Call(NamedTuple):
    """A name and its arguments, which are still text."""

    name: str
    arguments: list[str]
    keywords: dict[str, str]


def parse_call(text: str, example: str) -> Call:
    """Split ``name(a, b, key=c)``; the brackets may be left out. `example` goes into the error."""
    match = _CALL.fullmatch(text.strip())
    parts = split_outside_brackets(match[2] or "") if match else None
    if match is None or parts is None:
        raise InputError(f"Cannot read {text!r}. Write it like {example}.")
    call = Call(match[1].lower(), [], {})
    for part in parts:
        if keyword := _KEYWORD.fullmatch(part):
            call.keywords[keyword[1]] = keyword[2].strip()
        else:
            call.arguments.append(part)
    return call


def split_outside_brackets(text: str, separator: str = ",") -> list[str] | None:
    """Split at the separators outside brackets and quotes; None if the brackets do not pair up."""
    parts, depth, start = [], 0, 0
    for token in _TOKEN.finditer(text):
        position, character = token.start(), token[0]
        depth += (character == "(") - (character == ")")
        if depth < 0:
            return None
        if character == separator and depth == 0:
            parts.append(text[start:position].strip())
            start = position + 1
    last = text[start:].strip()
    return None if depth else parts + [last] * bool(last)


def number(value: object, what: str) -> float:
    """A finite number, from a number or its text."""
    try:
        result = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not math.isfinite(result):
        raise InputError(f"{what} must be a finite number, such as 0.5 or 1e6, not {value!r}.")
    return result


def whole_number(value: object, what: str, least: int = 1, most: float = math.inf) -> int:
    """A whole number from `least` to `most`, from a number or its text."""
    result = value if isinstance(value, int) else number(value, what)
    if result != int(result) or result < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    if result > most:
        raise InputError(f"{what} must be at most {most:,}, not {value}. Give a smaller number.")
    return int(result)


def chosen(name: str, value: object, choices: Collection[str]) -> str:
    """An option's value, which must be one of its choices."""
    check_known(f"value of {name},", [value], choices)
    return str(value)


def exact_text(value: float) -> str:
    """The shortest text that reads back as exactly this number."""
    short = f"{value:g}"
    return short if float(short) == value else repr(float(value))


def amount(value: object, what: str, *, zero: bool = True) -> float:
    """A number that is not negative, nor zero unless `zero` allows it."""
    result = number(value, what)
    if result < 0 or not (result or zero):
        raise InputError(f"{what} must be {'at least' if zero else 'above'} 0, not {value!r}.")
    return result


positive = partial(amount, zero=False)


def comma_separated(given: Iterable[str] | str | None) -> list[str]:
    """Names from a list, or from text such as "cases, deaths"."""
    return [name.strip() for name in given.split(",")] if isinstance(given, str) else list(given or ())
