"""The object that users hold. Its figures import matplotlib only when they are asked for."""

import datetime as dt
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_epi.errors import Caution, InputError, option
from bayes_epi.fitting.forecasting import Forecast, RatioForecast, Scenarios
from bayes_epi.forecasts import make_forecast
from bayes_epi.forecasts.changes import Given
from bayes_epi.forecasts.forecast import Capacity
from bayes_epi.forecasts.ratios import forecast_ratios
from bayes_epi.forecasts.scenarios import run_scenarios
from bayes_epi.likelihoods import Likelihood
from bayes_epi.likelihoods.curveless import Curveless, OwnForecast
from bayes_epi.results import Result
from bayes_epi.results.reproduction import daily_reproduction
from bayes_epi.results.tables import format_summary
from bayes_epi.results.to_arviz import to_arviz
from bayes_epi.storage import sole_writer, write_chain

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Fit(Result):
    """A posterior with its model, data and priors: all that a chain file holds."""

    def table(self, format: str = "table", interval: float = 0.95) -> str:
        """The posterior table as text: "table", "markdown" or "latex" rounded; "csv" or "json" in full."""
        return format_summary(self, format, interval)

    def rt(self, interval: float = 0.95) -> "pd.DataFrame":
        """R_t by date of infection, a row a day, from a model such as `renewal`.

        After `date`, `median`, `lower` and `upper` come `chance_above_1`, `growth_rate`, `doubling_time` (negative for
        halving) and `infections`. `reported` is the share of the day's reports that is in, and `basis` says what the
        row rests on: "data", "few reports" or "mostly prior".
        """
        return daily_reproduction(self, interval)

    def corner(
        self,
        names: Sequence[str] | None = None,
        *,
        interval: float = 0.95,
        truths: Mapping[str, float | str | dt.date] | None = None,
        truth_label: str = "true value",
        priors: bool = True,
        width: str | float | None = None,
    ) -> "Figure":
        """The triangle plot of any parameters and derived quantities. `plots.plot_corner` describes the options."""
        from bayes_epi.plots import plot_corner

        return plot_corner(
            self, names, interval=interval, truths=truths, truth_label=truth_label, priors=priors, width=width
        )

    def plot(
        self, interval: float = 0.95, days_ahead: int = 0, *, names: Sequence[str] | str | None = None
    ) -> "Figure":
        """The fit over the data, cumulative and daily, with bands; or else the curves of `names`, as in `curves`."""
        from bayes_epi.plots import plot_curves, plot_fit
        from bayes_epi.plots.curveless import plot_curveless
        from bayes_epi.plots.nowcasts import plot_reporting_fit

        if names is not None:
            return plot_curves(self, interval=interval, days_ahead=days_ahead, names=names)
        if isinstance(self.likelihood, Curveless):
            return plot_curveless(self, interval, days_ahead)
        if not isinstance(self.likelihood, Likelihood):
            return plot_reporting_fit(self, interval)
        return plot_fit(self, interval, days_ahead)

    def report(
        self, path: str | os.PathLike[str], *, interval: float = 0.95, weeks: int = 4, capacity: Capacity = None
    ) -> None:
        """Write one self-contained HTML page: the answer, every figure, and a forecast so many `weeks` ahead."""
        from bayes_epi.reports.writing import report

        report(self, path, interval=interval, weeks=weeks, capacity=capacity)

    def _repr_html_(self) -> str:
        from bayes_epi.reports.writing import notebook_summary

        return notebook_summary(self)

    def forecast(
        self,
        weeks: int = 4,
        *,
        daily: bool = False,
        cumulative: bool = False,
        draws: int = 4000,
        seed: int | None = None,
        capacity: Capacity = None,
        size: Capacity = None,
    ) -> Forecast:
        """Draw what will be reported next, with the noise of reporting included.

        Weeks end on Saturdays, and a week that the data ends within includes its reported days. Weekly data keeps its
        own weeks. A fit of `variants` forecasts shares, and one of `severity` the deaths among the known cases.

        Args:
            weeks: How far to look ahead.
            daily: Go by day, not by week.
            cumulative: Give running totals, which carry on from the last reported, and not new counts.
            draws: How many futures to draw, at most one for each draw in the chain.
            seed: By default the fit's own, so that one fit always gives the same forecast.
            capacity: For a level such as beds, a limit whose chance of being passed is given; or limits by stream.
            size: The same for a running total, such as that of cases.
        """
        options: dict[str, Any] = {"daily": daily, "cumulative": cumulative, "draws": draws, "seed": seed}
        if not isinstance(self.likelihood, OwnForecast):
            return Forecast(**vars(make_forecast(self, weeks, capacity=capacity, size=size, **options)))
        if capacity or size:
            name, kind = ("capacity", "a level, such as beds") if capacity else ("size", "an epidemic curve")
            raise InputError(f"{option(name)} is for {kind}, and {self.model.name} has none.")
        return RatioForecast(**vars(forecast_ratios(self, weeks, **options)))

    def scenario(
        self,
        *scenarios: Given | Mapping[str, Given],
        until: dt.date | str | float | None = None,
        threshold: float | None = None,
        per_100k: bool = False,
        interval: float = 0.95,
        draws: int = 2000,
    ) -> Scenarios:
        """Change a model's rates, and set peaks, cases and deaths against no change, draw by draw.

        Args:
            scenarios: Each is a `Change`, a list of them, or text such as "beta*0.5 from 2020-11-16 over 14 days,
                gamma=0.04". A mapping gives scenarios names.
            until: The last date or day: by default 180 days past the data, or past a later change.
            threshold: Also find the day from which new cases a day stay below this.
            per_100k: Take the threshold as cases in 14 days per 100,000.
            interval: The share of the posterior in each interval.
            draws: How many draws of the posterior to follow.
        """
        return Scenarios(**vars(run_scenarios(self, scenarios, until, threshold, per_100k, interval, draws)))

    def to_arviz(self, log_likelihood: bool = False, *, vectors: bool = False) -> Any:
        """The draws for ArviZ, with ensembles as chains.

        `log_likelihood` adds that of each report, for LOO. With `vectors`, each vector is one labelled variable.
        """
        return to_arviz(self, log_likelihood, vectors)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the chain file, in place of any file of that name but one that was read as data."""
        with sole_writer(Path(path)):
            write_chain(Path(path), replace(self.chain, warnings=tuple(map(Caution.of, self.warnings))))
