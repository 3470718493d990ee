"""Plot a backtest's forecasts or nowcasts, scores and coverage."""

from collections.abc import Mapping

import matplotlib as mpl
import matplotlib.ticker
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_epi.plots.style import COLOURS, INK, Figure, count_axis, date_axis, plain, styled

_MOST_NAMED = 30


@styled()
def plot_backtest(
    results: pd.DataFrame,
    by_horizon: pd.DataFrame,
    by_region: pd.DataFrame,
    reported: Mapping[str, pd.Series],
    title: str,
) -> Figure:
    """A row a stream: forecasts over the `reported` weeks, or without those each region's score; then the scores."""
    streams, regions = by_horizon.index.unique("stream"), by_region.index.unique("region")
    height = max(2.9, 0.17 * len(regions) + 0.7) if len(regions) <= _MOST_NAMED else 2.9
    figure = Figure(figsize=(11, height * len(streams) + 0.5), layout="constrained")
    grid = figure.subplots(len(streams), 3, squeeze=False, width_ratios=[2.4, 1, 1])
    for stream, (wide, skill, coverage) in zip(streams, grid, strict=True):
        if stream in reported:
            _draw_forecasts(wide, results[results["stream"] == stream], reported[stream])
            wide.set_title(f"{plain(stream)} by week")
        else:
            _draw_regions(wide, by_region.loc[stream, "relative_wis"].dropna().sort_values())
            wide.set_title(f"{plain(stream)}: relative WIS by region")
        _draw_scores(skill, coverage, by_horizon.loc[stream])
    figure.suptitle(plain(title))
    return figure


@styled()
def plot_nowcast_backtest(results: pd.DataFrame, by_horizon: pd.DataFrame, title: str) -> Figure:
    """A row a stream: the nowcasts against the counts then and in the end; then the scores by the age of a date."""
    streams = by_horizon.index.unique("stream")
    figure = Figure(figsize=(11, 2.9 * len(streams) + 0.5), layout="constrained")
    grid = figure.subplots(len(streams), 3, squeeze=False, width_ratios=[2.4, 1, 1])
    for stream, (wide, skill, coverage) in zip(streams, grid, strict=True):
        own = results[results["stream"] == stream].astype({"date": "datetime64[s]"})
        for index, (_, rows) in enumerate(own.groupby("origin")):
            labels = [None] * 4 if index else ["95% interval", "median", "reported by then", "final"]
            wide.fill_between(rows["date"], rows["lower"], rows["upper"], color=COLOURS[0], alpha=0.25, label=labels[0])
            wide.plot(rows["date"], rows["median"], color=COLOURS[0], lw=1, label=labels[1])
            wide.plot(rows["date"], rows["reported"], color=COLOURS[1], lw=0.8, ls=":", label=labels[2])
            wide.plot(rows["date"], rows["outcome"], "o", color=INK, markersize=2, label=labels[3])
        wide.set_title(plain(stream))
        wide.legend(ncols=2)
        date_axis(wide)
        count_axis(wide)
        _draw_scores(skill, coverage, by_horizon.loc[stream], "chain ladder", "days from the nowcast")
    figure.suptitle(plain(title))
    return figure


def _draw_forecasts(axes: Axes, results: pd.DataFrame, reported: pd.Series) -> None:
    axes.plot(reported.index, reported, color=INK, marker="o", markersize=2.5, lw=0.8, label="reported")
    dates = pd.to_datetime(results["date"])
    axes.vlines(dates, results["lower"], results["upper"], color=COLOURS[0], alpha=0.35, lw=3, label="95% interval")
    for index, (_, rows) in enumerate(results.groupby("origin")):
        axes.plot(dates[rows.index], rows["median"], ".-", color=COLOURS[0], label=None if index else "median")
    # A forecast that runs away must not flatten the data.
    axes.set_ylim(top=min(max(axes.get_ylim()[1], 1), 2 * max(reported.max(), 1)))
    axes.legend()
    date_axis(axes)
    count_axis(axes)


def _draw_regions(axes: Axes, relative: pd.Series) -> None:
    rows = np.arange(len(relative))
    axes.hlines(rows, 1, relative, color=COLOURS[0], lw=1)
    axes.plot(relative, rows, "o", color=COLOURS[0], markersize=4)
    axes.axvline(1, color=INK, lw=0.8, ls="--")
    named = len(rows) <= _MOST_NAMED
    axes.set_yticks(rows if named else [], map(plain, relative.index) if named else [], fontsize=8.5)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlim(min(0.48, 0.9 * relative.min()), max(2.1, 1.1 * relative.max()))
    axes.invert_yaxis()


def _draw_scores(
    skill: Axes, coverage: Axes, scores: pd.DataFrame, baseline: str = "flat baseline", steps: str = "weeks ahead"
) -> None:
    skill.plot(scores.index, scores["relative_wis"], "o-", color=COLOURS[0])
    skill.axhline(1, color=INK, lw=0.8, ls="--", label=baseline)
    skill.set(title="Relative WIS (low is good)", ylim=(0, 1.15 * max(1.2, scores["relative_wis"].max())))
    for share, colour, marker in ((95, COLOURS[0], "o"), (50, COLOURS[1], "s")):
        line = scores[f"coverage_{share}"]
        coverage.plot(scores.index, line, marker=marker, color=colour, label=f"{share}%", clip_on=False)
        coverage.axhline(share / 100, color=colour, lw=0.8, ls="--")
    coverage.set(title="Coverage (dashed is right)", ylim=(0, 1.04))
    coverage.yaxis.set_major_formatter(mpl.ticker.PercentFormatter(1))
    for axes in (skill, coverage):
        axes.xaxis.set_major_locator(mpl.ticker.MaxNLocator(6, integer=True, min_n_ticks=1))
        axes.set(xlabel=steps, xlim=(min(scores.index.min(), 1) - 0.5, scores.index.max() + 0.5))
        axes.legend()
