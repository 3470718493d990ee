"""A random walk that drifts smoothly, and now and then jumps."""

from typing import Any

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.core.autodiff import block

DEGREES = 2.0
"""The shocks' degrees of freedom. With few, one sudden change does not make the whole curve rough."""
JUMP = 0.2
"""The rise that has the most momentum. One that is far larger is a jump, and has none."""
JUMP_WIDENING = 0.2
"""The widening of the next shock's scale after a jump, in quadrature.

A sudden change seldom falls on a knot, so it takes two rises. If the second were as unlikely as the first, the change
would cling to one knot or to the next, and the posterior would have a mode for each.
"""
TAIL = 0.45
"""The shock beyond which the tails fall exponentially. Under a power law a vast jump is hardly rarer than a large one,
and counts that turn faster than their delay allows are then met by a spike and a plunge."""
_FIRST_RISE = 3.0
"""The scale of the first rise, which follows no other, in units of a shock's."""


@block
def walk_log_density(levels: Floats, scale: Floats, persistence: Floats, tail: float = TAIL) -> tuple[Any, ...]:
    """The log density of levels given the first, up to a constant, a row a walker.

    Each rise is `persistence` times the `momentum` of the rise before, plus a Student-t shock of this `scale`, or of a
    wider one after a jump. Beyond `tail`, a shock's density falls exponentially.
    """
    rises = levels.T[1:-1] - levels.T[:-2]
    carried, scales = momentum(rises), _shock_scales(levels, scale).T
    shocks = walk_shocks(levels, persistence).T / scales
    spreads = 1 + np.square(shocks) / DEGREES
    # The scores are the derivatives of minus the log density by each shock.
    scores = (DEGREES + 1) / DEGREES * shocks / (spreads * scales)
    by_variance = (scores * shocks - 1 / scales) / (2 * scales)
    beyond = np.maximum(np.abs(shocks) * scales / tail, 1)
    scores += np.copysign((DEGREES + 1) / tail * (1 - 1 / beyond), shocks)

    def by_level(g: Floats) -> Floats:
        by_rise, sizes = np.zeros((len(shocks) + 2, len(g))), np.square(rises / JUMP)
        jumps = _jump_share(rises)
        by_rise[1:-1] = scores
        by_rise[1] /= _FIRST_RISE
        by_rise[1:-2] -= persistence * scores[1:] * (1 - sizes) / np.square(1 + sizes)
        widening = 8 * (JUMP_WIDENING / JUMP) ** 2
        by_rise[1:-2] -= widening * by_variance[1:] * carried * jumps * jumps * jumps / (1 + sizes)
        return ((by_rise[1:] - by_rise[:-1]) * g).T

    return (
        -((DEGREES + 1) / 2 * np.log(spreads) + np.log(scales) + _tail_penalty(beyond)).sum(axis=0),
        by_level,
        lambda g: 2 * g * scale * by_variance.sum(axis=0),
        lambda g: g * (scores[1:] * carried).sum(axis=0),
    )


def walk_penalties(levels: Floats, scale: Floats, persistence: Floats, tail: float = TAIL) -> Floats:
    """Terms, a column each, whose squares add up to −2 `walk_log_density`, but for the logs of the scales."""
    shocks = walk_shocks(levels, persistence)
    student = (DEGREES + 1) * np.log1p(np.square(shocks / _shock_scales(levels, scale)) / DEGREES)
    return np.copysign(np.sqrt(student + 2 * _tail_penalty(np.maximum(np.abs(shocks) / tail, 1))), shocks)


def draw_walk(
    first: Floats, count: int, scale: Floats, persistence: Floats, rng: np.random.Generator, tail: float = TAIL
) -> Floats:
    """Draws of `count` levels of the walk, starting with `first`."""

    def shocks(scales: Floats) -> Floats:
        drawn, cut = np.empty(len(first)), np.ones(len(first), dtype=bool)
        while cut.any():
            drawn[cut] = (rng.standard_t(DEGREES, len(first)) * scales)[cut]
            cut &= rng.exponential(size=len(first)) < _tail_penalty(np.maximum(np.abs(drawn) / tail, 1))
        return drawn

    rises = np.empty((count - 1, len(first)))
    rises[0] = _FIRST_RISE * shocks(scale)
    for row in range(1, len(rises)):
        rises[row] = persistence * momentum(rises[row - 1]) + shocks(_scale_after(rises[row - 1], scale))
    return np.vstack([first, rises]).cumsum(axis=0).T


def walk_shocks(levels: Floats, persistence: Floats) -> Floats:
    """The shocks that make these levels, a column each, with the first rise brought to the same scale."""
    rises = levels.T[1:] - levels.T[:-1]
    rises[1:] -= persistence * momentum(rises[:-1])
    rises[0] /= _FIRST_RISE
    return rises.T


def momentum(rises: Floats) -> Floats:
    """The part of each rise that can carry on."""
    return rises / (1 + np.square(rises / JUMP))


def _tail_penalty(beyond: Floats) -> Floats:
    """The log penalty that makes Student's tail exponential, for shocks so many times the start of the tail."""
    return (DEGREES + 1) * (beyond - 1 - np.log(beyond))


def _shock_scales(levels: Floats, scale: Floats) -> Floats:
    return np.vstack([scale, _scale_after(levels.T[1:-1] - levels.T[:-2], scale)]).T


def _scale_after(rises: Floats, scale: Floats) -> Floats:
    return np.sqrt(np.square(scale) + np.square(JUMP_WIDENING * np.square(_jump_share(rises))))


def _jump_share(rises: Floats) -> Floats:
    """The share of each rise that has no momentum."""
    return 1 - 1 / (1 + np.square(rises / JUMP))
