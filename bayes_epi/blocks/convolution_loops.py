"""The compiled loops of `convolve`. An FFT would drown small counts in the rounding of large ones."""

import numpy as np

from bayes_epi.blocks.jit import compiled
from bayes_epi.core.arrays import Floats


@compiled("(f8[:, ::1], f8[:, ::1])", fastmath={"contract"})
def convolved(counts: Floats, pmf: Floats) -> Floats:
    """Σ pmf[k] counts[t − k] for each day t, a row a walker."""
    result, days = np.zeros(counts.shape), counts.shape[1]
    for walker in range(len(counts)):
        for lag in range(min(pmf.shape[1], days)):
            weight, source, target = pmf[walker, lag], counts[walker], result[walker, lag:]
            for day in range(days - lag):
                target[day] += weight * source[day]
    return result


@compiled("(f8[:, ::1], f8[:, ::1], i8)", fastmath={"contract", "reassoc"})
def correlated(later: Floats, earlier: Floats, lags: int) -> Floats:
    """Σ later[t] earlier[t − k] for each lag k, a row a walker."""
    result, days = np.zeros((len(later), lags)), later.shape[1]
    for walker in range(len(later)):
        for lag in range(min(lags, days)):
            total, source, target = 0.0, earlier[walker], later[walker, lag:]
            for day in range(days - lag):
                total += target[day] * source[day]
            result[walker, lag] = total
    return result
