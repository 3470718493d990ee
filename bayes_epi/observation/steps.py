"""The steps between a latent series and its reports."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_epi.blocks import Delay, convolve
from bayes_epi.core.arrays import Floats, Values
from bayes_epi.core.autodiff import block
from bayes_epi.priors import Parameter, Vector


class Step(ABC):
    """One step of a stream's observation chain."""

    @property
    def lookback(self) -> int:
        """How many earlier days a day's result depends on."""
        return 0

    @abstractmethod
    def parameters(self) -> list[Parameter]:
        """What it fits or fixes."""

    @abstractmethod
    def __call__(self, values: Values, counts: Floats, days: Floats) -> Floats:
        """New counts or levels by (walker, day) after this step, on consecutive `days`."""

    def guess(self) -> dict[str, float]:
        """Starting values, where a draw from the prior will not do."""
        return {}


class EffectStep(Step):
    """A step whose parameters are one vector of effects on the log of the counts."""

    @property
    @abstractmethod
    def effects(self) -> Vector:
        """The effects."""

    def parameters(self) -> list[Parameter]:
        return self.effects.parameters

    def guess(self) -> dict[str, float]:
        """No effect: a count that starts far from its reports can have them all written off as outliers."""
        return dict.fromkeys(self.effects.names, 0.0)


@dataclass(frozen=True)
class Delayed(Step):
    """Each event is counted a random number of days after it happens."""

    delay: Delay

    @property
    def lookback(self) -> int:
        return self.delay.longest

    def parameters(self) -> list[Parameter]:
        return self.delay.parameters()

    def __call__(self, values: Values, counts: Floats, days: Floats) -> Floats:
        return convolve(counts, self.delay.pmf(values))


@dataclass(frozen=True)
class Ascertained(Step):
    """Only a share of events is ever counted."""

    share: Parameter

    def parameters(self) -> list[Parameter]:
        return [self.share]

    def __call__(self, values: Values, counts: Floats, days: Floats) -> Floats:
        return counts * values[self.share.name][:, None]


@dataclass(frozen=True)
class RightTruncated(Step):
    """A day's count grows as late reports come in, and is seen as it stood on the day `as_of`."""

    delay: Delay
    as_of: float

    def parameters(self) -> list[Parameter]:
        return self.delay.parameters()

    def shares(self, values: Values, days: Floats) -> Floats:
        """The share of each day's count that has been reported, by (walker, day)."""
        return self.delay.pmf(values) @ (np.arange(self.delay.longest + 1)[:, None] <= self.as_of - days).astype(float)

    def __call__(self, values: Values, counts: Floats, days: Floats) -> Floats:
        return counts * self.shares(values, days)


@block
def times_effects(counts: Floats, effects: Floats, design: Floats) -> tuple[Any, ...]:
    """Counts times exp(effects @ design), for a design by (effect, day) in which most days repeat the one before."""
    is_new = np.append(True, (design[:, 1:] != design[:, :-1]).any(axis=0))
    factors = np.exp(effects @ design[:, is_new]).take(is_new.cumsum() - 1, axis=1)
    result = counts * factors
    return result, lambda g: g * factors, lambda g: (g * result) @ design.T
