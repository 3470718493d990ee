"""What a model offers so that its posterior has an exact gradient, which it needs if it has many parameters."""

from abc import abstractmethod
from collections.abc import Callable
from typing import TypeAlias

from bayes_epi.arrays import Curves, Floats, Values
from bayes_epi.models.base import Model

Slopes: TypeAlias = dict[str, Floats]
"""The derivative of some function by each named parameter, with an entry a walker. One left out is zero."""
PullBack: TypeAlias = Callable[[Curves], Slopes]
"""Takes a function's derivatives by each point of some curves to those by the parameters behind the curves."""


class Differentiable(Model):
    """A model of daily new counts that can carry derivatives back to its parameters.

    Attributes:
        first: The first day that it models. Every fitted report begins on or after it.
        last: The last fitted day.
        before: Each stream's total before the first day.
    """

    first: int
    last: int
    before: dict[str, float]

    @abstractmethod
    def daily(self, values: Values) -> tuple[Curves, PullBack]:
        """Each stream's expected new count on each day from `first` to `last`, and the way back."""

    @abstractmethod
    def log_prior_slopes(self, values: Values) -> tuple[Floats, Slopes]:
        """`log_prior` and its derivatives."""

    @abstractmethod
    def penalties(self, values: Values) -> Floats:
        """Terms, a column each, whose squares add up to minus twice `log_prior`. They give its curvature."""


def added(*parts: Slopes) -> Slopes:
    """The derivatives of a sum, from those of its terms."""
    total = dict(parts[0])
    for part in parts[1:]:
        total |= part | {name: total[name] + part[name] for name in part.keys() & total.keys()}
    return total
