"""Effective sample size and R-hat, rank-normalised as in Vehtari et al. (2021), Bayesian Analysis 16, 667.

The two look at draws differently. The effective sample size follows each walker's own history, since flattening an
ensemble step by step would hide its autocorrelation. R-hat compares whole ensembles, since the walkers of one
ensemble are not independent.
"""

from functools import lru_cache

import numpy as np
from scipy import fft, special

from bayes_epi.core.arrays import Floats


def diagnose(draws: Floats) -> tuple[Floats, Floats]:
    """The bulk effective sample size and R-hat of each quantity, from draws by (step, ensemble, walker, quantity)."""
    half = len(draws) // 2
    halves = draws[len(draws) - 2 * half :].reshape(2, half, *draws.shape[1:])
    ess, rhat = np.full((2, draws.shape[-1]), np.nan)
    for index in range(draws.shape[-1] if half >= 2 else 0):
        series = np.ascontiguousarray(halves[..., index])
        if np.isnan(series).any() or series.min() == series.max():
            continue
        scores, median = _normal_scores(series)
        with np.errstate(invalid="ignore"):
            folded = np.where(series == median, 0.0, np.abs(series - median))
        ess[index] = _ess(scores.transpose(1, 0, 2, 3).reshape(half, -1))
        rhat[index] = max(_rhat(scores), _rhat(_normal_scores(folded)[0]))
    return ess, rhat


def tail_ess(draws: Floats) -> Floats:
    """Each quantity's effective sample size for its 5% or its 95% quantile, whichever is smaller."""
    half = len(draws) // 2
    ess = np.full(draws.shape[-1], np.nan)
    for index in range(draws.shape[-1] if half >= 2 else 0):
        chains = draws[len(draws) - 2 * half :, ..., index].reshape(2, half, -1).swapaxes(0, 1).reshape(half, -1)
        low, high = np.quantile(chains, [0.05, 0.95])
        if low < high:
            ess[index] = min(_ess(1.0 * (chains <= low)), _ess(1.0 * (chains >= high)))
    return ess


def _normal_scores(series: Floats) -> tuple[Floats, float]:
    """Each value replaced by the normal quantile of its rank, with ties sharing theirs; and the median."""
    flat = series.ravel()
    order = flat.argsort()
    ordered = flat[order]
    edges = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    scores = np.empty_like(flat)
    scores[order] = np.repeat(_quantiles(len(flat))[edges[:-1] + edges[1:] - 1], np.diff(edges))
    return scores.reshape(series.shape), 0.5 * (ordered[len(flat) // 2 - 1] + ordered[len(flat) // 2])


@lru_cache(maxsize=1)
def _quantiles(count: int) -> Floats:
    """The normal quantiles of the ranks 1, 1.5, 2, … count."""
    lower = special.ndtri((np.arange(2, count + 2) / 2 - 3 / 8) / (count + 1 / 4))
    return np.concatenate([lower, -lower[-2::-1]])


def _rhat(scores: Floats) -> float:
    """With each half of each ensemble as a chain, from scores by (half, step, ensemble, walker)."""
    count = scores.shape[1] * scores.shape[3]
    means = np.einsum("hsew->he", scores) / count
    within = (np.vdot(scores, scores) / scores.size - np.mean(means**2)) * count / (count - 1)
    return float(np.sqrt((count - 1) / count + means.var(ddof=1) / within)) if within > 1e-12 else np.inf


def _ess(chains: Floats) -> float:
    """From scores by (step, chain), summing autocorrelations by Geyer's initial monotone sequence."""
    steps, count = chains.shape
    means = chains.mean(axis=0)
    covariance = _autocovariance(chains - means) / (steps * count)
    within = covariance[0] * steps / (steps - 1)
    correlation = 1 - (within - covariance) / (covariance[0] + means.var(ddof=1))
    correlation[0] = 1
    pairs = correlation[: steps // 2 * 2].reshape(-1, 2).sum(axis=1)
    pairs = np.minimum.accumulate(pairs)
    time = 2 * pairs[pairs > 0].sum() - 1
    return chains.size / max(time, 1 / np.log10(chains.size))


def _autocovariance(centred: Floats) -> Floats:
    """The sum, over chains and steps, of the products at each lag."""
    steps = len(centred)
    if steps <= 256:
        lags = np.abs(np.subtract.outer(np.arange(steps), np.arange(steps))).ravel()
        sums = np.bincount(lags, (centred @ centred.T).ravel())
        return np.append(sums[0], sums[1:] / 2).astype(float)
    size = fft.next_fast_len(2 * steps)
    return fft.irfft((np.abs(fft.rfft(centred, size, axis=0)) ** 2).sum(axis=1), size)[:steps]
