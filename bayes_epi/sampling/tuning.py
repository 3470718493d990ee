"""What warm-up learns, and the checks on a round of it that strategies share."""

from dataclasses import dataclass, field, replace

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.sampling.ensembles import Walkers
from bayes_epi.sampling.mixture import Mixture
from bayes_epi.sampling.shear import RidgeShear
from bayes_epi.sampling.transport import TransportMap

MOST_ROUNDS = 12


@dataclass(frozen=True)
class Tuning:
    """What warm-up has learnt.

    Attributes:
        mixture: The approximation to the posterior.
        step: The Crank–Nicolson step, or the leapfrog's.
        acceptance: The share of independent draws from the mixture, or of trajectories, accepted in the last round.
        rounds: How many rounds there have been.
        is_learnt: Whether all that is left is for the walkers to settle.
        shear: For trajectories, the shear that straightens the posterior. The mixture approximates the result.
        transport: The same for the other moves, where the mixture alone has done badly.
        effort: For a density that is estimated, the work that goes into each estimate.
        most_effort: The most that may.
    """

    mixture: Mixture
    step: float = 0.5
    acceptance: float = 0.7
    rounds: int = 0
    is_learnt: bool = False
    shear: RidgeShear = field(default_factory=RidgeShear)
    transport: TransportMap = field(default_factory=TransportMap)
    effort: int = 0
    most_effort: int = 0


def traces_of(coords: Floats, log_prob: Floats) -> Floats:
    """A round's positions and log densities as one array by (step, walker, quantity), with the density last."""
    return np.concatenate([coords, log_prob[..., None]], axis=-1).reshape(len(coords), log_prob[0].size, -1)


def correlation_and_drift(traces: Floats) -> tuple[float, float]:
    """The largest autocorrelation over a round, and the largest drift, among the quantities of some traces.

    The correlation is between a walker's first and last values. Drift is the change in the mean, or in the
    spread, between the round's halves, in standard errors.
    """
    half, count = len(traces) // 2, traces.shape[1]
    scores = traces - traces.mean(axis=(0, 1))
    scores /= np.maximum(np.sqrt(np.mean(scores**2, axis=(0, 1))), 1e-300)
    both = np.concatenate([scores, np.abs(scores)], axis=-1)
    changes = both[half:].mean(axis=0) - both[:half].mean(axis=0)
    drift = np.abs(changes.mean(axis=0)) / np.maximum(changes.std(axis=0) / np.sqrt(count), 0.02)
    return float(np.max(np.mean(scores[0] * scores[-1], axis=0))), float(drift.max())


def without_outliers(walkers: Walkers, rng: np.random.Generator) -> Walkers:
    """With each walker that lies far below the rest moved to where another of its own ensemble is."""
    size = walkers.coords.shape[-1]
    coords, log_prob = walkers.coords.copy(), walkers.log_prob.copy()
    for points, heights in zip(coords, log_prob, strict=True):
        outliers = heights < np.median(heights) - 12 - 3 * np.sqrt(size)
        if outliers.any():
            hosts = rng.choice(np.flatnonzero(~outliers), np.count_nonzero(outliers))
            points[outliers], heights[outliers] = points[hosts], heights[hosts]
    return replace(walkers, coords=coords, log_prob=log_prob)
