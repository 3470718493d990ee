"""The first rounds of warm-up for a target with hyperparameters, after each of which its funnel is fitted afresh."""

from dataclasses import replace

import numpy as np

from bayes_epi.arrays import Floats
from bayes_epi.sampling.ensembles import Walkers
from bayes_epi.sampling.funnel import Funnel
from bayes_epi.sampling.mixture import Mixture
from bayes_epi.sampling.target import Target
from bayes_epi.sampling.warmup import Tuning

FUNNEL_ROUNDS = 3
_FIRST_WIDTH, _LEAST_WIDTH = 0.3, 0.05
_POINTS = 6
"""How many walkers' curvatures are averaged."""


def first_funnel(target: Target, top: Floats) -> tuple[Funnel, Tuning]:
    """The funnel about the highest point at typical hyperparameters, and a cautious tuning for it."""
    return Funnel.fitted(target, top, _FIRST_WIDTH, top[None]), Tuning(_standard(target.size), step=0.2, rounds=1)


def refitted(target: Target, funnel: Funnel, walkers: Walkers, tuning: Tuning) -> tuple[Funnel, Walkers, Tuning]:
    """The funnel about where the walkers now are, with the walkers and the tuning in its coordinates."""
    points = funnel.forward(walkers.coords.reshape(-1, target.size))[0]
    scales = points[:, funnel.pivot]
    typical = points[np.argsort(np.abs(scales - scales.mean()))[:_POINTS]]
    funnel = Funnel.fitted(target, points.mean(axis=0), max(float(scales.std()), _LEAST_WIDTH), typical)
    coords = funnel.inverse(points)
    log_prob = funnel.over(target).log_density(coords).reshape(walkers.log_prob.shape)
    walkers = replace(walkers, coords=coords.reshape(walkers.coords.shape), log_prob=log_prob)
    return funnel, walkers, replace(tuning, mixture=_standard(target.size), is_learnt=False)


def settled(tuning: Tuning, is_calm: bool) -> tuple[Tuning, bool]:
    """The tuning after a later round, and whether warm-up is over.

    Each round widens the metric as walkers find the heavy tails, so the last step that it tried is then too long.
    """
    is_over = tuning.rounds >= 2 * FUNNEL_ROUNDS and (is_calm or tuning.acceptance > 0.55)
    return replace(tuning, step=tuning.step * (0.8 if is_over else 1), is_learnt=is_over), is_over


def _standard(size: int) -> Mixture:
    return Mixture.around(np.zeros((1, size)), np.eye(size)[None], np.ones(1))
