"""A slow drift in the ratio of one stream to another, as of deaths to cases over months."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.observation.steps import EffectStep
from bayes_epi.priors import Normal, Vector

DRIFT_DAYS = 21


@dataclass(frozen=True)
class Drifting(EffectStep):
    """A factor whose log is a random walk, in straight pieces of three weeks. It is 1 from the `last` day on."""

    stream: str
    last: float

    @cached_property
    def effects(self) -> Vector:
        ends = self.last - DRIFT_DAYS * np.arange(math.ceil(self.last / DRIFT_DAYS))
        about = f"rise in the log ratio of {self.stream} in the {DRIFT_DAYS} days to day"
        abouts = {number: f"{about} {end:g}" for number, end in enumerate(ends, 1)}
        return Vector.of_effects(f"drift_{self.stream}", abouts, Normal(0, 0.3))

    def __call__(self, values: Values, counts: Floats, days: Floats) -> Floats:
        to_come = np.clip((self.last - days) / DRIFT_DAYS - np.arange(len(self.effects))[:, None], 0, 1)
        return counts * np.exp(self.effects(values) @ -to_come)
