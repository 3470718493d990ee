"""Plot a forecast as a fan chart."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_epi.core.arrays import Ints, Record
from bayes_epi.data import Data
from bayes_epi.forecasts import Futures
from bayes_epi.plots.panels import finish, frame, panels, shade_incomplete
from bayes_epi.plots.style import COLOURS, INK, Figure, heading, styled, title

_BANDS = {0.95: 0.15, 0.8: 0.3, 0.5: 0.5}


@styled()
def plot_forecast(forecast: Futures, later: Data | None = None) -> Figure:
    """Each stream's recent reports, and then the forecast's median with its 50%, 80% and 95% intervals.

    Args:
        forecast: What `Fit.forecast` returned.
        later: Data that runs on past the fit, to show what then happened.
    """
    figure, places = panels(len(forecast.streams))
    for axes, stream in zip(places, forecast.streams, strict=True):
        _draw_fan(axes, forecast, stream, later)
    return finish(figure, f"{title(forecast.fit)}: forecast from data to {forecast.fit.data.end}")


def _draw_fan(axes: Axes, forecast: Futures, stream: str, later: Data | None) -> None:
    data, draws = forecast.fit.data, forecast.draws(stream)
    back = max(12, 2 * forecast.weeks) * 7
    past = _reported(forecast, data, stream, np.arange(-back, 1, forecast.period))
    style: Record = {"color": INK, "marker": "o", "markersize": 2.5 if forecast.daily else 4}
    axes.plot(past.index, past, lw=0.8, label="reported", **style)
    shade_incomplete(axes, forecast.fit, stream)

    # A single horizon gets a little width, or it would not show.
    dates = draws.columns if draws.shape[1] > 1 else draws.columns[0] + pd.to_timedelta([-1, 1], unit="D")
    for interval, shade in _BANDS.items():
        lower, upper = np.quantile(draws, [(1 - interval) / 2, (1 + interval) / 2], axis=0) + np.zeros(len(dates))
        axes.fill_between(dates, lower, upper, color=COLOURS[0], alpha=shade, lw=0, label=f"{interval:.0%} interval")
    axes.plot(draws.columns, draws.median(), color=COLOURS[0], marker="" if forecast.daily else ".", label="median")

    shown = [past.max(), draws.median().max(), 1]
    if later is not None and stream in later:
        outcomes = _reported(forecast, later, stream, np.arange(0, 7 * forecast.weeks + 1, forecast.period))
        outcomes = outcomes[outcomes.index >= draws.columns[0]]
        style["color"] = COLOURS[1]
        axes.plot(outcomes.index, outcomes, lw=0, label="reported later", **style)
        shown.append(outcomes.max())
    axes.axvline(data.dates([data.last_day])[0], color=INK, lw=0.6, ls=":")
    axes.set_ylim(top=max(axes.get_ylim()[1], 1))
    frame(axes, heading(stream, forecast.kind(stream), "day" if forecast.daily else "week"), most=3 * np.nanmax(shown))


def _reported(forecast: Futures, data: Data, name: str, offsets: Ints) -> pd.Series:
    """What `data` holds for periods that end so many days from the reference date, in the forecast's own terms."""
    stream = data[name]
    days = data.day(forecast.reference_date) + offsets
    totals = pd.Series(np.interp(days, stream.days, stream.totals, left=np.nan, right=np.nan), data.dates(days))
    return (totals.diff() if forecast.kind(name) == "new" else totals).dropna()
