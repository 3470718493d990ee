"""For densities that can only be estimated: pseudo-marginal Metropolis–Hastings, with proposals from a mixture."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.errors import InputError
from bayes_epi.sampling.density import Density
from bayes_epi.sampling.ensembles import Moves, Walkers, step
from bayes_epi.sampling.run import Run
from bayes_epi.sampling.search import Modes
from bayes_epi.sampling.settings import MAX_FAILED, Settings
from bayes_epi.sampling.strategies.base import FEWEST_STEPS, Strategy
from bayes_epi.sampling.target import Target
from bayes_epi.sampling.tuning import Tuning

_AIM, _TOO_NOISY = 1.0, 1.25
"""Standard deviations of a log estimate (Doucet, Pitt, Deligiannidis and Kohn, Biometrika 102, 295, 2015)."""
_POINTS, _REPEATS = 8, 10
"""Where the noise is measured in each round, and how often at each."""
_LEAST_SHARE = 0.1
"""Importance weights are flattened until their effective sample size is this share of their number."""
_NEAR = 0.6
"""The power on the weights from which the mixture counts as near the posterior."""
_FASTEST_RISE = 4
_FITTED_DRAWS = 2000
_MOST_ROUNDS, _MOST_COMPONENTS = 14, 6
_AT_ONCE = 8
"""The steps whose proposals are estimated in one batch. The walkers settle for as many."""


class Estimates(Strategy):
    """Each walker keeps the estimate with which it was accepted, so the draws are from the exact density.

    No search can climb a noisy density. Warm-up is by importance sampling instead: each round draws from the mixture,
    refits it to the weighted draws, and raises the effort of an estimate until its noise is small enough.

    After Andrieu, Doucet and Holenstein, J. R. Stat. Soc. B 72, 269 (2010).
    """

    name = "estimates"
    defaults: ClassVar[Mapping[str, int]] = {"walkers": 32}
    takes_estimates = True

    def search(self, density: Density, settings: Settings) -> Modes:
        """No maximum, but the spread of the better starting points."""
        rng, target = settings.generator(0), density.target
        points = target.starts(rng, _round_size(target))
        points = points[np.isfinite(points).all(axis=1)]
        heights = density.estimate(points, rng, target.efforts[0])[0]
        if np.count_nonzero(heights > -np.inf) < 2:
            raise InputError(
                f"Hardly any of {len(points):,} starting points had any probability. Check that the priors and fixed "
                "values do not contradict each other or the data."
            )
        best = np.argsort(-heights)[: min(len(points) // 5, np.count_nonzero(heights > -np.inf))]
        covariance = 1.5 * np.cov(points[best].T).reshape(target.size, -1) + 0.01 * np.eye(target.size)
        return Modes(points[best].mean(axis=0)[None], heights[best[:1]], covariance[None])

    def start(self, target: Target, run: Run) -> Run:
        tuning = replace(run.tuning, acceptance=0.0, effort=target.efforts[0], most_effort=target.efforts[-1])
        return self._round(Density(target), replace(run, tuning=tuning))

    def warm_up(self, density: Density, run: Run) -> Run:
        if not run.tuning.is_learnt:
            return self._round(density, run)
        walkers = step(density, run.walkers, self.moves(density, run), _AT_ONCE)[0]
        return run.after_round(walkers, run.tuning, _AT_ONCE, True)

    def moves(self, density: Density, run: Run) -> Moves:
        """Fresh draws from the mixture; and steps part of the way to one, where those are seldom accepted."""
        from bayes_epi.sampling.pseudo_marginal import FreshDraws, LocalSteps

        estimate, proposal = partial(density.estimate, effort=run.tuning.effort), run.tuning.mixture.defensive()
        local = float(np.interp(run.tuning.acceptance, [0.05, 0.25], [0.8, 0.0]))
        stride = min(1.5 / math.sqrt(proposal.size), 0.7)
        return [(FreshDraws(proposal, estimate, _AT_ONCE), 1 - local), (LocalSteps(proposal, estimate, stride), local)]

    def block(self, run: Run) -> int:
        """Short, as a step may be costly and a run is saved only between blocks."""
        return _AT_ONCE * math.ceil(min(super().block(run), max(FEWEST_STEPS, run.steps // 4)) / _AT_ONCE)

    def is_done(self, run: Run) -> bool:
        """Also if its estimates are plainly too poor, and the effort cannot be raised."""
        return run.tuning.effort == run.tuning.most_effort if run.is_unreliable else run.is_mixed

    def revised(self, density: Density, run: Run) -> Run | None:
        """Back to warm-up with twice the effort, if the walkers stick or the estimates fail."""
        if not run.is_unreliable:
            return None
        effort = _nearest(density.target.efforts, 2 * run.tuning.effort)
        tuning = replace(run.tuning, effort=effort, is_learnt=False)
        return replace(run.without_draws(), tuning=tuning, is_warm=False)

    def best(self, target: Target, run: Run, point: Floats, height: float) -> Floats:
        """That of warm-up: the highest estimate marks only the luckiest point."""
        return run.best

    def _round(self, density: Density, run: Run) -> Run:
        """One round of importance sampling. Each ensemble's walkers are drawn from their own part of it."""
        target, tuning, (ensembles, size) = density.target, run.tuning, run.accepted.shape
        rng, proposal = run.settings.generator(2, tuning.rounds), tuning.mixture.defensive()
        random = np.random.RandomState(np.random.MT19937(rng.integers(2**63)))
        points = proposal.draw(ensembles * max(_round_size(target) // ensembles, size), random)
        heights, blobs = density.estimate(points, rng, tuning.effort)
        ratios = heights - proposal.assess(proposal.distances(points))[0]
        tuning = _learnt(density, tuning, points, ratios, rng)

        parts = np.arange(len(points)).reshape(ensembles, -1)
        chosen = np.array([part[_resampled(_weights(ratios[part]), size, rng)] for part in parts])
        walkers = Walkers(points[chosen], heights[chosen], np.hstack(random.get_state()[1:]), blobs[chosen])  # type: ignore[index]
        mixture, found = tuning.mixture, points[np.unique(chosen)]
        smoothed = mixture.assess(mixture.distances(found))[0] - target.constrain(found)[1]
        modes = Modes(mixture.moments[0][None], heights.max(keepdims=True), mixture.moments[1][None])
        return replace(run.after_round(walkers, tuning, 1, False), modes=modes, best=found[smoothed.argmax()])


def _learnt(density: Density, tuning: Tuning, points: Floats, ratios: Floats, rng: np.random.Generator) -> Tuning:
    """The mixture and the effort after a round that drew these points, with these log importance weights."""
    power, size = _flattening(ratios), density.target.size
    weights, acceptance = _weights(power * ratios), _acceptance(ratios)
    repeats, blobs = density.estimate(
        points[_resampled(weights, _POINTS, rng)].repeat(_REPEATS, axis=0), rng, tuning.effort
    )
    attainable = float(np.mean([_acceptance(each) for each in repeats.reshape(_POINTS, -1)]))
    noise = -math.sqrt(2) * special.ndtri(np.clip(attainable, 1e-4, 1) / 2)

    # While the weights are flattened, the noise matters only if it is what calls for that.
    effort, is_noisy = tuning.effort, power * noise > (_TOO_NOISY if power == 1 else 0.9 * _AIM)
    if power > _NEAR and np.mean(blobs[:, 0] > 0) > MAX_FAILED:
        effort = _nearest(density.target.efforts, _FASTEST_RISE * effort)
    elif is_noisy:
        effort = _nearest(density.target.efforts, effort * np.clip((power * noise / _AIM) ** 2, 1.5, _FASTEST_RISE))

    mixture, draws, ess = tuning.mixture, points[_resampled(weights, _FITTED_DRAWS, rng)], float(1 / (weights @ weights))
    is_good = power == 1 and acceptance > 0.6 * attainable
    if power > _NEAR and not is_good and len(mixture.weights) < min(_MOST_COMPONENTS, ess // (size * (size + 3))):
        mixture = mixture.grown(rng.choice(draws, 1))
    has_stalled = (power > _NEAR or is_noisy) and acceptance < 1.1 * tuning.acceptance
    is_learnt = effort == tuning.effort and (is_good or has_stalled or tuning.rounds >= _MOST_ROUNDS + size)
    import os

    if os.environ.get("DBG"):
        print(
            f"round {tuning.rounds} power {power:.2f} noise {noise:.2f} acc {acceptance:.2f} of {attainable:.2f} ess {ess:.0f} effort {effort} comps {len(mixture.weights)} fail {(blobs[:, 0] > 0).mean():.2f}",
            density.target.constrain(draws.mean(axis=0)[None])[0].round(2),
            flush=True,
        )
    tuning = replace(tuning, mixture=mixture.refitted(draws, ess, 8), acceptance=acceptance, effort=effort)
    return replace(tuning, rounds=tuning.rounds + 1, is_learnt=bool(is_learnt))


def _round_size(target: Target) -> int:
    return int(np.clip(128 * (target.size + 1), 384, 2048))


def _nearest(efforts: range, wanted: float) -> int:
    """The first effort that is at least the one wanted, or else the highest."""
    return efforts[min(max(math.ceil((wanted - efforts.start) / efforts.step), 0), len(efforts) - 1)]


def _weights(logs: Floats) -> Floats:
    """Weights that add up to 1, from their logs. They are equal if all are zero."""
    return special.softmax(logs) if logs.max() > -np.inf else np.full(len(logs), 1 / len(logs))


def _flattening(logs: Floats) -> float:
    """The highest power, up to 1, at which importance weights keep their `_LEAST_SHARE`."""
    power, least = 1.0, _LEAST_SHARE * np.count_nonzero(logs > -np.inf)
    while (weights := _weights(power * logs)) @ weights * least > 1:
        power *= 0.9
    return power


def _resampled(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Systematic resampling."""
    return np.minimum(weights.cumsum().searchsorted((np.arange(count) + rng.random()) / count), len(weights) - 1)


def _acceptance(logs: Floats) -> float:
    """How often a chain would accept independent proposals whose importance weights have these logs.

    That is the mean of the smaller of two weights, over the mean weight. For log-normal weights it is 2 Φ(−σ / √2).
    """
    falling = np.sort(_weights(logs))[::-1]
    return float(2 * falling @ np.arange(len(logs)) / (len(logs) - 1))
