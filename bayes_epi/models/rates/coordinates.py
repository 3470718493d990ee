"""Sampling coordinates in which a rate's level does not trade off against the effects of its covariates."""

from collections.abc import Iterable, Sequence

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.models.rates.base import Rate
from bayes_epi.priors import Parameter, Priors
from bayes_epi.priors.dimensions import PooledSpace


class CentredSpace(PooledSpace):
    """A `Space` in which a rate's levels are sampled at the means of its covariates, and not where those are 0.

    That shears the logarithm of each level by the effects, which leaves the Jacobian as it is.
    """

    def __init__(self, parameters: Sequence[Parameter], priors: Priors, rates: Iterable[Rate]) -> None:
        super().__init__(parameters, priors)
        positive = [name for name, (low, _) in self.limits.items() if low == 0]
        self._shears = [
            (np.isin(self.names, [name for name in rate.levels if name in positive]), rate.effect_means)
            for rate in rates
            if rate.effect_means
        ]

    def constrain(self, x: Floats) -> tuple[Floats, Floats]:
        return super().constrain(x - self._shift(super().constrain(x)[0]) if self._shears else x)

    def unconstrain(self, points: Floats) -> Floats:
        x = super().unconstrain(points)
        return x + self._shift(points) if self._shears else x

    def _shift(self, points: Floats) -> Floats:
        shift, values = np.zeros_like(points), self.views(points)
        for is_level, means in self._shears:
            shift = np.where(is_level, sum(values[name][:, None] * mean for name, mean in means.items()), shift)
        return shift
