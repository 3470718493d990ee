"""R_t by the renewal equation."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from bayes_epi.arrays import Floats
from bayes_epi.calls import whole_number
from bayes_epi.data import Data
from bayes_epi.errors import InputError, option
from bayes_epi.estimators.counts import gamma_interval, overdispersion, positive, series_frame, totals
from bayes_epi.estimators.regression import wider_window

_PRIOR_SHAPE, _PRIOR_RATE = 1.0, 0.2
_FEWEST_CASES = 12
_LONGEST = 3650


def generation_interval(mean: float, sd: float) -> Floats:
    """The chances that 1, 2, 3, … days pass from one infection to the next: a day, plus a gamma distribution.

    Each time between two whole days is shared between them, which keeps the mean.
    """
    mean, sd = positive(mean, "The generation interval's mean"), positive(sd, "The generation interval's sd")
    if not 1 < mean < _LONGEST:
        raise InputError(f"The generation interval's mean must be over 1 day and under {_LONGEST}, not {mean:g}.")
    shape, scale = ((mean - 1) / sd) ** 2, sd**2 / (mean - 1)
    longest = min(scale * special.gammainccinv(shape, 1e-9), _LONGEST)
    x = np.maximum(np.arange(-1, np.ceil(longest) + 2), 0) / scale
    chances = np.maximum(np.diff(x * special.gammainc(shape, x) - shape * special.gammainc(shape + 1, x), 2), 0)
    return chances / chances.sum()


def renewal_reproduction(
    data: Data, generation: Sequence[float] | Floats, *, window: int = 7, poisson: bool = False
) -> pd.DataFrame:
    """The series `R_t`: new cases divided by earlier cases, weighted by the generation interval.

    It begins once 12 cases are known, and enough days to hold 95% of the generation interval. It is dated by
    reports, so it lags transmission. A report that covers several days is spread evenly over them.

    Cori, Ferguson, Fraser and Cauchemez, Am. J. Epidemiol. 178, 1505 (2013), with their prior of mean and sd 5.

    Args:
        data: What `read` returned. Reports from before day 0 count as earlier cases.
        generation: The chances of a generation interval of 1, 2, 3, … days, as `generation_interval` gives them.
        window: The days, up to each date, over which R_t is taken to be constant.
        poisson: Take counts as Poisson, as the study does. By default intervals widen with the counts' own scatter.
    """
    totals(data, "cases")
    chances, window = np.asarray(generation, dtype=float), whole_number(window, "The window")
    if chances.ndim != 1 or not (chances >= 0).all() or not abs(chances.sum() - 1) < 0.01:
        raise InputError(
            "The generation interval must be chances that sum to 1, one for each day. "
            "For a mean and a standard deviation, use generation_interval(mean, sd)."
        )
    reports = data["cases"].select(~np.isnan(data["cases"].new))
    if not len(reports.days):
        raise InputError(f"This estimate needs new counts of cases. {wider_window()}")
    widths, days = reports.days - reports.since, np.arange(reports.since[0] + 1, reports.days[-1] + 1)
    covering = np.searchsorted(reports.days, days)
    new = np.maximum(reports.new / widths, 0)[covering]
    force = np.convolve(new, np.append(0, chances / chances.sum()))[: len(days)]
    cases, expected = (np.convolve(series, np.ones(window))[: len(days)] for series in (new, force))

    history = np.searchsorted(np.cumsum(chances), 0.95 * chances.sum()) + window
    keep = np.isin(days, reports.days) & (days >= max(days[0] + history, 0))
    keep &= (np.cumsum(new) >= _FEWEST_CASES) & (expected > 1e-3)
    if not keep.any():
        raise InputError(
            f"This estimate needs {_FEWEST_CASES} cases, and over {history} days of reports. "
            f"Give a later {option('end')}."
        )
    scatter = 1.0 if poisson else overdispersion(reports.new, widths)[covering][keep]
    shape, rate = _PRIOR_SHAPE + cases[keep] / scatter, _PRIOR_RATE + expected[keep] / scatter
    return series_frame(data, "R_t", days[keep], shape / rate, *gamma_interval(shape, rate))
