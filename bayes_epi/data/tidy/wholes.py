"""Count nothing twice: where a table holds a total beside its parts, take one or the other, or ask."""

import numpy as np

from bayes_epi.arrays import Floats, Ints
from bayes_epi.data.tidy.regions import Label, Regions
from bayes_epi.data.vocabulary import WHOLES
from bayes_epi.data.words import fold
from bayes_epi.errors import InputError, listing

BLANK = "blank"
"""How ``--where`` names an empty cell."""

_CLOSE = 0.05
"""How far a total may be from the sum of its parts, as a share of it, when cases have yet to be assigned."""


class Sifter:
    """Chooses the units to add up.

    Args:
        units: Those that were asked for.
        values: Theirs, by unit and day.
        settled: The labels, folded, whose values the user has chosen or asked to sum.
    """

    def __init__(self, regions: Regions, units: Ints, values: Floats, settled: set[str], place: str) -> None:
        self._regions, self._units, self._values, self._settled, self._place = regions, units, values, settled, place
        self.notes: list[str] = []

    def kept(self) -> Ints:
        """Their positions among `units`."""
        kept = self._sift(np.arange(len(self._units)), self._regions.defining, set())
        for label in [*self._regions.defining, *self._regions.aliases]:
            names = label.among(self._units[kept])
            is_open = label.role == "kind" or (
                label.role == "other" and any(label is d for d in self._regions.defining)
            )
            if is_open and len(names) > 1 and fold(label.header) not in self._settled:
                remedy = (
                    "as adding them could count cases twice" if label.role == "kind" else "or add them up with --sum"
                )
                raise InputError(
                    f"The rows of {self._place} differ in column {label.header!r}: {listing(names, 8)}. "
                    f"Choose with --where '{label.header}={names[0] or BLANK}', {remedy}."
                )
        return kept

    def _sift(self, chosen: Ints, labels: list[Label], parents: set[str]) -> Ints:
        if len(chosen) == 1 or not labels:
            return chosen
        label, ids = labels[0], labels[0].ids[self._units[chosen]]
        order = np.argsort(ids, kind="stable")
        groups = {}
        for members in np.split(order, np.flatnonzero(np.diff(ids[order])) + 1):
            name = label.names[ids[members[0]]]
            groups[name] = self._sift(chosen[members], labels[1:], parents | {fold(name)})
        whole = self._whole(label, groups, parents) if len(groups) > 1 else None
        if whole is None:
            return np.concatenate(list(groups.values()))
        note = f"{whole or BLANK!r} in column {label.header!r} of {self._place} is a total, so its parts are not added to it"
        self.notes += [note] * (note not in self.notes)
        return groups[whole]

    def _whole(self, label: Label, groups: dict[str, Ints], parents: set[str]) -> str | None:
        """The value that stands for all the others, if one does."""
        sums = {name: np.nansum(self._values[members], axis=0) for name, members in groups.items()}
        by_size = sorted(groups, key=lambda name: -sums[name].sum())
        if named := [name for name in by_size if fold(name) in WHOLES]:
            return named[0]
        everything = np.sum(list(sums.values()), axis=0)
        for name in dict.fromkeys([by_size[0], *(name for name in groups if not name or fold(name) in parents)]):
            days = ~np.isnan(self._values[groups[name]]).all(axis=0)
            own, others = sums[name][days], (everything - sums[name])[days]
            size = np.abs(own).sum()
            if not size:
                continue
            is_likely = not name or fold(name) in parents or (label.role == "stratum" and name.upper() in ("T", "0"))
            if is_likely and np.abs(own - others).sum() <= _CLOSE * size:
                return name
            # A blank may be a total with some parts left out, and a nation may stand among one or two tiers of its parts.
            is_doubtful = not name and 0.5 <= others.sum() / size <= 1 + _CLOSE
            tiers = [tier for tier in (1, 2) if len(groups) > 3 * tier - (not parents)]
            is_doubtful |= any(np.abs(tier * own - others).sum() <= _CLOSE / 5 * size for tier in tiers)
            if is_doubtful and fold(label.header) not in self._settled:
                parts = [other for other in groups if other != name]
                choice = (
                    f"--region '{name}'"
                    if label is self._regions.main and name
                    else f"--where '{label.header}={name or BLANK}'"
                )
                raise InputError(
                    f"{name or BLANK!r} in column {label.header!r} of {self._place} looks like a total of "
                    f"{listing(parts, 5)}. Take it alone with {choice}, or name each part with --region and add --sum."
                )
        return None
