"""The compiled loops of `convolve` and `geometric_stages`."""

import numpy as np

from bayes_epi.blocks.jit import compiled
from bayes_epi.core.arrays import Floats


@compiled("(f8[:, ::1], f8[:, ::1])", fastmath={"contract"})
def convolved(counts: Floats, pmf: Floats) -> Floats:
    """Σ pmf[k] counts[t − k] for each day t, a row a walker. An FFT would lose small counts in rounding."""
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


@compiled("(f8[::1], f8[:, ::1], f8[::1])", fastmath={"contract"})
def delayed(history: Floats, counts: Floats, delay: Floats) -> Floats:
    """Daily counts, a row a walker, passed through three geometric stages whose mean lags add up to `delay`.

    `history` holds the counts of the days before, which all walkers share.
    """
    result = np.empty(counts.shape)
    for walker in range(len(counts)):
        share = 1 / (1 + delay[walker] / 3)
        first = second = third = 0.0
        for day in range(-len(history), counts.shape[1]):
            first = (1 - share) * first + share * (history[day] if day < 0 else counts[walker, day])
            second = (1 - share) * second + share * first
            third = (1 - share) * third + share * second
            if day >= 0:
                result[walker, day] = third
    return result


@compiled("(f8[::1], f8[:, ::1], f8[::1], f8[:, ::1])", fastmath={"contract"})
def delayed_gradients(history: Floats, counts: Floats, delay: Floats, grad: Floats) -> tuple[Floats, Floats]:
    """The gradients by `counts` and by `delay`, from the gradient `grad` by what `delayed` returned."""
    by_count, by_delay = np.empty(counts.shape), np.zeros(len(counts))
    for walker in range(len(counts)):
        share = 1 / (1 + delay[walker] / 3)
        first = second = third = fourth = total = 0.0
        for day in range(counts.shape[1] - 1, -len(history) - 1, -1):
            first = (1 - share) * first + share * (grad[walker, day] if day >= 0 else 0.0)
            second = (1 - share) * second + share * first
            third = (1 - share) * third + share * second
            # A longer delay moves weight as one more stage would, in the change from one day to the next.
            change = share * (fourth - third)
            fourth = (1 - share) * fourth + share * third
            total += change * (history[day] if day < 0 else counts[walker, day])
            if day >= 0:
                by_count[walker, day] = third
        by_delay[walker] = total
    return by_count, by_delay
