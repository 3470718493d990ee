"""Begin a run and advance it, one block of steps at a time. Whatever differs among strategies is asked of the run's."""

import math
from dataclasses import replace

import numpy as np

from bayes_epi.core import clock
from bayes_epi.core.arrays import Floats
from bayes_epi.sampling.density import Density
from bayes_epi.sampling.earlier import Earlier
from bayes_epi.sampling.ensembles import step
from bayes_epi.sampling.run import Run
from bayes_epi.sampling.search import BestSoFar
from bayes_epi.sampling.settings import TAIL_ESS, Settings
from bayes_epi.sampling.strategies import STRATEGIES, choose
from bayes_epi.sampling.strategies.base import Strategy
from bayes_epi.sampling.target import Target

_MOST_DRAWS = 400_000
"""How many a run of a given length keeps."""
_ROUNDING = 1e-12
"""How far a walker that stays put may be shifted by a transport map and its inverse."""


@np.errstate(all="ignore")
def begin(target: Target, settings: Settings, earlier: Earlier | None = None) -> Run:
    """Choose a strategy, search for the maxima, and scatter the walkers around them, helped by any earlier run.

    If time runs out first, the run is not `is_searched`, and has to be begun again.
    Failures among the search's wild starting points say nothing of the posterior, so its evaluations are not counted.
    """
    strategy, density = choose(settings.sampler, target), BestSoFar(target)
    strategy.check(settings, target.size)
    keep_memory()
    try:
        run = Run.at(strategy.search(density, settings), settings, strategy.name)
        # Walkers that begin with the wrong shape at one of several modes leave it, and are slow to come back.
        if earlier and len(earlier.scores) > 2 * target.size and len(run.modes.points) == 1:
            return strategy.start_from(target, replace(run, from_earlier=True), earlier)
        return strategy.start(target, run)
    except clock.OutOfTime:
        with clock.until(math.inf):
            return Run.at(density.as_mode(settings.generator(0)), settings, strategy.name)


def is_finished(run: Run) -> bool:
    """Whether the run has used up its steps, or has no fixed length and would gain nothing from more."""
    strategy = STRATEGIES[run.strategy]
    return run.is_warm and (strategy.steps_left(run) <= 0 or (run.settings.steps is None and strategy.is_done(run)))


@np.errstate(all="ignore")
def advance(target: Target, run: Run) -> Run:
    """The run after one more block of steps, if it `is_searched`. Any provisional draws are dropped."""
    strategy, density = STRATEGIES[run.strategy], Density(target, run.funnel)
    if not run.is_warm:
        run = strategy.warm_up(density, run.without_draws())
    elif run.settings.steps is None and (revised := strategy.revised(density, run)):
        run = revised
    else:
        run = _sample(strategy, density, run if run.steps else run.without_draws())
    return replace(run, evaluations=run.evaluations + density.evaluations, failures=run.failures + density.failures)


@np.errstate(all="ignore")
def provisional(target: Target, run: Run) -> Run:
    """A run that has no draws yet, with the walkers' present places as draws. That costs no evaluation."""
    draws, log_prob = _in_own_units(target, run, run.walkers.coords[None], run.walkers.log_prob[None])
    blobs = run.walkers.blobs[None] if run.walkers.blobs.size else None
    return replace(run.without_draws(), draws=draws, log_prob=log_prob, blobs=blobs)


def keep_memory() -> None:
    """Free one large block, never touched. Some allocators then keep smaller ones, and spare each step page faults."""
    np.empty(30 * 2**20, dtype=np.uint8)


def _sample(strategy: Strategy, density: Density, run: Run) -> Run:
    moves, steps = strategy.moves(density, run), min(strategy.block(run), strategy.steps_left(run))
    found: list[Floats] = []
    walkers, coords, log_prob = step(density, run.walkers, moves, steps, run.tuning.transport, blobs=found)
    moved = np.abs(np.diff(coords[..., 0], axis=0, prepend=run.walkers.coords[None, ..., 0])) > _ROUNDING
    kept, best, thin = slice((-run.steps - 1) % run.thin, None, run.thin), run.best, run.thin
    draws, log_prob = _in_own_units(density.target, run, coords[kept], log_prob[kept])
    if len(draws):
        top = np.unravel_index(log_prob.argmax(), log_prob.shape)
        best = strategy.best(density.target, run, coords[kept][top], log_prob.max())

    # Past so many draws every second step is dropped. Slow mixing then costs time, but not space.
    draws, log_prob = np.concatenate([run.draws, draws]), np.concatenate([run.log_prob, log_prob])
    blobs = [*(() if run.blobs is None else run.blobs), *found[kept]]
    most = 8 * run.settings.ess if run.settings.steps is None else _MOST_DRAWS
    while len(draws) > max(most // run.accepted.size, 64):
        draws, log_prob, blobs, thin = draws[1::2].copy(), log_prob[1::2].copy(), blobs[1::2], 2 * thin
    return replace(
        run,
        walkers=walkers,
        best=best,
        draws=draws,
        log_prob=log_prob,
        blobs=np.array(blobs) if blobs else None,
        accepted=run.accepted + moved.sum(axis=0),
        steps=run.steps + steps,
        thin=thin,
        divergences=run.divergences + sum(getattr(move, "diverged", 0) for move, _ in moves),
        tail_target=TAIL_ESS,
    )


def _in_own_units(target: Target, run: Run, coords: Floats, log_prob: Floats) -> tuple[Floats, Floats]:
    """The walkers' positions and log densities, in the target's own units."""
    points, outer = run.funnel.forward(coords.reshape(-1, target.size))
    draws, inner = target.constrain(points)
    return draws.reshape(coords.shape), log_prob - (inner + outer).reshape(log_prob.shape)
