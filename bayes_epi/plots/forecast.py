"""Plot what lies ahead: a forecast's fan chart, and projections under several scenarios."""

import itertools

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_epi.core.arrays import Ints, Record
from bayes_epi.data import Data, StreamKey
from bayes_epi.forecasts import Futures
from bayes_epi.forecasts.changes import NO_CHANGE
from bayes_epi.forecasts.forecast import percent_text
from bayes_epi.forecasts.scenarios import Outcomes
from bayes_epi.plots.panels import (
    StreamPanels,
    count_axis,
    draw_curve,
    finish,
    frame,
    own_units,
    shade_incomplete,
)
from bayes_epi.plots.style import COLOURS, INK, Figure, heading, plain, styled, title

_BANDS = {0.95: 0.15, 0.8: 0.3, 0.5: 0.5}
_TITLES = {"R_t": "$R_t$", "incidence_14": "Cases in 14 days per 100,000"}
_LINEAR_UP_TO = 5
"""If one scenario rises this many times higher than another, the scale is logarithmic."""
_MOST_PANELS = 10
"""Beyond this, only the totals over regions are drawn."""


@styled()
def plot_forecast(forecast: Futures, later: Data | None = None) -> Figure:
    """Each stream's recent reports, and then the forecast's median with its 50%, 80% and 95% intervals.

    Args:
        forecast: What `Fit.forecast` returned.
        later: Data that runs on past the fit, to show what then happened.
    """
    grid = StreamPanels(forecast.streams, bool(forecast.fit.data.strata))
    for stream, axes in grid.axes.items():
        _draw_fan(axes, forecast, stream, later)
    return finish(grid.tidied(), f"{title(forecast.fit)}: forecast from data to {forecast.fit.data.end}")


def _draw_fan(axes: Axes, forecast: Futures, stream: str, later: Data | None) -> None:
    data, draws = forecast.fit.data, forecast.draws(stream)
    back = max(12, 2 * forecast.weeks) * 7
    past = _reported(forecast, data, stream, np.arange(-back, 1, forecast.period))
    style: Record = {"color": INK, "marker": "o", "markersize": 2.5 if forecast.daily else 4}
    style |= {"markersize": 2.5} if data[stream].is_measured else {}
    axes.plot(past.index, past, lw=0 if data[stream].is_measured else 0.8, label="reported", **style)
    if stream in forecast.fit.likelihood.streams:
        shade_incomplete(axes, forecast.fit, stream)

    # A single horizon gets a little width, or it would not show.
    dates = draws.columns if draws.shape[1] > 1 else draws.columns[0] + pd.to_timedelta([-1, 1], unit="D")
    for interval, shade in _BANDS.items():
        lower, upper = np.quantile(draws, [(1 - interval) / 2, (1 + interval) / 2], axis=0) + np.zeros(len(dates))
        axes.fill_between(dates, lower, upper, color=COLOURS[0], alpha=shade, lw=0, label=f"{interval:.0%} interval")
    axes.plot(draws.columns, draws.median(), color=COLOURS[0], marker="" if forecast.daily else ".", label="median")

    least = 0 if data[stream].signal else 1
    shown = [past.max(), draws.median().max(), least]
    if capacity := forecast.capacity.get(stream):
        chance = percent_text(forecast.chance_above(capacity, stream).iloc[-1])
        axes.axhline(capacity, color=COLOURS[1], lw=1, ls="--", label="capacity")
        axes.set_title(f"chance of passing capacity: {chance}", loc="right", size=9, color=COLOURS[1])
        shown.append(capacity / 2)
    if later is not None and stream in later:
        outcomes = _reported(forecast, later, stream, np.arange(0, 7 * forecast.weeks + 1, forecast.period))
        outcomes = outcomes[outcomes.index >= draws.columns[0]]
        style["color"] = COLOURS[1]
        axes.plot(outcomes.index, outcomes, lw=0, label="reported later", **style)
        shown.append(outcomes.max())
    axes.axvline(data.dates([data.last_day])[0], color=INK, lw=0.6, ls=":")
    axes.set_ylim(top=max(axes.get_ylim()[1], least))
    words = heading(stream, forecast.kind(stream), "day" if forecast.daily else "week", data)
    frame(axes, words, most=3 * np.nanmax(shown))
    own_units(axes, data, stream)


def _reported(forecast: Futures, data: Data, name: str, offsets: Ints) -> pd.Series:
    """What `data` holds for periods that end so many days from the reference date, in the forecast's own terms."""
    stream = data[name]
    days = data.day(forecast.reference_date) + offsets
    if stream.is_measured:
        is_shown = (stream.days >= days[0]) & (stream.days <= days[-1] + 6)
        return pd.Series(stream.totals[is_shown], data.dates(stream.days[is_shown]))
    totals = pd.Series(np.interp(days, stream.days, stream.totals, left=np.nan, right=np.nan), data.dates(days))
    return (totals.diff() if forecast.kind(name) == "new" else totals).dropna()


@styled()
def plot_scenarios(scenarios: Outcomes) -> Figure:
    """Each curve under each scenario, with its band, after the reports that were fitted."""
    shown = scenarios.curves
    is_regional = shown["curve"].map(lambda curve: bool(StreamKey.of(curve).region))
    if has_groups := bool(scenarios.fit.data.strata):
        fitted = {f"daily_{StreamKey.of(name).measure}" for name in scenarios.fit.likelihood.streams}
        is_main = shown["curve"].map(lambda curve: StreamKey.of(curve).measure in {"daily_cases", *fitted})
        shown = shown[is_main | ~is_regional]
    elif shown["curve"].nunique() > _MOST_PANELS and not is_regional.all():
        shown = shown[~is_regional]
    curves = dict(list(shown.groupby("curve", sort=False)))
    grid = StreamPanels(list(curves), has_groups)
    colours = dict(zip(scenarios.names, itertools.chain(["#777777"], itertools.cycle(COLOURS)), strict=False))
    for curve, bands in curves.items():
        axes = grid.axes[curve]
        for name, band in bands.groupby("scenario", sort=False):
            if name != NO_CHANGE:
                band = band[band["day"] >= scenarios.first_day]
            elif band["observed"].notna().any():
                axes.plot(band["date"], band["observed"], ".", color=INK, markersize=2.5, label="reported")
            # A legend drops any label that begins with an underscore.
            draw_curve(axes, band, 0.2, color=colours[name], label=f" {plain(name)}")
        if curve in scenarios.thresholds:
            axes.axhline(scenarios.thresholds[curve], color=INK, lw=0.8, ls="--", label="threshold")
        if curve == "R_t":
            axes.axhline(1, color=INK, lw=0.6)
        axes.axvline(scenarios.fit.data.dates([scenarios.fit.data.last_day])[0], color=INK, lw=0.6, ls=":")
        words = _TITLES.get(curve) or heading(curve.removeprefix("daily_"), bands["kind"].iloc[0])
        frame(axes, words, most=2 * bands[["median", "observed"]].max(axis=None) + 1)
        tops = bands.groupby("scenario")["median"].max()
        if curve != "R_t" and tops.max() > _LINEAR_UP_TO * max(tops.min(), 10):
            lowest = max(bands["median"].min() / 2, tops.max() / 1e5, 0.5)
            axes.set(yscale="log", ylim=(lowest, 2 * bands["upper"].max()))
            count_axis(axes)
    columns = min(120 // (max(map(len, scenarios.names)) + 8), 6) or 1
    return finish(
        grid.tidied(), f"{title(scenarios.fit)}: scenarios, with {100 * scenarios.interval:g}% bands", columns
    )
