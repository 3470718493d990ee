"""A run, as a value that advances one block of steps at a time. Any block's end can be saved and resumed."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayes_epi.core import clock
from bayes_epi.core.arrays import Floats
from bayes_epi.sampling.diagnostics import diagnose, tail_ess
from bayes_epi.sampling.ensembles import Moves, Walkers, scatter, step
from bayes_epi.sampling.funnel import Conditional, Funnel
from bayes_epi.sampling.funnel_warmup import FUNNEL_ROUNDS, first_funnel, is_retuned, refitted, retuned, settled
from bayes_epi.sampling.mixture import Mixture
from bayes_epi.sampling.search import Leading, Modes, climb, find_modes, modes_from
from bayes_epi.sampling.settings import MAX_DIVERGENT, MAX_RHAT, TAIL_ESS, Settings
from bayes_epi.sampling.target import Tally, Target
from bayes_epi.sampling.warmup import Tuning, warm_up

_FEWEST_STEPS = 24
_FAR_RHAT, _SLOW_STEPS = 1.03, 100
"""A run is far from mixed above this R-hat, or if its pace would take more than so many steps."""
_JITTER = 0.01
_LONGEST_BLOCK = 128
_LONGEST_TRAJECTORY = 5
_MOST_DRAWS = 400_000
"""How many a run of a given length keeps."""
_SHORTEST_LEAP = 0.03
"""The leapfrog step below which divergences are no longer met by a shorter one."""
_OVERTOPPING = 5.0
_ROUNDING = 1e-12
"""How far a walker that stays put may be shifted by a transport map and its inverse."""
_TEXTBOOK_BLOCK = 500
_TEXTBOOK_WARMUP = 0.1
"""The share of a textbook run's steps that is dropped."""


@dataclass(frozen=True, eq=False)
class Run:
    """All that a run has come to.

    Attributes:
        modes: The maxima that the search found.
        tuning: The proposals, frozen once warm-up is over.
        walkers: Where the ensembles stand.
        best: The highest point found, in unconstrained coordinates, of the density in the target's own units.
        draws: Draws after warm-up in the target's own units, by (step, ensemble, walker, parameter).
        log_prob: Their log density in those units.
        accepted: How often each walker has moved since warm-up.
        is_warm: Whether warm-up is over. Any draws before then are `provisional`.
        warmup_steps: The steps that it took.
        steps: The steps since, of which every `thin`-th is kept.
        funnel: For a target with hyperparameters, the coordinates of `walkers` and `tuning`.
        evaluations: How many points the density was asked for.
        failures: How many of them it could not compute.
        divergences: How many trajectories have diverged since warm-up.
        tail_target: The tail effective sample size to reach, unless the settings ask for less in the bulk.
    """

    settings: Settings
    modes: Modes
    tuning: Tuning
    walkers: Walkers
    best: Floats
    draws: Floats
    log_prob: Floats
    accepted: Floats
    is_warm: bool = False
    warmup_steps: int = 0
    steps: int = 0
    thin: int = 1
    evaluations: int = 0
    failures: int = 0
    funnel: Funnel = field(default_factory=Funnel)
    divergences: int = 0
    tail_target: int = TAIL_ESS

    @cached_property
    def diagnostics(self) -> tuple[Floats, Floats]:
        """Each parameter's bulk effective sample size and R-hat; NaN while there are too few draws."""
        return diagnose(self.draws)

    @cached_property
    def tail_ess(self) -> Floats:
        """Each parameter's tail effective sample size; 0 while there are too few draws."""
        return np.nan_to_num(tail_ess(self.draws))

    @property
    def is_searched(self) -> bool:
        """Whether the search came to its end. If not, the walkers only mark the best point so far."""
        return not np.isnan(self.walkers.log_prob).all()

    @property
    def tail_ess_needed(self) -> int:
        """The target for that."""
        return min(self.tail_target, self.settings.ess)

    @property
    def divergent_share(self) -> float:
        """The share of the trajectories since warm-up that diverged."""
        return self.divergences / max(self.steps * self.accepted.size, 1)

    @property
    def is_mixed(self) -> bool:
        """Whether warm-up is over, and every parameter meets the targets for bulk and tail ESS and for R-hat."""
        ess, rhat = self.diagnostics
        in_bulk = self.is_warm and (ess >= self.settings.ess).all() and (rhat <= MAX_RHAT).all()
        return bool(in_bulk and (self.tail_ess >= self.tail_ess_needed).all())

    @property
    def converged(self) -> bool:
        """Whether it has mixed, with few enough divergent trajectories."""
        return self.is_mixed and self.divergent_share <= MAX_DIVERGENT


def begin(target: Target, settings: Settings) -> Run:
    """Search for the maxima, and scatter the walkers around them."""
    settings.check_size(target.size)
    density = Leading(Conditional(target))
    keep_memory()
    with np.errstate(all="ignore"):
        try:
            return _around(density, settings, find_modes(density, _generator(settings, 0)))
        except clock.OutOfTime:
            with clock.until(math.inf):
                return _unsearched(density, settings)


def _unsearched(density: Leading, settings: Settings) -> Run:
    """What stands in for a run whose search was cut short: walkers close around the best point so far."""
    rng, shape = _generator(settings, 1), (settings.ensembles, settings.walkers, density.target.size)
    point, height = density.leader(rng)
    modes = Modes(point[None], np.array([height]), _JITTER**2 * np.eye(len(point))[None])
    random = np.hstack(np.random.RandomState(0).get_state()[1:])  # type: ignore[index]
    walkers = Walkers(rng.normal(point, _JITTER, shape), np.full(shape[:2], np.nan), random)
    draws, log_prob = np.empty((0, *shape)), np.empty((0, *shape[:2]))
    return Run(settings, modes, Tuning.from_modes(modes), walkers, point, draws, log_prob, np.zeros(shape[:2]))


def _around(density: Tally, settings: Settings, modes: Modes) -> Run:
    tuning = Tuning.from_modes(modes)
    target, cloud, funnel = density.target, tuning.mixture, Funnel()
    if settings.sampler == "textbook":
        cloud = Mixture.around(modes.points[:1], 0.01 * modes.covariances[:1], np.ones(1))
    elif isinstance(target, Conditional) and target.hyperparameters:
        modes = Modes(modes.points[:1], modes.heights[:1], modes.covariances[:1])
        funnel, tuning = first_funnel(target.target, modes.points[0])
        cloud = tuning.mixture
    seed = np.random.SeedSequence(settings.seed, spawn_key=(1,))
    walkers = scatter(Tally(funnel.over(target)), cloud, seed, (settings.ensembles, settings.walkers))
    best = _highest(density.target, modes.points)
    draws, log_prob = np.empty((0, *walkers.coords.shape)), np.empty((0, *walkers.log_prob.shape))
    # Failures among the search's wild starting points say nothing of the posterior, so they are not counted.
    return Run(settings, modes, tuning, walkers, best, draws, log_prob, np.zeros_like(walkers.log_prob), funnel=funnel)


def is_finished(run: Run) -> bool:
    """Whether the run has met its targets or used up its steps, or more steps could not mend its divergences."""
    if run.settings.steps is not None:
        return run.is_warm and _steps_left(run) <= 0
    return run.is_warm and (_steps_left(run) <= 0 or (run.is_mixed and not _needs_shorter_leaps(run)))


def advance(target: Target, run: Run) -> Run:
    """The run after one more block of steps. Provisional draws are dropped, and an unfinished search is made again."""
    if not run.is_searched:
        return begin(target, run.settings)
    density = Tally(run.funnel.over(target))
    with np.errstate(all="ignore"):
        if not run.is_warm and is_retuned(run.tuning):
            run = _retune(density, _without_draws(run))
        elif not run.is_warm:
            run = _warm_up(target, density, _without_draws(run))
        elif _needs_retuning(run):
            run = _retune(density, replace(_without_draws(run), warmup_steps=run.warmup_steps + run.steps))
        elif restarted := _restarted(target, run):
            run = restarted
        elif _needs_shorter_leaps(run):
            tuning = replace(run.tuning, step=0.7 * run.tuning.step)
            run = replace(_without_draws(run), tuning=tuning, warmup_steps=run.warmup_steps + run.steps)
        else:
            run = _sample(density, run if run.steps else _without_draws(run), _block(run))
    return replace(run, evaluations=run.evaluations + density.evaluations, failures=run.failures + density.failures)


def provisional(target: Target, run: Run) -> Run:
    """A run that has no draws yet, with the walkers' present places as draws. That costs no evaluation."""
    coords = run.walkers.coords
    with np.errstate(all="ignore"):
        draws, log_jacobian = run.funnel.over(target).constrain(coords.reshape(-1, target.size))
    log_prob = run.walkers.log_prob - log_jacobian.reshape(coords.shape[:2])
    return replace(_without_draws(run), draws=draws.reshape(1, *coords.shape), log_prob=log_prob[None])


def _without_draws(run: Run) -> Run:
    accepted = np.zeros_like(run.accepted)
    return replace(
        run, draws=run.draws[:0], log_prob=run.log_prob[:0], accepted=accepted, steps=0, thin=1, divergences=0
    )


def _needs_shorter_leaps(run: Run) -> bool:
    return run.settings.steps is None and run.divergent_share > MAX_DIVERGENT and run.tuning.step > _SHORTEST_LEAP


def _needs_retuning(run: Run) -> bool:
    """Whether a funnel's run is still far from mixed, and has not had a second warm-up."""
    if not run.funnel or run.settings.steps is not None or is_retuned(run.tuning) or run.steps < 2 * _FEWEST_STEPS:
        return False
    return bool(
        run.diagnostics[1].max() > _FAR_RHAT or run.diagnostics[0].min() < run.settings.ess * run.steps / _SLOW_STEPS
    )


def _retune(density: Tally, run: Run) -> Run:
    walkers, tuning, steps, is_warm = retuned(density, run.walkers, run.tuning)
    return replace(run, walkers=walkers, tuning=tuning, warmup_steps=run.warmup_steps + steps, is_warm=is_warm)


def _restarted(target: Target, run: Run) -> Run | None:
    """A fresh start, if a slow run's walkers have strayed onto a peak that is far above any that the search found."""
    if run.settings.steps is not None or run.steps < _LONGEST_BLOCK or target.hyperparameters:
        return None
    density, heights = Tally(target), run.walkers.log_prob.ravel()
    leader = run.walkers.coords.reshape(len(heights), -1)[[heights.argmax()]]
    if climb(density, leader, tolerance=0.1, most=20)[1][0] < run.modes.heights[0] + _OVERTOPPING:
        return None
    fresh = _around(density, run.settings, modes_from(density, np.vstack([leader, run.modes.points])))
    return replace(fresh, warmup_steps=run.warmup_steps + run.steps, evaluations=run.evaluations, failures=run.failures)


def keep_memory() -> None:
    """Free one large block, never touched. Some allocators then keep smaller ones, and spare each step page faults."""
    np.empty(30 * 2**20, dtype=np.uint8)


def _generator(settings: Settings, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(settings.seed, spawn_key=key))


def _moves(density: Tally, run: Run) -> Moves:
    from emcee.moves import StretchMove

    from bayes_epi.sampling.moves import EachEnsemble

    if run.settings.sampler == "textbook":
        return [(EachEnsemble(StretchMove(), run.settings.ensembles), 1.0)]
    return list(run.tuning.moves(density, run.settings.ensembles, _trajectory_length(run)))


def _trajectory_length(run: Run) -> int:
    """In a funnel, trajectories grow while the run lasts: what is slow there is a long way across a heavy tail."""
    if is_retuned(run.tuning):
        return _LONGEST_TRAJECTORY
    return min(1 + run.steps // _FEWEST_STEPS, _LONGEST_TRAJECTORY) if run.funnel else 1


def _warm_up(target: Target, density: Tally, run: Run) -> Run:
    if run.settings.sampler == "textbook":
        left = math.ceil(_TEXTBOOK_WARMUP * (run.settings.steps or 0)) - run.warmup_steps
        steps, tuning = min(left, _TEXTBOOK_BLOCK), run.tuning
        walkers, is_warm = step(density, run.walkers, _moves(density, run), steps)[0], steps == left
    else:
        rng = _generator(run.settings, 2, run.tuning.rounds)
        walkers, tuning, steps, is_warm = warm_up(density, run.walkers, run.tuning, rng)
        if run.funnel and tuning.rounds <= FUNNEL_ROUNDS:
            funnel, walkers, tuning = refitted(target, run.funnel, walkers, tuning)
            run, is_warm = replace(run, funnel=funnel, best=_highest(target, funnel.centre[None])), False
        elif run.funnel:
            tuning, is_warm = settled(tuning, is_warm)
    return replace(run, walkers=walkers, tuning=tuning, warmup_steps=run.warmup_steps + steps, is_warm=is_warm)


def _steps_left(run: Run) -> int:
    settings = run.settings
    return (settings.steps or settings.max_steps) - run.steps - run.warmup_steps * (settings.sampler == "textbook")


def _block(run: Run) -> int:
    """How many steps to take before the next look: as many as the targets seem to need."""
    settings = run.settings
    if run.funnel:
        return min(_steps_left(run), _FEWEST_STEPS // (2 if run.steps else 1))
    if settings.steps is not None:
        return min(_steps_left(run), _TEXTBOOK_BLOCK if settings.sampler == "textbook" else _LONGEST_BLOCK)
    if run.steps:
        needed = run.steps * (1.05 * settings.ess / np.nan_to_num(run.diagnostics[0], nan=1.0).min() - 1)
        needed = max(needed, run.steps / 8, 4 * run.thin)
    else:
        acceptance = max(run.tuning.acceptance, 0.3)
        needed = max(0.95 * settings.ess * (2 / acceptance - 1) / run.accepted.size, _FEWEST_STEPS)
    return min(2 * math.ceil(needed / 2), _LONGEST_BLOCK, _steps_left(run))


def _sample(density: Tally, run: Run, steps: int) -> Run:
    from bayes_epi.sampling.moves import CountingMove

    moves = _moves(density, run)
    walkers, coords, log_prob = step(density, run.walkers, moves, steps, run.tuning.transport)
    moved = np.abs(np.diff(coords[..., 0], axis=0, prepend=run.walkers.coords[None, ..., 0])) > _ROUNDING
    kept = slice((-run.steps - 1) % run.thin, None, run.thin)
    points = coords[kept].reshape(-1, coords.shape[-1])
    draws, log_jacobian = density.target.constrain(points)
    heights = log_prob[kept].ravel() - log_jacobian

    best = run.best
    if len(heights) and not run.funnel and heights.max() > density.target.log_density(best[None], True)[0]:
        best = _highest(density.target, points[[heights.argmax()]])
    draws = np.concatenate([run.draws, draws.reshape(coords[kept].shape)])
    heights, thin = np.concatenate([run.log_prob, heights.reshape(log_prob[kept].shape)]), run.thin
    while len(draws) > _most_rows(run):
        draws, heights, thin = draws[1::2].copy(), heights[1::2].copy(), 2 * thin
    accepted = run.accepted + moved.sum(axis=0)
    return replace(
        run,
        walkers=walkers,
        best=best,
        draws=draws,
        log_prob=heights,
        accepted=accepted,
        steps=run.steps + steps,
        thin=thin,
        divergences=run.divergences + sum(move.diverged for move, _ in moves if isinstance(move, CountingMove)),
        tail_target=TAIL_ESS,
    )


def _most_rows(run: Run) -> int:
    """How many steps are kept before every second is dropped. Slow mixing then costs time, but not space."""
    draws = _MOST_DRAWS if run.settings.steps is not None else 8 * run.settings.ess
    return max(draws // run.accepted.size, 64)


def _highest(target: Target, starts: Floats) -> Floats:
    points, heights, _ = climb(Tally(Conditional(target), own_units=True), starts, tolerance=1e-4)
    return points[heights.argmax()]
