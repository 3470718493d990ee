"""Counts, overdispersion and result tables, as all the estimators use them."""

import numpy as np
import pandas as pd
from scipy import special

from bayes_epi.core.arrays import Floats
from bayes_epi.core.specifications import positive
from bayes_epi.data import Data, checked_data
from bayes_epi.errors import InputError, listing, option, phrased
from bayes_epi.estimators.regression import TAILS

COLUMNS = ["series", "day", "date", "estimate", "lower", "upper"]

_NEIGHBOURS = 21


def check_counts(data: Data, stream: str = "cases") -> None:
    """Refuse a share or a concentration, since the quick estimators need counts."""
    if stream in checked_data(data) and data[stream].is_measured:
        remedy = phrased("be.rt", "bayes-epi rt")
        raise InputError(f"The quick estimates need counts, but {stream} is a {data[stream].signal}. Use {remedy}.")


def totals(data: Data, stream: str) -> pd.Series:
    """A stream's totals or levels from day 0 on, as reported, by day."""
    checked_data(data)
    if stream not in data:
        needs = "active cases, or else recoveries and deaths" if stream == "active" else stream
        raise InputError(f"This estimate needs {needs}, but the data has only {listing(data.streams)}.")
    check_counts(data, stream)
    return pd.Series(data[stream].totals, index=data[stream].days).loc[0.0:]


def active_cases(data: Data, gamma: float | None = None) -> pd.Series:
    """The active cases from day 0 on. Where their reports end, they go on from new cases that leave at `gamma`."""
    if gamma is None and isinstance(data, Data) and "active" not in data:
        raise InputError(
            f"This estimate needs active cases or {option('gamma')}; the data has {listing(data.streams)}."
        )
    reported = totals(data, "active") if gamma is None or "active" in data else pd.Series(dtype=float)
    if gamma is None or "cases" not in data:
        return reported
    rate, cases = positive(gamma, option("gamma")), data["cases"]
    if "active" in data:
        day, level = data["active"].days[-1], data["active"].totals[-1]
    else:
        day, level = cases.days[0], cases.totals[0]
    levels = {day: level}
    for later in cases.days[cases.days > day]:
        leaving = rate * (later - day)
        arrivals = cases.total_on(later) - cases.total_on(day)
        levels[later] = level = max(level * np.exp(-leaving) + arrivals * special.exprel(-leaving), 0.0)
        day = later
    return reported.combine_first(pd.Series(levels).loc[0.0:])


def overdispersion(counts: Floats, widths: Floats) -> Floats:
    """The variance of each count over its mean, at least 1, from how nearby counts differ from their neighbours.

    The local trend is taken out first, or fast growth would pass for noise.
    """
    if len(counts) < 3:
        return np.ones(len(counts))
    rates = counts / widths
    rises = pd.Series(np.diff(np.log(np.maximum(rates, 0) + 0.5)))
    growth = np.exp(rises.rolling(_NEIGHBOURS, center=True, min_periods=1).median().to_numpy()[1:])
    variances = np.abs(rates) / widths
    squares = np.pad((growth * rates[:-2] - 2 * rates[1:-1] + rates[2:] / growth) ** 2, 1, mode="edge")
    poisson = np.pad(growth**2 * variances[:-2] + 4 * variances[1:-1] + variances[2:] / growth**2, 1, mode="edge")
    sums = pd.DataFrame({"seen": squares, "poisson": poisson}).rolling(_NEIGHBOURS, center=True, min_periods=1).sum()
    return np.fmax((sums["seen"] / sums["poisson"].where(sums["poisson"] > 0)).to_numpy(), 1.0)


def gamma_interval(shape: Floats, rate: Floats) -> Floats:
    """The lower and upper ends of gamma distributions' 95% intervals, as two rows."""
    return special.gammaincinv(shape, TAILS[:, None]) / rate


def series_frame(data: Data, name: str, days: Floats, *estimate_lower_upper: Floats) -> pd.DataFrame:
    """One series in the columns that all share."""
    return pd.DataFrame(dict(zip(COLUMNS, (name, days, data.dates(days), *estimate_lower_upper), strict=True)))


def rate_frame(data: Data, name: str, days: Floats, counts: Floats, widths: Floats, exposure: Floats) -> pd.DataFrame:
    """The series of `counts` over `exposure`, with Jeffreys intervals widened by the counts' overdispersion."""
    scatter = overdispersion(counts, widths)
    lower, upper = gamma_interval(np.where(counts < 0, np.nan, counts / scatter + 0.5), exposure / scatter)
    return series_frame(data, name, days, counts / exposure, np.where(counts == 0, 0.0, lower), upper)
