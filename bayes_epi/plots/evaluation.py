"""The figures of comparisons, predictive checks and calibration."""

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from bayes_epi.plots.panels import date_axis, draw_curve, finish, frame, panels
from bayes_epi.plots.style import COLOURS, INK, Figure, heading, plain, styled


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
def plot_predictive(bands: pd.DataFrame, title: str, logarithmic: bool = False) -> Figure:
    """Each stream's reports over the 50% and 95% bands of their simulations."""
    streams = bands.groupby("stream", sort=False)
    figure, grid = panels(len(streams))
    for axes, (stream, band) in zip(grid, streams, strict=True):
        draw_curve(axes, band, 0.15, "95% of simulations")
        axes.plot(band["date"], band["observed"], ".", color=INK, markersize=3.5, label="reported")
        frame(axes, heading(stream, band["kind"].iloc[0]))
        if logarithmic:
            top = min(band[["upper", "observed"]].max(axis=None) + 1, 1e6 * (band["observed"].max() + 1))
            axes.set_yscale("symlog", linthresh=1, linscale=0.5)
            axes.set_ylim(0, 2 * top)
    return finish(figure, plain(title))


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
