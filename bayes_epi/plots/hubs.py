"""Plot a hub's round for every location, and a ranking of teams."""

from collections.abc import Mapping

import matplotlib.dates
import pandas as pd

from bayes_epi.plots.panels import count_axis, date_axis, draw_curve, finish, panels
from bayes_epi.plots.style import COLOURS, INK, Figure, plain, styled

_ACROSS = 6
_MOST_NAMED = 5
_MOST_RANKED = 20


@styled()
def plot_round(summary: pd.DataFrame, caption: str) -> Figure:
    """A panel a location: its recent reports, and the forecast's median with its 50% and 95% intervals."""
    places = summary.index.unique("location")
    width = max(2.2 * min(len(places), _ACROSS), 9)
    figure, grid = panels(len(places), _ACROSS, width, 1.5 if len(places) > _ACROSS else 3)
    for axes, place in zip(grid, places, strict=True):
        weeks = summary.loc[place]
        draw_curve(axes, weeks.assign(date=weeks.index), 0.21, "95% interval")
        axes.plot(weeks.index, weeks["reported"], ".-", color=INK, lw=0.7, markersize=3, label="reported")
        axes.set_title(plain(place), size=9, pad=2)
        axes.xaxis.set_major_locator(matplotlib.dates.MonthLocator())
        axes.xaxis.set_major_formatter(matplotlib.dates.DateFormatter("%b"))
        axes.locator_params(axis="y", nbins=3)
        axes.tick_params(labelsize=7)
        axes.set_ylim(bottom=0)
        count_axis(axes)
    return finish(figure, plain(caption))


@styled()
def plot_ranking(overall: pd.Series, groups: Mapping[str, pd.DataFrame], model: str, caption: str) -> Figure:
    """Relative WIS of the best teams, and then by horizon, round and location, with a column a team in each table."""
    figure = Figure(figsize=(11, 9), layout="constrained")
    mosaic = figure.subplot_mosaic([["all", "horizon"], ["round", "round"], ["location", "location"]])
    named = [model, *overall.index.drop(model)[:_MOST_NAMED]]
    colours = dict(zip(named, COLOURS, strict=False))
    shown = overall[(overall.rank(method="first") <= _MOST_RANKED) | (overall.index == model)][::-1]
    bars = mosaic["all"].barh(list(map(plain, shown.index)), shown, color=[colours.get(x, "0.75") for x in shown.index])
    mosaic["all"].bar_label(bars, fmt="%.3f", padding=3, size=8)
    mosaic["all"].set(title="Relative WIS (lower is better)", xmargin=0.12)
    for by, table in groups.items():
        axes, table = mosaic[by], table.sort_values(model) if by == "location" else table
        places = pd.to_datetime(table.index) if by == "round" else [plain(str(key)) for key in table.index]
        for team in overall.index:
            style = {"color": colours.get(team, "0.8"), "zorder": (team in named) + (team == model) + 2}
            label, width = plain(team) if team in named else None, 0 if by == "location" else 1 + (team == model)
            axes.plot(places, table[team], "o-", markersize=3 + 2 * (team == model), lw=width, label=label, **style)
        axes.set_title(f"By {by}")
        axes.set_ylim(top=min(axes.get_ylim()[1], max(2, 1.1 * table[model].max())))
        axes.grid(axis="y", alpha=0.25)
    date_axis(mosaic["round"])
    mosaic["location"].tick_params(axis="x", labelsize=7, rotation=90)
    return finish(figure, plain(caption))
