"""Plot projections under several scenarios."""

import itertools

from bayes_epi.data import StreamKey
from bayes_epi.forecasts.changes import NO_CHANGE
from bayes_epi.forecasts.scenarios import Outcomes
from bayes_epi.plots.panels import count_axis, draw_curve, finish, frame, panels
from bayes_epi.plots.style import COLOURS, INK, Figure, heading, plain, styled, title

_TITLES = {"R_t": "$R_t$", "incidence_14": "Cases in 14 days per 100,000"}
_LINEAR_UP_TO = 5
"""If one scenario rises this many times higher than another, the scale is logarithmic."""
_MOST_PANELS = 10
"""Beyond this, only the totals over regions are drawn."""


@styled()
def plot_scenarios(scenarios: Outcomes) -> Figure:
    """Each curve under each scenario, with its band, after the reports that were fitted."""
    shown = scenarios.curves
    is_regional = shown["curve"].map(lambda curve: bool(StreamKey.of(curve).region))
    if shown["curve"].nunique() > _MOST_PANELS and not is_regional.all():
        shown = shown[~is_regional]
    curves = shown.groupby("curve", sort=False)
    figure, grid = panels(len(curves))
    colours = dict(zip(scenarios.names, itertools.chain(["#777777"], itertools.cycle(COLOURS)), strict=False))
    for axes, (curve, bands) in zip(grid, curves, strict=True):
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
    return finish(figure, f"{title(scenarios.fit)}: scenarios, with {100 * scenarios.interval:g}% bands", columns)
