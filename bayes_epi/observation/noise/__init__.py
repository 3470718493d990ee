"""The scatter of reports about their expectation: the last block of each stream's observation chain."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from bayes_epi.observation.noise.base import Noise
from bayes_epi.observation.noise.binomial import BetaBinomialNoise, BinomialNoise
from bayes_epi.observation.noise.choice import with_few_reports
from bayes_epi.observation.noise.least_squares import GaussianNoise, sigma_parameter
from bayes_epi.observation.noise.lognormal import LogNormalNoise
from bayes_epi.observation.noise.negative_binomial import NegativeBinomialNoise
from bayes_epi.observation.noise.poisson import PoissonNoise
from bayes_epi.observation.observations import Observations

_FAMILIES = (NegativeBinomialNoise, PoissonNoise, GaussianNoise, BinomialNoise, BetaBinomialNoise, LogNormalNoise)
NOISES: dict[str, type[Noise]] = {kind.name: kind for kind in _FAMILIES}


def noise_by_stream(
    families: Mapping[str, type[Noise]], reports: Mapping[str, Observations], taken: Collection[str], **options: bool
) -> dict[str, Noise]:
    """Each stream's noise, from its family and its reports, if it has any. Gaussian streams share one `sigma`.

    Args:
        taken: The names of the model's parameters, which `sigma` must avoid.
        options: Those of `Noise`.
    """
    noise, few = {}, with_few_reports({name: len(each.counts) for name, each in reports.items()})
    for name, family in families.items():
        own = reports.get(name) or Observations(np.zeros(0), None, np.zeros(0))
        noise[name] = family(name, own.counts, trials=own.trials, limits=own.limits, is_few=name in few, **options)
    gaussian = {name: each for name, each in noise.items() if isinstance(each, GaussianNoise)}
    sigma = sigma_parameter([each.counts for each in gaussian.values()], taken)
    return noise | {name: replace(each, sigma=sigma) for name, each in gaussian.items()}
