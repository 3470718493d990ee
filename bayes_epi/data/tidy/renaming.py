"""Follow a region that changes its name."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Ints
from bayes_epi.data.headers import fold
from bayes_epi.data.tidy.regions import Label


def merge_renamed(label: Label, codes: Iterable[Label], date_rank: Ints) -> Label:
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
