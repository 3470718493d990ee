"""Find the maxima of a density from several starts, all climbing at once."""

from dataclasses import dataclass

import numpy as np

from bayes_epi.arrays import Floats
from bayes_epi.errors import InputError
from bayes_epi.sampling.target import Tally

_STARTS = 12
_TRIES = 24
"""Random points tried for each start."""
_DAMPING = np.array([1e-3, 0.1, 1, 10, 1e3])
_LONGEST_STEP = 4.0
_WIDEST = 5.0
"""The widest that a mode is taken to be, in unconstrained coordinates."""


@dataclass(frozen=True)
class Modes:
    """Distinct maxima, highest first, each with its Gaussian approximation."""

    points: Floats
    heights: Floats
    covariances: Floats

    @property
    def log_masses(self) -> Floats:
        """The log of the probability around each, up to a constant."""
        return self.heights + 0.5 * np.linalg.slogdet(self.covariances)[1]


def find_modes(density: Tally, rng: np.random.Generator) -> Modes:
    """Climb from scattered starts, and keep the distinct maxima that hold a share of the probability."""
    points, heights, information = climb(density, _starts(density, rng), tolerance=1e-2)
    bends, axes = np.linalg.eigh(information)
    covariances = (axes / np.maximum(bends, _WIDEST**-2)[:, None]) @ axes.mT
    masses = Modes(points, heights, covariances).log_masses
    kept: list[int] = []
    for index in np.argsort(-heights):
        matters = max(masses[index] - masses.max(), heights[index] - heights.max()) > -12
        if matters and not any(_joined(density, points[[other, index]], information[other]) for other in kept):
            kept.append(index)
    return Modes(points[kept], heights[kept], covariances[kept])


def _starts(density: Tally, rng: np.random.Generator) -> Floats:
    """The best point of each of several random groups."""
    for _ in range(20):
        points = density.target.starts(rng, _STARTS * _TRIES)
        heights = density(points).reshape(_STARTS, _TRIES)
        usable = np.isfinite(heights.max(axis=1))
        if usable.any():
            return points.reshape(_STARTS, _TRIES, -1)[np.arange(_STARTS), heights.argmax(axis=1)][usable]
    raise InputError(
        f"None of {density.evaluations:,} starting points had any probability; the model failed on "
        f"{density.failures:,}. Check that the priors and fixed values do not contradict each other or the data."
    )


def _joined(density: Tally, pair: Floats, information: Floats) -> bool:
    """Whether two points are on one peak: close together, or with no valley between them."""
    gap = pair[1] - pair[0]
    if gap @ information @ gap < 1:
        return True
    line = density(pair[0] + np.linspace(0, 1, 9)[:, None] * gap)
    return bool(line.min() > line[-1] - 0.5)


def climb(density: Tally, starts: Floats, tolerance: float, most: int = 300) -> tuple[Floats, Floats, Floats]:
    """Levenberg–Marquardt ascent from each start: the points reached, their heights and their curvatures.

    Each step tries several dampings at once. A start stops when it gains less than `tolerance` a step, when it
    reaches a better one's peak, or when at its present pace it cannot catch up with the best.
    """
    points, heights = starts.copy(), density(starts)
    information = np.zeros((*points.shape, points.shape[1]))
    damping, pace = np.ones(len(points)), np.zeros(len(points))
    active = np.flatnonzero(np.isfinite(heights))
    for iteration in range(most):
        if not len(active):
            break
        slope, bend = (
            np.nan_to_num(a, posinf=0, neginf=0) for a in density.target.curvature(points[active], density.own_units)
        )
        information[active] = bend
        dampings = damping[active, None] * _DAMPING
        trials = points[active, None] + _steps(slope, bend, dampings)
        reached = density(trials.reshape(-1, points.shape[1])).reshape(len(active), -1)
        rows, choice = np.arange(len(active)), reached.argmax(axis=1)
        gain = np.maximum(reached[rows, choice] - heights[active], 0)
        moved = gain > 0
        points[active[moved]] = trials[rows, choice][moved]
        heights[active] += gain
        damping[active] = np.where(
            moved, np.maximum(dampings[rows, choice % len(_DAMPING)], 1e-9), dampings[:, -1] * 100
        )
        pace[active] = np.maximum(gain, 0.7 * pace[active])

        stalled = np.where(moved, gain < tolerance, np.vecdot(slope, slope) < tolerance * dampings[:, -1])
        hopeless = heights[active] + pace[active] * (most - iteration) < heights.max() - 30
        gaps = points[active, None] - points
        met = (np.vecdot(gaps @ bend, gaps) < 1) & (np.abs(gaps).max(axis=2) < 0.5) & (heights > heights[active, None])
        active = active[~(stalled | hopeless | met.any(axis=1))]
    return points, heights, information


def _steps(slope: Floats, bend: Floats, dampings: Floats) -> Floats:
    """A Newton step for each damping, and the first of them twice as long, by (start, trial, coordinate)."""
    bends, axes = np.linalg.eigh(bend)
    steps = ((slope[:, None] @ axes) / (np.maximum(bends, 0)[:, None] + dampings[:, :, None])) @ axes.mT
    steps = np.concatenate([steps, 2 * steps[:, :1]], axis=1)
    return steps / np.maximum(np.abs(steps).max(axis=2, keepdims=True) / _LONGEST_STEP, 1)
