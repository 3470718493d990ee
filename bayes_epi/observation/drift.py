"""A slow drift in the ratio of one stream to another, as of deaths to cases over months."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.observation.steps import Step
from bayes_epi.priors import Normal, Parameter
from bayes_epi.priors.parameter import entries

DRIFT_DAYS = 21
_CHANGE = Normal(0, 0.3)


@dataclass(frozen=True)
class Drifting(Step):
    """A factor whose log is a random walk, in straight pieces of three weeks. It is 1 from the `last` day on."""

    stream: str
    last: float

    @cached_property
    def _names(self) -> list[str]:
        return [f"drift_{self.stream}_{piece + 1}" for piece in range(math.ceil(self.last / DRIFT_DAYS))]

    def parameters(self) -> list[Parameter]:
        return [
            Parameter(
                name,
                f"rise in the log ratio of {self.stream} in the {DRIFT_DAYS} days to day {self.last - ago:g}",
                default=_CHANGE,
                domain=(-np.inf, np.inf),
                nuisance=True,
                vector=f"drift_{self.stream}",
            )
            for name, ago in zip(self._names, DRIFT_DAYS * np.arange(len(self._names)), strict=True)
        ]

    def guess(self) -> dict[str, float]:
        return dict.fromkeys(self._names, 0.0)

    def __call__(self, values: Values, counts: Floats, days: Floats) -> Floats:
        to_come = np.clip((self.last - days) / DRIFT_DAYS - np.arange(len(self._names))[:, None], 0, 1)
        return counts * np.exp(entries(values, f"drift_{self.stream}", self._names) @ -to_come)
