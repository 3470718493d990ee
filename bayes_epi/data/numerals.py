"""Read counts written with either decimal mark, and any way of grouping thousands."""

import re
from collections.abc import Sequence

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.data.file_options import ReadOptions
from bayes_epi.data.headers import plain
from bayes_epi.data.vocabulary import MISSING
from bayes_epi.errors import InputError, option

_LARGEST = 1e15
"""Past this, a float no longer holds every whole number."""

_MARKS = {"point": (".", ","), "comma": (",", ".")}
_WHOLE = r"(?:\d+|[1-9]\d{0,2}(?:[GROUP ']\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})"  # the last is the Indian grouping
_UNGROUPED = r"(?:\d+(?:[MARK]\d*)?|[MARK]\d+)(?:[eE][+-]?\d+)?"  # only these take an exponent
_NUMBER = rf"[+-]?(?:{_WHOLE}(?:[MARK]\d*)?|{_UNGROUPED})"
_STYLES = {
    style: re.compile(_NUMBER.replace("GROUP", group).replace("MARK", mark), re.ASCII)
    for style, (mark, group) in _MARKS.items()
}
_SIGNS = str.maketrans("−–’", "--'")


def is_number(text: str) -> bool:
    """Whether a cell is a number in some style."""
    text = _bare(text)
    return any(style.fullmatch(text) for style in _STYLES.values())


def digits(text: str) -> float:
    """The whole part of a number, with any mark before three digits taken to group thousands; 0 for other text."""
    whole = re.match(r"\d{1,15}(?:[,. ']\d{3}(?!\d)){0,4}", text)
    return float(re.sub(r"\D", "", whole[0])) if whole and is_number(text) else 0.0


def parse_numbers(
    texts: Sequence[str], options: ReadOptions, place: str, whole: bool = True, most: float = _LARGEST
) -> tuple[Floats, str]:
    """The different texts of a column as numbers, and how marks were read where that was not plain.

    A missing value is NaN, and a text that is not a count is infinite. `whole` says that they are counts.
    """
    values, marked = np.full(len(texts), np.nan), {}
    for index, text in enumerate(texts):
        if text.casefold() in options.missing:
            continue
        if text.isdecimal():
            values[index] = float(text)
        elif text.casefold() not in MISSING:
            marked[index] = _bare(text)
    others = values if whole else None
    style, how = (options.decimal, "") if options.decimal else _style(list(marked.values()), others, place)
    mark, group = _MARKS[style]
    digits = str.maketrans({group: "", " ": "", "'": "", mark: "."})
    for index, text in marked.items():
        bare = text.translate(digits)
        values[index] = float(bare) if _STYLES[style].fullmatch(text) and bare.count(".") < 2 else np.inf
    return np.where(np.abs(values) > most, np.inf, values), how


def _bare(text: str) -> str:
    """Without the mark of a footnote, or typographic signs and spaces."""
    return plain(text.rstrip("*†‡¹²³ ")).translate(_SIGNS)


def _style(texts: list[str], whole: Floats | None, place: str) -> tuple[str, str]:
    """The decimal mark. Where only cells such as 1.234 could show it, counts are taken to be whole."""
    fits = {style: [bool(pattern.fullmatch(text)) for text in texts] for style, pattern in _STYLES.items()}
    points, commas = sum(fits["point"]), sum(fits["comma"])
    either = [text for text, *both in zip(texts, *fits.values(), strict=True) if all(both) and re.search("[.,]", text)]
    if points != commas or not either or whole is None:
        return "point" if points >= commas else "comma", ""
    has_points, has_commas = (any(mark in text for text in either) for mark in ".,")
    is_padded = all(text.endswith(".000") for text in either) and not (whole < 1000).any()
    if has_points and (has_commas or is_padded or (whole >= 1000).any()):
        raise InputError(
            f"{place}: {either[0]!r} is ambiguous, as its mark may group thousands or start decimals. "
            f"Say which mark is the decimal one with {option('decimal', 'point')} or {option('decimal', 'comma')}."
        )
    style, other = ("comma", "point") if has_points else ("point", "comma")
    return style, f"{either[0]} as {re.sub('[.,]', '', either[0])} ({option('decimal', other)} changes that)"
