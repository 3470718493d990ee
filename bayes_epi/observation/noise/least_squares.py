"""Gaussian noise."""

import numpy as np

from bayes_epi.arrays import Curves, Floats, Values
from bayes_epi.observation.noise.base import Noise
from bayes_epi.priors import LogNormal, Normal, Parameter, Uniform


class GaussianNoise(Noise):
    """One standard deviation, `sigma`, for all streams."""

    name = "least-squares"
    default_on = "cumulative"
    counts_only = False

    def noise_parameters(self) -> list[Parameter]:
        largest = max(float(np.abs(reports.counts).max(initial=0)) for reports in self.observations.values())
        default, about = LogNormal(largest / 30, 2.5), "standard deviation of the noise"
        return [Parameter("sigma", about, symbol=r"\sigma", default=default, flat=Uniform(0, 1e10), nuisance=True)]

    def guess_noise(self, expected: Curves) -> Values:
        residuals = np.hstack([mean - self.observations[name].counts for name, mean in expected.items()])
        return {"sigma": np.sqrt(np.mean(residuals**2, axis=1))}

    def log_density(self, values: Values, stream: str, counts: Floats, mean: Floats) -> Floats:
        return Normal.family_log_density(counts, mean, values["sigma"][:, None])

    def stream_total(self, values: Values, stream: str, mean: Floats) -> Floats:
        residuals, variance = mean - self.observations[stream].counts, values["sigma"] ** 2
        return -0.5 * (np.vecdot(residuals, residuals) / variance + mean.shape[1] * np.log(2 * np.pi * variance))

    def variance(self, values: Values, stream: str, mean: Floats) -> Floats:
        return np.broadcast_to(values["sigma"][:, None] ** 2, mean.shape)

    @staticmethod
    def draw(values: Values, stream: str, mean: Floats, rng: np.random.Generator) -> Floats:
        return mean + values["sigma"][:, None] * rng.standard_normal(mean.shape)
