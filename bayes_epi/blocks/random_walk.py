"""A random walk with momentum and heavy-tailed shocks."""

from typing import Any

import numpy as np

from bayes_epi.arrays import Floats
from bayes_epi.autodiff import block

DEGREES = 4.0
"""The shocks' degrees of freedom. With few, one sudden change does not make the whole curve rough."""
_FIRST_RISE = 3.0
"""The scale of the first rise, which follows no other, in units of a shock's."""


@block
def walk_log_density(levels: Floats, scale: Floats, persistence: Floats) -> tuple[Any, ...]:
    """The log density of levels given the first, up to a constant, a row a walker.

    Each rise is a share `persistence` of the rise before, plus a Student-t shock of this `scale`.
    """
    shocks = _shocks(levels, scale, persistence)
    spreads = 1 + np.square(shocks) / DEGREES
    pulls = (DEGREES + 1) / DEGREES * shocks / spreads

    def by_level(g: Floats) -> Floats:
        by_rise = np.zeros((len(shocks) + 2, len(g)))
        by_rise[1:-1] = pulls
        by_rise[1] /= _FIRST_RISE
        by_rise[1:-2] -= persistence * pulls[1:]
        return ((by_rise[1:] - by_rise[:-1]) * (g / scale)).T

    return (
        -(DEGREES + 1) / 2 * np.log(spreads).sum(axis=0) - len(shocks) * np.log(scale),
        by_level,
        lambda g: g * ((pulls * shocks).sum(axis=0) - len(shocks)) / scale,
        lambda g: g * (pulls[1:] * (levels.T[1:-1] - levels.T[:-2])).sum(axis=0) / scale,
    )


def walk_penalties(levels: Floats, scale: Floats, persistence: Floats) -> Floats:
    """Terms, a column each, whose squares add up to minus twice that log density at a given scale."""
    shocks = _shocks(levels, scale, persistence)
    return np.copysign(np.sqrt((DEGREES + 1) * np.log1p(np.square(shocks) / DEGREES)), shocks).T


def draw_walk(first: Floats, count: int, scale: Floats, persistence: Floats, rng: np.random.Generator) -> Floats:
    """So many levels from that distribution, starting with `first`."""
    rises = scale * rng.standard_t(DEGREES, (count - 1, len(first)))
    rises[0] *= _FIRST_RISE
    for row in range(1, len(rises)):
        rises[row] += persistence * rises[row - 1]
    return np.vstack([first, rises]).cumsum(axis=0).T


def _shocks(levels: Floats, scale: Floats, persistence: Floats) -> Floats:
    """A row for each shock, in units of its scale."""
    rises = (levels.T[1:] - levels.T[:-1]) / scale
    rises[1:] -= persistence * rises[:-1]
    rises[0] /= _FIRST_RISE
    return rises
