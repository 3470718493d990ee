"""Gaussian noise."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.observation.noise.base import Noise
from bayes_epi.priors import LogNormal, Normal, Parameter, Uniform


def sigma_parameter(counts: Sequence[Floats] = (), taken: Collection[str] = ()) -> Parameter:
    """The standard deviation of these streams' reports. It is called `sigma`, or `sigma_noise` if that is `taken`."""
    name, largest = "sigma", max((float(np.abs(each).max(initial=0)) for each in counts), default=0)
    while name in taken:
        name += "_noise"
    default, about = LogNormal((largest or 1) / 30, 2.5), "standard deviation of the noise"
    return Parameter(name, about, symbol=r"\sigma", default=default, flat=Uniform(0, 1e10), nuisance=True)


@dataclass(frozen=True, eq=False)
class GaussianNoise(Noise):
    """The same standard deviation, `sigma`, about every mean."""

    name = "least-squares"
    counts_only, is_signed = False, True

    sigma: Parameter = sigma_parameter()  # noqa: RUF009  (it is frozen)

    def parameters(self) -> list[Parameter]:
        return [self.sigma]

    def guess(self, mean: Floats) -> Values:
        return {self.sigma.name: np.sqrt(np.mean((mean - self.counts) ** 2, axis=1))}

    def log_density(self, values: Values, counts: Floats, mean: Floats) -> Floats:
        return Normal.family_log_density(counts, mean, values[self.sigma.name][:, None])

    def total(self, values: Values, mean: Floats) -> Floats:
        residuals, variance = mean - self.counts, values[self.sigma.name] ** 2
        return -0.5 * (np.vecdot(residuals, residuals) / variance + mean.shape[1] * np.log(2 * np.pi * variance))

    def variance(self, values: Values, mean: Floats) -> Floats:
        return np.broadcast_to(values[self.sigma.name][:, None] ** 2, mean.shape)

    def draw(self, values: Values, mean: Floats, rng: np.random.Generator, ahead: bool = False) -> Floats:
        return mean + values[self.sigma.name][:, None] * rng.standard_normal(mean.shape)
