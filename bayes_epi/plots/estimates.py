"""Plot the rates and reproduction numbers of `estimators.survey`."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_epi.errors import InputError, option
from bayes_epi.estimators import Survey
from bayes_epi.plots.panels import date_axis, draw_curve, finish
from bayes_epi.plots.style import COLOURS, INK, Figure, plain, styled

_RATES = {
    "beta": r"Transmission $\beta$: new cases a day for each active case",
    "gamma": r"Recovery $\gamma$: recoveries a day for each active case",
    "mortality": "Mortality: deaths a day for each active case",
}


@styled()
def plot_estimates(survey: Survey) -> Figure:
    """The daily rates and the reproduction numbers of `estimators.survey`, with 95% intervals and fitted decays."""
    series = dict(list(survey.series.groupby("series")))
    windows = [name for name in ("R_from_cases", "R_from_active") if name in series]
    panels = [name for name in _RATES if name in series] + ["windows"] * bool(windows) + ["R_t"] * ("R_t" in series)
    panels += [name for name in series if name.startswith("Gamma_")]
    if not panels:
        raise InputError(
            f"This data gives no rates over time to draw. Give {option('gamma')}, or {option('generation')}."
        )
    figure = Figure(figsize=(9, 2.3 * len(panels) + 0.7), layout="constrained")
    for name, axes in zip(panels, figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0], strict=True):
        if name in _RATES:
            _draw_rate(axes, survey, name, series)
        elif name == "windows":
            _draw_windows(axes, survey, {window: series[window] for window in windows})
        elif name != "R_t":
            _points(axes, series[name], COLOURS[0], "", 3)
            stream = plain(name.removeprefix("Gamma_"))
            _frame(axes, series[name], rf"$\Gamma(t)$ of {stream}, which a logistic holds constant")
        else:
            # No line crosses the dates that were left out.
            renewal = series[name].set_index("day").reindex(survey.data["cases"].days)
            draw_curve(axes, renewal.assign(median=renewal["estimate"]), 0.3, label="")
            _frame(axes, renewal, "$R_t$ by the renewal equation")
        if name in ("windows", "R_t"):
            axes.axhline(1, color=INK, lw=0.8, ls=":")
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper right", ncols=2)
    return finish(figure, plain(", ".join(filter(None, [survey.data.region, "quick estimates with 95% intervals"]))))


def _draw_rate(axes: Axes, survey: Survey, name: str, series: dict[str, pd.DataFrame]) -> None:
    daily, dates = series[name], survey.data.dates
    _points(axes, daily, COLOURS[0], "daily", 3)
    if (monthly := series.get(f"{name}_monthly")) is not None:
        ends = dates(monthly["first"]), dates(monthly["last"])
        axes.hlines(monthly["estimate"], *ends, color=INK, lw=1.5, label="monthly mean", zorder=3)
    if name in survey.floors:
        amplitude, decay = survey.table.loc[[f"{name}_amplitude", f"{name}_decay"], "estimate"]
        curve = survey.floors[name] + amplitude * np.exp(-decay * daily["day"])
        axes.plot(daily["date"], curve, color=COLOURS[1], label="decay to the floor")
    if name == "gamma" and "gamma" in survey.table.index:
        axes.axhline(survey.table.loc["gamma", "estimate"], color=COLOURS[2], ls="--", label="by regression")
    _frame(axes, daily, _RATES[name])


def _draw_windows(axes: Axes, survey: Survey, windows: dict[str, pd.DataFrame]) -> None:
    days = np.arange(survey.data.last_day + 1)
    for (name, points), colour in zip(windows.items(), COLOURS, strict=False):
        source = name.removeprefix("R_from_")
        _points(axes, points, colour, f"from {source}", 6)
        if f"b0_from_{source}" in survey.table.index:
            start, decay = survey.table.loc[[f"beta0_from_{source}", f"b0_from_{source}"], "estimate"]
            axes.plot(survey.data.dates(days), start * np.exp(-decay * days) / survey.gamma, color=colour, lw=1)
    words = rf"$R = 1 + \mathrm{{slope}}/\gamma$ with $\gamma$ = {survey.gamma:.3g}, and its exponential decay"
    _frame(axes, pd.concat(windows.values()), words)


def _points(axes: Axes, points: pd.DataFrame, colour: str, words: str, size: float) -> None:
    axes.vlines(points["date"], points["lower"], points["upper"], color=colour, alpha=0.3, lw=1)
    axes.plot(points["date"], points["estimate"], ".", color=colour, markersize=size, label=words)


def _frame(axes: Axes, points: pd.DataFrame, words: str) -> None:
    """A title, and limits that a few wild early values cannot set."""
    top = min(1.3 * points[["estimate", "upper"]].max(axis=None), 2 * points["estimate"].quantile(0.95))
    axes.set_ylim(min(0.0, 1.2 * points["estimate"].quantile(0.05)), top if top > 0 else None)
    axes.set_title(words)
    axes.grid(axis="y", alpha=0.25)
    date_axis(axes)
