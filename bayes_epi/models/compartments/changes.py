"""A change that a scenario makes to a rate."""

import math
from typing import NamedTuple, Self

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.core.specifications import number
from bayes_epi.errors import InputError
from bayes_epi.models.compartments.expressions import Expression
from bayes_epi.models.rates.pieces import Pieces
from bayes_epi.priors import Parameter


class Change(NamedTuple):
    """From `day`, within `over` days, a rate becomes `factor` times its own course plus `value`.

    A rate that has a `ceiling`, as a share has 1, is not lifted above it.
    """

    rate: str
    day: float
    over: float
    factor: float
    value: float
    ceiling: float = math.inf

    @classmethod
    def checked(cls, rate: Parameter, day: float, value: float | None, factor: float | None, over: float) -> Self:
        """A validated change, from what a user gave."""
        name, (low, high) = rate.name, rate.domain
        if (value is None) == (factor is None):
            raise InputError(f"A change of {name} needs either a value or a factor. Give exactly one.")
        given = {"day": day, "length": over, "factor": 0 if factor is None else factor, "value": value or 0}
        change = cls(name, *(number(x, f"The {what} of a change of {name}") for what, x in given.items()))
        if change.over < 0 or change.factor < 0:
            raise InputError(f"A change of {name} cannot have a negative factor or length. Give 0 or more.")
        if value is not None and not low <= change.value <= high:
            raise InputError(f"{name} must lie between {low:g} and {high:g}, so it cannot become {value}. Change it.")
        return change._replace(ceiling=high) if change.factor > 1 else change

    def applied(self, before: Floats, days: Floats) -> Floats:
        """A rate's mean over each of these whole `days` under this change, given what it was without."""
        done = np.clip((days - 0.5 - self.day - self.over / 2) / max(self.over, 1) + 0.5, 0, 1)
        changed = before + done * ((self.factor - 1) * before + self.value)
        return changed if self.ceiling == math.inf else np.minimum(changed, np.maximum(before, self.ceiling))

    def formula(self, before: Expression, index: int) -> Expression:
        """The rate under this change, which is number `index` of a model's."""
        changed = "+", ("*", before, f"factor.{index}"), f"value.{index}"
        return changed if self.ceiling == math.inf else ("min", changed, float(self.ceiling))

    def inputs(self, index: int, walkers: int) -> dict[str, Pieces]:
        """The courses of the names in `formula`."""
        times = np.array([self.day, self.day + self.over])
        ends = {f"factor.{index}": [1.0, self.factor], f"value.{index}": [0.0, self.value]}
        return {name: Pieces.through(times, np.tile(levels, (walkers, 1))) for name, levels in ends.items()}
