"""Plot the chance that an outbreak is over."""

import textwrap

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bayes_epi.forecasts.ending import Ending
from bayes_epi.plots.panels import date_axis, draw_curve, finish, frame, panels
from bayes_epi.plots.style import COLOURS, INK, Figure, plain, styled


@styled()
def plot_ending(ending: Ending) -> Figure:
    """The last cases, and below them the chance, on one axis of dates. The assumptions stand under the headline."""
    data, outbreak, table = ending.data, ending._outbreak, ending.summary().rename(columns={"chance": "median"})
    figure, (top, bottom) = panels(2, columns=1, row_height=2.6)
    cases = outbreak.cases[-max(2 * len(table), 90) :]
    top.bar(data.dates(outbreak.last - np.arange(len(cases))[::-1]), cases, width=1, color="#999999")
    frame(top, "Reported cases a day" if len(cases) == len(outbreak.cases) else "Reported cases a day, towards the end")
    top.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    band = f"{100 * ending._interval:g}% interval" if (table["lower"] != table["upper"]).any() else ""
    draw_curve(bottom, table, 0.2, band, label="no more cases")
    if not np.allclose(table["median"], table["chance_no_more_reported"]):
        bottom.plot(table["date"], table["chance_no_more_reported"], "--", color=COLOURS[2], label="no more reported")
    bottom.axhline(ending.threshold, color=INK, ls=":", lw=1, label="threshold")
    if ending.date:
        bottom.axvline(data.dates([data.day(ending.date)])[0], color=COLOURS[1], lw=1.2, label="first reached")
    if data.end <= table["date"].iloc[-1].date():
        bottom.plot(data.dates([data.last_day]), [ending.chance], "o", color=INK, clip_on=False, label="today")
    bottom.sharex(top)
    top.autoscale(axis="x")
    bottom.set(title="Chance that the outbreak is over, if no case is reported by then", ylim=(0, 1.02))
    bottom.yaxis.set_major_formatter(PercentFormatter(1))
    date_axis(bottom)
    words = "\n".join(textwrap.fill(sentence, 140) for sentence in ending.sentences())
    return finish(figure, plain(words) + "\nNOT CONVERGED" * (not ending.converged), size=9.5, x=0.01, ha="left")
