"""A stream's expected course, as a model hands it to the observation model."""

from typing import NamedTuple

import numpy as np

from bayes_epi.core.arrays import Floats


class Series(NamedTuple):
    """Counts by (walker, day), kept in the form in which they were computed, since turning them costs time and digits.

    Attributes:
        is_total: Whether they are running totals, or levels. If not, each is the new count since the column before,
            and the first column holds all that came earlier.
    """

    counts: Floats
    is_total: bool = True

    @property
    def totals(self) -> Floats:
        """The counts as running totals."""
        return self.counts if self.is_total else self.counts.cumsum(axis=1)

    @property
    def new(self) -> Floats:
        """The counts as new ones."""
        return np.concatenate([self.counts[:, :1], np.diff(self.counts)], axis=1) if self.is_total else self.counts
