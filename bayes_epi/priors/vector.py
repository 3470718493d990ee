"""Parameters that are the labelled entries of one vector."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.priors.distributions import Normal, Prior
from bayes_epi.priors.parameter import REAL, Parameter

VAGUE = Normal(0, 100)
"""The prior of an entry that leaves everything to the joint prior of its vector."""


class Vector:
    """Parameters that a model uses as one array, such as a spline's coefficients or the effects of weekdays.

    Attributes:
        name: What stands for all the entries in options, tables and plots. Without one, they are shown one by one.
        parameters: The entries, in order.
        names: Their names.
    """

    def __init__(self, name: str, entries: Iterable[Parameter]) -> None:
        self.name = name
        self.parameters = [entry if entry.vector == name else replace(entry, vector=name) for entry in entries]
        self.names = [entry.name for entry in self.parameters]

    @classmethod
    def of_effects(cls, name: str, about: Mapping[Any, str], default: Prior = VAGUE, flat: Prior | None = None) -> Self:
        """Nuisance parameters of either sign, named `name_LABEL`, with one prior. `about` describes each label."""
        shared: dict[str, Any] = {"default": default, "flat": flat, "domain": REAL, "nuisance": True, "vector": name}
        return cls(name, [Parameter(f"{name}_{label}", text, **shared) for label, text in about.items()])

    def __len__(self) -> int:
        return len(self.names)

    def __call__(self, values: Values) -> Floats:
        """Its values, by (walker, entry)."""
        return values[self.name] if self.name in values else np.column_stack([values[name] for name in self.names])

    def named(self, array: Floats) -> dict[str, Floats]:
        """The inverse of calling it: each entry's column of an array by (walker, entry)."""
        return dict(zip(self.names, array.T, strict=True))
