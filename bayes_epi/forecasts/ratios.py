"""The forecast of a fit that has no epidemic curve: variants' shares, or the deaths to come among known cases."""

from typing import cast

import numpy as np
import pandas as pd

from bayes_epi.core.specifications import whole_number
from bayes_epi.data import StreamKey
from bayes_epi.errors import Caution, InputError, check_known, option
from bayes_epi.forecasts.forecast import FORMATS, Futures, checked_weeks
from bayes_epi.likelihoods.curveless import OwnForecast
from bayes_epi.results import Result, lay_out, to_csv


class RatioFutures(Futures):
    """Its `days` are the last of each horizon, and its `paths` are the numbers for each horizon."""

    def kind(self, stream: str) -> str:
        """What a stream's numbers are: "new" or "cumulative" counts, or a "share"."""
        return "cumulative" if self.cumulative else cast(OwnForecast, self.fit.likelihood).future_kind

    def draws(self, stream: str | None = None) -> pd.DataFrame:
        """One stream's draws, by default the first's: a row a draw, and a column for the last date of each horizon.

        A variant or a group may be given by its name alone, as in "Delta" or "Delta, North".
        """
        names = {subject(name): name for name in self.paths} | {name: name for name in self.paths}
        name = self.streams[0] if stream is None else stream
        check_known("stream", [name], names, "in this forecast")
        columns = self.fit.data.dates(self.days).rename("date")
        return pd.DataFrame(self.paths[names[name]], columns=columns).rename_axis("draw")

    def to_hub(self) -> pd.DataFrame:
        """Refused, as the hubs' targets are all that will be reported."""
        raise InputError(f"A forecast of {self.fit.model.name} is not one of a hub's targets. Choose the format csv.")

    def rows(self, interval: float) -> list[list[str]]:
        """A header, and a row of text for each stream and horizon."""
        summary = self.summary(interval)
        is_share = self.kind(self.streams[0]) == "share"
        text = percent if is_share else "{:,.0f}".format
        first = "share of" if is_share else "total among known cases" if self.cumulative else "among known cases"
        rows = [[first, "date" if self.daily else "week ending", "median", f"{100 * interval:g}% interval"]]
        for row in summary.itertuples():
            name = subject(row.stream) if is_share else StreamKey.of(row.stream).label()
            date = self.fit.data.label(self.fit.data.day(row.date.date()))
            rows.append([name, date, text(row.median), " to ".join(dict.fromkeys(map(text, (row.lower, row.upper))))])
        return rows

    def table(self, format: str = "table", interval: float = 0.95) -> str:
        """The forecast as text: "table", "markdown" or "latex" rounded; or "csv" in full."""
        check_known("format", [format], FORMATS)
        if format in ("csv", "hub"):
            return to_csv(
                self.to_hub() if format == "hub" else self.summary(interval).assign(converged=self.fit.converged)
            )
        data, verdict = self.fit.data, "" if self.fit.converged else "; NOT CONVERGED"
        return lay_out(self.rows(interval), format, f"Forecast from data to {data.label(self.reference_day)}{verdict}")


def forecast_ratios(
    result: Result,
    weeks: int = 4,
    *,
    daily: bool = False,
    cumulative: bool = False,
    draws: int = 4000,
    seed: int | None = None,
) -> RatioFutures:
    """Draw what the likelihood forecasts, in weeks or days from the last report. `Fit.forecast` has the options."""
    likelihood, weeks = cast(OwnForecast, result.likelihood), checked_weeks(weeks)
    if cumulative and likelihood.future_kind == "share":
        raise InputError(f"Shares have no running total. Leave out {option('cumulative')}.")
    edges = likelihood.forecast_origin + np.arange(0, 7 * weeks + 1, 1 if daily else 7, dtype=np.float64)
    rng = np.random.default_rng([result.seed if seed is None else whole_number(seed, "seed", 0), 1])
    paths = likelihood.draw_future(result.values(whole_number(draws, "draws")), edges, rng)
    if cumulative:
        paths = {name: result.data[name].total_on(edges[0]) + path.cumsum(axis=1) for name, path in paths.items()}
    caveat = Caution(likelihood.future_caveat, "assumption")
    return RatioFutures(result, edges[1:], paths, edges[0], weeks, bool(daily), bool(cumulative), (caveat,))


def subject(stream: str) -> str:
    """A stream's variant or group, and then its region."""
    key = StreamKey.of(stream)
    return ", ".join(reversed(list(key.labels.values()))) or key.measure


def percent(share: float) -> str:
    """A share, with two digits of it or of what it lacks, but no claim of all or none."""
    rest = min(share, 1 - share)
    if rest < 1e-4:
        return "under 0.01%" if share < 0.5 else "over 99.99%"
    return f"{share:.{1 + (rest < 0.01)}%}"
