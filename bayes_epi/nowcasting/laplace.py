"""Empirical Bayes for a negative binomial regression with Gaussian effects, under the Laplace approximation."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy import linalg, sparse, special

from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.nowcasting.terms import Term

_ROUNDS = 12
_MOST_GROWTH = 8.0
"""How many times its typical value a scale can be, so that one backlog does not widen every later date's prior."""
_PRIOR_WEIGHT = 1.0
"""A scale's typical value counts as so many observed effects."""


class Estimate(NamedTuple):
    """The scales that the data supports best, and the effects at their mode."""

    scales: dict[str, float]
    effects: Floats


def information(design: Any, weights: Floats) -> Floats:
    """Xᵀ diag(weights) X, for a sparse design X."""
    return (design.T @ (sparse.diags_array(weights) @ design)).toarray()


def estimate(design: Any, counts: Floats, bands: Ints, terms: Sequence[Term], offsets: Floats) -> Estimate:
    """The scales and effects, by Newton steps for the effects in turn with MacKay's fixed point for the scales.

    Each band of delays has a dispersion. The `offsets` are the known parts of the log means.
    """
    typical = {name: scale for term in terms for name, (scale, _) in term.kernels.items()}
    scales, dispersions = dict(typical), np.full(bands.max() + 1, 5.0)
    edges = np.cumsum([0, *(len(term.fixed) for term in terms)])
    logs = np.log(counts + 0.5)
    for _ in range(_ROUNDS):
        precisions = [np.linalg.inv(term.covariance(scales)) for term in terms]
        prior, phi = linalg.block_diag(*precisions), dispersions[bands]
        for _ in range(8):
            mean = np.exp(logs)
            weights = mean * phi * (counts + phi) / (mean + phi) ** 2
            target = weights * (logs - offsets) + (counts - mean) * phi / (mean + phi)
            factor = linalg.cho_factor(information(design, weights) + prior)
            effects = linalg.cho_solve(factor, design.T @ target)
            step = design @ effects + offsets - logs
            logs += np.clip(step, -2, 2)
            if np.abs(step).max() < 0.3:
                break
        covariance = linalg.cho_solve(factor, np.eye(len(prior)))

        # A scale's variance is the sum of squares of its effects, over their effective degrees of freedom.
        squares, freedom = dict.fromkeys(typical, 0.0), dict.fromkeys(typical, 0.0)
        for term, precision, first, last in zip(terms, precisions, edges, edges[1:], strict=False):
            score = precision @ effects[first:last]
            resolved = precision - precision @ covariance[first:last, first:last] @ precision
            for name, (_, kernel) in term.kernels.items():
                squares[name] += scales[name] ** 4 * score @ kernel @ score
                freedom[name] += scales[name] ** 2 * np.vdot(resolved, kernel)
        for name, usual in typical.items():
            variance = (squares[name] + _PRIOR_WEIGHT * usual**2) / (max(freedom[name], 0) + _PRIOR_WEIGHT)
            scales[name] = min(float(np.sqrt(variance)), _MOST_GROWTH * usual)
        parts = (design[start : start + 2000] for start in range(0, len(counts), 2000))
        variances = np.concatenate([part.multiply(part @ covariance).sum(axis=1) for part in parts])
        members = bands == np.arange(len(dispersions))[:, None]
        dispersions = np.array([_dispersion(counts[own], np.exp(logs[own]), variances[own]) for own in members])
    return Estimate(scales, effects)


def _dispersion(counts: Floats, mean: Floats, variances: Floats) -> float:
    """The likeliest dispersion, allowing for the `variances` of the fitted log means (Cox and Reid's adjustment)."""

    def cost(log_phi: float) -> float:
        phi = np.exp(log_phi)
        terms = special.gammaln(counts + phi) - special.gammaln(phi) - (counts + phi) * np.log(mean + phi)
        terms += phi * log_phi
        return 0.5 * variances @ (mean * phi / (mean + phi)) - terms.sum() + 0.125 * (log_phi - np.log(10)) ** 2

    return float(np.exp(scipy.optimize.minimize_scalar(cost, bounds=(-4, 9), options={"xatol": 0.05}).x))
