"""A quick multinomial logistic regression on time in each region, which sets the sampler's starts and coordinates."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Floats

_STEPS = 40
_LONGEST_STEP = 10.0
"""The most that one step of Newton's method moves any log odds."""


class Lines(NamedTuple):
    """Each variant's log odds against the reference, by (region, variant).

    Attributes:
        centres: The day about which the sequences say most of it.
        levels: Its log odds on that day.
        errors: The standard error of its slope, allowing for scatter.
    """

    centres: Floats
    levels: Floats
    slopes: Floats
    errors: Floats


def fit_lines(counts: Floats, times: Floats, reference: int, widths: tuple[float, float]) -> Lines:
    """Fit counts by (region, variant, day) at times by (region, day). Levels and slopes have priors of these sds."""
    (regions, variants, _), totals = counts.shape, counts.sum(axis=1)
    middle = times.mean()
    design, lines = np.stack([np.ones(times.shape), times - middle], axis=1), np.zeros((regions, variants, 2))
    ridge = np.tile(np.power(widths, -2.0), (variants, 1))
    ridge[reference] = 1e20
    for _ in range(_STEPS):
        shares = special.softmax(lines @ design, axis=1)
        means = shares * totals[:, None]
        covariances = means[:, :, None] * (np.eye(variants)[..., None] - shares[:, None])
        information = np.einsum("ruvt,rit,rjt->ruivj", covariances, design, design).reshape(regions, 2 * variants, -1)
        inverse = np.linalg.inv(information + np.diag(ridge.ravel()))
        step = (inverse @ ((counts - means) @ design.mT - ridge * lines).reshape(regions, -1, 1)).reshape(lines.shape)
        lines += step / np.maximum(np.abs(step @ design).max(axis=(1, 2), keepdims=True) / _LONGEST_STEP, 1)
    weights = means * (1 - shares) + 1e-12
    centres = (weights * times[:, None]).sum(axis=2) / weights.sum(axis=2)
    scatter = np.maximum(((counts - means) ** 2).sum(axis=2) / weights.sum(axis=2), 1)
    errors = np.sqrt(inverse.diagonal(axis1=1, axis2=2)[:, 1::2] * scatter)
    return Lines(centres, lines[..., 0] + lines[..., 1] * (centres - middle), lines[..., 1], errors)
