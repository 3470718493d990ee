"""Kernel density estimates of one or two quantities, which keep their height at a hard edge."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import signal

from bayes_epi.core.arrays import Floats

_CELLS = {1: 200, 2: 100}
_BANDWIDTHS, _EFFECTIVE = {1: 0.33, 2: 0.5}, 2000
"""The kernel's width over the draws' spread, for so many draws or more: a chain's draws are far from independent."""
_NORMAL_QUARTER = 0.637
"""The length of the shortest interval that holds a quarter of a standard normal."""


class Density:
    """A smooth density on a grid, from draws with a row each and one or two columns.

    The grid ends where the draws do, as at a prior's edge. A linear boundary kernel keeps the height and the slope
    there, and one multiplicative correction undoes most of the widening that smoothing brings.

    Attributes:
        points: The grid along each axis.
        heights: The density at each point of the grid.
    """

    def __init__(self, draws: Floats) -> None:
        size = _CELLS[draws.shape[1]]
        edges = [np.linspace(*extent(column), size + 1) for column in draws.T]
        widths = np.array([edge[1] - edge[0] for edge in edges])
        self.points = [np.linspace(edge[0], edge[-1], size) for edge in edges]
        self._shares = np.histogramdd(draws, edges)[0] / len(draws)
        smooth = _smoother(draws / widths, size)
        first = smooth(self._shares)
        heights = first * smooth(self._shares / first)
        self.heights = heights * self._shares.sum() / (heights.sum() * widths.prod())

    def levels(self, shares: Sequence[float]) -> Floats:
        """The heights of the contours that hold these shares of the draws."""
        order = np.argsort(-self.heights, axis=None)
        held = np.cumsum(self._shares.ravel()[order])
        return self.heights.ravel()[order[np.searchsorted(held, np.minimum(shares, held[-1]))]]


def extent(column: Floats) -> tuple[float, float]:
    """The range of the draws, less any stragglers far beyond the rest."""
    least, low, high, most = np.quantile(column, [0, 0.002, 0.998, 1])
    margin = 0.12 * (high - low) or np.inf
    return max(least, low - margin), min(most, high + margin)


def _smoother(draws: Floats, cells: int) -> Callable[[Floats], Floats]:
    """Local linear smoothing, kept positive, by a Gaussian along the draws' principal axes. The draws are in cells."""
    size = draws.shape[1]
    factor = _BANDWIDTHS[size] * min(len(draws) / _EFFECTIVE, 1) ** (-1 / (8 + size))
    bulk = np.clip(draws, *np.quantile(draws, [0.002, 0.998], axis=0))
    directions = np.linalg.eigh(np.atleast_2d(np.cov(bulk.T)))[1]
    widths = np.maximum([factor * _spread(along) for along in (bulk @ directions).T], 0.8)
    reach = math.ceil(min(4 * widths.max(), cells / 2))
    offsets = np.meshgrid(*[np.arange(-reach, reach + 1.0)] * size, indexing="ij")
    kernel = np.exp(-0.5 * np.square(np.stack(offsets, axis=-1) @ directions / widths).sum(axis=-1))
    terms = [np.ones_like(kernel), *offsets]

    def moments(grid: Floats, weight: Floats) -> Floats:
        return np.stack([signal.fftconvolve(grid, kernel * weight * term, "same") for term in terms], axis=-1)

    on_grid = np.stack([moments(np.ones([cells] * size), term) for term in terms], axis=-1)
    intercepts = np.linalg.inv(on_grid + 1e-9 * np.eye(size + 1))[..., 0]

    def smooth(grid: Floats) -> Floats:
        sums = moments(grid, terms[0])
        level = np.maximum(sums[..., 0] / on_grid[..., 0, 0], 1e-12)
        return level * np.exp(np.clip((intercepts * sums).sum(axis=-1) / level - 1, -5, 1))

    return smooth


def _spread(column: Floats) -> float:
    """The standard deviation; or less where the draws crowd, so that a sharp or second mode is not smoothed away."""
    quantiles = np.quantile(column, np.linspace(0, 1, 41))
    return float(min(column.std(), (quantiles[10:] - quantiles[:-10]).min() / _NORMAL_QUARTER))
