"""Hamiltonian Monte Carlo, for targets that have an exact gradient.

A proposal's misfit adds up over the coordinates, so with dozens of them a fresh draw is rarely accepted, and walkers
stick in the tails. Following the gradient for a quarter of an orbit gives a nearly independent draw at any size.
"""

import math
from typing import Any

import numpy as np
from emcee import State

from bayes_epi.core.arrays import Floats, Mask
from bayes_epi.sampling.metrics import symmetric_root
from bayes_epi.sampling.mixture import Mixture
from bayes_epi.sampling.moves import CountingMove
from bayes_epi.sampling.shear import Gradient, RidgeShear

_DURATION = 2.2
"""The length of a trajectory at the full step. A standard Gaussian forgets its start after π/2."""
_MOST_STEPS = 24
_DIVERGENCE = 1000.0
"""The error in energy beyond which a trajectory has diverged, as in Stan."""
_STEP_SHARES = (0.0, 0.12, 1.0), (0.2, 0.65, 1.2)
"""Quantiles of the share of the step that a walker takes."""


class HamiltonianMove(CountingMove):
    """Leapfrog trajectories for all walkers at once, with the mixture's covariance as the inverse mass matrix.

    Each walker's step is a random share of `step`, so that none is trapped where the density bends sharply.
    A trajectory is `length` times as long as a Gaussian needs.
    """

    diverged = 0

    def __init__(self, gradient: Gradient, mixture: Mixture, shear: RidgeShear, step: float, length: int = 1) -> None:
        self.gradient, self.shear, self.step = gradient, shear, step
        self.root = symmetric_root(mixture.moments[1])[0]
        self.leapfrog_steps = length * min(math.ceil(_DURATION / step), _MOST_STEPS)
        self._coords = self._force = np.zeros(0)

    def propose(self, model: Any, state: State) -> tuple[State, Mask]:
        random, coords = model.random, state.coords
        before = self._force if coords is self._coords else self._log_prob_and_force(coords)[1]
        steps = self.step * np.interp(random.random_sample((len(coords), 1)), *_STEP_SHARES)
        start = random.standard_normal(coords.shape)
        straight, momentum = self.shear.inverse(coords), start + 0.5 * steps * before
        for left in reversed(range(self.leapfrog_steps)):
            straight += (steps * momentum) @ self.root
            coords = self.shear.forward(straight)
            log_prob, force = self._log_prob_and_force(coords)
            momentum += (1.0 if left else 0.5) * steps * force
        gain = 0.5 * (np.vecdot(start, start) - np.vecdot(momentum, momentum))
        self.diverged += int(np.count_nonzero(~(state.log_prob - log_prob - gain < _DIVERGENCE)))
        state, accepted = self.accept(model, state, coords, gain, log_prob)
        self._coords, self._force = state.coords, np.where(accepted[:, None], force, before)
        return state, accepted

    def _log_prob_and_force(self, coords: Floats) -> tuple[Floats, Floats]:
        log_prob, gradients = self.gradient(coords)
        return log_prob, self.shear.vjp(coords, gradients) @ self.root.T
