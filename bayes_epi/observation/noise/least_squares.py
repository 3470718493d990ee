"""Gaussian noise."""

from collections.abc import Iterable

import numpy as np

from bayes_epi.core.arrays import Curves, Floats, Values
from bayes_epi.models import Model
from bayes_epi.observation.noise.base import Noise
from bayes_epi.priors import LogNormal, Normal, Parameter, Uniform


def sigma_name(parameters: Iterable[Parameter]) -> str:
    """What the noise's standard deviation is called beside a model's parameters: `sigma`, if that is free."""
    name, taken = "sigma", {parameter.name for parameter in parameters}
    while name in taken:
        name += "_noise"
    return name


class GaussianNoise(Noise):
    """One standard deviation for all streams: `sigma`, or `sigma_noise` if the model has a `sigma` of its own."""

    name = "least-squares"
    default_on = "cumulative"
    counts_only = False
    model: Model

    def prepare(self) -> None:
        self._sigma = sigma_name([*self.model._declared_parameters, *self.model.parameters()])
        if self._sigma != "sigma":  # `draw` is static, so that simulations can call it with no data
            self.draw = self._draw_renamed  # type: ignore[method-assign]

    def noise_parameters(self) -> list[Parameter]:
        largest = max(float(np.abs(reports.counts).max(initial=0)) for reports in self.observations.values())
        default, about = LogNormal(largest / 30, 2.5), "standard deviation of the noise"
        return [Parameter(self._sigma, about, symbol=r"\sigma", default=default, flat=Uniform(0, 1e10), nuisance=True)]

    def guess_noise(self, expected: Curves) -> Values:
        residuals = np.hstack([mean - self.observations[name].counts for name, mean in expected.items()])
        return {self._sigma: np.sqrt(np.mean(residuals**2, axis=1))}

    def log_density(self, values: Values, stream: str, counts: Floats, mean: Floats) -> Floats:
        return Normal.family_log_density(counts, mean, values[self._sigma][:, None])

    def stream_total(self, values: Values, stream: str, mean: Floats) -> Floats:
        residuals, variance = mean - self.observations[stream].counts, values[self._sigma] ** 2
        return -0.5 * (np.vecdot(residuals, residuals) / variance + mean.shape[1] * np.log(2 * np.pi * variance))

    def variance(self, values: Values, stream: str, mean: Floats) -> Floats:
        return np.broadcast_to(values[self._sigma][:, None] ** 2, mean.shape)

    @staticmethod
    def draw(values: Values, stream: str, mean: Floats, rng: np.random.Generator) -> Floats:
        return mean + values["sigma"][:, None] * rng.standard_normal(mean.shape)

    def _draw_renamed(self, values: Values, stream: str, mean: Floats, rng: np.random.Generator) -> Floats:
        return type(self).draw({"sigma": values[self._sigma]}, stream, mean, rng)
