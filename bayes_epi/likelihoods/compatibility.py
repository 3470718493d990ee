"""What released versions offered on every likelihood, and the package itself no longer uses."""

from collections.abc import Callable
from types import MethodType
from typing import Any

import numpy as np

from bayes_epi.core.arrays import Curves, Floats, Values
from bayes_epi.core.protocols import Compatibility
from bayes_epi.likelihoods.base import DrawsFutures, HasInformation
from bayes_epi.observation.noise import NOISES


class _AlsoOnTheClass:
    """A method that gets the class in place of `self`, if it is called on the class."""

    def __init__(self, method: Callable[..., Any]) -> None:
        self._method = method

    def __get__(self, instance: object, kind: type) -> Callable[..., Any]:
        return MethodType(self._method, kind if instance is None else instance)


class ReleasedLikelihood(Compatibility):
    """The members that have since moved to a stream's noise, or to a protocol."""

    is_by_date = True
    counts_only = True
    takes_outliers = False
    draws_futures = property(lambda self: isinstance(self, DrawsFutures))
    has_information = property(lambda self: isinstance(self, HasInformation))

    def draw_futures(self, values: Values, days: Floats, rng: np.random.Generator) -> Curves:
        raise NotImplementedError

    def information(self, values: Values) -> Floats:
        raise NotImplementedError

    @_AlsoOnTheClass
    def draw(
        self: Any, values: Values, stream: str, mean: Floats, rng: np.random.Generator, ahead: bool = False
    ) -> Floats:
        """A random report about each mean. It needs no data, so ``Poisson.draw(...)`` works too."""
        noise = self.noise[stream] if hasattr(self, "noise") else NOISES[self.name](stream, np.zeros(0))
        return noise.draw(values, mean, rng, ahead)

    def draw_ahead(self: Any, values: Values, stream: str, mean: Floats, rng: np.random.Generator) -> Floats:
        """A random report for a forecast or a band, in which outliers have a lighter tail."""
        return self.noise[stream].draw(values, mean, rng, ahead=True)
