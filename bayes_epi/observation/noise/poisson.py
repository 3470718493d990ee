"""Poisson noise."""

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.observation.noise.base import Noise


class PoissonNoise(Noise):
    """Variance μ about the mean μ. Counts that are not whole, as normalised ones, take Γ(y + 1) for y!."""

    name = "poisson"

    def prepare(self) -> None:
        self._constants = {name: special.gammaln(r.counts + 1).sum() for name, r in self.observations.items()}
        self._ones = {name: np.ones_like(r.counts) for name, r in self.observations.items()}

    def log_density(self, values: Values, stream: str, counts: Floats, mean: Floats) -> Floats:
        return special.xlogy(counts, mean) - mean - special.gammaln(counts + 1)

    def stream_total(self, values: Values, stream: str, mean: Floats) -> Floats:
        return np.log(mean) @ self.observations[stream].counts - mean @ self._ones[stream] - self._constants[stream]

    def variance(self, values: Values, stream: str, mean: Floats) -> Floats:
        return mean

    @staticmethod
    def draw(values: Values, stream: str, mean: Floats, rng: np.random.Generator) -> Floats:
        return poisson_draws(mean, rng)


def poisson_draws(mean: Floats, rng: np.random.Generator) -> Floats:
    """Poisson counts for any means. One too large for NumPy's generator, or NaN, stands as it is."""
    usable = mean < 1e15
    return np.where(usable, rng.poisson(np.where(usable, np.maximum(mean, 0), 0)), mean)
