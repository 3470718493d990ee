"""Plot a hub's round for every location, and a ranking of teams."""

import math
from collections.abc import Mapping

import matplotlib.dates
import pandas as pd

from bayes_epi.plots.style import COLOURS, INK, Figure, add_legend, count_axis, date_axis, plain, styled

_ACROSS = 6
_MOST_NAMED = 5
_MOST_RANKED = 20


@styled()
def plot_round(summary: pd.DataFrame, caption: str) -> Figure:
    """A panel a location: its recent reports, and the forecast's median with its 50% and 95% intervals."""
    places = summary.index.unique("location")
    columns = min(len(places), _ACROSS)
    rows = math.ceil(len(places) / columns)
    figure = Figure(figsize=(max(2.2 * columns, 9), max(1.5 * rows, 3) + 0.9), layout="constrained")
    for index, place in enumerate(places):
        axes, weeks = figure.add_subplot(rows, columns, index + 1), summary.loc[place]
        for suffix, words, shade in (("", "95% interval", 0.2), ("_50", "50% interval", 0.45)):
            ends = weeks[f"lower{suffix}"], weeks[f"upper{suffix}"]
            axes.fill_between(weeks.index, *ends, color=COLOURS[0], alpha=shade, lw=0, label=words)
        axes.plot(weeks.index, weeks["median"], color=COLOURS[0], label="median")
        axes.plot(weeks.index, weeks["reported"], ".-", color=INK, lw=0.7, markersize=3, label="reported")
        axes.set_title(plain(place), size=9, pad=2)
        axes.xaxis.set_major_locator(matplotlib.dates.MonthLocator())
        axes.xaxis.set_major_formatter(matplotlib.dates.DateFormatter("%b"))
        axes.locator_params(axis="y", nbins=3)
        axes.tick_params(labelsize=7)
        count_axis(axes)
    add_legend(figure)
    figure.suptitle(plain(caption))
    return figure


@styled()
def plot_ranking(overall: pd.Series, groups: Mapping[str, pd.DataFrame], model: str, caption: str) -> Figure:
    """Relative WIS of the best teams, and then by horizon, round and location, with a column a team in each table."""
    figure = Figure(figsize=(11, 9), layout="constrained")
    panels = figure.subplot_mosaic([["all", "horizon"], ["round", "round"], ["location", "location"]])
    named = [model, *overall.index.drop(model)[:_MOST_NAMED]]
    colours = dict(zip(named, COLOURS, strict=False))
    shown = overall[(overall.rank(method="first") <= _MOST_RANKED) | (overall.index == model)][::-1]
    bars = panels["all"].barh(list(map(plain, shown.index)), shown, color=[colours.get(x, "0.75") for x in shown.index])
    panels["all"].bar_label(bars, fmt="%.3f", padding=3, size=8)
    panels["all"].set(title="Relative WIS (lower is better)", xmargin=0.12)
    for by, table in groups.items():
        axes, table = panels[by], table.sort_values(model) if by == "location" else table
        places = pd.to_datetime(table.index) if by == "round" else [plain(str(key)) for key in table.index]
        for team in overall.index:
            style = {"color": colours.get(team, "0.8"), "zorder": (team in named) + (team == model) + 2}
            label, width = plain(team) if team in named else None, 0 if by == "location" else 1 + (team == model)
            axes.plot(
                places, table[team], marker="o", markersize=3 + 2 * (team == model), lw=width, label=label, **style
            )
        axes.set_title(f"By {by}")
        axes.set_ylim(top=min(axes.get_ylim()[1], max(2, 1.1 * table[model].max())))
        axes.grid(axis="y", alpha=0.25)
    date_axis(panels["round"])
    panels["location"].tick_params(axis="x", labelsize=7, rotation=90)
    add_legend(figure)
    figure.suptitle(plain(caption))
    return figure
