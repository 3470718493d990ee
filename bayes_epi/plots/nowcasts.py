"""Plot nowcasts and fitted delays."""

from typing import cast

import numpy as np
from matplotlib.axes import Axes

from bayes_epi.forecasts.nowcasts import CompletedCounts, complete_counts
from bayes_epi.nowcasting.delay import DelayDistribution
from bayes_epi.plots.panels import count_axis, draw_curve, finish, frame, panels, shade_mishaps
from bayes_epi.plots.style import COLOURS, INK, Figure, heading, styled, title
from bayes_epi.results import Result
from bayes_epi.results.delays import DelayEstimate

_REPORTED = "#BBBBBB"


def plot_reporting_fit(fit: Result, interval: float = 0.95) -> Figure:
    """The figure of a nowcast's or a delay's own fit."""
    if fit.model.name == DelayDistribution.name:
        return plot_delay(DelayEstimate({fit.model.options()["family"]: fit}))
    return plot_nowcast(complete_counts(fit, interval))


@styled()
def plot_nowcast(nowcast: CompletedCounts) -> Figure:
    """Each stream's counts as reported and as expected, and the share that is reported by each delay."""
    count, wide, half = len(nowcast.streams), nowcast.summary(complete=True), nowcast.summary(0.5, complete=True)
    percent, first_open = f"{100 * nowcast.interval:g}%", nowcast.summary()["date"].min()
    figure = Figure(figsize=(10, 4 if count == 1 else 2.4 * (count // 2 + 1) + 0.9), layout="constrained")
    grid = figure.add_gridspec(count // 2 + 1, 2, width_ratios=[2.4 if count == 1 else 1, 1])
    for place, stream in enumerate(nowcast.streams):
        axes, rows = figure.add_subplot(grid[place]), wide[wide["stream"] == stream]
        period = rows["date"].diff().median()
        axes.bar(rows["date"], rows["reported"], 0.85 * period, color=_REPORTED, label="reported so far", zorder=0.9)
        rows = rows[rows["date"] >= first_open].join(half[["lower", "upper"]].add_suffix("_50"))
        draw_curve(axes, rows, 0.2, f"{percent} interval", marker=".", markersize=4, label="expected in the end")
        limits, found = axes.get_xlim(), nowcast.fit.likelihood.mishaps
        own = [each for each in found if each.stream == stream or each.stream not in nowcast.streams]
        shade_mishaps(axes, nowcast.fit.data.start, own)
        axes.set_xlim(limits)
        words = heading(stream, "new", {1: "day", 7: "week"}.get(period.days, "period"))
        frame(axes, words, most=2.5 * wide.loc[wide["stream"] == stream, "median"].max() + 5)
    _draw_shares(figure.add_subplot(grid[count]), nowcast)
    return finish(figure, f"{title(nowcast.fit)} of reports within {nowcast.max_delay} days")


def _draw_shares(axes: Axes, nowcast: CompletedCounts) -> None:
    shares = nowcast.shares()
    draw_curve(axes, shares.assign(date=shares.index), 0.2, label="")
    axes.set(title="Share reported, lately", xlabel="days after the event", xlim=(0, None), ylim=(0, None))
    axes.yaxis.set_major_formatter("{x:.0%}")
    axes.locator_params(axis="x", integer=True, nbins=6)
    axes.grid(alpha=0.25)


@styled()
def plot_delay(estimate: DelayEstimate) -> Figure:
    """The delays as seen, against what each family expects to be seen and the best one's true distribution."""
    model = cast(DelayDistribution, estimate.fit.model)
    figure, (axes,) = panels(1, width=8, row_height=3.3)
    cases, days = model.by_delay.sum(), np.arange(len(model.by_delay))
    axes.bar(days, model.by_delay, color=_REPORTED, label="seen")
    for colour, (family, fit) in zip(COLOURS, estimate.fits.items(), strict=False):
        axes.plot(days, fit.likelihood.expected(fit.values(200))["delays"].mean(axis=0), color=colour, label=family)
    true = model.pmf(estimate.fit.values(200), max(2 * len(days), 60)).mean(axis=0)
    axes.plot(cases * true, color=INK, ls="--", lw=1, label=f"{model.family}, had all been followed to the end")
    reach = max(np.argmax(model.by_delay.cumsum() >= 0.99 * cases), np.argmax(true.cumsum() >= 0.99))
    axes.set(xlabel="days of delay", ylabel="cases", xlim=(-0.6, reach + 1.6), ylim=(0, None))
    axes.locator_params(axis="x", integer=True)
    count_axis(axes)
    return finish(figure, title(estimate.fit))
