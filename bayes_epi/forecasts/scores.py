"""Scores of quantile forecasts, and the flat baseline that they are measured against.

The weighted interval score is that of Bracher, Ray, Gneiting and Reich, PLOS Comput. Biol. 17, e1008618 (2021).
"""

import numpy as np
from numpy.typing import ArrayLike

from bayes_epi.core.arrays import Floats, Mask
from bayes_epi.core.specifications import whole_number
from bayes_epi.errors import InputError, listing

LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
"""The 23 quantile levels of the forecast hubs."""

_BASELINE_PATHS = 50_000


def wis(quantiles: ArrayLike, outcome: ArrayLike, levels: ArrayLike = LEVELS) -> Floats:
    """The weighted interval score: twice the mean pinball loss. It is in the outcome's units, and lower is better.

    The last axis of `quantiles` runs over `levels`, and the others match `outcome`.
    """
    values, shares = _checked(quantiles, levels)
    errors = np.asarray(outcome, dtype=float)[..., None] - values
    return 2 * np.mean(errors * (shares - (errors < 0)), axis=-1)


def covers(quantiles: ArrayLike, outcome: ArrayLike, interval: float = 0.95, levels: ArrayLike = LEVELS) -> Mask:
    """Whether each outcome lies in its central interval, ends included. The mean of this is the coverage."""
    values, shares = _checked(quantiles, levels)
    ends = [np.flatnonzero(np.isclose(shares, share)) for share in ((1 - interval) / 2, (1 + interval) / 2)]
    if not all(map(len, ends)):
        raise InputError(f"The levels {listing(shares, 23)} lack the ends of a central interval of {interval}.")
    seen = np.asarray(outcome, dtype=float)
    return (values[..., ends[0][0]] <= seen) & (seen <= values[..., ends[1][0]])


def flat_baseline(history: ArrayLike, weeks: int = 4, levels: ArrayLike = LEVELS) -> Floats:
    """The quantiles of "as last week", with a row a week ahead, from past weekly counts with NaN for unknown ones.

    The spread h weeks ahead is that of the sum of h draws from the past weekly changes and their negatives. It is cut
    at zero.
    """
    counts = np.asarray(history, dtype=float)
    changes = np.diff(counts)
    changes = changes[~np.isnan(changes)]
    if not len(changes):
        raise InputError("The flat baseline needs the counts of two weeks in a row. Start from a later date.")
    steps = np.append(changes, -changes)
    # Each column holds every step equally often, so the first week is exact. Mirrored paths make each median exact.
    columns = np.tile(steps, (whole_number(weeks, "weeks", most=1000), _BASELINE_PATHS // len(steps) + 1))
    sums = np.random.default_rng(0).permuted(columns, axis=1).cumsum(axis=0)
    spread = np.quantile(np.hstack([sums, -sums]), np.asarray(levels, dtype=float), axis=1).T
    return np.maximum(counts[~np.isnan(counts)][-1] + spread, 0)


def relative_wis(scores: ArrayLike, baseline_scores: ArrayLike, regions: ArrayLike | None = None) -> float:
    """Each region's summed score over the baseline's, then the geometric mean over regions. Below 1 beats it.

    A region where either sum is zero has no ratio on a log scale and is left out. With none left, the result is NaN.
    """
    own, baseline = np.asarray(scores, dtype=float), np.asarray(baseline_scores, dtype=float)
    groups = np.zeros(len(own), int) if regions is None else np.unique(np.asarray(regions), return_inverse=True)[1]
    sums = np.array([np.bincount(groups, own), np.bincount(groups, baseline)])
    sums = sums[:, (sums != 0).all(axis=0)]
    return float(np.exp(np.log(sums[0] / sums[1]).mean())) if sums.size else np.nan


def _checked(quantiles: ArrayLike, levels: ArrayLike) -> tuple[Floats, Floats]:
    values, shares = np.asarray(quantiles, dtype=float), np.asarray(levels, dtype=float)
    if values.shape[-1:] != shares.shape:
        raise InputError(
            f"The quantiles have the shape {values.shape}, but there are {shares.size} levels. "
            "Give a quantile for each level, along the last axis."
        )
    return values, shares
