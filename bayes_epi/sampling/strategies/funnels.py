"""For targets with hyperparameters: trajectories in the coordinates of a `Funnel`, which is fitted in warm-up."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.sampling.density import Density
from bayes_epi.sampling.earlier import Earlier
from bayes_epi.sampling.ensembles import Moves, step
from bayes_epi.sampling.funnel import Funnel
from bayes_epi.sampling.metrics import dense_metric, diagonal_metric
from bayes_epi.sampling.mixture import Mixture
from bayes_epi.sampling.run import Run
from bayes_epi.sampling.search import highest
from bayes_epi.sampling.strategies.base import FEWEST_STEPS, scattered
from bayes_epi.sampling.strategies.gradients import Gradients, trajectories, with_new_step, with_shorter_step
from bayes_epi.sampling.target import Target
from bayes_epi.sampling.tuning import Tuning

_FUNNEL_ROUNDS = 3
"""After each of so many first rounds the funnel is fitted afresh. As many more at least tune the metric."""
_FIRST_WIDTH, _LEAST_WIDTH = 0.3, 0.05
_POINTS = 6
"""How many walkers' curvatures are averaged."""
_FAR_RHAT, _SLOW_STEPS = 1.03, 100
"""A run is far from mixed above this R-hat, or if its pace would take more than so many steps."""
_RETUNING = 100
"""The count of rounds at which a second warm-up begins."""
_RETUNING_ROUNDS = ((12, 3), (3, 1), (16, 4), (3, 1), (4, 3))
"""The steps of each of its rounds, and the length of their trajectories. The short rounds only set the step."""
_LONGEST_TRAJECTORY = 5


class Funnels(Gradients):
    """A prior's scale mixes several times more slowly than what it governs, so its target ESS is lower."""

    name = "funnels"
    defaults: ClassVar[Mapping[str, int]] = {**Gradients.defaults, "walkers": 16, "ess": 400}

    def suits(self, target: Target) -> bool:
        return target.has_gradient and bool(target.hyperparameters)

    def start(self, target: Target, run: Run) -> Run:
        """With the funnel about the highest point at typical hyperparameters, and a cautious step."""
        modes, tuning = run.modes.first, Tuning(_standard(target.size), step=0.2, rounds=1)
        funnel = Funnel.fitted(target, modes.points[0], _FIRST_WIDTH, modes.points)
        return scattered(target, replace(run, modes=modes, funnel=funnel, tuning=tuning), tuning.mixture)

    def start_from(self, target: Target, run: Run, earlier: Earlier) -> Run:
        """Afresh. Walkers need the whole warm-up to find the heavy tails, and a shorter one gives narrow intervals."""
        return self.afresh(target, run)

    def warm_up(self, density: Density, run: Run) -> Run:
        if run.tuning.rounds > _RETUNING:
            return _retuned(density, run)
        run = super().warm_up(density, run)
        if (tuning := run.tuning).rounds <= _FUNNEL_ROUNDS:
            return _with_new_funnel(density.target, run)
        is_warm = tuning.rounds >= 2 * _FUNNEL_ROUNDS and (run.is_warm or tuning.acceptance > 0.55)
        # Each round widens the metric as walkers find the heavy tails, so the last step that it tried is too long.
        tuning = replace(tuning, step=tuning.step * (0.8 if is_warm else 1), is_learnt=is_warm)
        return replace(run, tuning=tuning, is_warm=is_warm)

    def metric(self, density: Density, run: Run, draws: Floats, ess: float) -> Mixture:
        return diagonal_metric(draws, _gradients(density, run, draws))

    def moves(self, density: Density, run: Run) -> Moves:
        """Trajectories grow while the run lasts: what is slow in a funnel is a long way across a heavy tail."""
        length = _LONGEST_TRAJECTORY if run.tuning.rounds > _RETUNING else 1 + run.steps // FEWEST_STEPS
        return [(trajectories(density, run.tuning, min(length, _LONGEST_TRAJECTORY)), 1.0)]

    def block(self, run: Run) -> int:
        return FEWEST_STEPS // 2 if run.steps else FEWEST_STEPS

    def revised(self, density: Density, run: Run) -> Run | None:
        """A run that is still far from mixed warms up once more."""
        if run.tuning.rounds <= _RETUNING and run.steps >= 2 * FEWEST_STEPS:
            ess, rhat = run.diagnostics
            if rhat.max() > _FAR_RHAT or ess.min() < run.settings.ess * run.steps / _SLOW_STEPS:
                return _retuned(density, replace(run.without_draws(), tuning=replace(run.tuning, rounds=_RETUNING)))
        return with_shorter_step(run)

    def best(self, target: Target, run: Run, point: Floats, height: float) -> Floats:
        """It stays the maximum at typical hyperparameters, as the highest draws are merely the deepest in the neck."""
        return run.best


def _with_new_funnel(target: Target, run: Run) -> Run:
    """With the funnel fitted about where the walkers now are, and the walkers and the tuning in its coordinates."""
    shape = run.walkers.coords.shape
    points = run.funnel.forward(run.walkers.coords.reshape(-1, target.size))[0]
    scales = points[:, run.funnel.pivot]
    typical = points[np.argsort(np.abs(scales - scales.mean()))[:_POINTS]]
    funnel = Funnel.fitted(target, points.mean(axis=0), max(float(scales.std()), _LEAST_WIDTH), typical)
    coords = funnel.inverse(points)
    log_prob = Density(target, funnel)(coords)
    walkers = replace(run.walkers, coords=coords.reshape(shape), log_prob=log_prob.reshape(shape[:2]))
    tuning = replace(run.tuning, mixture=_standard(target.size), is_learnt=False)
    best = highest(target, funnel.centre[None])
    return replace(run, funnel=funnel, walkers=walkers, tuning=tuning, best=best, is_warm=False)


def _retuned(density: Density, run: Run) -> Run:
    """The run after one round of a second warm-up.

    Where a random walk must jump, the posterior has ridges that join one place of the jump to the next. Long
    trajectories find them, and a dense metric then points along them.
    """
    done = run.tuning.rounds - _RETUNING
    (steps, length), is_warm = _RETUNING_ROUNDS[done], done + 1 == len(_RETUNING_ROUNDS)
    move = trajectories(density, run.tuning, length)
    walkers, coords, _ = step(density, run.walkers, [(move, 1.0)], steps)
    tuning, draws = with_new_step(run.tuning, move), coords.reshape(-1, density.target.size)
    if steps > 6:
        tuning = replace(tuning, mixture=dense_metric(draws, _gradients(density, run, draws)))
    return run.after_round(walkers, tuning, steps, is_warm)


def _gradients(density: Density, run: Run, draws: Floats) -> Floats:
    """The gradient at each draw, in batches of one step's walkers."""
    return np.vstack([density.gradient(batch)[1] for batch in draws.reshape(-1, run.accepted.size, draws.shape[1])])


def _standard(size: int) -> Mixture:
    return Mixture.single(np.zeros(size), np.eye(size))
