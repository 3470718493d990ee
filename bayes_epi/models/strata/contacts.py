"""The groups of a population as a model needs them: dimensions, shares and scaled contact matrices."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.data import Strata
from bayes_epi.errors import InputError, listing, option
from bayes_epi.models.compartments.arrays import Table
from bayes_epi.models.compartments.expressions import Expression, total
from bayes_epi.priors import Dimension

CONTACTS = "contacts"


@dataclass(frozen=True, eq=False)
class Groups:
    """A population's groups, and how they mix.

    Attributes:
        sizes: The people in each group.
        matrices: M for each setting, under the name of the parameter that scales it: the contacts, over the leading
            eigenvalue of all settings together.
    """

    dimensions: tuple[Dimension, ...]
    sizes: Floats
    matrices: Mapping[str, Floats]

    @classmethod
    def of(cls, strata: Strata) -> Self:
        """With no contact matrix, everyone is as likely to meet anyone."""
        if strata.sizes is None:
            raise InputError(
                f"A model of the groups {listing(strata.groups)} needs the size of each. Give a file with a row a "
                f"group, with {option('population', 'FILE')}."
            )
        contacts = strata.contacts or {"": np.tile(strata.sizes, (len(strata.sizes), 1))}
        leading = np.abs(np.linalg.eigvals(np.sum(list(contacts.values()), axis=0))).max()
        if not leading > 0:
            raise InputError("These contacts cannot carry an infection back to any group. Check the matrix for zeros.")
        matrices = {"_".join(filter(None, [CONTACTS, name])): each / leading for name, each in contacts.items()}
        return cls(tuple(Dimension(*each) for each in strata.dimensions.items()), strata.sizes, matrices)

    @property
    def shares(self) -> Floats:
        """Each group's share of the population."""
        return self.sizes / self.sizes.sum()

    def share_table(self, dimensions: tuple[Dimension, ...]) -> Expression:
        """The share of the population that has each combination of labels on some of the dimensions."""
        others = tuple(axis for axis, each in enumerate(self.dimensions) if each not in dimensions)
        return (Table(dimensions, self.shares.reshape([len(each) for each in self.dimensions]).sum(axis=others)),)

    def merged(self) -> Self:
        """With one matrix for all settings, which no parameter scales."""
        return replace(self, matrices={"": np.sum(list(self.matrices.values()), axis=0)})

    def over_settings(self, terms: Mapping[str, Expression]) -> Expression:
        """The sum of a term for each setting, times the parameter that scales it."""
        return total([("*", name, term) if name else term for name, term in terms.items()])
