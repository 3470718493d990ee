"""Transmission rates and reproduction numbers from the growth of counts. After Cabo Bizet and Mayorga Peña."""

import datetime as dt
import itertools
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from bayes_epi.core.arrays import Floats
from bayes_epi.core.specifications import positive, whole_number
from bayes_epi.data import Data, checked_data
from bayes_epi.errors import InputError, check_known, listing, option
from bayes_epi.estimators.counts import COLUMNS, active_cases, rate_frame, totals
from bayes_epi.estimators.rates import fatalities, recovery_rate
from bayes_epi.estimators.regression import Estimate, Regression, curve, estimate, line, wider_window

Windows: TypeAlias = int | Sequence[dt.date | str | float]

SOURCES = ("cases", "active")
_FEWEST = 4


def window_reproduction(data: Data, *, gamma: float, window: Windows = 6) -> pd.DataFrame:
    """R = 1 + slope / γ in each window, from the day `first` to the day `last`.

    The series `R_from_cases` takes the slope of ln(total cases), which cannot fall below 1 and so suits only the
    early growth. `R_from_active` takes that of ln(active cases). γ is taken as exact.

    Args:
        data: What `read` returned.
        gamma: The rate at which cases stop being active.
        window: The days in each window, or the dates or days of the windows' ends. Neighbours share an end.
            A length is stretched where reports are sparse, so that a window holds at least four.
    """
    rate, rows = positive(gamma, option("gamma")), []
    for source in SOURCES:
        if source == "cases" and source not in data:
            continue
        counts = totals(data, source) if source == "cases" else active_cases(data, rate)
        logs = np.log(counts[counts > 0])
        for first, last in itertools.pairwise(_edges(data, window, logs.index.to_numpy())):
            if len(inside := logs.loc[first:last]) >= _FEWEST:
                slope = line(inside.index.to_numpy(), inside.to_numpy(), "reports", accumulates=True)[0]
                middle, number = (first + last) / 2, slope.mapped(lambda slope: 1 + slope / rate)
                rows.append([f"R_from_{source}", middle, pd.Timestamp(data.date(middle)), *number, first, last])
    if not rows:
        raise InputError(
            f"No window holds {_FEWEST} counts above zero. Give a longer {option('window')}, or more dates."
        )
    return pd.DataFrame(rows, columns=[*COLUMNS, "first", "last"])


def window_table(
    data: Data | Mapping[str, Data],
    *,
    gamma: float | Mapping[str, float] | None = None,
    window: Windows | Mapping[str, Windows] = 6,
) -> pd.DataFrame:
    """The windows' R for several regions: a row for each `region` and window, from `start` to `end`.

    `R_from_cases` and `R_from_active` each have their interval in columns that end in `_lower` and `_upper`. So have
    the region's `fatality` and `fatality_of_removed`: its deaths regressed on cases, and on removed cases.

    Args:
        data: Data with several regions, or each region's own by name.
        gamma: One for all, or by region. A region that has none takes the estimate from its recoveries.
        window: As for `window_reproduction`: one for all, or by region.
    """
    if not isinstance(data, Mapping):
        checked_data(data)
        data = {name: data.of(name) for name in data.regions} if len(data.regions) > 1 else {data.region: data}
    for given in (gamma, window):
        check_known("region", given if isinstance(given, Mapping) else (), data)
    tables = []
    for name, own in data.items():
        rate = gamma.get(name) if isinstance(gamma, Mapping) else gamma
        if rate is None and "recovered" not in own:
            raise InputError(f"{name or 'The data'} has no recoveries to estimate gamma from. Give {option('gamma')}.")
        length = window.get(name, 6) if isinstance(window, Mapping) else window
        try:
            rate = recovery_rate(own).estimate if rate is None else rate
            found = window_reproduction(own, gamma=rate, window=length)
        except InputError as error:
            raise InputError(f"In {name or 'the data'}: {error}") from None
        wide = found.pivot(index=["first", "last"], columns="series")
        start, end = (own.dates(wide.index.get_level_values(edge)) for edge in ("first", "last"))
        columns = {"region": name, "start": start, "end": end, "gamma": rate}
        for series, part in itertools.product(found["series"].unique(), Estimate._fields):
            columns[f"{series}_{part}".removesuffix("_estimate")] = wide[part, series].to_numpy()
        for quantity, value in fatalities(own).items():
            columns |= dict(zip((quantity, f"{quantity}_lower", f"{quantity}_upper"), value, strict=True))
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def logistic_rate(data: Data, stream: str = "cases", *, final: float | None = None) -> pd.DataFrame:
    """Γ(t) = I' / (I (1 − I/I∞)) between reports, with no model: the series `Gamma_cases`, or that of another stream.

    It is constant for a logistic curve. After Ureña-López and González-Morales.

    Args:
        data: What `read` returned.
        stream: The running total I, such as "cases" or "deaths".
        final: I∞, which is taken as exact. By default the last total: Γ then rises falsely towards the end, unless
            the outbreak is over.
    """
    reports = totals(data, stream)
    size = reports.max() if final is None else positive(final, f"The final number of {stream}")
    if size < reports.max():
        raise InputError(f"The final number of {stream} is {size:g}, but {reports.max():g} are reported. Raise it.")
    reports = reports[(reports > 0) & (reports < size)]
    if len(reports) < 2:
        raise InputError(f"This estimate needs {stream} that rise. {wider_window()}")
    days, counts = reports.index.to_numpy(), reports.to_numpy()
    new, widths = np.diff(counts), np.diff(days)
    rate = np.diff(special.logit(counts / size)) / widths
    exposure = np.divide(new, rate, out=widths * counts[1:] * (1 - counts[1:] / size), where=rate != 0)
    return rate_frame(data, f"Gamma_{stream}", days[1:], new, widths, exposure)


def transmission_decay(data: Data, *, gamma: float, window: Windows = 6, source: str = "cases") -> dict[str, Estimate]:
    """`beta0` and `b0` of β0 exp(−b0 t), fitted to γ times the windows' R from "cases" or from "active"."""
    check_known("source", [source], SOURCES)
    windows = window_reproduction(data, gamma=gamma, window=window)
    days, numbers = windows.loc[windows["series"] == f"R_from_{source}", ["day", "estimate"]].to_numpy().T
    beta = float(gamma) * numbers
    fitted = curve(lambda c: c[0] * np.exp(-c[1] * days), beta, [float(gamma), 0.0], f"windows of {source}")
    return {"beta0": fitted[0], "b0": fitted[1]}


def logistic_growth(data: Data) -> dict[str, Estimate]:
    """The growth rate, peak day and R0 of an SIR outbreak, from a logistic curve through total cases.

    `growth_rate` is the curve's rate κ, which stands for β − γ, and `peak_day` its inflection. Where the data has
    removed cases, a second logistic through them gives `R0` = exp(κ · the gap between the two inflections).
    An outbreak that grows has an R0 above 1, so there is none unless removed cases turn later than cases, and its
    interval stops at 1.
    """
    cases = _logistic(totals(data, "cases"), "cases")
    found = {"growth_rate": cases[0], "peak_day": cases[1]}
    if "removed" in data:
        both = pd.concat([totals(data, "cases"), totals(data, "removed")], axis=1).dropna().sort_index()
        try:
            early, late = _logistic(both.iloc[:, 0], "cases"), _logistic(both.iloc[:, 1], "removed cases")
        except InputError:
            return found
        rate, gap = early.coefficients[0], late.coefficients[1] - early.coefficients[1]
        if rate <= 0 or gap <= 0:
            return found
        influence = gap * early.influence[0] + rate * (late.influence[1] - early.influence[1])
        basic = estimate(rate * gap, influence, 3).mapped(np.exp)
        found["R0"] = basic._replace(lower=max(basic.lower, 1.0))
    return found


def _logistic(counts: pd.Series, name: str) -> Regression:
    """The rate, the inflection and the logarithm of the final size."""
    days, values = counts.index.to_numpy(), counts.to_numpy()
    if not len(values) or values.max() <= max(values[0], 0):
        raise InputError(f"This estimate needs {name} that rise. {wider_window()}")
    shares = values / values.max()
    start = [8 / max(np.ptp(days), 1), days[np.argmax(shares > 0.6)], 0.2]

    def logistic(c: Floats) -> Floats:
        return np.exp(c[2] + special.log_expit(c[0] * (days - c[1])))

    return curve(logistic, shares, start, f"reports of {name}", accumulates=True)


def _edges(data: Data, window: Windows, days: Floats) -> Floats:
    if isinstance(window, Sequence) and not isinstance(window, str):
        edges = np.array([data.day(when) for when in window])
        if len(edges) < 2 or not (np.diff(edges) > 0).all():
            raise InputError(f"The ends of the windows must be two or more, and rise, but are {listing(window)}.")
        return edges
    length = whole_number(window, "The window", _FEWEST - 1, 100_000)
    if len(days) < _FEWEST:
        return days[:0]
    period = np.median(np.diff(days))
    step = period * max(np.ceil(length / period), _FEWEST - 1)
    # The last window takes in a remainder that is too short to stand alone.
    return np.append(np.arange(days[0], max(days[-1] - (_FEWEST - 1) * period, days[0]) + 0.5, step), days[-1])
