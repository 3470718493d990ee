"""A run, as a value. It can be saved at the end of any block of steps, and resumed to the same draws."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.sampling.diagnostics import diagnose, tail_ess
from bayes_epi.sampling.ensembles import Walkers
from bayes_epi.sampling.funnel import Funnel
from bayes_epi.sampling.search import Modes
from bayes_epi.sampling.settings import MAX_DIVERGENT, MAX_FAILED, MAX_RHAT, MAX_STUCK, STICKY_STEPS, TAIL_ESS, Settings
from bayes_epi.sampling.tuning import Tuning


@dataclass(frozen=True, eq=False)
class Run:
    """The whole state of a run.

    Attributes:
        strategy: The name of its warm-up and moves.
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
        from_earlier: Whether it was begun with an earlier run's draws, which then shorten its warm-up.
        blobs: Where the density is estimated, what came with each draw's estimate, by (step, ensemble, walker, blob).
    """

    settings: Settings
    strategy: str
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
    from_earlier: bool = False
    blobs: Floats | None = None

    @classmethod
    def at(cls, modes: Modes, settings: Settings, strategy: str) -> Self:
        """A run that knows only its modes. Until a strategy starts it, walkers with no density mark the highest."""
        top, shape = modes.points[0], (settings.ensembles, settings.walkers, len(modes.points[0]))
        walkers = Walkers(settings.generator(1).normal(top, 0.01, shape), np.full(shape[:2], np.nan))
        draws, log_prob = np.empty((0, *shape)), np.empty((0, *shape[:2]))
        return cls(
            settings, strategy, modes, Tuning(modes.mixture()), walkers, top, draws, log_prob, np.zeros(shape[:2])
        )

    def after_round(self, walkers: Walkers, tuning: Tuning, steps: int, is_warm: bool) -> Self:
        """The run after a round of warm-up that took so many steps."""
        return replace(self, walkers=walkers, tuning=tuning, warmup_steps=self.warmup_steps + steps, is_warm=is_warm)

    def without_draws(self) -> Self:
        """The run with its draws dropped, and the steps that made them counted as warm-up."""
        emptied = replace(self, draws=self.draws[:0], log_prob=self.log_prob[:0], accepted=0 * self.accepted)
        warmup_steps = self.warmup_steps + self.is_warm * self.steps
        return replace(emptied, warmup_steps=warmup_steps, steps=0, thin=1, divergences=0, blobs=None)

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
        """The tail effective sample size that every parameter must reach."""
        return min(self.tail_target, self.settings.ess)

    @property
    def divergent_share(self) -> float:
        """The share of the trajectories since warm-up that diverged."""
        return self.divergences / max(self.steps * self.accepted.size, 1)

    @cached_property
    def stuck_share(self) -> float:
        """If the density is estimated, the share of draws from walkers that stood still for `STICKY_STEPS`."""
        if self.blobs is None or not len(self.draws):
            return 0.0
        moved = np.diff(self.draws[..., 0].reshape(len(self.draws), -1).T, prepend=np.nan) != 0
        stays = np.diff(np.flatnonzero(moved), append=moved.size)
        return float(stays[stays * self.thin >= STICKY_STEPS].sum() / moved.size)

    @property
    def failed_share(self) -> float:
        """The share of draws whose estimate cannot be relied on."""
        return 0.0 if self.blobs is None or not self.blobs.size else float(np.mean(self.blobs[..., 0] > 0))

    @property
    def is_unreliable(self) -> bool:
        """Whether its walkers stick, or most of their estimates cannot be relied on."""
        return self.stuck_share > MAX_STUCK or self.failed_share > MAX_FAILED

    @property
    def is_mixed(self) -> bool:
        """Whether warm-up is over, and every parameter meets the targets for bulk and tail ESS and for R-hat."""
        ess, rhat = self.diagnostics
        in_bulk = self.is_warm and (ess >= self.settings.ess).all() and (rhat <= MAX_RHAT).all()
        return bool(in_bulk and (self.tail_ess >= self.tail_ess_needed).all())

    @property
    def converged(self) -> bool:
        """Whether it has mixed, with few enough divergent trajectories, and on estimates that can be relied on."""
        return self.is_mixed and self.divergent_share <= MAX_DIVERGENT and not self.is_unreliable
