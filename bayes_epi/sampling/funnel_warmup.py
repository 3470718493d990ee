"""The first rounds of warm-up for a target with hyperparameters, after each of which its funnel is fitted afresh."""

from dataclasses import replace

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.sampling.ensembles import Walkers, step
from bayes_epi.sampling.funnel import Funnel
from bayes_epi.sampling.mixture import Mixture
from bayes_epi.sampling.target import Tally, Target
from bayes_epi.sampling.warmup import Tuning, step_change

FUNNEL_ROUNDS = 3
_FIRST_WIDTH, _LEAST_WIDTH = 0.3, 0.05
_RETUNING = 100
"""The count of rounds at which a second warm-up begins."""
_RETUNING_ROUNDS = ((12, 3), (3, 1), (16, 4), (3, 1), (4, 3))
"""The steps of each of its rounds, and the length of their trajectories. The short rounds only set the step."""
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


def is_retuned(tuning: Tuning) -> bool:
    """Whether `retuned` has been at it."""
    return tuning.rounds > _RETUNING


def retuned(density: Tally, walkers: Walkers, tuning: Tuning) -> tuple[Walkers, Tuning, int, bool]:
    """One round of a second warm-up, as `warm_up` returns it.

    Where log R_t must jump, the posterior has ridges that join one date of the jump to the next. Long trajectories
    find them, and a full metric then points along them.
    """
    from bayes_epi.sampling.hamiltonian import fully_balanced

    done = max(tuning.rounds - _RETUNING, 0)
    steps, length = _RETUNING_ROUNDS[done]
    move = tuning.moves(density, len(walkers.coords), length)[0][0]
    walkers, coords, _ = step(density, walkers, [(move, 1.0)], steps)
    acceptance, mixture = (move.accepted + 1) / (move.proposed + 2), tuning.mixture
    if not (is_over := done + 1 == len(_RETUNING_ROUNDS)) and steps > 6:
        rounds = list(coords.reshape(steps, -1, mixture.size))
        mixture = fully_balanced(np.vstack(rounds), np.vstack([density.gradient(points)[1] for points in rounds]))
    stride = min(tuning.step * step_change(acceptance), 1)
    tuning = replace(tuning, mixture=mixture, step=stride, acceptance=acceptance, rounds=_RETUNING + done + 1)
    return walkers, tuning, steps, is_over


def _standard(size: int) -> Mixture:
    return Mixture.around(np.zeros((1, size)), np.eye(size)[None], np.ones(1))
