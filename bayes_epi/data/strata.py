"""A population divided into groups: their labels, their sizes, and who meets whom."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self, TypeAlias

import numpy as np

from bayes_epi.core.arrays import Floats, Record
from bayes_epi.errors import Caution

Dimensions: TypeAlias = Mapping[str, tuple[str, ...]]


def group_name(labels: Iterable[str]) -> str:
    """What a group is called in a stream's key, from its label on each dimension: "0-4", or "0-4:North"."""
    return ":".join(labels)


@dataclass(frozen=True, eq=False)
class Strata:
    """The groups of one population. Arrays run over every combination of labels, the last dimension's fastest.

    Attributes:
        dimensions: The labels on each dimension, under a name that a formula can hold, such as "age".
        sizes: The people in each group, if they are known.
        contacts: For each setting, the contacts a day that a person in the row's group has with the column's group.
            A matrix that was given with no setting has the empty name.
        assumptions: What was done to the matrices, as clauses that can follow "Assumes that".
        notes: What was decided while reading them with no data. `Data` keeps its own, and neither is stored.
        warnings: What looked wrong then.
    """

    dimensions: Dimensions
    sizes: Floats | None = None
    contacts: Mapping[str, Floats] = field(default_factory=dict)
    assumptions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[Caution, ...] = ()

    @property
    def groups(self) -> tuple[str, ...]:
        """Each group's name."""
        return tuple(map(group_name, itertools.product(*self.dimensions.values())))

    def to_record(self) -> Record:
        """Everything, as plain data."""
        return {
            "dimensions": [[name, list(labels)] for name, labels in self.dimensions.items()],
            "sizes": None if self.sizes is None else self.sizes.tolist(),
            "contacts": [[setting, matrix.tolist()] for setting, matrix in self.contacts.items()],
            "assumptions": list(self.assumptions),
        }

    @classmethod
    def from_record(cls, record: Record) -> Self:
        """The inverse of `to_record`."""
        return cls(
            {name: tuple(labels) for name, labels in record["dimensions"]},
            None if record["sizes"] is None else np.array(record["sizes"], dtype=float),
            {setting: np.array(matrix, dtype=float) for setting, matrix in record["contacts"]},
            tuple(record["assumptions"]),
        )
