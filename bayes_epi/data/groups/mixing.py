"""Fit contact matrices to a population's groups: merge finer bands, make them reciprocal, cross two dimensions."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.data.groups.ages import age_bands
from bayes_epi.data.groups.labels import AGE, LIFESPAN, match, overlap
from bayes_epi.data.groups.matrices import Matrix, by_setting
from bayes_epi.data.groups.populations import People
from bayes_epi.data.keys import REGION
from bayes_epi.data.log import ReadLog
from bayes_epi.data.strata import Strata
from bayes_epi.errors import InputError, listing, option

_EVERY = -1
"""In place of an axis, for a matrix over every combination of two dimensions."""
_NEARER, _UNEVEN = 0.92, 0.01
"""A matrix seems transposed if that cuts its departure from reciprocity to this share, from at least that size."""


@dataclass
class Mixer:
    """Gives groups of known sizes their contacts, and keeps what it assumes."""

    strata: Strata
    people: People
    is_reciprocal: bool
    log: ReadLog
    assumptions: list[str] = field(default_factory=list)

    def mixed(self, matrices: Sequence[Matrix]) -> Strata:
        """The strata with a matrix over all groups for each setting.

        Of two dimensions, age or else the first that has matrices gives the contacts. The other shares them out.
        """
        placed = [self._placed(matrix) for matrix in matrices]
        names = list(self.strata.dimensions)
        main = min({axis for axis, _ in placed} - {_EVERY}, key=lambda axis: (names[axis] != AGE, axis), default=0)
        own = by_setting([matrix for axis, matrix in placed if axis in (main, _EVERY)], self.log)
        shares = [matrix for axis, matrix in placed if axis not in (main, _EVERY)]
        whole = [matrix for axis, matrix in placed if axis == _EVERY]
        self.log.note("contacts: " + listing(f"{name} from {m.name}" if name else m.name for name, m in own.items()))
        self._check_orientation([matrix for matrix in own.values() if matrix not in whole], main)
        if self.is_reciprocal:
            self._assume("contacts are reciprocal, so each is the mean of what the two groups report")
        else:
            self._assume("contacts are as given, reciprocal or not")
        sizes, groups = self._sizes.ravel(), self.strata.groups
        contacts = {
            name: self._merged(m, groups, groups, sizes) if m in whole else self._crossed(m, main, shares)
            for name, m in own.items()
        }
        return replace(self.strata, contacts=contacts, assumptions=tuple(self.assumptions))

    @property
    def _sizes(self) -> Floats:
        return self.people.in_groups(self.strata.dimensions)

    def _groups(self, axis: int) -> tuple[str, ...]:
        return self.strata.groups if axis == _EVERY else list(self.strata.dimensions.values())[axis]

    def _assume(self, clause: str) -> None:
        if clause not in self.assumptions:
            self.assumptions.append(clause)
            remedy = f" ({option('reciprocal', False)} takes them as they are)" * ("are reciprocal" in clause)
            self.log.note(f"contacts: assuming that {clause}{remedy}")

    def _placed(self, matrix: Matrix) -> tuple[int, Matrix]:
        """The axis that a matrix is for, and the matrix with labels that suit it."""
        axes = [*range(len(self.strata.dimensions)), *[_EVERY] * (len(self.strata.dimensions) > 1)]
        if not matrix.labels:
            matrix = replace(matrix, labels=self._labels_for(matrix, axes))
        matches = {axis: match(matrix.labels, self._groups(axis), may_split_oldest=True) for axis in axes}
        axis = min(
            axes, key=lambda axis: (len(matches[axis].lacking) / len(self._groups(axis)), len(matches[axis].spare))
        )
        found, is_of_regions = matches[axis], axis != _EVERY and list(self.strata.dimensions)[axis] == REGION
        faults = {
            "it lacks {}": found.lacking,
            "{} would have to be split": found.astride,
            "no group has {}": [] if is_of_regions and not found.lacking else found.spare,
        }
        if any(faults.values()):
            raise InputError(
                f"The labels of {matrix.name}, {listing(matrix.labels)}, do not match the groups "
                f"{listing(self._groups(axis))}: {'; '.join(x.format(listing(y, 8)) for x, y in faults.items() if y)}. "
                "Give a matrix for these groups, or for finer bands of age."
            )
        if found.note:
            self._assume(f"in the contacts, {found.note}")
        if found.spare:
            self._assume(f"there are no contacts with {listing(found.spare, 4)}")
        return axis, replace(matrix, labels=found.labels)

    def _labels_for(self, matrix: Matrix, axes: list[int]) -> list[str]:
        """The one list of labels that is as long as an unlabelled matrix."""
        size = len(matrix.values)
        lists = [[*self.people.labels[axis : axis + 1], list(self._groups(axis))] for axis in axes]
        fitting = [own[0] for each in lists if (own := [labels for labels in each if len(labels) == size])]
        if not fitting and size >= 50 and AGE in self.strata.dimensions:
            fitting = [[*map(str, range(size - 1)), f"{size - 1}+"]]
        if len(fitting) != 1:
            fault = "which suits both dimensions" if fitting else f"but the groups are {listing(self.strata.groups)}"
            raise InputError(f"{matrix.name} has {size} rows with no labels, {fault}. Add a header with its labels.")
        self.log.note(f"contacts: {matrix.name} has no labels, so its rows are taken as {listing(fitting[0], 6)}")
        return fitting[0]

    def _by_other(self, axis: int) -> Floats:
        """The people by the finest labels of an axis, with a column for each group of the other dimension."""
        if len(self.strata.dimensions) == 1:
            return self.people.sizes[:, None]
        return np.moveaxis(self.people.along(1 - axis, self._groups(1 - axis)).sizes, axis, 0)

    def _merged(self, matrix: Matrix, labels: Sequence[str], groups: Sequence[str], sizes: Floats) -> Floats:
        """A matrix for some groups: rows averaged by population, and columns summed. `sizes` go by `labels`."""
        within = overlap(labels, matrix.labels)
        if ((within > 0) & (within < 1)).any():
            self._assume(
                "people are spread evenly over the ages of a group, as its population is not known in the finer bands "
                f"of the contacts (an open band runs to {LIFESPAN})"
            )
        if age_bands(groups) and len(matrix.labels) > len(groups):
            self.log.note(f"contacts: {len(matrix.labels)} bands are merged to {len(groups)}, by population")
        both = (within.T * sizes) @ overlap(labels, groups)
        own = both.sum(axis=1, keepdims=True)
        totals, parts = matrix.values * own, both / np.where(own > 0, own, 1)
        totals = (totals + totals.T) / 2 if self.is_reciprocal else totals
        merged: Floats = parts.T @ totals @ parts / both.sum(axis=0)[:, None]
        return merged

    def _crossed(self, matrix: Matrix, axis: int, shares: list[Matrix]) -> Floats:
        """A matrix for one dimension, over every combination with the other."""
        labels, groups, people = self.people.labels[axis], self._groups(axis), self._by_other(axis)
        if len(self.strata.dimensions) == 1:
            return self._merged(matrix, labels, groups, people[:, 0])
        other, sizes = list(self.strata.dimensions)[1 - axis], np.moveaxis(self._sizes, axis, 0)
        if shares or other == REGION:
            each = np.array([self._merged(matrix, labels, groups, own) for own in people.T])
            crossed = np.einsum("rab,rs->arbs", each, self._shares(shares, 1 - axis))
        else:
            self._assume(f"people mix across {other} in proportion to the groups' sizes")
            merged, parts = self._merged(matrix, labels, groups, people.sum(axis=1)), sizes / sizes.sum(axis=1)[:, None]
            crossed = np.einsum("ab,r,bs->arbs", merged, np.ones(sizes.shape[1]), parts)
        flat: Floats = (crossed.transpose(1, 0, 3, 2) if axis else crossed).reshape(sizes.size, sizes.size)
        totals = flat * self._sizes.reshape(-1, 1)
        return (totals + totals.T) / 2 / self._sizes.reshape(-1, 1) if self.is_reciprocal else flat

    def _shares(self, matrices: list[Matrix], axis: int) -> Floats:
        """The share of each group's contacts that is with each group of an axis."""
        groups, name = self._groups(axis), list(self.strata.dimensions)[axis]
        if not matrices:
            self._assume("people in different regions do not meet")
            return np.eye(len(groups))
        self._assume(f"the matrix for {name} gives only the shares of each person's contacts")
        as_given, people = replace(self, is_reciprocal=False), self._by_other(axis).sum(axis=1)
        total: Floats = np.sum(
            [as_given._merged(m, self.people.labels[axis], groups, people) for m in matrices], axis=0
        )
        if lonely := [group for group, row in zip(groups, total, strict=True) if not row.any()]:
            raise InputError(
                f"{matrices[0].name} gives {listing(lonely)} no contacts. Give each row a share above zero."
            )
        if not total.diagonal().all():
            self.log.warn(
                f"{matrices[0].name} has a zero on its diagonal, so those people meet nobody of their own {name}. "
                "If it holds only journeys, add those who stay."
            )
        return total / total.sum(axis=1, keepdims=True)

    def _check_orientation(self, matrices: list[Matrix], axis: int) -> None:
        """Warn if all settings together are clearly more nearly reciprocal when transposed."""
        alike = [matrix for matrix in matrices if len(matrix.labels) == len(matrices[0].labels)]
        if not alike:
            return
        labels = alike[0].labels
        total = sum((order := overlap(labels, m.labels)) @ m.values @ order.T for m in alike)
        sizes = self._by_other(axis).sum(axis=1) @ overlap(self.people.labels[axis], labels)
        given, turned = (_imbalance(each * sizes[:, None]) for each in (total, np.transpose(total)))
        if given > _UNEVEN and turned < _NEARER * given:
            self.log.warn(
                f"The contacts in {listing(dict.fromkeys(m.name for m in alike))} may be transposed: they are "
                f"{given:.0%} from reciprocal as given, and {turned:.0%} with rows and columns swapped. A row should "
                "be the person who reports, and a column whom they meet. If yours are the other way, transpose them."
            )


def _imbalance(totals: Floats) -> float:
    """How far the contacts that groups report differ from those reported with them, as a share of all contacts."""
    return float(np.abs(totals.sum(axis=1) - totals.sum(axis=0)).sum() / totals.sum())
