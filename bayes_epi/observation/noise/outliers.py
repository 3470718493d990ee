"""Outliers: a share of reports, such as backlogs and missed days, says next to nothing about the curve.

Such a report is at least y with probability μ / (μ + y). Its median is near μ, but its tail is so heavy that no
count, however wild, pulls on the curve by more than a typical one does.
"""

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.priors import Beta, Parameter, Uniform


def outlier_parameter(stream: str) -> Parameter:
    """The share of a stream's reports that are outliers."""
    return Parameter(
        f"outliers_{stream}",
        f"share of reports of {stream} that are outliers",
        default=Beta(2, 100),
        flat=Uniform(0, 0.5),
        domain=(0.0, 1.0),
        nuisance=True,
    )


def with_outliers(log_density: Floats, share: Floats, counts: Floats, mean: Floats) -> Floats:
    """The log density of each count, from what it would be as an ordinary report."""
    wild = mean / ((mean + counts) * (mean + counts + 1))
    return np.log((1 - share[:, None]) * np.exp(log_density) + share[:, None] * wild)


def draw_outliers(counts: Floats, share: Floats, mean: Floats, rng: np.random.Generator, ahead: bool) -> Floats:
    """Ordinary random counts, with a share of them replaced by outliers."""
    wild = np.floor(np.maximum(mean, 0) * outlier_ratios(mean.shape, rng, ahead))
    return np.where(rng.random(mean.shape) < share[:, None], wild, counts)


def outlier_ratios(shape: tuple[int, ...], rng: np.random.Generator, ahead: bool) -> Floats:
    """Random ratios of outliers to their means.

    That tail is there to shield the fit, and is far heavier than that of real reports. So in a forecast, `ahead`, a
    ratio is the square root of what it would be.
    """
    chance = rng.random(shape)
    return (chance / (1 - chance)) ** (0.5 if ahead else 1)
