"""The shared style of all figures, and how they are saved."""

import contextlib
import datetime as dt
import io
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.dates
import matplotlib.figure
import matplotlib.rcsetup
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.dates import date2num

from bayes_epi.core.arrays import Record
from bayes_epi.data import StreamKey
from bayes_epi.data.mishaps.mishap import BACKLOG, COUNTING_CHANGE, DELAY_SHIFT, OUTAGE, Mishap
from bayes_epi.errors import InputError
from bayes_epi.plots.fonts import find_glyphs, quiet_glyphs
from bayes_epi.priors.parameter import Quantity
from bayes_epi.results import Result
from bayes_epi.results.tables import with_powers
from bayes_epi.storage import whole_file

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's palette, which people with any common colour blindness can tell apart."""
INK = "#333333"
_MISHAP_COLOURS = {OUTAGE: COLOURS[1], BACKLOG: COLOURS[2], DELAY_SHIFT: COLOURS[3], COUNTING_CHANGE: COLOURS[3]}

_STYLE = {
    "axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.edgecolor": INK,
    "figure.titlesize": 12,
    "font.size": 10,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "savefig.dpi": 120,
    "svg.hashsalt": "bayes_epi",
}
_FILE_TYPES = ("png", "pdf", "svg")
_HEADINGS = {"cumulative": "Total {}", "new": "New {} a {}", "level": "Current {}"}
_HEADINGS |= {"compartment": "In {}, detected or not", "series": "{}"}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """The house style, for the length of a block or, as a decorator, of a function."""
    with mpl.style.context(["default", _STYLE]), quiet_glyphs():
        yield


class Figure(mpl.figure.Figure):
    """A figure that pyplot does not hold on to. It keeps its style when it is drawn, and shows itself in Jupyter."""

    def draw(self, renderer: Any) -> None:
        with mpl.rc_context({"text.usetex": False, "text.parse_math": True}), quiet_glyphs():
            find_glyphs(self)
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=90)
        return image.getvalue()


def panels(count: int, columns: int = 2) -> tuple[Figure, list[Axes]]:
    """A figure of the usual width, with so many panels in rows of `columns`."""
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure(figsize=(10, 2.9 * rows + 0.9), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def add_legend(figure: Figure, columns: int = 6) -> None:
    """One legend below the panels, for all that is labelled in any of them."""
    marks = {words: mark for axes in figure.axes for mark, words in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(marks.values(), marks.keys(), loc="outside lower center", ncols=min(len(marks), columns))


def file_type(path: str | os.PathLike[str]) -> str:
    """The kind of picture that a file's name asks for."""
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in _FILE_TYPES:
        raise InputError(f"Cannot tell what kind of picture {path} should be. End its name in .png, .pdf or .svg.")
    return suffix


@styled()
def save(figure: mpl.figure.Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure as PNG, PDF or SVG."""
    kind = file_type(path)
    with whole_file(path) as partial:
        figure.savefig(partial, format=kind, dpi=max(120, min(300, 2100 / max(figure.get_size_inches()))))


def plain(text: str) -> str:
    """A user's text, safe from being read as mathematics."""
    return text.replace("$", r"\$")


def label(quantity: Quantity) -> str:
    """A quantity's mathematical label, or else its name."""
    return f"${quantity.symbol}$" if quantity.symbol else plain(quantity.name)


def short_number(value: float) -> str:
    """A short label for a tick: 20k for 20,000, and 3M for three million."""
    if value < 0:
        return f"\N{MINUS SIGN}{short_number(-value)}"
    for size, suffix in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if size <= value < 1e12:
            return f"{value / size:.9g}{suffix}"
    return with_powers(f"{value:.9g}")


def title(result: Result) -> str:
    """The model and the region, with a flag if the fit has not converged."""
    words = ", ".join(filter(None, [result.data.region, result.model.name]))
    return plain(words) + ("" if result.converged else " (NOT CONVERGED)")


def heading(stream: str, kind: str, period: str = "day") -> str:
    """The title of a panel of one stream's "cumulative", "new" or "level" counts."""
    key = StreamKey.of(stream)
    words = _HEADINGS[kind].format("active cases" if key.measure == "active" else key.measure, period)
    return plain(key.sibling(words).label())


def shade_incomplete(axes: Axes, result: Result, stream: str) -> None:
    """Mark the last days, if the fit allows for reports of them that are still to come; and its mishaps."""
    shade_mishaps(axes, result.data.start, [each for each in result.likelihood.mishaps if each.stream == stream])
    if (day := result.likelihood.observation.first_incomplete(stream)) is not None:
        first, last = result.data.dates([day, result.data.last_day])
        axes.axvspan(first, last, color=COLOURS[4], alpha=0.15, lw=0, zorder=0, label="still being reported")


def shade_mishaps(axes: Axes, start: dt.date, mishaps: Iterable[Mishap]) -> None:
    """Mark each named mishap: its days, or for one that goes on, its first day. Day 0 is `start`."""
    for each in mishaps:
        if each.is_named:
            first, last = date2num(start) + each.first - 0.5, date2num(start) + each.last + 0.5
            marks: Record = {"color": _MISHAP_COLOURS[each.kind], "zorder": 0.5, "label": each.kind}
            if each.kind in (COUNTING_CHANGE, DELAY_SHIFT):
                axes.axvline(first, lw=1.2, ls="-.", **marks)
            else:
                axes.axvspan(first, last, alpha=0.3, lw=0.5, **marks)


def date_axis(axes: Axes) -> None:
    """Short, well-spaced dates along the bottom."""
    locator = mpl.dates.AutoDateLocator(minticks=4, maxticks=8)
    locator.maxticks |= {mpl.dates.MONTHLY: 9, mpl.dates.HOURLY: 9}  # or a span just under four years or days has none
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(
        mpl.dates.ConciseDateFormatter(locator, offset_formats=["", "%Y", "%Y", "%b %Y", "", ""])
    )


def count_axis(axes: Axes, from_zero: bool = True) -> None:
    """A gridded vertical axis, with thousands separated."""
    if from_zero:
        axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.grid(axis="y", alpha=0.25)
