"""Linear regression on time series: the user's covariates, or a yearly cycle."""

import numpy as np

from bayes_epi.arrays import Floats

YEAR = 365.25


def regression(coefficients: Floats, design: Floats) -> Floats:
    """The linear predictor by (walker, day), from coefficients by (walker, term) and a design by (term, day)."""
    return coefficients @ design


def yearly_design(days: Floats) -> Floats:
    """The design of a yearly cycle: the cosine and the sine of each day's angle, a row each."""
    angles = 2 * np.pi / YEAR * days
    return np.array([np.cos(angles), np.sin(angles)])
