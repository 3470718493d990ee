"""Metrics for Hamiltonian trajectories, learnt from draws. Each is a Gaussian whose covariance is the inverse mass."""

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.sampling.mixture import Mixture

_RIDGE = 0.1


def corrected(mixture: Mixture, draws: Floats, ess: float) -> Mixture:
    """A Gaussian approximation, corrected by draws whose effective sample size is `ess`.

    They are too few to settle a whole covariance, so only departures that stand out from their noise are taken up.
    """
    root, whitener = symmetric_root(mixture.moments[1])
    spread = np.atleast_2d(np.cov(draws @ whitener, rowvar=False))
    noise = np.outer(spread.diagonal(), spread.diagonal()) / ess
    shrinkage = np.maximum(1 - 6 * noise / np.maximum(spread**2, 1e-300), np.eye(len(root)))
    variances, axes = np.linalg.eigh(shrinkage * spread)
    root = np.sqrt(np.maximum(variances, 0.1))[:, None] * axes.T @ root
    return Mixture.single(draws.mean(axis=0), root.T @ root)


def diagonal_metric(draws: Floats, gradients: Floats) -> Mixture:
    """Each variance is the spread of the draws over that of their gradients, as in nutpie.

    For a Gaussian that is its own variance. Otherwise it lies between the posterior's width and that of its narrow
    parts, in which walkers would stick under a metric that is learnt from the draws alone.
    """
    variances = draws.std(axis=0) / np.maximum(np.nan_to_num(gradients).std(axis=0), 1e-3)
    return Mixture.single(draws.mean(axis=0), np.diag(variances))


def dense_metric(draws: Floats, gradients: Floats) -> Mixture:
    """The geometric mean of the draws' covariance and the inverse of their gradients'."""
    scales = np.sqrt(diagonal_metric(draws, gradients).moments[1].diagonal())
    spread, stiffness = (
        np.cov(rows, rowvar=False) + _RIDGE * np.eye(len(scales))
        for rows in (draws / scales, np.nan_to_num(gradients) * scales)
    )
    root, inverse = _power(stiffness, 0.5), _power(stiffness, -0.5)
    covariance = inverse @ _power(root @ spread @ root, 0.5) @ inverse * np.outer(scales, scales)
    return Mixture.single(draws.mean(axis=0), covariance)


def _power(matrix: Floats, power: float) -> Floats:
    variances, axes = np.linalg.eigh(matrix)
    return (axes * variances**power) @ axes.T


def symmetric_root(covariance: Floats) -> tuple[Floats, Floats]:
    """The matrices that colour and whiten rows. Of all such pairs, this keeps each coordinate most like itself."""
    spreads = np.sqrt(covariance.diagonal())
    variances, axes = np.linalg.eigh(covariance / np.outer(spreads, spreads))
    widths = np.sqrt(np.maximum(variances, 1e-14))
    return (axes * widths) @ axes.T * spreads, (axes / widths) @ axes.T / spreads[:, None]
