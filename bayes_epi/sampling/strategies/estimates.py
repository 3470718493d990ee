"""For densities that can only be estimated: pseudo-marginal Metropolis–Hastings, with proposals from a mixture."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.errors import InputError
from bayes_epi.sampling.density import Density
from bayes_epi.sampling.ensembles import Moves, Walkers, step
from bayes_epi.sampling.importance import acceptance_rate, effective_size, flattening, log_normal_sd, resampled
from bayes_epi.sampling.run import Run
from bayes_epi.sampling.search import Modes
from bayes_epi.sampling.settings import MAX_FAILED, MAX_STUCK, Settings
from bayes_epi.sampling.strategies.base import FEWEST_STEPS, Strategy
from bayes_epi.sampling.target import Target
from bayes_epi.sampling.tuning import Tuning

_AIM, _TOO_NOISY = 1.0, 1.15
"""Standard deviations of a log estimate (Doucet, Pitt, Deligiannidis and Kohn, Biometrika 102, 295, 2015)."""
_FASTEST_RISE = 4
_POINTS, _REPEATS = 8, 10
"""At how many points a round measures the noise, and how often at each."""
_LEAST_SHARE, _NEAR = 0.1, 0.6
"""Importance weights are flattened until their effective sample size is this share of their number. If that leaves
them a power above the second, the mixture is near the posterior."""
_FITTED_DRAWS, _MOST_ROUNDS = 3000, 14
_AT_ONCE = 4
"""The steps whose proposals are estimated in one batch. The walkers settle for as many."""
_SLOW, _LAST_REVISION = 16, 600
"""The autocorrelation time, in steps, that calls for new proposals; and the steps of warm-up after which none does."""


class Estimates(Strategy):
    """Each walker keeps the estimate with which it was accepted, so the draws are from the exact density.

    No search can climb a noisy density. Warm-up is by importance sampling instead: each round draws from the mixture,
    refits it to the weighted draws, and raises the effort of an estimate until its noise is small enough. If the
    walkers then prove slow, both are tuned again on their draws, which are dropped.

    After Andrieu, Doucet and Holenstein, J. R. Stat. Soc. B 72, 269 (2010).
    """

    name = "estimates"
    defaults: ClassVar[Mapping[str, int]] = {"walkers": 32}
    takes_estimates = True

    def search(self, density: Density, settings: Settings) -> Modes:
        """No maximum, but the spread of the better starting points."""
        rng, target = settings.generator(0), density.target
        points = target.starts(rng, _round_size(target))
        heights = density.estimate(points, rng, target.efforts[0])[0]
        if (usable := np.count_nonzero(heights > -np.inf)) < 2:
            raise InputError(
                f"Hardly any of {len(points):,} starting points had any probability. Check that the priors and fixed "
                "values do not contradict each other or the data."
            )
        best = np.argsort(-heights)[: min(len(points) // 5, usable)]
        covariance = 1.5 * np.cov(points[best].T).reshape(target.size, -1) + 0.01 * np.eye(target.size)
        return Modes(points[best].mean(axis=0)[None], heights[best[:1]], covariance[None])

    def start(self, target: Target, run: Run) -> Run:
        tuning = replace(run.tuning, acceptance=0.0, effort=target.efforts[0], most_effort=target.efforts[-1])
        return replace(_round(Density(target), replace(run, tuning=tuning)), warmup_steps=run.warmup_steps)

    def warm_up(self, density: Density, run: Run) -> Run:
        if not run.tuning.is_learnt:
            return _round(density, run)
        return run.after_round(
            step(density, run.walkers, self.moves(density, run), _AT_ONCE)[0], run.tuning, _AT_ONCE, True
        )

    def moves(self, density: Density, run: Run) -> Moves:
        """Fresh draws from the mixture; and steps part of the way to one, where those do badly."""
        from bayes_epi.sampling.pseudo_marginal import FreshDraws, LocalSteps

        estimate, proposal = partial(density.estimate, effort=run.tuning.effort), run.tuning.mixture.defensive()
        local = float(np.interp(run.tuning.acceptance, [0.01, 0.1, 0.25], [0.8, 0.4, 0.0]))
        stride = min(1.5 / math.sqrt(proposal.size), 0.7)
        return [(FreshDraws(proposal, estimate, _AT_ONCE), 1 - local), (LocalSteps(proposal, estimate, stride), local)]

    def block(self, run: Run) -> int:
        """Short, as a step may be costly and a run is saved only between blocks."""
        return _AT_ONCE * math.ceil(min(super().block(run), max(FEWEST_STEPS, run.steps // 4)) / _AT_ONCE)

    def is_done(self, run: Run) -> bool:
        """Also if its estimates are too poor, and the effort cannot be raised."""
        return run.tuning.effort == run.tuning.most_effort if run.is_unreliable else run.is_mixed

    def revised(self, density: Density, run: Run) -> Run | None:
        """A run whose walkers stick or are slow, tuned again. Each try lasts as long as all before it together."""
        if not run.steps:
            return None
        ess = float(np.nan_to_num(run.diagnostics[0], nan=1.0).min())
        time = run.steps * run.accepted.size / ess
        is_slow = time > _SLOW and 2 * ess < run.settings.ess and run.warmup_steps <= min(run.steps, _LAST_REVISION)
        if not (is_slow or run.is_unreliable):
            return None

        target, tuning, rng = density.target, run.tuning, run.settings.generator(2, run.tuning.rounds)
        rows = rng.permutation(run.log_prob.size)[:_FITTED_DRAWS]
        points = target.unconstrain(run.draws.reshape(-1, target.size)[rows])
        heights = run.log_prob.ravel()[rows] + target.constrain(points)[1]
        points, heights = points[np.isfinite(heights)], heights[np.isfinite(heights)]
        # The noise differs from place to place, and it is where it is greatest that walkers stick.
        rates = _probed(density, points[: 4 * _POINTS], tuning.effort, rng)[0]
        noise = max(log_normal_sd(np.quantile(rates, 0.25)), math.sqrt(2) * (run.stuck_share > MAX_STUCK))
        tuning = _with_effort(target.efforts, tuning, noise, run.failed_share)
        effort = tuning.effort
        mixture = tuning.mixture.grown_for(points, heights, ess, rng).refitted(points, ess, 12)
        tuning = replace(tuning, mixture=mixture, acceptance=2 / time, rounds=tuning.rounds + 1)
        walkers = run.walkers
        if effort != run.tuning.effort:
            log_prob, blobs = density.estimate(walkers.coords.reshape(-1, target.size), rng, effort)
            walkers = replace(
                walkers, log_prob=log_prob.reshape(run.accepted.shape), blobs=blobs.reshape(walkers.blobs.shape)
            )
        return _retuned(target, run.without_draws(), walkers, tuning)

    def best(self, target: Target, run: Run, point: Floats, height: float) -> Floats:
        """That of warm-up: the highest estimate marks only the luckiest point."""
        return run.best


def _round(density: Density, run: Run) -> Run:
    """One round of importance sampling. Each ensemble's walkers are drawn from their own part of it."""
    target, tuning, (ensembles, size) = density.target, run.tuning, run.accepted.shape
    rng, proposal = run.settings.generator(2, tuning.rounds), tuning.mixture.defensive()
    random = np.random.RandomState(np.random.MT19937(rng.integers(2**63)))
    points = proposal.draw(ensembles * max(_round_size(target) // ensembles, size), random)
    heights, blobs = density.estimate(points, rng, tuning.effort)
    ratios = heights - proposal.assess(proposal.distances(points))[0]
    parts = np.arange(len(points)).reshape(ensembles, -1)
    chosen = np.array([part[resampled(ratios[part], size, rng)] for part in parts])
    state = np.hstack(random.get_state()[1:])  # type: ignore[index]
    walkers = Walkers(points[chosen], heights[chosen], state, blobs[chosen])
    return _retuned(target, run, walkers, _learnt(density, tuning, points, ratios, rng))


def _learnt(density: Density, tuning: Tuning, points: Floats, ratios: Floats, rng: np.random.Generator) -> Tuning:
    """The mixture and the effort after a round that drew these points, with these log importance weights."""
    power, acceptance = flattening(ratios, _LEAST_SHARE), acceptance_rate(ratios)
    rates, failed = _probed(density, points[resampled(power * ratios, _POINTS, rng)], tuning.effort, rng)
    # Far from the posterior the noise is greater, and matters less.
    is_near = power > _NEAR or acceptance > 0.15 * rates.mean() or tuning.rounds > 2 + density.target.size
    noise, before = log_normal_sd(rates.mean()), tuning.effort
    tuning = _with_effort(density.target.efforts, tuning, noise, failed) if is_near else tuning

    chosen, ess = resampled(power * ratios, _FITTED_DRAWS, rng), effective_size(power * ratios)
    mixture, is_good = tuning.mixture, power == 1 and acceptance > 0.6 * rates.mean()
    if power > _NEAR and not is_good and len(mixture.weights) < ess // (mixture.size * (mixture.size + 3)):
        mixture = mixture.grown(points[rng.choice(chosen, 1)])
    has_stalled = is_near and acceptance < 1.1 * tuning.acceptance
    is_learnt = tuning.effort == before and (is_good or has_stalled or tuning.rounds >= _MOST_ROUNDS + mixture.size)
    tuning = replace(tuning, mixture=mixture.refitted(points[chosen], ess, 8), acceptance=acceptance)
    return replace(tuning, rounds=tuning.rounds + 1, is_learnt=bool(is_learnt))


def _retuned(target: Target, run: Run, walkers: Walkers, tuning: Tuning) -> Run:
    """A run in warm-up, whose mode is its mixture's mean, and whose best point is where the mixture is highest."""
    mixture, (mean, covariance) = tuning.mixture, tuning.mixture.moments
    points = walkers.coords.reshape(-1, target.size)
    heights = mixture.assess(mixture.distances(points))[0] - target.constrain(points)[1]
    modes = Modes(mean[None], walkers.log_prob.max()[None], covariance[None])
    return replace(run.after_round(walkers, tuning, 1, False), modes=modes, best=points[heights.argmax()])


def _probed(density: Density, points: Floats, effort: int, rng: np.random.Generator) -> tuple[Floats, float]:
    """The acceptance rate that the noise alone allows at each point, and the share of the estimates that failed."""
    heights, blobs = density.estimate(points.repeat(_REPEATS, axis=0), rng, effort)
    return np.array([acceptance_rate(each) for each in heights.reshape(len(points), -1)]), float(
        np.mean(blobs[:, 0] > 0)
    )


def _round_size(target: Target) -> int:
    return int(np.clip(64 * target.size * (target.size + 1), 384, 2048))


def _with_effort(efforts: range, tuning: Tuning, noise: float, failed: float) -> Tuning:
    """With the effort raised as far as this noise, and this share of failed estimates, call for.

    It is raised no further once it is plain that no effort would do.
    """
    factor = max((noise / _AIM) ** 2, 1.5) if noise > _TOO_NOISY else 1
    is_hopeless = factor * tuning.effort > 2 * efforts[-1] or (factor == 1 and failed > MAX_FAILED)
    if is_hopeless and tuning.effort >= _FASTEST_RISE**2 * efforts[0]:
        return replace(tuning, most_effort=tuning.effort)
    wanted = tuning.effort * (_FASTEST_RISE if failed > MAX_FAILED else min(factor, _FASTEST_RISE))
    return replace(tuning, effort=next((x for x in efforts if x >= min(wanted, tuning.most_effort)), efforts[-1]))
