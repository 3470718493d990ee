"""The negative binomial in one compiled pass over the reports.

With outliers and derivatives, NumPy takes some forty passes. It brings its own exp and log because the compiler can
vectorise these, and not the C library's.
"""

import math

import numpy as np

from bayes_epi.blocks.jit import compiled, inner
from bayes_epi.core.arrays import Floats, Ints

_REORDERED = {"reassoc", "contract", "arcp"}
_LN2 = math.log(2)
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ATANH = tuple(2 / power for power in range(19, 0, -2))
_EXP = tuple(1 / math.factorial(power) for power in range(12, -1, -1))


@inner
def _log(x: float) -> float:
    """For finite x above 0: x = 2^k m with m near 1, and ln m = 2 atanh((m − 1) / (m + 1))."""
    bits = np.float64(x).view(np.int64)
    k = (bits - _ROOT_HALF) >> 52
    m = np.int64(bits - (k << 52)).view(np.float64)
    z, series = (m - 1) / (m + 1), 0.0
    for term in _ATANH:
        series = series * (z * z) + term
    return float(np.int32(k) * _LN2 + z * series)


@inner
def _exp(x: float) -> float:
    """For x within ±700: e^x = 2^k e^r with r small."""
    k = np.floor(x / _LN2 + 0.5)
    r, series = x - k * _LN2, 0.0
    for term in _EXP:
        series = series * r + term
    return float(series * np.int64((np.int64(np.int32(k)) + 1023) << 52).view(np.float64))


@compiled("(f8[::1], f8[:, ::1], f8[::1])", fastmath=_REORDERED)
def ordinary_terms(counts: Floats, means: Floats, dispersions: Floats) -> Floats:
    """Each walker's log-likelihood without outliers, less its log-gamma terms."""
    totals = np.empty(len(means))
    for walker in range(len(means)):
        phi, mean, total = dispersions[walker], means[walker], 0.0
        for i in range(len(counts)):
            y, mu = counts[i], mean[i]
            total += y * _log(mu) - (y + phi) * _log((mu + phi) / (y + phi)) + 0 * mu  # NaN, which `_log` would hide
        totals[walker] = total
    return totals


@compiled("(f8[::1], f8[:, ::1], f8[::1], f8[::1], f8[:, :, ::1], i8[::1], f8[::1])", fastmath=_REORDERED)
def robust_terms(
    counts: Floats, means: Floats, dispersions: Floats, shares: Floats, cubics: Floats, pieces: Ints, offsets: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each walker's log-likelihood, then its derivatives by each mean, by the dispersion and by the outliers' share.

    `cubics`, by (piece, power, report), give the log-gamma terms as functions of the log dispersion. Each walker's
    is `offsets` into one of the `pieces`.
    """
    by_mean = np.empty(means.shape)
    totals, by_dispersion, by_share = np.empty(len(means)), np.empty(len(means)), np.empty(len(means))
    for walker in range(len(means)):
        phi, share, h, cubic = dispersions[walker], shares[walker], offsets[walker], cubics[pieces[walker]]
        a, b, c, d, mean, grad = cubic[0], cubic[1], cubic[2], cubic[3], means[walker], by_mean[walker]
        total = dispersion_grad = wild_count = 0.0
        for i in range(len(counts)):
            y, mu = counts[i], mean[i]
            ratio = (y + phi) / (mu + phi)
            log_ratio = _log(ratio)
            ordinary = ((a[i] * h + b[i]) * h + c[i]) * h + d[i] + (y + phi) * log_ratio + y * _log(mu)
            wild = 1 / ((mu + y) * (mu + y + 1))
            density = (1 - share) * _exp(min(max(ordinary, -600.0), 600.0)) + share * mu * wild
            chance = share * mu * wild / density
            total += _log(density) + 0 * chance  # an overflow must give NaN, which `_log` would hide
            grad[i] = (y + chance * (1 - y)) / mu - (1 - chance) * ratio - chance * (2 * (mu + y) + 1) * wild
            dispersion_grad += (1 - chance) * (((3 * a[i] * h + 2 * b[i]) * h + c[i]) / phi + log_ratio + 1 - ratio)
            wild_count += chance
        totals[walker], by_dispersion[walker] = total, dispersion_grad
        by_share[walker] = (wild_count / share - len(counts)) / (1 - share)
    return totals, by_mean, by_dispersion, by_share
