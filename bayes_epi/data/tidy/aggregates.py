"""Find aggregate rows, so that a total is never added to its own parts."""

from dataclasses import dataclass

import numpy as np

from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.data.headers import fold, meaning
from bayes_epi.data.log import ReadLog
from bayes_epi.data.tidy.regions import Label, Regions
from bayes_epi.data.vocabulary import AGGREGATES, BLANK
from bayes_epi.errors import InputError, listing, option

_CLOSE = 0.05
"""How far a total may be from the sum of its parts, as a share of it, when cases have yet to be assigned."""

_EXACT = 0.01
"""Within this share of the sum of the others, day after day, a row is their total whatever it is called."""


@dataclass(frozen=True)
class AggregateFilter:
    """Chooses the units (rows of one date) to add up, so that each case counts once.

    Attributes:
        units: The units that the user selected.
        values: Their counts, by unit and day.
        listed: The headers, folded, whose values the user has listed in `where`.
        summed: Those whose values the user has asked to sum.
    """

    regions: Regions
    units: Ints
    values: Floats
    listed: frozenset[str]
    summed: frozenset[str]
    place: str
    log: ReadLog

    def kept(self) -> Ints:
        """The selected units, less the parts of any aggregate among them."""
        defining = self.regions.defining
        kept = self.units[np.sort(self._filter(np.arange(len(self.units)), defining, set()))]
        remedies = {
            "kind": "as adding them could count cases twice",
            "indicator": "as they count different things",
            "other": f"or add them up with {option('region')} and {option('sum', True)}",
        }
        for label in [*defining, *(alias for alias in self.regions.aliases if alias.role == "kind")]:
            names, accepted = label.among(kept), self.listed | (self.summed if label.role != "indicator" else set())
            if label.role in remedies and len(names) > 1 and fold(label.header) not in accepted:
                raise InputError(
                    f"The rows of {self.place} differ in column {label.header!r}: {listing(names, 8)}. "
                    f"Choose with {option('where', {label.header: names[0] or BLANK})}, {remedies[label.role]}."
                )
        return kept

    def _filter(self, chosen: Ints, labels: list[Label], parents: set[str]) -> Ints:
        """Of some positions in `units`, those to keep: the finest labels are decided first."""
        if len(chosen) == 1 or not labels:
            return chosen
        label, ids = labels[0], labels[0].ids[self.units[chosen]]
        order, groups = np.argsort(ids, kind="stable"), {}
        for members in np.split(order, np.flatnonzero(np.diff(ids[order])) + 1):
            name = label.names[ids[members[0]]]
            groups[name] = self._filter(chosen[members], labels[1:], parents | {fold(name)})
        if len(groups) == 1:
            return next(iter(groups.values()))
        sums = {name: _sum(self.values[members]) for name, members in groups.items()}
        if (total := self._aggregate(label, sums, parents)) is not None:
            parts = listing((name or BLANK for name in groups if name != total), 5)
            self.log.note(f"{self._called(total, label)} is a total, so its parts are not added to it: {parts}")
            return groups[total]
        for name, own in _subtotals(sums).items():
            self.log.note(f"{self._called(name, label)} is left out, as it is the sum of {listing(own, 5)}")
            del groups[name]
        return np.concatenate(list(groups.values()))

    def _aggregate(self, label: Label, sums: dict[str, Floats], parents: set[str]) -> str | None:
        """The label of the aggregate row, if there is one: known by its name, or by its counts."""
        table = np.array(list(sums.values()))
        everything, is_known = np.nansum(table, axis=0), ~np.isnan(table)
        is_complete = (is_known | ~np.logical_or.accumulate(is_known, axis=1)).all(axis=0)
        # By its share of the days that it has, so that gaps do not hide the largest.
        shares = np.nansum(table, axis=1) / np.maximum(is_known @ np.fmax.reduce(table, axis=0, initial=0), 1e-9)
        by_size = [name for _, name in sorted(zip(-shares, sums, strict=True), key=lambda pair: pair[0])]
        if label.role == "indicator":
            return None
        if named := [name for name in by_size if fold(name) in AGGREGATES]:
            return named[0]

        def mismatch(name: str, tiers: int = 1) -> float:
            """Over the days that it has; or over those that all have, if there are enough and it fits them better."""
            own, has = sums[name], ~np.isnan(sums[name])
            choices = [has, has & is_complete] if np.count_nonzero(own[has & is_complete]) >= 3 else [has]
            sizes = [(np.abs((tiers + 1) * own - everything)[days].sum(), np.abs(own[days]).sum()) for days in choices]
            return min(off / size if size else np.inf for off, size in sizes)

        total_names = parents | {""} | ({"t", "0"} if label.role == "stratum" else set())
        likely = [name for name in by_size if fold(name) in total_names or meaning(name).has("total")]
        if close := [name for name in likely if mismatch(name) <= _CLOSE]:
            return close[0]
        # A nation may stand among several tiers of its parts. The more parts, the less likely is a chance match.
        largest, others = by_size[0], int(np.nan_to_num(table).any(axis=1).sum()) - 1
        best = min((mismatch(largest, tiers) for tiers in (1, 2, 3) if others >= 2 * tiers), default=np.inf)
        if best <= _EXACT / (10 if parents else 1) and _distinct_counts(sums[largest]) >= 3:
            return largest
        is_picked = fold(label.header) in self.summed and (bool(parents) or len(sums) < len(label.names))
        if is_picked or fold(label.header) in self.listed:
            return None
        if near := [name for name in likely if mismatch(name) <= 5 * _CLOSE]:  # a total, with some parts left out?
            raise self._ambiguity(near[0], label, by_size)
        if best <= (_EXACT if parents else min(3 * _CLOSE, 0.02 * others)) and others >= 2 + bool(parents):
            raise self._ambiguity(largest, label, by_size)
        return None

    def _ambiguity(self, name: str, label: Label, names: list[str]) -> InputError:
        if label is self.regions.main and name:
            remedy = f"{option('region', name)}, or name each region to add, and give {option('sum', True)}"
        else:
            remedy = f"{option('where', {label.header: name or BLANK})}, or list the values to add, between commas"
        parts = listing((other or BLANK for other in names if other != name), 5)
        return InputError(f"{self._called(name, label)} looks like a total of {parts}. Take it alone with {remedy}.")

    def _called(self, name: str, label: Label) -> str:
        return f"{name or BLANK!r} in column {label.header!r} of {self.place}"


def _sum(values: Floats) -> Floats:
    """The sum of some rows by day, which is missing where all are."""
    return np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))


def _distinct_counts(values: Floats) -> int:
    return len(np.unique(values[np.abs(values) > 0]))


def _subtotals(sums: dict[str, Floats]) -> dict[str, list[str]]:
    """The rows that are exactly the sum of several smaller ones, with those. It takes more days than rows to tell."""
    names = sorted((name for name in sums if np.nan_to_num(sums[name]).any()), key=lambda name: np.nansum(sums[name]))
    if len(names) < 4:
        return {}
    table = np.array([sums[name] for name in names]).T
    table = np.nan_to_num(table[(~np.isnan(table) | ~np.logical_or.accumulate(~np.isnan(table))).all(axis=1)])
    basis, free, found = np.zeros((len(table), 0)), list[int](), {}
    for at, own in enumerate(table.T):
        if len(free) + 3 > len(table):
            break
        rest = own - basis @ (basis.T @ own)
        rest -= basis @ (basis.T @ rest)  # twice, against rounding
        if (size := np.linalg.norm(rest)) > 1e-9 * np.linalg.norm(own):
            basis = np.column_stack([basis, rest / size])
            free.append(at)
        elif _distinct_counts(own) >= 6:
            parts = np.array(free)[np.linalg.lstsq(table[:, free], own)[0] > 0.5]
            if len(parts) > 1 and np.allclose(table[:, parts].sum(axis=1), own):
                found[names[at]] = [names[part] or BLANK for part in parts]
    return found
