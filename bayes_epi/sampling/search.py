"""Find the maxima of a density from several starts, all climbing at once."""

from dataclasses import dataclass

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.errors import InputError
from bayes_epi.sampling.density import Density
from bayes_epi.sampling.mixture import Mixture
from bayes_epi.sampling.target import Target

_STARTS = 12
"""Starts for up to 20 parameters. Beyond that each step is costly, and there are fewer."""
_TRIES = 24
"""Random points tried for each start."""
_MOST_STARTS, _WIDE_WORK = 192, 2000
"""A wider search has up to so many starts, and so many starts times parameters squared."""
_PLATEAU = 60.0
_LOOSE, _FAR = 1.0, np.array([-4.0, -3.5, -3.0, 3.0, 3.5, 4.0])
"""The width beyond which a coordinate is loose, and how many widths out further starts are put."""
_DAMPING = np.array([1e-3, 0.1, 1, 10, 1e3])
_LONGEST_STEP = 4.0
_MOST_STEPS, _MOST_IN_A_FUNNEL = 300, 40
"""The steps of a climb. A funnel is fitted again about the walkers, so there its slow last steps would be wasted."""
_MOST_PROBED = 40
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

    @property
    def first(self) -> "Modes":
        """The highest alone."""
        return Modes(self.points[:1], self.heights[:1], self.covariances[:1])

    def mixture(self) -> Mixture:
        """A component at each. Even a small one gets some weight, as its mass is only roughly known."""
        weights = np.maximum(np.exp(self.log_masses - self.log_masses.max()), 0.1)
        return Mixture.around(self.points, self.covariances, weights)


class BestSoFar(Density):
    """A density that keeps the highest point that it was asked for, in case the search is cut short."""

    def __init__(self, target: Target) -> None:
        super().__init__(target)
        self._point, self._height = np.zeros(target.size), -np.inf

    def __call__(self, x: Floats) -> Floats:
        heights = super().__call__(x)
        if heights[top := heights.argmax()] > self._height:
            self._point, self._height = x[top].copy(), heights[top]
        return heights

    def as_mode(self, rng: np.random.Generator) -> Modes:
        """That point, as a narrow mode. If there is none yet, a few are tried."""
        if self._height == -np.inf:
            _starts(self, rng, 1)
        return Modes(self._point[None], np.array([self._height]), 1e-4 * np.eye(self.target.size)[None])


def find_modes(density: Density, rng: np.random.Generator) -> Modes:
    """The maxima that are reached from scattered starts, and from many more if there is a sign of others.

    One sign is a second maximum. The other is a best maximum that stands little above random points: a narrow peak
    on such a plateau draws few starts towards it. Without a gradient, loose coordinates are searched far out too.
    """
    size = density.target.size
    starts = _starts(density, rng, int(np.clip(_STARTS * 20 // size, 3, _STARTS)))
    modes, count = modes_from(density, starts), min(_WIDE_WORK // size**2, _MOST_STARTS)
    further = np.empty((0, size)) if density.target.has_gradient else _far_along_loose_coordinates(modes)
    if count >= _STARTS // 2 and (len(modes.heights) > 1 or np.median(density(starts)) >= modes.heights[0] - _PLATEAU):
        further = np.vstack([_starts(density, rng, count, _TRIES // 4), further])
    if not len(further):
        return modes
    new = _unexplained(modes, *climb(density, further, tolerance=1e-2, most=40))
    return modes_from(density, np.vstack([modes.points, new])) if len(new) else modes


def _far_along_loose_coordinates(modes: Modes) -> Floats:
    """Starts far out along the two widest coordinates of the best mode, if the data hardly holds them.

    Another mode may lie in the tail of such a coordinate's prior, where hardly any random start falls.
    """
    widths = np.sqrt(modes.covariances[0].diagonal())
    loose = [index for index in np.argsort(-widths)[:2] if widths[index] > _LOOSE]
    lines = modes.covariances[0][loose] / widths[loose, None]
    return modes.points[0] + (_FAR[:, None, None] * lines).reshape(-1, len(widths))


def _unexplained(modes: Modes, points: Floats, heights: Floats, information: Floats) -> Floats:
    """The highest few of some points that might matter, no two on one peak and none on a known mode's."""
    known = list(zip(modes.points, np.linalg.inv(modes.covariances), strict=True))
    new: list[int] = []
    for index in np.argsort(-heights):
        if len(new) == _STARTS // 2 or heights[index] < max(heights.max(), modes.heights[0]) - 8:
            break
        gaps = [(points[index] - point, matrix) for point, matrix in known]
        if all(max(gap @ matrix @ gap, gap @ information[index] @ gap) > 9 for gap, matrix in gaps):
            known.append((points[index], information[index]))
            new.append(index)
    return points[new]


def modes_from(density: Density, starts: Floats) -> Modes:
    """Climb from each start, and keep the distinct maxima that hold a share of the probability."""
    points, heights, information = climb(density, starts, tolerance=1e-2)
    eigenvalues, axes = np.linalg.eigh(information)
    covariances = (axes / np.maximum(eigenvalues, _WIDEST**-2)[:, None]) @ axes.mT
    masses = Modes(points, heights, covariances).log_masses
    kept: list[int] = []
    for index in np.argsort(-heights):
        matters = max(masses[index] - masses.max(), heights[index] - heights.max()) > -12
        if matters and not any(_joined(density, points[[other, index]], information[other]) for other in kept):
            kept.append(index)
    return Modes(points[kept], heights[kept], np.array([_probed(density, points[i], covariances[i]) for i in kept]))


def _probed(density: Density, point: Floats, covariance: Floats) -> Floats:
    """A mode's covariance from the density's own second differences, where they are affordable and describe a peak.

    The target's stand-in for the curvature can be far off where a model misses its data.
    """
    size = len(point)
    if size > _MOST_PROBED:
        return covariance
    axes = np.linalg.cholesky(covariance + 1e-12 * covariance * np.eye(size)).T
    rows, columns = np.triu_indices(size)
    offsets = 0.1 * (axes[rows] + axes[columns])
    heights = density(np.vstack([point, point + offsets, point - offsets]))
    drops = np.zeros((size, size))
    drops[rows, columns] = drops[columns, rows] = (2 * heights[0] - heights[1:].reshape(2, -1).sum(axis=0)) / 0.1**2
    own = drops.diagonal() / 4
    hessian = (drops - own - own[:, None]) / 2
    if not np.isfinite(hessian).all():
        return covariance
    eigenvalues, turns = np.linalg.eigh(hessian)
    return axes.T @ (turns / np.clip(eigenvalues, 0.1, 100)) @ turns.T @ axes


def _starts(density: Density, rng: np.random.Generator, count: int, tries: int = _TRIES) -> Floats:
    """The best point of each of several random groups."""
    for _ in range(20):
        points = density.target.starts(rng, count * tries)
        heights = density(points).reshape(count, tries)
        usable = np.isfinite(heights.max(axis=1))
        if usable.any():
            return points.reshape(count, tries, -1)[np.arange(count), heights.argmax(axis=1)][usable]
    raise InputError(
        f"None of {density.evaluations:,} starting points had any probability; the model failed on "
        f"{density.failures:,}. Check that the priors and fixed values do not contradict each other or the data."
    )


def _joined(density: Density, pair: Floats, information: Floats) -> bool:
    """Whether two points are on one peak: close together, or with no valley between them."""
    gap = pair[1] - pair[0]
    if gap @ information @ gap < 1:
        return True
    # The ridge between them may curve, so let the points of the straight line climb sideways onto it.
    line = pair[0] + np.linspace(0, 1, 9)[:, None] * gap
    heights = density(line)
    for _ in range(4):
        if heights.min() > heights[-1] - 0.5:
            return True
        gradient, curvature = density.curvature(line)
        sideways = curvature + 1e6 * np.outer(gap, gap) / (gap @ gap)
        trials = line + _steps(gradient, sideways, np.ones((len(line), 1)))[:, 0]
        reached = density(trials)
        line, heights = np.where((reached > heights)[:, None], trials, line), np.maximum(reached, heights)
    return bool(heights.min() > heights[-1] - 0.5)


def highest(target: Target, starts: Floats) -> Floats:
    """The highest point that is reached from some starts, of the density in the target's own units."""
    points, heights, _ = climb(Density(target, own_units=True), starts, tolerance=1e-4)
    return points[heights.argmax()]


def climb(density: Density, starts: Floats, tolerance: float, most: int | None = None) -> tuple[Floats, Floats, Floats]:
    """Levenberg–Marquardt ascent from each start: the points reached, their heights and their curvatures.

    Each step tries several dampings at once. A start stops when it gains less than `tolerance` a step, when it
    reaches a better one's peak, or when at its present pace it cannot catch up with the best.
    """
    most = most or (_MOST_IN_A_FUNNEL if density.target.hyperparameters else _MOST_STEPS)
    points, heights = starts.copy(), density(starts)
    information = np.zeros((*points.shape, points.shape[1]))
    damping, pace = np.ones(len(points)), np.zeros(len(points))
    active = np.flatnonzero(np.isfinite(heights))
    for iteration in range(most):
        if not len(active):
            break
        gradient, curvature = density.curvature(points[active])
        information[active] = curvature
        dampings = damping[active, None] * _DAMPING
        steps = _steps(gradient, curvature, dampings)
        trials = points[active, None] + steps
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

        # Along a curved ridge each step gains little, so the least damped step's promise counts too.
        promise = np.maximum(gain, 0.2 * np.vecdot(gradient, steps[:, 0]))
        stalled = np.where(
            moved,
            (promise < tolerance) | (gain < 0.01 * tolerance),
            np.vecdot(gradient, gradient) < tolerance * dampings[:, -1],
        )
        hopeless = heights[active] + pace[active] * (most - iteration) < heights.max() - 30
        gaps = points[active, None] - points
        met = (
            (np.vecdot(gaps @ curvature, gaps) < 1)
            & (np.abs(gaps).max(axis=2) < 0.5)
            & (heights > heights[active, None])
        )
        active = active[~(stalled | hopeless | met.any(axis=1))]
    return points, heights, information


def _steps(gradient: Floats, curvature: Floats, dampings: Floats) -> Floats:
    """A Newton step for each damping, and the first of them twice as long, by (start, trial, coordinate)."""
    eigenvalues, axes = np.linalg.eigh(curvature)
    steps = ((gradient[:, None] @ axes) / (np.maximum(eigenvalues, 0)[:, None] + dampings[:, :, None])) @ axes.mT
    steps = np.concatenate([steps, 2 * steps[:, :1]], axis=1)
    return steps / np.maximum(np.abs(steps).max(axis=2, keepdims=True) / _LONGEST_STEP, 1)
