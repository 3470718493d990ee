"""The fit over the data."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_epi.likelihoods.observations import Observations
from bayes_epi.plots.style import COLOURS, INK, Figure, count_axis, date_axis, plain, styled, title
from bayes_epi.results import Result
from bayes_epi.results.result import in_batches, interval_levels

_TITLES = {"cumulative": "Total {}", "new": "New {} a day", "level": "Number {}"}


@styled()
def plot_fit(result: Result, interval: float = 0.95, days_ahead: int = 0) -> Figure:
    """Each stream's reports and fitted curve, cumulative and daily.

    The dark band holds the expected curve. The pale one, on the counts that were fitted, holds single reports.
    """
    curves, streams = result.curves(interval, days_ahead), result.likelihood.streams
    figure = Figure(figsize=(10, 2.9 * len(streams) + 0.9), layout="constrained")
    grid, reports = figure.add_gridspec(len(streams), 2), _report_bands(result, interval)
    for row, stream in enumerate(streams):
        kinds = curves[curves["stream"] == stream].groupby("kind")
        for column, (kind, curve) in enumerate(kinds):
            axes = figure.add_subplot(grid[row, column] if len(kinds) > 1 else grid[row, :])
            if kind in (result.likelihood.on, "level"):
                band = reports[stream]
                words = f"{100 * interval:g}% of reports"
                axes.fill_between(
                    band.index, band["lower"], band["upper"], color=COLOURS[0], alpha=0.15, lw=0, label=words
                )
            _draw_curve(axes, curve, interval)
            axes.set_title(_TITLES[kind].format(plain(stream)))
    legend = {
        words: mark for axes in figure.axes for mark, words in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=len(legend))
    figure.suptitle(title(result))
    return figure


def _draw_curve(axes: Axes, curve: pd.DataFrame, interval: float) -> None:
    words = f"{100 * interval:g}% interval of the curve"
    axes.fill_between(curve["date"], curve["lower"], curve["upper"], color=COLOURS[0], alpha=0.4, lw=0, label=words)
    axes.plot(curve["date"], curve["median"], color=COLOURS[0], label="median")
    axes.plot(curve["date"], curve["observed"], ".", color=INK, markersize=3.5, label="reported")
    # A band that runs away must not flatten the data.
    axes.set_ylim(top=min(axes.get_ylim()[1], 2 * max(curve["observed"].max(), curve["median"].max(), 1)))
    date_axis(axes)
    count_axis(axes)


def _report_bands(result: Result, interval: float) -> dict[str, pd.DataFrame]:
    """The posterior predictive interval of each fitted report, per day where it is a new count."""
    likelihood, values, rng = result.likelihood, result.values(), np.random.default_rng(result.seed)
    bands = {}
    for stream, mean in in_batches(likelihood.expected, values).items():
        reports: Observations = likelihood.observations[stream]
        lower, _, upper = np.quantile(likelihood.draw(values, stream, mean, rng), interval_levels(interval), axis=0)
        scale = reports.unit / (1 if reports.since is None else reports.days - reports.since)
        bands[stream] = pd.DataFrame({"lower": lower * scale, "upper": upper * scale}, result.data.dates(reports.days))
    return bands
