"""What most figures are made of: a grid of panels, curves with their bands, date axes, shaded days and a legend."""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from bayes_epi.core.arrays import Record
from bayes_epi.data import Data, Mishap, StreamKey
from bayes_epi.data.mishaps.mishap import BACKLOG, COUNTING_CHANGE, DELAY_SHIFT, OUTAGE
from bayes_epi.likelihoods import dated
from bayes_epi.plots.style import COLOURS, Figure, plain, short_number
from bayes_epi.results import Result, with_powers

_MISHAP_COLOURS = {OUTAGE: COLOURS[1], BACKLOG: COLOURS[2], DELAY_SHIFT: COLOURS[3], COUNTING_CHANGE: COLOURS[3]}


def panels(count: int, columns: int = 2, width: float = 10, row_height: float = 2.9) -> tuple[Figure, list[Axes]]:
    """A figure with so many panels in rows of `columns`. Sizes are in inches."""
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure(figsize=(width, row_height * rows + 0.9), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


class StreamPanels:
    """A figure with a panel for each stream. With groups, a measure's total is a wide one, above a grid of its groups.

    Attributes:
        axes: The panel of each stream.
    """

    def __init__(self, streams: Sequence[str], has_groups: bool) -> None:
        keys = list(map(StreamKey.of, streams))
        self._small = [key for key in keys if key.region and has_groups]
        if not self._small:
            self.figure, grid = panels(len(keys))
            self.axes = dict(zip(streams, grid, strict=True))
            return
        measures = {key.measure: [each for each in self._small if each.measure == key.measure] for key in keys}
        columns = _columns([key.region for key in max(measures.values(), key=len)])
        self._columns = columns
        rows: list[Sequence[StreamKey]] = []
        for measure, own in measures.items():
            rows += [[key] for key in keys if key.measure == measure and not key.region]
            rows += [own[at : at + columns] for at in range(0, len(own), columns)]
        heights = [max(6 / columns, 0.95) ** 0.85 if row[0].region else 2.3 for row in rows]
        self.figure = Figure(figsize=(max(10, 1.45 * columns), sum(heights) + 0.9), layout="constrained")
        layout = self.figure.add_gridspec(len(rows), columns, height_ratios=[height - 0.4 for height in heights])
        self.axes = {
            key: self.figure.add_subplot(layout[at, column] if key.region else layout[at, :])
            for at, row in enumerate(rows)
            for column, key in enumerate(row)
        }
        self._lowest = {key for own in measures.values() for key in own[-columns:]}

    def tidied(self) -> Figure:
        """The figure once it is drawn, with small, sparse ticks and a short title in each group's panel."""
        for key in self._small:
            axes = self.axes[key]
            own = axes.get_title("left") if self._columns <= 4 and len(self._small) <= 4 else plain(key.label())
            axes.set_title(plain(key.region) if key.measure in self.axes else own, size=9, pad=3)
            axes.set_title("", loc="right")
            axes.tick_params(labelsize=7.5, length=2, labelbottom=key in self._lowest)
            date_axis(axes, most=4 if self._columns <= 5 else 2)
            axes.xaxis.get_offset_text().set_visible(False)
            if axes.get_yscale() == "linear":
                axes.yaxis.set_major_locator(ticker.MaxNLocator(3))
            else:
                axes.yaxis.get_major_locator().set_params(numticks=3)  # type: ignore[call-arg]
                axes.minorticks_off()
            if not isinstance(axes.yaxis.get_major_formatter(), ticker.PercentFormatter):
                axes.yaxis.set_major_formatter(lambda value, _: short_number(value))
        for measure in {key.measure for key in self._small} & self.axes.keys():
            self.axes[measure].set_title(f"{self.axes[measure].get_title('left')}, in all groups and in each")
        return self.figure


def _columns(groups: Sequence[str]) -> int:
    """A column for each label of a second dimension, if that has a few; or else about a square."""
    seconds = {group.partition(":")[2] for group in groups}
    return len(seconds) if 3 <= len(seconds) <= 8 else min(max(math.ceil(len(groups) ** 0.5), min(len(groups), 4)), 10)


def finish(figure: Figure, title: str, columns: int = 6, **font: Any) -> Figure:
    """Give a figure its title; and below the panels one legend, for all that is labelled in those that have none."""
    labelled = [axes.get_legend_handles_labels() for axes in figure.axes if not axes.get_legend()]
    if marks := {words: mark for each in labelled for mark, words in zip(*each, strict=True)}:
        figure.legend(marks.values(), marks.keys(), loc="outside lower center", ncols=min(len(marks), columns))
    figure.suptitle(title, **font)
    return figure


def draw_curve(axes: Axes, curve: pd.DataFrame, opacity: float, band: str = "", **line: Any) -> None:
    """Draw the `median` by `date`, in a band from `lower` to `upper`, and one from any `lower_50` to `upper_50`.

    `band` is the outer band's label, and `line` has the median's properties.
    """
    line = {"color": COLOURS[0], "label": "median"} | line
    for end, alpha, words in (("", opacity, band), ("_50", 2 * opacity, "50% interval")):
        if f"lower{end}" in curve:
            ends = curve[f"lower{end}"], curve[f"upper{end}"]
            axes.fill_between(curve["date"], *ends, color=line["color"], alpha=alpha, lw=0, label=words)
    axes.plot(curve["date"], curve["median"], **line)


def frame(axes: Axes, title: str, bottom: float | None = 0, most: float = np.inf) -> None:
    """Title a panel of counts by date. It shows no more than `most`, so that a runaway band flattens nothing."""
    axes.set(title=title, ylim=(bottom, min(axes.get_ylim()[1], most)))
    date_axis(axes)
    count_axis(axes)


def date_axis(axes: Axes, most: int = 8) -> None:
    """Up to about `most` short, well-spaced dates along the bottom."""
    locator = dates.AutoDateLocator(minticks=most // 2, maxticks=most)
    locator.maxticks |= {
        dates.MONTHLY: most + 1,
        dates.HOURLY: most + 1,
    }  # or a span just under four years or days has none
    formatter = dates.ConciseDateFormatter(locator, offset_formats=["", "%Y", "%Y", "%b %Y", "", ""])
    axes.xaxis.set(major_locator=locator, major_formatter=formatter)


def count_axis(axes: Axes) -> None:
    """A gridded vertical axis, with thousands separated."""
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.grid(axis="y", alpha=0.25)


def own_units(axes: Axes, data: Data, stream: str) -> None:
    """Label the vertical axis of a stream that is no count: a share in percent, and vast values in powers."""
    if stream in data and data[stream].trials is not None:
        axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    elif stream in data and data[stream].signal:
        axes.yaxis.set_major_formatter(lambda x, _: f"{x:,.10g}" if abs(x) < 1e7 else with_powers(f"{x:.3g}"))


def shade_incomplete(axes: Axes, result: Result, stream: str) -> None:
    """Mark the last days, if the fit allows for reports of them that are still to come; and its mishaps."""
    shade_mishaps(axes, result.data.start, [each for each in result.likelihood.mishaps if each.stream == stream])
    if (day := dated(result.likelihood).observation.first_incomplete(stream)) is not None:
        first, last = result.data.dates([day, result.data.last_day])
        axes.axvspan(first, last, color=COLOURS[4], alpha=0.15, lw=0, zorder=0, label="still being reported")


def shade_mishaps(axes: Axes, start: dt.date, mishaps: Iterable[Mishap]) -> None:
    """Mark each named mishap: its days, or for one that goes on, its first day. Day 0 is `start`."""
    for each in mishaps:
        if each.is_named:
            first, last = dates.date2num(start) + np.array([each.first - 0.5, each.last + 0.5])
            marks: Record = {"color": _MISHAP_COLOURS[each.kind], "zorder": 0.5, "label": each.kind}
            if each.kind in (COUNTING_CHANGE, DELAY_SHIFT):
                axes.axvline(first, lw=1.2, ls="-.", **marks)
            else:
                axes.axvspan(first, last, alpha=0.3, lw=0.5, **marks)
