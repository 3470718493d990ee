"""Find aggregate rows, so that a total is never added to its own parts."""

from dataclasses import dataclass

import numpy as np

from bayes_epi.arrays import Floats, Ints
from bayes_epi.data.headers import fold, meaning
from bayes_epi.data.tidy.panels import ReadLog
from bayes_epi.data.tidy.regions import Label, Regions
from bayes_epi.data.vocabulary import AGGREGATES
from bayes_epi.errors import InputError, listing, option

BLANK = "blank"
"""How the option `where` names an empty cell."""

_CLOSE = 0.05
"""How far a total may be from the sum of its parts, as a share of it, when cases have yet to be assigned."""


@dataclass(frozen=True)
class AggregateFilter:
    """Chooses the units (rows of one date) to add up, so that each case counts once.

    Attributes:
        units: The units that the user selected.
        values: Their counts, by unit and day.
        settled: The headers, folded, whose values the user has chosen or asked to sum.
    """

    regions: Regions
    units: Ints
    values: Floats
    settled: frozenset[str]
    place: str
    log: ReadLog

    def kept(self) -> Ints:
        """The selected units, less the parts of any aggregate among them."""
        defining = self.regions.defining
        kept = self.units[np.sort(self._filter(np.arange(len(self.units)), defining, set()))]
        remedies = {
            "kind": "as adding them could count cases twice",
            "other": f"or add them up with {option('region')} and {option('sum', True)}",
        }
        for label in [*defining, *(alias for alias in self.regions.aliases if alias.role == "kind")]:
            names = label.among(kept)
            if label.role in remedies and len(names) > 1 and fold(label.header) not in self.settled:
                raise InputError(
                    f"The rows of {self.place} differ in column {label.header!r}: {listing(names, 8)}. "
                    f"Choose with {option('where', {label.header: names[0] or BLANK})}, {remedies[label.role]}."
                )
        return kept

    def _filter(self, chosen: Ints, labels: list[Label], parents: set[str]) -> Ints:
        """Of some positions in `units`, those to keep: the finest labels are settled first."""
        if len(chosen) == 1 or not labels:
            return chosen
        label, ids = labels[0], labels[0].ids[self.units[chosen]]
        order, groups = np.argsort(ids, kind="stable"), {}
        for members in np.split(order, np.flatnonzero(np.diff(ids[order])) + 1):
            name = label.names[ids[members[0]]]
            groups[name] = self._filter(chosen[members], labels[1:], parents | {fold(name)})
        total = self._aggregate(label, groups, parents) if len(groups) > 1 else None
        if total is None:
            return np.concatenate(list(groups.values()))
        self.log.notes.append(f"{self._called(total, label)} is a total, so its parts are not added to it")
        return groups[total]

    def _aggregate(self, label: Label, groups: dict[str, Ints], parents: set[str]) -> str | None:
        """The label of the aggregate row, if there is one: known by its name, or by a likely name and its counts."""
        sums = {name: np.nansum(self.values[members], axis=0) for name, members in groups.items()}
        by_size, everything = sorted(groups, key=lambda name: -sums[name].sum()), np.sum(list(sums.values()), axis=0)
        if named := [name for name in by_size if fold(name) in AGGREGATES]:
            return named[0]

        def misfit(name: str, tiers: int = 1) -> float:
            days = ~np.isnan(self.values[groups[name]]).all(axis=0)
            own, size = sums[name][days], np.abs(sums[name]).sum()
            return np.abs((tiers + 1) * own - everything[days]).sum() / size if size else np.inf

        signs = parents | {""} | ({"t", "0"} if label.role == "stratum" else set())
        likely = [name for name in by_size if fold(name) in signs or meaning(name).has("total")]
        if close := [name for name in likely if misfit(name) <= _CLOSE]:
            return close[0]
        if fold(label.header) in self.settled:
            return None
        if near := [name for name in likely if misfit(name) <= 5 * _CLOSE]:  # a total, with some parts left out?
            raise self._ambiguity(near[0], label, by_size)
        # A nation may stand among one or two tiers of its parts. The more parts, the less likely is a chance match.
        others = sum(total.any() for total in sums.values()) - 1 - bool(parents)
        slack = _CLOSE / 5 if parents else min(3 * _CLOSE, 0.02 * others)
        if any(others >= 2 * tiers and misfit(by_size[0], tiers) <= slack for tiers in (1, 2)):
            raise self._ambiguity(by_size[0], label, by_size)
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
