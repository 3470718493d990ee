"""The scatter of reports about their expectation: the last block of each stream's observation chain."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.observation.noise.base import Noise
from bayes_epi.observation.noise.least_squares import GaussianNoise, sigma_parameter
from bayes_epi.observation.noise.negative_binomial import NegativeBinomialNoise
from bayes_epi.observation.noise.poisson import PoissonNoise

NOISES: dict[str, type[Noise]] = {kind.name: kind for kind in (NegativeBinomialNoise, PoissonNoise, GaussianNoise)}


def noise_by_stream(
    families: Mapping[str, type[Noise]], counts: Mapping[str, Floats], taken: Collection[str], **options: bool
) -> dict[str, Noise]:
    """Each stream's noise, from its family and its reports. Gaussian streams share one `sigma`.

    Args:
        taken: The names of the model's parameters, which `sigma` must avoid.
        options: Those of `Noise`.
    """
    noise = {name: family(name, counts.get(name, np.zeros(0)), **options) for name, family in families.items()}
    gaussian = {name: each for name, each in noise.items() if isinstance(each, GaussianNoise)}
    sigma = sigma_parameter([each.counts for each in gaussian.values()], taken)
    return noise | {name: replace(each, sigma=sigma) for name, each in gaussian.items()}
