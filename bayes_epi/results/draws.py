"""A run's draws as the values that a model takes: with their filtered paths, if it runs by chance."""

import numpy as np

from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.likelihoods.posterior import Posterior
from bayes_epi.models.compartments.chance import PATH
from bayes_epi.sampling import Run


def values_of(posterior: Posterior, run: Run, rows: Ints) -> dict[str, Floats]:
    """Some draws, by their numbers. Those of a walker that stood still share their past, and not their future."""
    values = posterior.space.values(run.draws.reshape(-1, posterior.size)[rows])
    if run.blobs is None:
        return values
    return values | {PATH: np.column_stack([run.blobs.reshape(run.log_prob.size, -1)[rows, 1:-1], rows])}


def some_values(posterior: Posterior, run: Run, count: int) -> dict[str, Floats]:
    """Up to `count` draws at random, and always the same ones."""
    return values_of(posterior, run, np.random.default_rng(run.settings.seed).permutation(run.log_prob.size)[:count])


def best_values(posterior: Posterior, run: Run) -> dict[str, Floats]:
    """The best point."""
    values, estimator = posterior.space.values(posterior.constrain(run.best[None])[0]), posterior.likelihood.filter
    if estimator and run.blobs is not None:
        return estimator.with_paths(values, run.settings.generator(5), max(4 * run.tuning.effort, 1024))
    return values
