"""Linear regression on time series, such as the user's covariates."""

from bayes_epi.core.arrays import Floats

YEAR = 365.25


def regression(coefficients: Floats, design: Floats) -> Floats:
    """The linear predictor by (walker, day), from coefficients by (walker, term) and a design by (term, day)."""
    return coefficients @ design
