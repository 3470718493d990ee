"""emcee moves for a density that is estimated. A walker keeps its estimate, and that one's blobs, until it moves."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from emcee import State

from bayes_epi.core.arrays import Floats, Mask
from bayes_epi.sampling.mixture import Mixture
from bayes_epi.sampling.moves import CountingMove, CrankNicolsonMove

Estimate: TypeAlias = Callable[[Floats, np.random.Generator], tuple[Floats, Floats]]


class FreshDraws(CountingMove):
    """Propose independent draws from a mixture. They need no walker, so those of some `steps` are estimated at once."""

    def __init__(self, mixture: Mixture, estimate: Estimate, steps: int) -> None:
        self.mixture, self.estimate, self.steps = mixture, estimate, steps
        self._waiting: list[tuple[Floats, ...]] = []

    def propose(self, model: Any, state: State) -> tuple[State, Mask]:
        if not self._waiting:
            points = self.mixture.draw(self.steps * len(state.coords), model.random)
            columns = points, self._log_density(points), *self.estimate(points, _generator(model))
            self._waiting = list(zip(*(np.split(each, self.steps) for each in columns), strict=True))
        proposals, log_density, estimates, blobs = self._waiting.pop()
        log_factors = self._log_density(state.coords) - log_density
        return _with_blobs(*self.accept(model, state, proposals, log_factors, estimates), state.blobs, blobs)

    def _log_density(self, x: Floats) -> Floats:
        return self.mixture.assess(self.mixture.distances(x))[0]


class LocalSteps(CrankNicolsonMove):
    """Go a share `step` of the way towards such a draw."""

    def __init__(self, mixture: Mixture, estimate: Estimate, step: float) -> None:
        super().__init__(mixture, step)
        self.estimate = estimate

    def accept(
        self, model: Any, state: State, proposals: Floats, log_factors: Floats | float, log_prob: Floats | None = None
    ) -> tuple[State, Mask]:
        estimates, blobs = self.estimate(proposals, _generator(model))
        return _with_blobs(*super().accept(model, state, proposals, log_factors, estimates), state.blobs, blobs)


def _generator(model: Any) -> np.random.Generator:
    """One that is seeded from emcee's own, whose state is saved with a run."""
    return np.random.default_rng(model.random.randint(2**31, size=4))


def _with_blobs(state: State, accepted: Mask, old: Floats, new: Floats) -> tuple[State, Mask]:
    state.blobs = np.where(accepted[:, None], new, old)
    return state, accepted
