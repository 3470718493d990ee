"""For targets with an exact gradient: Hamiltonian trajectories, with the step and the metric tuned in warm-up."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Floats
from bayes_epi.sampling.density import Density
from bayes_epi.sampling.earlier import Earlier
from bayes_epi.sampling.ensembles import Moves, step
from bayes_epi.sampling.metrics import corrected
from bayes_epi.sampling.mixture import Mixture
from bayes_epi.sampling.run import Run
from bayes_epi.sampling.settings import MAX_DIVERGENT
from bayes_epi.sampling.shear import RidgeShear
from bayes_epi.sampling.strategies.base import Strategy, scattered
from bayes_epi.sampling.target import Target
from bayes_epi.sampling.tuning import MOST_ROUNDS, Tuning, correlation_and_drift, traces_of, without_outliers

if TYPE_CHECKING:
    from bayes_epi.sampling.hamiltonian import HamiltonianMove

_ROUND_STEPS = (2, 3, 4, 6, 10, 16)
_ACCEPTANCE = 0.75
_SHORTEST_STEP = 0.03
"""The leapfrog step below which divergences are no longer met by a shorter one."""


class Gradients(Strategy):
    """Each step is costly but gives a nearly independent draw, so few walkers and few steps are enough."""

    name = "gradients"
    defaults: ClassVar[Mapping[str, int]] = {"walkers": 32, "max_steps": 1000}

    def suits(self, target: Target) -> bool:
        return target.has_gradient

    def start_from(self, target: Target, run: Run, earlier: Earlier) -> Run:
        """With the earlier step and a metric from the earlier draws, which leaves only the last round of warm-up."""
        shear = RidgeShear.traced(Density(target).gradient, run.modes.points[0], run.modes.covariances[0])
        metric = corrected(run.tuning.mixture, shear.inverse(earlier.points_for(run)), earlier.ess)
        tuning = Tuning(metric, earlier.tuning.step, rounds=2, shear=shear)
        return scattered(target, replace(run, tuning=tuning), metric, shear.forward)

    def warm_up(self, density: Density, run: Run) -> Run:
        run = run if run.tuning.rounds else _onto_ridge(density, run)
        start, tuning, move = run.walkers, run.tuning, trajectories(density, run.tuning)
        steps = _ROUND_STEPS[min(tuning.rounds, len(_ROUND_STEPS) - 1)]
        walkers, coords, log_prob = step(density, start, [(move, 1.0)], steps)
        traces = traces_of(np.vstack([start.coords[None], coords]), np.vstack([start.log_prob[None], log_prob]))
        (correlation, drift), tuned = correlation_and_drift(traces), with_new_step(tuning, move)
        if tuned.acceptance > 0.4 and tuning.rounds:
            draws = tuning.shear.inverse(traces[1:, :, :-1].reshape(-1, tuning.mixture.size))
            tuned = replace(tuned, mixture=self.metric(density, run, draws, move.accepted / 2))
        is_stationary = tuning.rounds >= 2 and correlation < 0.4 and drift < 4.5 and tuned.acceptance > 0.6
        is_warm = is_stationary or tuned.rounds >= MOST_ROUNDS
        walkers = without_outliers(walkers, run.settings.generator(2, tuning.rounds))
        return run.after_round(walkers, replace(tuned, is_learnt=is_warm), steps, is_warm)

    def metric(self, density: Density, run: Run, draws: Floats, ess: float) -> Mixture:
        """The metric after a round whose draws have this effective sample size."""
        return corrected(run.tuning.mixture, draws, ess)

    def moves(self, density: Density, run: Run) -> Moves:
        return [(trajectories(density, run.tuning), 1.0)]

    def is_done(self, run: Run) -> bool:
        return run.is_mixed and not with_shorter_step(run)

    def revised(self, density: Density, run: Run) -> Run | None:
        return super().revised(density, run) or with_shorter_step(run)


def trajectories(density: Density, tuning: Tuning, length: int = 1) -> "HamiltonianMove":
    """The move, with trajectories `length` times as long as a Gaussian needs."""
    from bayes_epi.sampling.hamiltonian import HamiltonianMove

    return HamiltonianMove(density.gradient, tuning.mixture, tuning.shear, tuning.step, length)


def with_new_step(tuning: Tuning, move: "HamiltonianMove") -> Tuning:
    """After a round, with the leapfrog step that should give the right acceptance: energy errors go as its square."""
    acceptance = (move.accepted + 1) / (move.proposed + 2)
    change = float(np.sqrt(special.ndtri(_ACCEPTANCE / 2) / special.ndtri(acceptance / 2)))
    return replace(tuning, step=min(tuning.step * change, 1.0), acceptance=acceptance, rounds=tuning.rounds + 1)


def with_shorter_step(run: Run) -> Run | None:
    """The run with its draws dropped and a shorter leapfrog step, if too many trajectories have diverged."""
    if run.divergent_share <= MAX_DIVERGENT or run.tuning.step <= _SHORTEST_STEP:
        return None
    return replace(run.without_draws(), tuning=replace(run.tuning, step=0.7 * run.tuning.step))


def _onto_ridge(density: Density, run: Run) -> Run:
    """Trace the shear of the highest mode, and shear the scattered walkers with it wherever that lifts them."""
    walkers, mixture = run.walkers, run.tuning.mixture
    shear = RidgeShear.traced(density.gradient, mixture.means[0], mixture.covariances[0])
    bent = shear.forward(walkers.coords.reshape(-1, mixture.size))
    log_prob = np.maximum(density(bent).reshape(walkers.log_prob.shape), walkers.log_prob)
    coords = np.where((log_prob > walkers.log_prob)[..., None], bent.reshape(walkers.coords.shape), walkers.coords)
    walkers = replace(walkers, coords=coords, log_prob=log_prob)
    return replace(run, walkers=walkers, tuning=replace(run.tuning, shear=shear))
