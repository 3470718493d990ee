"""The figures of comparisons, predictive checks, calibration and backtests."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayes_epi.data import Data
from bayes_epi.plots.panels import StreamPanels, date_axis, draw_curve, finish, frame, own_units, panels
from bayes_epi.plots.style import COLOURS, INK, Figure, heading, plain, styled

_MOST_NAMED = 30


@styled()
def plot_comparison(ranking: pd.DataFrame, pointwise: pd.DataFrame) -> Figure:
    """Each fit's elpd less the best's, with two standard errors, and that difference summed up to each date."""
    figure, (totals, over_time) = panels(2)
    scores = pointwise.pivot_table(values="elpd", index="date", columns="fit", aggfunc="sum")
    for place, (name, row) in enumerate(ranking.iterrows()):
        colour = COLOURS[place % len(COLOURS)]
        totals.errorbar(-row["difference"], place, xerr=2 * row["difference_se"], fmt="o", color=colour)
        over_time.plot(scores.index, (scores[name] - scores[ranking.index[0]]).cumsum(), color=colour)
    totals.axvline(0, color=INK, lw=0.8, ls=":")
    totals.set_yticks(range(len(ranking)), [plain(name) for name in ranking.index])
    totals.set(ylim=(len(ranking) - 0.5, -0.5), title="elpd less the best's, ± 2 standard errors")
    over_time.set_title("The same, up to each date")
    date_axis(over_time)
    flag = "" if ranking["converged"].all() else " (NOT ALL CONVERGED)"
    return finish(figure, f"Leave-one-out comparison{flag}")


@styled()
def plot_predictive(bands: pd.DataFrame, title: str, logarithmic: bool = False, data: Data | None = None) -> Figure:
    """Each stream's reports over the 50% and 95% bands of their simulations."""
    streams = dict(list(bands.groupby("stream", sort=False)))
    grid = StreamPanels(list(streams), bool(data and data.strata))
    for stream, band in streams.items():
        axes = grid.axes[stream]
        draw_curve(axes, band, 0.15, "95% of simulations")
        axes.plot(band["date"], band["observed"], ".", color=INK, markersize=3.5, label="reported")
        frame(axes, heading(stream, band["kind"].iloc[0], data=data))
        if logarithmic:
            unit = band["observed"].mean() / 100 if data and stream in data and data[stream].signal else 1
            top = min(band[["upper", "observed"]].max(axis=None) + unit, 1e6 * (band["observed"].max() + unit))
            axes.set_yscale("symlog", linthresh=unit, linscale=0.5)
            axes.set_ylim(0, 2 * top)
        elif data:
            own_units(axes, data, stream)
    return finish(grid.tidied(), plain(title))


@styled()
def plot_ranks(ranks: pd.DataFrame, title: str) -> Figure:
    """Histograms of the truth's rank. A cup means intervals that are too narrow, a cap too wide, and a slope bias."""
    from scipy import stats

    bins = int(np.clip(len(ranks) // 10, 4, 20))
    low, high = stats.binom.interval(0.99, len(ranks), 1 / bins)
    figure, grid = panels(ranks.shape[1], 4, np.clip(2.5 * ranks.shape[1], 6, 10), 1.9)
    for axes, (name, column) in zip(grid, ranks.items(), strict=True):
        axes.set(title=plain(name), xlim=(0, 1), xticks=[0, 0.5, 1])
        axes.axhspan(low, high, color=INK, alpha=0.12, lw=0, label="where 99% of bars fall by chance")
        words = "outbreaks, by the share of the posterior below the truth"
        axes.hist(column, bins, range=(0, 1), color=COLOURS[0], alpha=0.8, rwidth=0.9, label=words)
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    return finish(figure, plain(title))


@styled()
def plot_backtest(
    results: pd.DataFrame,
    by_horizon: pd.DataFrame,
    by_region: pd.DataFrame,
    reported: Mapping[str, pd.Series],
    title: str,
) -> Figure:
    """A row a stream: forecasts over the `reported` weeks, or without those each region's score; then the scores."""
    regions = by_region.index.unique("region")
    height = max(2.9, 0.17 * len(regions) + 0.7) if len(regions) <= _MOST_NAMED else 2.9
    figure, rows = _scored_rows(by_horizon, height, "flat baseline", "weeks ahead")
    for stream, axes in rows.items():
        if stream in reported:
            _draw_forecasts(axes, results[results["stream"] == stream], reported[stream])
            frame(axes, f"{plain(stream)} by week", most=2 * max(reported[stream].max(), 1))
        else:
            _draw_regions(axes, by_region.loc[stream, "relative_wis"].dropna().sort_values())
            axes.set_title(f"{plain(stream)}: relative WIS by region")
    return finish(figure, plain(title))


@styled()
def plot_nowcast_backtest(results: pd.DataFrame, by_horizon: pd.DataFrame, title: str) -> Figure:
    """A row a stream: the nowcasts against the counts then and in the end; then the scores by the age of a date."""
    figure, rows = _scored_rows(by_horizon, 2.9, "chain ladder", "days from the nowcast")
    for stream, axes in rows.items():
        for _, dates in results[results["stream"] == stream].astype({"date": "datetime64[s]"}).groupby("origin"):
            draw_curve(axes, dates, 0.25, "95% interval", lw=1)
            axes.collections[-1].set_linewidth(1)  # or the band of a single date would not show
            axes.plot(dates["date"], dates["reported"], color=COLOURS[1], lw=0.8, ls=":", label="reported by then")
            axes.plot(dates["date"], dates["outcome"], "o", color=INK, markersize=2, label="final")
        axes.legend(handles=axes.get_legend_handles_labels()[0][:4], ncols=2)
        frame(axes, plain(stream))
    return finish(figure, plain(title))


def _draw_forecasts(axes: Axes, results: pd.DataFrame, reported: pd.Series) -> None:
    axes.plot(reported.index, reported, color=INK, marker="o", markersize=2.5, lw=0.8, label="reported")
    dates = pd.to_datetime(results["date"])
    axes.vlines(dates, results["lower"], results["upper"], color=COLOURS[0], alpha=0.35, lw=3, label="95% interval")
    for index, (_, rows) in enumerate(results.groupby("origin")):
        axes.plot(dates[rows.index], rows["median"], ".-", color=COLOURS[0], label=None if index else "median")
    axes.set_ylim(top=max(axes.get_ylim()[1], 1))
    axes.legend()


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


def _scored_rows(by_horizon: pd.DataFrame, height: float, baseline: str, steps: str) -> tuple[Figure, dict[str, Axes]]:
    """A figure with each stream's relative WIS and coverage, and the empty panel that is left of them."""
    streams = by_horizon.index.unique("stream")
    figure = Figure(figsize=(11, height * len(streams) + 0.5), layout="constrained")
    grid = figure.subplots(len(streams), 3, squeeze=False, width_ratios=[2.4, 1, 1])
    for stream, (_, skill, coverage) in zip(streams, grid, strict=True):
        scores = by_horizon.loc[stream]
        skill.plot(scores["relative_wis"], "o-", color=COLOURS[0])
        skill.axhline(1, color=INK, lw=0.8, ls="--", label=baseline)
        skill.set(title="Relative WIS (low is good)", ylim=(0, 1.15 * max(1.2, scores["relative_wis"].max())))
        for share, colour, marker in ((95, COLOURS[0], "o"), (50, COLOURS[1], "s")):
            coverage.plot(scores[f"coverage_{share}"], marker=marker, color=colour, label=f"{share}%", clip_on=False)
            coverage.axhline(share / 100, color=colour, lw=0.8, ls="--")
        coverage.set(title="Coverage (dashed is right)", ylim=(0, 1.04))
        coverage.yaxis.set_major_formatter("{x:.0%}")
        for axes in (skill, coverage):
            axes.locator_params(axis="x", nbins=6, integer=True, min_n_ticks=1)
            axes.set(xlabel=steps, xlim=(min(scores.index.min(), 1) - 0.5, scores.index.max() + 0.5))
            axes.legend()
    return figure, dict(zip(streams, grid[:, 0], strict=True))
