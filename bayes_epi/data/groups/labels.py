"""Tell groups from totals and unknowns, and match one list of labels to another."""

import keyword
import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.data.groups.ages import Band, age_bands, is_mangled
from bayes_epi.data.headers import fold, meaning, plain, spelling, words
from bayes_epi.data.keys import REGION
from bayes_epi.data.vocabulary import AGGREGATES, MISSING, PLACES, UNKNOWN

AGE = "age"
"""The name of a dimension whose labels are ages."""
LIFESPAN = 85
"""The age up to which an open band is taken to run, where its width is needed."""
_OLD = 60
"""The age from which the last bands of two lists stand for each other, wherever each ends."""


class Sorted(NamedTuple):
    """Labels by what they stand for: a group, several groups together, or people whose group is not known."""

    groups: list[str]
    totals: list[str]
    unknown: list[str]


def sort_out(labels: Iterable[str]) -> Sorted:
    """Labels by their names alone. Ages come youngest first, and a band that holds several others is a total."""
    every = list(dict.fromkeys(labels))
    unknown = [
        x for x in every if x.casefold() in MISSING - {"x", "none"} or {plain(x).casefold(), *words(x)} & UNKNOWN
    ]
    totals = [x for x in every if x not in unknown and fold(x) in AGGREGATES]
    rest = [x for x in every if x not in unknown + totals]
    worded = [x for x in rest if AGGREGATES.intersection(words(x))]  # such as "All age groups"
    if bands := age_bands(x for x in rest if x not in worded):
        wide = [x for x, band in bands.items() if sum(band.holds(b) for b in set(bands.values()) - {band}) > 1]
        totals, rest = totals + worded + wide, sorted((x for x in bands if x not in wide), key=bands.__getitem__)
    return Sorted(rest, totals, unknown)


def in_order(labels: Iterable[str]) -> list[str]:
    """Each label once: by their first numbers, as age bands go, and otherwise as they came."""

    def first_number(label: str) -> float:
        return float(found[0]) - label.startswith("<") / 2 if (found := re.search(r"\d+", label)) else np.inf

    return sorted(dict.fromkeys(labels), key=first_number)


def restored(labels: Sequence[str]) -> tuple[str, ...]:
    """The labels, with any band that a spreadsheet made a date written as a band again."""
    bands = age_bands(labels)
    return tuple(str(bands[label]) if bands and is_mangled(label) else label for label in labels)


def identifier(text: str) -> str:
    """Text in lower case, with underscores between its letters and digits."""
    return "_".join(re.findall(r"[^\W_]+", plain(text).lower()))


def dimension_name(header: str, labels: Sequence[str], taken: Iterable[str] = ()) -> str:
    """What a formula calls a column's dimension: "age", "region", or else its header."""
    bands, name = age_bands(labels), identifier(header)
    if meaning(header).has(*PLACES) and not meaning(header).has("stratum"):
        name = REGION
    elif bands and not all(label.isdecimal() for label in labels):
        name = AGE
    name = name if name.isidentifier() and not keyword.iskeyword(name) else "group"
    return f"{name}2" if name in taken else name


def overlap(labels: Sequence[str], others: Sequence[str]) -> Floats:
    """The share of each label (a row) that lies in each of the others: by the width of ages, or else 1 for its name."""
    own, their = age_bands(labels), age_bands(others)
    if not (own and their):
        key = fold if all(len(set(map(fold, each))) == len(each) for each in (labels, others)) else spelling
        return np.equal.outer(list(map(key, labels)), list(map(key, others))).astype(float)
    ends = np.array([own[x] for x in labels] + [their[x] for x in others])
    ends = np.minimum(ends, max(LIFESPAN, ends[np.isfinite(ends)].max() + 5))
    (lower, upper), (start, end) = ends[: len(labels)].T[:, :, None], ends[len(labels) :].T
    return np.maximum(np.minimum(upper, end) - np.maximum(lower, start), 0) / (upper - lower)


class Match(NamedTuple):
    """How a file's labels stand to the groups.

    Attributes:
        labels: The file's labels. The oldest band is rewritten to end where the groups do.
        lacking: The groups that they do not cover.
        astride: Those of them that lie only partly in a group.
        spare: Those that are in no group.
        note: What was done about the oldest band.
    """

    labels: list[str]
    lacking: list[str]
    astride: list[str]
    spare: list[str]
    note: str


def match(labels: Sequence[str], groups: Sequence[str], may_split_oldest: bool = False) -> Match:
    """Compare a file's labels with the groups."""
    own, their, names, note, exempt = age_bands(labels), age_bands(groups), list(labels), "", -1
    if own and their:
        top, last = max(own, key=own.__getitem__), max(their.values())
        band, at = own[top], labels.index(top)
        is_old = band.lower >= _OLD and band.lower < last.upper
        if (is_old or band.lower == last.lower) and band.upper != last.upper:
            names = [str(Band(band.lower, last.upper) if x == top else own[x]) for x in labels]
            note = f"the band {top} stands for the ages {names[at]}"
        if (
            may_split_oldest
            and is_old
            and band.lower < last.lower
            and any(b.lower == band.lower for b in their.values())
        ):
            older = ", ".join(x for x in groups if their[x].lower >= band.lower)
            exempt, note = at, f"the band {top} stands for each of {older}"
    shares = overlap(names, groups).max(axis=1)
    covered = overlap(groups, names).sum(axis=1)
    return Match(
        names,
        [group for group, share in zip(groups, covered, strict=True) if not math.isclose(share, 1)],
        [x for at, x in enumerate(labels) if 0 < shares[at] < 1 and at != exempt],
        [x for at, x in enumerate(labels) if not shares[at]],
        note,
    )
