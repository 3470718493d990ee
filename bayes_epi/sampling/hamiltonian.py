"""Hamiltonian Monte Carlo, for targets that have an exact gradient.

A proposal's misfit adds up over the coordinates, so with dozens of them a fresh draw is rarely accepted, and walkers
stick in the tails. Following the gradient for a quarter of an orbit gives a nearly independent draw at any size.
"""

import math
from typing import Any

import numpy as np
from emcee import State

from bayes_epi.core.arrays import Floats, Mask
from bayes_epi.sampling.mixture import Mixture
from bayes_epi.sampling.moves import CountingMove
from bayes_epi.sampling.shear import Gradient, RidgeShear

_DURATION = 2.2
"""The length of a trajectory at the full step. A standard Gaussian forgets its start after π/2."""
_MOST_LEAPS = 24
_DIVERGENCE = 1000.0
"""The error in energy beyond which a trajectory has diverged, as in Stan."""
_RIDGE = 0.1
_STEP_SHARES = (0.0, 0.12, 1.0), (0.2, 0.65, 1.2)
"""Quantiles of the share of the step that a walker takes."""


class HamiltonianMove(CountingMove):
    """Leapfrog trajectories for all walkers at once, with the mixture's covariance as the inverse mass matrix.

    Each walker's step is a random share of `step`, so that none is trapped where the density bends sharply.
    A trajectory is `length` times as long as a Gaussian needs.
    """

    def __init__(self, gradient: Gradient, mixture: Mixture, shear: RidgeShear, step: float, length: int = 1) -> None:
        self.gradient, self.shear, self.root, self.step = gradient, shear, _even_root(mixture.moments[1])[0], step
        self.leaps = length * min(math.ceil(_DURATION / step), _MOST_LEAPS)
        self._coords = self._force = np.zeros(0)

    def propose(self, model: Any, state: State) -> tuple[State, Mask]:
        random, coords = model.random, state.coords
        before = self._force if coords is self._coords else self._log_prob_and_force(coords)[1]
        steps = self.step * np.interp(random.random_sample((len(coords), 1)), *_STEP_SHARES)
        start = random.standard_normal(coords.shape)
        straight, momentum = self.shear.inverse(coords), start + 0.5 * steps * before
        for leap in reversed(range(self.leaps)):
            straight += (steps * momentum) @ self.root
            coords = self.shear.forward(straight)
            log_prob, force = self._log_prob_and_force(coords)
            momentum += (1.0 if leap else 0.5) * steps * force
        gain = 0.5 * (np.vecdot(start, start) - np.vecdot(momentum, momentum))
        self.diverged += int(np.count_nonzero(~(state.log_prob - log_prob - gain < _DIVERGENCE)))
        state, accepted = self.accept(model, state, coords, gain, log_prob)
        self._coords, self._force = state.coords, np.where(accepted[:, None], force, before)
        return state, accepted

    def _log_prob_and_force(self, coords: Floats) -> tuple[Floats, Floats]:
        log_prob, gradients = self.gradient(coords)
        return log_prob, self.shear.vjp(coords, gradients) @ self.root.T


def corrected(mixture: Mixture, draws: Floats, ess: float) -> Mixture:
    """A Gaussian approximation, corrected by draws whose effective sample size is `ess`.

    They are too few to settle a whole covariance, so only departures that stand out from their noise are taken up.
    """
    root, whitener = _even_root(mixture.moments[1])
    spread = np.atleast_2d(np.cov(draws @ whitener, rowvar=False))
    noise = np.outer(spread.diagonal(), spread.diagonal()) / ess
    trust = np.maximum(1 - 6 * noise / np.maximum(spread**2, 1e-300), np.eye(len(root)))
    variances, axes = np.linalg.eigh(trust * spread)
    root = np.sqrt(np.maximum(variances, 0.1))[:, None] * axes.T @ root
    return Mixture.around(draws.mean(axis=0)[None], (root.T @ root)[None], np.ones(1))


def balanced(draws: Floats, gradients: Floats) -> Mixture:
    """A diagonal metric: each variance is the spread of the draws over that of their gradients, as in nutpie.

    For a Gaussian that is its own variance. Otherwise it lies between the posterior's width and that of its narrow
    parts, in which walkers would stick under a metric that is learnt from the draws alone.
    """
    variances = draws.std(axis=0) / np.maximum(np.nan_to_num(gradients).std(axis=0), 1e-3)
    return Mixture.around(draws.mean(axis=0)[None], np.diag(variances)[None], np.ones(1))


def fully_balanced(draws: Floats, gradients: Floats) -> Mixture:
    """The same with correlations: the geometric mean of the draws' covariance and the inverse of their gradients'."""
    scales = np.sqrt(balanced(draws, gradients).moments[1].diagonal())
    spread, stiffness = (
        np.cov(rows, rowvar=False) + _RIDGE * np.eye(len(scales))
        for rows in (draws / scales, np.nan_to_num(gradients) * scales)
    )
    root, inverse = _power(stiffness, 0.5), _power(stiffness, -0.5)
    covariance = inverse @ _power(root @ spread @ root, 0.5) @ inverse * np.outer(scales, scales)
    return Mixture.around(draws.mean(axis=0)[None], covariance[None], np.ones(1))


def _power(matrix: Floats, power: float) -> Floats:
    variances, axes = np.linalg.eigh(matrix)
    return (axes * variances**power) @ axes.T


def _even_root(covariance: Floats) -> tuple[Floats, Floats]:
    """The matrices that colour and whiten rows. Of all such pairs, this keeps each coordinate most like itself."""
    spreads = np.sqrt(covariance.diagonal())
    variances, axes = np.linalg.eigh(covariance / np.outer(spreads, spreads))
    widths = np.sqrt(np.maximum(variances, 1e-14))
    return (axes * widths) @ axes.T * spreads, (axes / widths) @ axes.T / spreads[:, None]
