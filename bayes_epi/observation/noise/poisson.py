"""Poisson noise."""

from functools import cached_property

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Floats, Values, times_log
from bayes_epi.observation.noise.base import Noise


class PoissonNoise(Noise):
    """Variance μ about the mean μ. Counts that are not whole, as normalised ones, take Γ(y + 1) for y!."""

    name = "poisson"

    @cached_property
    def _constants(self) -> tuple[Floats, float]:
        """Ones, with which a product sums the means fastest, and the sum of the log factorials."""
        return np.ones_like(self.counts), special.gammaln(self.counts + 1).sum()

    def log_density(self, values: Values, counts: Floats, mean: Floats) -> Floats:
        return times_log(counts, mean) - mean - special.gammaln(counts + 1)

    def total(self, values: Values, mean: Floats) -> Floats:
        ones, log_factorials = self._constants
        return np.log(mean) @ self.counts - mean @ ones - log_factorials

    def variance(self, values: Values, mean: Floats) -> Floats:
        return mean

    def draw(self, values: Values, mean: Floats, rng: np.random.Generator, ahead: bool = False) -> Floats:
        return poisson_draws(mean, rng)


def poisson_draws(mean: Floats, rng: np.random.Generator) -> Floats:
    """Poisson counts for any means. One too large for NumPy's generator, or NaN, stands as it is."""
    usable = mean < 1e15
    return np.where(usable, rng.poisson(np.where(usable, np.maximum(mean, 0), 0)), mean)
