"""Find the columns that tell rows of one date apart: regions, their parts, age groups and so on."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Ints
from bayes_epi.data.files.tables import Column, Table
from bayes_epi.data.headers import fold, meaning, spelling
from bayes_epi.data.tidy.measures import is_of_origins
from bayes_epi.data.tidy.regions import Label, Regions
from bayes_epi.data.vocabulary import PLACES, STREAMS

_PREFERENCE = (1, 2, 3, 4, 0)
"""The depths of place, from the most likely to be what a user means by a region."""


def place_columns(table: Table, free: list[Column]) -> list[Column]:
    """The columns whose headers say that they name places, the likeliest to be "the region" first."""

    def is_place(column: Column) -> bool:
        info = column.meaning
        if not info.has(*PLACES) or info.stream or info.has("type", "tier", "population", "derived", "per"):
            return False
        says = [meaning(text) for text in column.values if len(text) > 3] if len(column.values) <= 15 else []
        is_outcome = any(each.known and each.stream == "deaths" for each in says)  # the "state" of a patient
        return not is_outcome and (column.content == "text" or (column.content == "number" and info.known))

    def order(column: Column) -> tuple[bool, bool, int, int]:
        size = len(column.values)
        return size == 1, _is_code(column), _PREFERENCE.index(column.meaning.depth or 0), size

    named = table.named("region")
    found = sorted((column for column in free if column is not named and is_place(column)), key=order)
    return [named, *found] if named else found


def find_regions(
    free: list[Column], places: list[Column], row_key: Ints | None, size: int, date_rank: Ints | None = None
) -> tuple[Regions, Ints]:
    """The regions of a table, and the unit that each of its rows belongs to.

    Args:
        free: The columns that hold neither dates nor counts.
        row_key: What no two rows of one unit should share: their date and stream. None if rows are cases.
        date_rank: The rank of each row's date among the table's dates, by which a region that is renamed is followed.
    """
    labels = {column: _label(column, row_key) for column in [*places, *free] if column in places or _may_divide(column)}
    codes = [label for c, label in labels.items() if c.meaning.has("code", "id") or (c in places and _is_code(c))]
    for column, label in labels.items():
        is_name = column.content == "text" and not column.meaning.has("code", "id", "stratum")
        if date_rank is not None and is_name and len(label.names) <= size / 2:
            labels[column] = _merge_renamed(label, codes, date_rank)
    defining = places[:1] if places and len(labels[places[0]].names) > 1 else []
    for column in places[1:] if defining else ():
        is_finer = not _is_code(column) and (column.meaning.depth or 0) >= (places[0].meaning.depth or 0)
        if is_finer and not _is_determined(labels[column].ids, labels[places[0]].ids):
            defining.append(column)
    defining += [column for column in labels if column.is_of_groups and column not in defining]
    if row_key is not None:
        defining += _dividers(joint(row_key, *(labels[c].ids for c in defining)), labels)
    unit = joint(np.zeros(size, dtype=np.int64), *(labels[column].ids for column in defining))
    first = np.unique(unit, return_index=True)[1]
    main = next((c for c in [*defining, *places] if c in places[:1] or not c.meaning.has("stratum")), None)

    def own(column: Column) -> Label:
        role = _role(column, labels[column], labels[main] if main else None, column in places)
        return labels[column]._replace(ids=labels[column].ids[first], role=role)

    defining.sort(key=lambda c: (own(c).role != "place", c.meaning.depth or 0, len(labels[c].names)))
    aliases = [c for c in labels if c in places or (len(labels[c].names) > 1 and not c.meaning.has("stratum"))]
    aliases = [c for c in aliases if c not in defining and _is_determined(labels[c].ids, unit)]
    made = {column: own(column) for column in [*defining, *aliases]}
    regions = Regions(len(first), made[main] if main else None, [made[c] for c in defining], [made[c] for c in aliases])
    return regions, unit


def _label(column: Column, row_key: Ints | None) -> Label:
    """A column's values by row. Names that fold alike are one value, unless they look like two by sharing a date."""
    which, texts = column.distinct
    same, _ = pd.factorize(np.array([fold(text) for text in texts], dtype=object))
    if row_key is not None and same.max() + 1 < len(texts) and not _is_determined(which, joint(row_key, same[which])):
        same, _ = pd.factorize(np.array([spelling(text) for text in texts], dtype=object))
    names, ids = [texts[at] for at in np.unique(same, return_index=True)[1]], same[which]
    named = np.flatnonzero(column.cells)
    runs = np.diff(named, append=len(ids))
    if len(named) == len(names) - 1 > 1 and named[0] == 0 and runs.min() >= 3:  # merged cells, each named at its top
        ids = np.repeat(ids[named], runs)
    return Label(column.header, names, ids)


def _is_code(column: Column) -> bool:
    return column.meaning.has("code", "id") or column.content == "number"


def _may_divide(column: Column) -> bool:
    if column.content != "number":
        return column.content == "text"
    has_leading_zeros = any(re.fullmatch(r"0\d+", text) for text in column.values[:100])
    return column.meaning.has("stratum", "tier", "code", "id") or (has_leading_zeros and not column.meaning.tags)


def joint(*keys: Ints) -> Ints:
    """One number for each combination of some numbers."""
    found = keys[0]
    for key in keys[1:]:
        found = pd.factorize(found * (key.max() + 1) + key)[0]
    return found


def _is_determined(ids: Ints, key: Ints) -> bool:
    """Whether rows with the same key have the same id."""
    seen = np.zeros(key.max() + 1, dtype=ids.dtype)
    seen[key] = ids
    return bool((seen[key] == ids).all())


def _dividers(key: Ints, labels: dict[Column, Label]) -> list[Column]:
    """The further columns that it takes to tell rows apart. A remark beside the odd repeated date is not one."""
    is_one_date, found = not key.any(), list[Column]()
    recurring = [c for c in labels if len(labels[c].names) <= len(key) / 2 or (c.content == "text" and is_one_date)]
    while (apart := len(pd.unique(key))) < len(key) and recurring:
        finer = {column: joint(key, labels[column].ids) for column in recurring}
        best = max(recurring, key=lambda c: (finer[c].max(), not _is_code(c), max(map(len, labels[c].names))))
        if finer[best].max() + 1 - apart < max(1 if is_one_date else 2, apart / 10):
            break
        key = finer[best]
        found.append(best)
    return found


def _role(column: Column, label: Label, main: Label | None, is_place: bool) -> str:
    """What a label tells apart, as one of the roles that `Label` lists."""
    info = column.meaning
    if info.has("stratum") or is_of_origins(column):
        return "stratum"
    if is_place:
        return "place"
    kinds = [meaning(name) for name in label.names[:20] if name]
    counted = sum(kind.has(*STREAMS, "level", "census", "service", "derived") for kind in kinds)
    if info.has("indicator") or 3 * counted >= len(kinds) > 0:
        return "indicator"
    if info.has("tier") or (info.has("type") and info.has(*PLACES)) or all(k.known and k.has(*PLACES) for k in kinds):
        return "kind"
    if main is None or main is label:
        return "other"
    parents = np.bincount(label.ids[np.unique(joint(label.ids, main.ids), return_index=True)[1]])
    return "place" if np.mean(parents == 1) >= 0.6 else "other"  # parts belong to one region, diseases to all


def _merge_renamed(label: Label, codes: Iterable[Label], date_rank: Ints) -> Label:
    """A label in which the names that one region had in turn are one value, under the last of them.

    One name follows another if it starts after that has stopped, and either has the same code, or starts at once and
    holds the other, as "North Macedonia" does. Two that only meet end to end are noted as perhaps the same.

    Args:
        date_rank: The rank of each row's date among the table's dates.
    """
    spans = pd.Series(date_rank).groupby(label.ids).agg(["min", "max", "size"]).reindex(range(len(label.names)))
    first, last, size = spans.to_numpy().T
    if not (last < np.nanmax(first)).any():
        return label
    successors: dict[int, int] = {}
    for code in codes:
        for alike in _sharing_a_code(label, code):
            alike.sort(key=first.__getitem__)
            if (last[alike[:-1]] < first[alike[1:]]).all():
                successors |= dict.fromkeys(alike[:-1], alike[-1])
    likely = {}
    for old in np.flatnonzero((last < np.nanmax(first)) & (size >= 3)).tolist():
        starting = np.flatnonzero((first == last[old] + 1) & (size >= 3)).tolist() if old not in successors else []
        holding = [new for new in starting if _contains(label.names[old], label.names[new])]
        if len(holding) == 1 and holding[0] not in successors.values():
            successors[old] = holding[0]
        elif len(starting) == 1 and (last == last[old]).sum() == 1:
            likely[label.names[old]] = label.names[starting[0]]
    final = np.arange(len(label.names))
    for old in sorted(successors, key=lambda old: -last[old]):
        final[old] = final[successors[old]]
    kept, ids = np.unique(final, return_inverse=True)
    renamed = {label.names[old]: label.names[final[old]] for old in successors}
    names = [label.names[at] for at in kept]
    return label._replace(names=names, ids=ids[label.ids], renamed=renamed, maybe_renamed=likely)


def _sharing_a_code(label: Label, code: Label) -> list[list[int]]:
    """The groups of names that have one code, if each name has one and few codes have several names."""
    pairs = np.unique(label.ids * len(code.names) + code.ids)
    names, codes = np.divmod(pairs, len(code.names))
    is_given = np.array([bool(text) for text in code.names])[codes] & np.array([bool(n) for n in label.names])[names]
    names, codes = names[is_given], codes[is_given]
    sizes = np.bincount(codes)
    if len(set(names.tolist())) < len(names) or sizes.max(initial=0) > 3:
        return []
    return [names[codes == shared].tolist() for shared in np.flatnonzero(sizes > 1)]


def _contains(one: str, other: str) -> bool:
    shorter, longer = sorted((fold(one), fold(other)), key=len)
    return len(shorter) >= 4 and shorter in longer and not longer[-1].isdigit()
