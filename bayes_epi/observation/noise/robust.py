"""The negative binomial and the beta-binomial in one compiled pass over the reports.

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


@inner
def _gammas(x: float) -> tuple[float, float]:
    """ln Γ(x) less ln √(2π), and its derivative, for x above 0: Stirling's series at x + 6, and the recurrence back."""
    a, b, c = x * (x + 5), (x + 1) * (x + 4), (x + 2) * (x + 3)
    z, product = x + 6, a * b * c
    r, log_z = 1 / z, _log(z)
    s = r * r
    value = (z - 0.5) * log_z - z + r * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s / 1680))) - _log(product)
    slope = log_z - r / 2 - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s / 240)))
    return value, slope - (2 * x + 5) * (a * b + (a + b) * c) / product


@compiled("(f8[:, ::1], f8[:, ::1], f8[::1], f8[::1])", fastmath={"contract", "arcp"})
def beta_binomial_terms(
    reports: Floats, means: Floats, dispersions: Floats, shares: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each walker's log-likelihood, then its derivatives by each mean, by the dispersion and by the outliers' share."""
    positives, trials, log_ways = reports[0], reports[1], reports[2]
    by_mean, terms = np.empty(means.shape), np.empty((3, len(trials)))
    sums = np.empty((3, len(means)))
    logs, by_phi, by_share = terms[0], terms[1], terms[2]
    for walker in range(len(means)):
        phi, share, mean, grad = dispersions[walker], shares[walker], means[walker], by_mean[walker]
        whole, whole_slope = _gammas(phi)
        for i in range(len(trials)):
            y, n, p = positives[i], trials[i], mean[i]
            (a, da), (ay, day) = _gammas(p * phi), _gammas(p * phi + y)
            (b, db), (by, dby) = _gammas((1 - p) * phi), _gammas((1 - p) * phi + (n - y))
            after, after_slope = _gammas(phi + n)
            logs[i] = log_ways[i] + (ay - a) + (by - b) - (after - whole) + 0 * p  # NaN, which `_log` would hide
            grad[i] = phi * ((day - da) - (dby - db))
            by_phi[i] = p * (day - da) + (1 - p) * (dby - db) - (after_slope - whole_slope)
        by_share[:] = 0
        for i in range(len(trials) if share else 0):
            p, step = mean[i], 1 / (trials[i] + 1)
            edge = positives[i] * step
            low, high = p + edge * (1 - 2 * p), p + (edge + step) * (1 - 2 * p)
            ordinary, wild = _exp(min(max(logs[i], -600.0), 600.0)), p * (1 - p) * step / (low * high)
            density = (1 - share) * ordinary + share * wild
            chance = share * wild / density
            wild_slope = 1 / p - 1 / (1 - p) - (1 - 2 * edge) / low - (1 - 2 * (edge + step)) / high
            logs[i], grad[i] = _log(density) + 0 * chance, (1 - chance) * grad[i] + chance * wild_slope
            by_phi[i], by_share[i] = (1 - chance) * by_phi[i], (wild - ordinary) / density
        sums[0, walker], sums[1, walker], sums[2, walker] = logs.sum(), by_phi.sum(), by_share.sum()
    return sums[0], by_mean, sums[1], sums[2]
