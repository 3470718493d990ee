"""Rates as ratios of what was reported."""

import contextlib
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_epi.core.specifications import number
from bayes_epi.data import Data
from bayes_epi.errors import InputError, check_known
from bayes_epi.estimators.counts import COLUMNS, active_cases, rate_frame, totals
from bayes_epi.estimators.regression import Estimate, line, wider_window

RATES = {"beta": "cases", "gamma": "recovered", "mortality": "deaths"}
"""Each daily rate, and the stream whose new counts it measures."""


def daily_rates(data: Data, *, gamma: float | None = None) -> pd.DataFrame:
    """New cases, recoveries and deaths a day, each over the active cases of the report before.

    The series are `beta`, `gamma` and `mortality`, as far as the data has their streams. Strictly, the first is
    β S / N. Intervals are a Poisson count's, widened by the scatter of nearby reports. A total that falls gives a
    negative rate, with no interval.

    After Muñoz-Fernández, Seoane and Seoane-Sepúlveda, *A SIR-type model describing the successive waves of COVID-19*.

    Args:
        data: What `read` returned.
        gamma: The rate at which cases stop being active. It stands in where recoveries are not reported.
    """
    frames = list(_daily_series(data, gamma))
    if not frames:
        raise InputError(f"This estimate needs new counts that follow a report with active cases. {wider_window()}")
    return pd.concat(frames, ignore_index=True)


def monthly_rates(data: Data, *, gamma: float | None = None) -> pd.DataFrame:
    """The mean of each daily rate in each calendar month, from the day `first` to the day `last`."""
    daily, rows = daily_rates(data, gamma=gamma), []
    for (name, _), month in daily.groupby(["series", daily["date"].dt.to_period("M")], sort=False):
        if len(month) >= 3:
            first, last = month["day"].iloc[[0, -1]]
            mean = line(np.ones(len(month)), month["estimate"].to_numpy(), "daily rates", intercept=False)[0]
            rows.append([name, (first + last) / 2, pd.Timestamp(data.date((first + last) / 2)), *mean, first, last])
    return pd.DataFrame(rows, columns=[*COLUMNS, "first", "last"])


def decay_to_floor(
    data: Data, rate: str = "beta", *, floor: float = 0.0, gamma: float | None = None
) -> dict[str, Estimate]:
    """A daily rate as floor + amplitude exp(−decay t), by a straight line through ln|rate − floor|.

    Args:
        data: The days over which the rate decays.
        rate: "beta", "gamma" or "mortality".
        floor: Where the rate levels off.
        gamma: As for `daily_rates`.
    """
    daily = daily_rates(data, gamma=gamma)
    check_known("daily rate", [rate], daily["series"].tolist(), "for this data")
    daily = daily[daily["series"] == rate]
    gaps = np.abs(daily["estimate"].to_numpy() - number(floor, f"The floor of {rate}"))
    fitted = line(daily["day"].to_numpy()[gaps > 0], np.log(gaps[gaps > 0]), f"daily values of {rate}")
    return {"amplitude": fitted[1].mapped(np.exp), "decay": fitted[0].mapped(np.negative)}


def recovery_rate(data: Data, *, stream: str = "recovered") -> Estimate:
    """γ: a day's recoveries regressed on that day's active cases, through the origin.

    With ``stream="removed"`` deaths count too, as they do in the γ of `sir`. After Cabo Bizet and Mayorga Peña.
    """
    reports = totals(data, stream)
    new = reports.diff() / reports.index.to_series().diff()
    active, new = pd.concat([totals(data, "active"), new], axis=1).dropna().to_numpy().T
    return line(active, new, "reports of recoveries and active cases", intercept=False)[0]


def fatality(data: Data) -> Estimate:
    """The share of cases that die: total deaths regressed on total cases, through the origin.

    Deaths lag cases, so this runs low while an outbreak grows. After Cabo Bizet and Mayorga Peña.
    """
    return _deaths_on(data, "cases")


def fatalities(data: Data) -> dict[str, Estimate]:
    """`fatality`, and `fatality_of_removed` with removed cases in place of cases, as far as the data gives them.

    The second is the `fatality` of `sir`, and gives the final deaths of Cabo Bizet and Mayorga Peña's decaying model.
    """
    found = {}
    for name, stream in (("fatality", "cases"), ("fatality_of_removed", "removed")):
        with contextlib.suppress(InputError):
            found[name] = _deaths_on(data, stream)
    return found


def _deaths_on(data: Data, stream: str) -> Estimate:
    counts, deaths = pd.concat([totals(data, stream), totals(data, "deaths")], axis=1).dropna().sort_index().T.values
    return line(counts, deaths, f"reports of {stream} and deaths", intercept=False, accumulates=True)[0]


def _daily_series(data: Data, gamma: float | None) -> Iterator[pd.DataFrame]:
    """Each stream's new counts, over the active cases before them times the days that they cover."""
    active = active_cases(data, gamma)
    for name, stream in RATES.items():
        if stream in data:
            reports = totals(data, stream)
            days = reports.index.to_numpy()
            before = active.reindex(days[:-1]).to_numpy()
            # After a missing new count, the step in the total covers less than the gap between reports.
            widths = np.fmin(np.diff(days), data[stream].spans[data[stream].days >= 0][1:])
            if (known := before > 0).any():
                new, exposure = np.diff(reports)[known], (before * widths)[known]
                yield rate_frame(data, name, days[1:][known], new, widths[known], exposure)
