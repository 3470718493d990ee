"""Read labels as bands of age, however they are spelt."""

import functools
import itertools
import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from bayes_epi.data.headers import plain
from bayes_epi.data.vocabulary import MONTHS, word_set

_OLDEST = 130
_UNDER = word_set("< under below less younger lt unter u menor menores menos moins meno")
_OVER = word_set("> over above older more greater gt uber ueber mayor mayores mas mais oltre")
_ONWARD = word_set("+ plus p up ge inf ab mehr piu")
_FILLER = word_set(
    """= le a x y e o age aged ages group band year years yr yrs yo old to and or than from bis und oder jahre jahren j
    alter anos ano de ans an et ou anni da"""
)


class Band(NamedTuple):
    """The ages from `lower` up to, but without, `upper`."""

    lower: float
    upper: float

    def holds(self, other: "Band") -> bool:
        """Whether another band lies within it."""
        return self.lower <= other.lower and other.upper <= self.upper

    def __str__(self) -> str:
        return f"{self.lower:g}+" if self.upper == math.inf else f"{self.lower:g}-{self.upper - 1:g}"


def age_bands(labels: Iterable[str]) -> dict[str, Band]:
    """Each label's band, or nothing unless all are ages. A bare number runs up to the next band."""
    return dict(_age_bands(tuple(labels)))


def is_mangled(label: str) -> bool:
    """Whether it is a date, as a spreadsheet makes of "5-9"."""
    return bool(_undated(label))


@functools.lru_cache(maxsize=256)
def _age_bands(labels: tuple[str, ...]) -> dict[str, Band]:
    dated = {label: found for label in labels if (found := _undated(label))}
    forms = {label: form for label in labels if label not in dated and (form := _form(label))}
    if not forms or len(dated) > 5 or len(forms) + len(dated) < len(set(labels)):
        return {}
    lowers = {lower for _, lower, _ in forms.values()} | {band.lower for each in dated.values() for band in each}
    if all(kind == "bare" for kind, _, _ in forms.values()) and (min(lowers) > 0 or len(lowers) < 2):
        return {}
    lasts = {last for kind, lower, last in forms.values() if kind == "range" and last > lower}
    share_ends = bool(lasts & lowers) and not {last + 1 for last in lasts} & lowers  # as "0-5" and "5-10" do
    bands = {}
    for label, (kind, lower, upper) in forms.items():
        if kind == "bare":
            upper = min((other for other in lowers if other > lower), default=math.inf)
        elif kind == "range":
            upper += not share_ends
        elif kind == "over":
            lower += lower in lasts and not share_ends
        bands[label] = Band(lower, upper)
    for choice in itertools.product(*dated.values()):
        lowers, uppers = map(set, zip(*bands.values(), *choice, strict=True))
        if all(band.lower in {0, *uppers} and band.upper in lowers for band in choice):
            bands |= zip(dated, choice, strict=True)
            return {label: bands[label] for label in labels}
    return {}


def _form(label: str) -> tuple[str, float, float] | None:
    """What one label says on its own: its kind, and its two ends. Only a "range" includes its upper end."""
    text = plain(label.replace("≥", ">=").replace("≤", "<=")).casefold().strip()
    numbers, words = [float(x) for x in re.findall(r"[0-9]{1,9}", text)], set(re.findall(r"[^\W\d_]+|[<>=+]", text))
    if (
        not 1 <= len(numbers) <= 2
        or max(numbers) > _OLDEST
        or words - _UNDER - _OVER - _ONWARD - _FILLER
        or ":" in text
    ):
        return None
    first, last, is_inclusive = numbers[0], numbers[-1], bool(words & {"=", "and", "or", "le", "y", "et", "ou", "e"})
    if len(numbers) == 2:
        if text[0] in "[(":
            first, last = first + (text[0] == "(" and text[-1] == "]"), last + (text[-1] == "]")
        elif not words & _UNDER:
            return ("range", first, last) if first <= last else None
        return ("exact", first, last) if first < last else None
    if words & (_UNDER | {"le"}):
        upper = first + bool(words & {"=", "and", "or", "le"})
        return ("exact", 0.0, upper) if upper else None
    if words & _OVER and not is_inclusive:
        return "over", first, math.inf
    return ("exact", first, math.inf) if words & (_OVER | _ONWARD) or text.endswith("-") else ("bare", first, first)


def _undated(label: str) -> list[Band]:
    """The bands that a spreadsheet may have turned into this date."""
    parts = re.findall(r"[0-9]{1,4}|[^\W\d_]+", plain(label).casefold().removesuffix(" 00:00:00"))
    numbers = [int(part) % 100 if part.isdecimal() else MONTHS.get(part, -1) for part in parts]
    is_date = len(parts) == 3 or (len(parts) == 2 and any(part in MONTHS for part in parts))
    pairs = itertools.combinations(sorted(set(numbers)), 2) if is_date and min(numbers) >= 0 else ()
    return [Band(first, last + 1) for first, last in pairs if first <= 12]
