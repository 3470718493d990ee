"""Plot fitted curves over the reports."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_epi.core.arrays import Floats
from bayes_epi.data import Data, StreamKey
from bayes_epi.data.units import amount_text
from bayes_epi.likelihoods import dated
from bayes_epi.plots.overlays import Fits, add_key, labelled, line_style
from bayes_epi.plots.panels import StreamPanels, draw_curve, finish, frame, own_units, shade_incomplete
from bayes_epi.plots.style import COLOURS, INK, Figure, heading, styled, title
from bayes_epi.results import Result, in_batches, interval_levels, rounded_counts
from bayes_epi.results.tables import date_text

_MARK = COLOURS[1]
_FEWEST_IN_BAND = 8


@styled()
def plot_fit(result: Result, interval: float = 0.95, days_ahead: int = 0) -> Figure:
    """Each stream's reports and fitted curve, cumulative and daily, with the peak and the final size marked.

    The dark band holds the expected curve. The pale one, on the counts that were fitted, holds single reports. With
    groups, there is a panel for each and one for their sum, of the counts that were fitted.
    """
    curves, streams = result.curves(interval, days_ahead), result.likelihood.streams
    if result.data.strata and any(StreamKey.of(stream).region for stream in streams):
        return _plot_by_group(result, curves[curves["kind"].isin([result.likelihood.on, "level"])], interval)
    figure = Figure(figsize=(10, 2.9 * len(streams) + 0.9), layout="constrained")
    grid, reports = figure.add_gridspec(len(streams), 2), _report_bands(result, interval)
    percent = f"{100 * interval:g}%"
    for row, stream in enumerate(map(StreamKey.of, streams)):
        kinds = curves[curves["stream"] == stream].groupby("kind")
        for column, (kind, curve) in enumerate(kinds):
            axes = figure.add_subplot(grid[row, column] if len(kinds) > 1 else grid[row, :])
            if kind in (result.likelihood.on, "level"):
                _draw_report_band(axes, *reports[stream], f"{percent} of reports")
            draw_curve(axes, curve, 0.4, f"{percent} interval of the curve")
            _draw_reports(axes, result, stream, curve)
            shade_incomplete(axes, result, stream)
            _frame(axes, curve, result.data, stream, kind)
            if kind == "cumulative":
                _mark_final_size(axes, result, stream, interval)
            else:
                _mark_peak(axes, result, stream, curve, interval)
    return finish(figure, title(result))


def _plot_by_group(result: Result, curves: pd.DataFrame, interval: float) -> Figure:
    streams, reports = dict(list(curves.groupby("stream", sort=False))), _report_bands(result, interval)
    grid, percent = StreamPanels(list(streams), True), f"{100 * interval:g}%"
    for stream, axes in grid.axes.items():
        curve = streams[stream]
        if stream in reports:
            _draw_report_band(axes, *reports[stream], f"{percent} of reports")
            shade_incomplete(axes, result, stream)
        draw_curve(axes, curve, 0.4, f"{percent} interval of the curve")
        axes.plot(curve["date"], curve["observed"], ".", color=INK, markersize=2.5, label="reported")
        _frame(axes, curve, result.data, stream, curve["kind"].iloc[0])
    return finish(grid.tidied(), title(result))


@styled()
def plot_curves(
    fits: Fits, *, interval: float = 0.95, days_ahead: int = 0, names: Sequence[str] | str | None = None
) -> Figure:
    """The curves of several fits, in a list or in a dict by label, overlaid on their reports.

    Where their sizes differ more than twentyfold, the scale is logarithmic. `names` are as for `Fit.curves`.
    """
    named = labelled(fits)
    tables = [
        fit.curves(interval, days_ahead, names=names).assign(fit=index, region=fit.data.region)
        for index, fit in enumerate(named.values())
    ]
    table = pd.concat(tables, ignore_index=True)
    groups = sorted(table.groupby(["stream", "kind"], sort=False), key=lambda group: group[0][1] == "level")
    if has_groups := all(fit.data.strata for fit in named.values()) and any(
        StreamKey.of(x).region for x in table["stream"].unique()
    ):
        groups = [group for group in groups if group[0][1] != "cumulative"]
    grid = StreamPanels([stream if has_groups else f"{stream} {kind}" for (stream, kind), _ in groups], has_groups)
    for (stream, kind), curves in groups:
        axes = grid.axes[stream if has_groups else f"{stream} {kind}"]
        is_one_region = curves["region"].nunique() == 1
        for index, curve in curves.groupby("fit"):
            draw_curve(axes, curve, 0.22, **line_style(index))
            if not is_one_region:
                colour = line_style(index)["color"]
                axes.plot(curve["date"], curve["observed"], ".", color=colour, markersize=2.5, alpha=0.6)
        if is_one_region:
            seen = curves.drop_duplicates(["date", "observed"])
            axes.plot(seen["date"], seen["observed"], ".", color=INK, markersize=2.5, zorder=1.5)
        _frame(axes, curves, next(iter(named.values())).data, stream, kind)
        sizes = curves.groupby("fit")["observed"].max()
        if sizes.max() > 20 * sizes.min() > 0:
            axes.set(ylim=(max(sizes.min() / 100, min(sizes.min() / 2, 0.5)), 2 * axes.get_ylim()[1]), yscale="log")
    return add_key(grid.tidied(), named)


def _draw_report_band(axes: Axes, dates: pd.DatetimeIndex, lower: Floats, upper: Floats, words: str) -> None:
    """A band; or for a few reports, such as surveys, a bar each."""
    if len(dates) < _FEWEST_IN_BAND:
        axes.vlines(dates, lower, upper, color=COLOURS[0], alpha=0.25, lw=6, label=words)
    else:
        axes.fill_between(dates, lower, upper, color=COLOURS[0], alpha=0.15, lw=0, label=words)


def _draw_reports(axes: Axes, result: Result, stream: str, curve: pd.DataFrame) -> None:
    """The reports as points. One that is below its detection limit is drawn at that limit."""
    seen, reports = curve.set_index("date")["observed"], result.likelihood.observations[stream]
    if result.data[stream].limits is not None and reports.limits is not None and not reports.counts.all():
        dates, limits = result.data.dates(reports.days[reports.counts == 0]), reports.limits[reports.counts == 0]
        axes.plot(dates, limits, "v", color=INK, markersize=3.5, mfc="none", mew=0.7, label="below this limit")
        seen = seen.drop(dates)
    axes.plot(
        seen.index, seen, ".", color=INK, markersize=3.5 if seen.count() >= _FEWEST_IN_BAND else 7, label="reported"
    )


def _frame(axes: Axes, curves: pd.DataFrame, data: Data, stream: str, kind: str) -> None:
    """Frame a panel so that neither a runaway band nor one day's backlog flattens the rest."""
    observed, fitted = curves["observed"].dropna(), curves["median"].max()
    least = 0 if stream in data and data[stream].signal else 1
    usual = max(observed.quantile(0.98), fitted, least) if len(observed) else fitted if fitted > 0 else 1
    top = min(axes.get_ylim()[1], 2 * usual)
    for date, count in curves.loc[curves["observed"] > top, ["date", "observed"]].drop_duplicates().to_numpy():
        axes.plot([date], [top], "^", color=INK, markersize=4, clip_on=False, label="_off the scale")
        if count == observed.max():
            axes.text(date, top, f"{amount_text(data[stream], count)}  ", ha="right", va="top", size=8, color=INK)
    frame(axes, heading(stream, kind, data=data), most=top)
    own_units(axes, data, stream)


def _mark_final_size(axes: Axes, result: Result, stream: StreamKey, interval: float) -> None:
    name = f"final_{stream.measure}{stream.suffix}"
    if name not in result.quantities:
        return
    lower, median, upper = _quantiles(result, name, interval)
    top = axes.get_ylim()[1]
    is_in_reach = median < 2.5 * top
    if is_in_reach:
        axes.axhspan(lower, min(upper, 3 * top), color=_MARK, alpha=0.1, lw=0)
        axes.axhline(median, color=_MARK, lw=1, ls="--", label="_final size")
        axes.set_ylim(top=max(top, min(1.05 * upper, 1.3 * median)))
    _note(axes, f"final size {rounded_counts([median, lower, upper])[0]}" + ("" if is_in_reach else ", off the scale"))


def _mark_peak(axes: Axes, result: Result, stream: StreamKey, curve: pd.DataFrame, interval: float) -> None:
    name, words = _peak_of(result, stream)
    if name not in result.quantities:
        return
    lower, median, upper = _quantiles(result, name, interval)
    first, last = curve["day"].iloc[[0, -1]]
    if first <= median <= last:
        start, middle, end = result.data.dates(np.clip([lower, median, upper], first, last))
        axes.axvspan(start, end, color=_MARK, alpha=0.1, lw=0)
        axes.axvline(middle, color=_MARK, lw=1, ls="--", label="_peak")
    _note(axes, f"{words} {date_text(result, median)}")


def _peak_of(result: Result, stream: StreamKey) -> tuple[str, str]:
    """The name and the words of a stream's peak. That of active cases goes with new cases, unless it has a panel."""
    kind, suffix = stream.measure, stream.suffix
    if f"peak_active{suffix}" not in result.quantities:
        return f"peak_day{suffix}" if kind == "cases" else f"peak_day_{kind}{suffix}", "peak"
    if kind == "cases" and stream.sibling("active") not in result.likelihood.streams:
        return f"peak_day{suffix}", "active peak"
    return f"peak_day{suffix}" if kind == "active" else "", "peak"


def _quantiles(result: Result, name: str, interval: float) -> list[float]:
    draws = result.histories(name)[name]
    method: Literal["nearest", "linear"] = "nearest" if np.isinf(draws).any() else "linear"
    return np.nanquantile(draws, interval_levels(interval), method=method).tolist()


def _note(axes: Axes, words: str) -> None:
    axes.set_title(words, loc="right", size=9, color=_MARK)


def _report_bands(result: Result, interval: float) -> dict[str, tuple[pd.DatetimeIndex, Floats, Floats]]:
    """The date and the posterior predictive interval of each fitted report, per day where it is a new count."""
    likelihood, values, rng = dated(result.likelihood), result.values(), np.random.default_rng(result.seed)
    bands = {}
    for stream, mean in in_batches(likelihood.expected, values).items():
        reports = likelihood.observations[stream]
        noise = likelihood.noise[stream]
        drawn = (noise if noise.limits is None else replace(noise, limits=None)).draw(values, mean, rng, ahead=True)
        lower, _, upper = np.quantile(drawn, interval_levels(interval), axis=0)
        scale = reports.unit / (1 if reports.since is None else reports.days - reports.since)
        bands[stream] = result.data.dates(reports.days), lower * scale, upper * scale
    return bands
