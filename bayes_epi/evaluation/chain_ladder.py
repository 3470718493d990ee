"""The chain ladder: the baseline that nowcasts are measured against.

It knows no weekdays. Its errors are negative binomial, fitted to those of its own last nowcasts, much as in the R
package baselinenowcast.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from bayes_epi.core.arrays import Floats
from bayes_epi.data import History
from bayes_epi.data.completeness import ladder_shares
from bayes_epi.forecasts.scores import LEVELS

_PAST_NOWCASTS = 30
_DISPERSIONS = np.geomspace(0.1, 1000, 81)


def chain_ladder(history: History, days: Floats, max_delay: int, count: int, levels: ArrayLike = LEVELS) -> Floats:
    """Quantiles of what the last `count` of some evenly spaced `days` will come to within `max_delay`, by day."""
    period = int(np.diff(days[-2:]).max(initial=1))
    window = max(round(1.5 * max_delay / period), max_delay // period + 4)
    days = days[-(window + _PAST_NOWCASTS + count) :]
    known, ages = history.triangle(days, max_delay), (history.as_of - days).astype(int)
    now = np.minimum(ages, max_delay)
    seen = np.nan_to_num(known[np.arange(len(days)), now])

    # Each past nowcast is set against as much of its target as is known by now.
    fits = np.zeros((count, len(_DISPERSIONS)))
    for back in range(1, min(_PAST_NOWCASTS, len(days) - count) + 1):
        rows, then = np.arange(len(days) - back - count, len(days) - back), ages - back * period
        shares = _shares(known[:-back][-window:], then[:-back][-window:])
        before = known[rows, np.minimum(then[rows], max_delay)]
        expected = _to_come(before, shares[np.minimum(then[rows], max_delay)], shares[now[rows]])[:, None]
        came = np.rint(np.maximum(seen[rows] - before, 0))[:, None]
        terms = stats.nbinom.logpmf(came, _DISPERSIONS, _DISPERSIONS / (_DISPERSIONS + np.maximum(expected, 0.1)))
        fits += np.nan_to_num(terms) * (expected > 0)
    dispersion = np.where(fits.any(axis=1), _DISPERSIONS[fits.argmax(axis=1)], _DISPERSIONS[-1])[:, None]

    expected = _to_come(seen[-count:], _shares(known[-window:], ages[-window:])[now[-count:]], 1.0)[:, None]
    late = stats.nbinom.ppf(np.asarray(levels), dispersion, dispersion / (dispersion + np.maximum(expected, 1e-9)))
    return seen[-count:, None] + np.minimum(expected, 0) + late


def _shares(known: Floats, ages: Floats) -> Floats:
    """The share that is reported by each delay, by what was `known` when the dates had these `ages`."""
    return ladder_shares(known, ~np.isnan(np.diff(known)) & (np.arange(1, known.shape[1]) <= ages[:, None]))


def _to_come(seen: Floats, share: Floats, later_share: Floats | float) -> Floats:
    """What is expected as the share reported grows. Under a flat prior on the total, a zero so far is not final."""
    return (seen + np.maximum(1 - share, 0)) / share * (later_share - share)
