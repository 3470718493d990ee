"""The future of a spline."""

from dataclasses import dataclass

import numpy as np

from bayes_epi.arrays import Floats


@dataclass(frozen=True)
class Outlook:
    """How a log curve goes on past the data: its recent growth fades, and shocks keep coming."""

    memory: int
    damping: float
    shocks: float

    def __call__(self, curve: Floats, days: int, rng: np.random.Generator | None) -> Floats:
        back = min(self.memory, curve.shape[1] - 1)
        growth = (curve[:, -1] - curve[:, -1 - back]) / back
        path = np.empty((len(curve), days))
        for day in range(days):
            growth = growth * self.damping ** (1 / 7) + (rng.normal(0, self.shocks, len(curve)) if rng else 0)
            path[:, day] = growth
        return curve[:, -1:] + np.cumsum(path, axis=1)
