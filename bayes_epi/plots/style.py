"""The style and the wording of all figures, and how they are saved."""

import contextlib
import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.figure
import matplotlib.rcsetup
import matplotlib.style

from bayes_epi.data import Data, StreamKey
from bayes_epi.data.units import level_noun
from bayes_epi.errors import InputError
from bayes_epi.plots.fonts import find_glyphs, quiet_glyphs
from bayes_epi.priors import Quantity
from bayes_epi.results import Result, with_powers
from bayes_epi.storage import whole_file

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's palette, which people with any common colour blindness can tell apart."""
INK = "#333333"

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


def flagged(name: str, fit: Result) -> str:
    """A fit's label, with a flag if it has not converged."""
    return plain(name) + ("" if fit.converged else " (NOT CONVERGED)")


def title(result: Result) -> str:
    """The model and the region, with a flag if the fit has not converged."""
    return flagged(", ".join(filter(None, [result.data.region, result.model.name])), result)


def heading(stream: str, kind: str, period: str = "day", data: Data | None = None) -> str:
    """The title of a panel of one stream's "cumulative", "new" or "level" counts, or of its share or concentration."""
    key = StreamKey.of(stream)
    words = _HEADINGS[kind].format("active cases" if key.measure == "active" else key.measure, period)
    if kind == "level" and data is not None and key in data and data[key].is_measured:
        words = (noun := level_noun(key.measure, data[key]))[:1].upper() + noun[1:]
    return plain(key.sibling(words).label())
