"""What the run loop asks of a way to sample, with the answers that most ways share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.sampling.density import Density
from bayes_epi.sampling.earlier import Earlier
from bayes_epi.sampling.ensembles import Moves, Walkers
from bayes_epi.sampling.mixture import Mixture
from bayes_epi.sampling.run import Run
from bayes_epi.sampling.search import Modes, climb, find_modes, highest, modes_from
from bayes_epi.sampling.settings import Settings
from bayes_epi.sampling.target import Target

FEWEST_STEPS, _LONGEST_BLOCK = 24, 128
_RESTART_GAIN = 5.0
"""How far above the best known mode, in log density, a walker's peak must be for the run to start again."""


class Strategy(ABC):
    """A warm-up with its emcee moves. It holds no state: all that it learns is in the `Run`, and so can be saved.

    Attributes:
        name: What a run and its chain file call it.
        sampler: The user's choice of sampler under which it is offered.
        defaults: Its settings, where they are not those of `Settings`.
        takes_estimates: Whether it is for densities that can only be estimated. No other will do for those.
    """

    name: ClassVar[str]
    sampler: ClassVar[str] = "tuned"
    defaults: ClassVar[Mapping[str, int]] = {}
    takes_estimates: ClassVar[bool] = False

    def suits(self, target: Target) -> bool:
        """Whether it can sample this target."""
        return True

    def check(self, settings: Settings, parameters: int) -> None:
        """Refuse, before any work, settings that do not suit so many parameters."""
        settings.check_size(parameters)

    def search(self, density: Density, settings: Settings) -> Modes:
        """The maxima about which the walkers are to start."""
        return find_modes(density, settings.generator(0))

    def start(self, target: Target, run: Run) -> Run:
        """A run whose modes are found, with its walkers placed."""
        return scattered(target, run, run.tuning.mixture)

    def start_from(self, target: Target, run: Run, earlier: Earlier) -> Run:
        """The same with the help of an earlier run, which it need not use.

        No walker may be a copy of an earlier draw: the ensembles must start as independent as they do in `start`.
        """
        return self.afresh(target, run)

    def afresh(self, target: Target, run: Run) -> Run:
        """The run started again from its modes, with nothing kept but the count of its work."""
        fresh, steps = self.start(target, Run.at(run.modes, run.settings, self.name)), run.warmup_steps + run.steps
        return replace(fresh, warmup_steps=steps, evaluations=run.evaluations, failures=run.failures)

    @abstractmethod
    def warm_up(self, density: Density, run: Run) -> Run:
        """The run after one round of warm-up. After the last it `is_warm`."""

    @abstractmethod
    def moves(self, density: Density, run: Run) -> Moves:
        """The moves for the next block of steps, with their weights."""

    def steps_left(self, run: Run) -> int:
        """How many more steps the settings allow after warm-up."""
        return (run.settings.steps or run.settings.max_steps) - run.steps

    def block(self, run: Run) -> int:
        """How many steps to take before the next look at the diagnostics: as many as the targets seem to need."""
        settings = run.settings
        if settings.steps is not None:
            return _LONGEST_BLOCK
        if run.steps:
            needed = run.steps * (1.05 * settings.ess / np.nan_to_num(run.diagnostics[0], nan=1.0).min() - 1)
            needed = max(needed, run.steps / 8, 4 * run.thin)
        else:
            acceptance = max(run.tuning.acceptance, 0.3)
            needed = max(0.95 * settings.ess * (2 / acceptance - 1) / run.accepted.size, FEWEST_STEPS)
        return min(2 * math.ceil(needed / 2), _LONGEST_BLOCK)

    def is_done(self, run: Run) -> bool:
        """Whether more steps would gain nothing, in a run of no fixed length."""
        return run.is_mixed

    def revised(self, density: Density, run: Run) -> Run | None:
        """What a run of no fixed length goes on from, if its draws so far are to be dropped.

        A slow run starts afresh if its walkers have come upon a peak that is far above any that the search found.
        """
        if run.steps < _LONGEST_BLOCK:
            return None
        search, heights = Density(density.target), run.walkers.log_prob.ravel()
        leader = run.walkers.coords.reshape(len(heights), -1)[[heights.argmax()]]
        if climb(search, leader, tolerance=0.1, most=20)[1][0] < run.modes.heights[0] + _RESTART_GAIN:
            return None
        modes = modes_from(search, np.vstack([leader, run.modes.points]))
        return self.afresh(density.target, replace(run, modes=modes))

    def best(self, target: Target, run: Run, point: Floats, height: float) -> Floats:
        """The highest point known, given a block's highest draw and its log density in the target's own units."""
        return highest(target, point[None]) if height > target.log_density(run.best[None], True)[0] else run.best


def scattered(target: Target, run: Run, cloud: Mixture, forward: Callable[[Floats], Floats] = np.asarray) -> Run:
    """The run with its highest point found, and its walkers drawn independently from a mixture and mapped `forward`.

    Any in far too low a density are pulled towards a mean.
    """
    density, shape = Density(target, run.funnel), run.accepted.shape
    generator = np.random.RandomState(np.random.MT19937(np.random.SeedSequence(run.settings.seed, spawn_key=(1,))))
    coords = cloud.draw(run.accepted.size, generator)
    log_prob = density(forward(coords))
    centres = cloud.means[cloud.distances(coords).argmin(axis=0)]
    lowest = density(forward(cloud.means)).min() - 10 - 2 * cloud.size
    for _ in range(60):
        lost = ~(log_prob > lowest)
        if not lost.any():
            break
        coords[lost] = 0.5 * (coords[lost] + centres[lost])
        log_prob[lost] = density(forward(coords[lost]))
    coords[lost], log_prob[lost] = cloud.means[0], density(forward(cloud.means[:1]))
    random = np.hstack(generator.get_state()[1:])  # type: ignore[index]
    walkers = Walkers(forward(coords).reshape(*shape, -1), log_prob.reshape(shape), random)
    return replace(run, walkers=walkers, best=highest(target, run.modes.points))
