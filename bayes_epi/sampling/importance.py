"""Importance weights, from their logarithms."""

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Floats, Ints


def normalised(logs: Floats) -> Floats:
    """Weights that add up to 1. They are equal if all are zero."""
    return special.softmax(logs) if logs.max() > -np.inf else np.full(len(logs), 1 / len(logs))


def effective_size(logs: Floats) -> float:
    """Kish's effective sample size."""
    return float(1 / np.square(normalised(logs)).sum())


def flattening(logs: Floats, share: float) -> float:
    """The highest power, up to 1, at which the effective sample size is a `share` of the weights that are not zero."""
    power, least = 1.0, share * np.count_nonzero(logs > -np.inf)
    while effective_size(power * logs) < least:
        power *= 0.9
    return power


def resampled(logs: Floats, count: int, rng: np.random.Generator) -> Ints:
    """The numbers of so many points, by systematic resampling."""
    return np.minimum(normalised(logs).cumsum().searchsorted((np.arange(count) + rng.random()) / count), len(logs) - 1)


def acceptance_rate(logs: Floats) -> float:
    """How often a chain would accept independent proposals that have such weights.

    That is the mean of the smaller of two weights, over the mean weight.
    """
    return float(2 * np.sort(normalised(logs))[::-1] @ np.arange(len(logs)) / (len(logs) - 1))


def log_normal_sd(acceptance: float) -> float:
    """The σ of log-normal weights that have this acceptance rate, which is 2 Φ(−σ / √2).

    Unlike the logs' own standard deviation, it is not swayed by a few weights that are nearly zero.
    """
    return float(-np.sqrt(2) * special.ndtri(np.clip(acceptance, 1e-4, 1) / 2))
