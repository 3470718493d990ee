"""The corner plot: what to draw, and the priors, labels, titles and key around the `corner` package's panels."""

import datetime as dt
import textwrap
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import Bbox

from bayes_epi.core.arrays import Floats, Record
from bayes_epi.core.specifications import number
from bayes_epi.errors import InputError, check_known, listing, option
from bayes_epi.plots.densities import OPACITIES, draw_posterior, import_corner
from bayes_epi.plots.overlays import Fits, key_lines, labelled, line_style
from bayes_epi.plots.scales import Scale
from bayes_epi.plots.selection import main_quantities, shared_quantities
from bayes_epi.plots.style import COLOURS, INK, Figure, flagged, label, plain, styled, title
from bayes_epi.results import Result, interval_levels, rounded, with_powers

Truths: TypeAlias = Mapping[str, float | str | dt.date]

_COLUMNS = {"single": 3.4, "double": 7.0}
"""The widths of journals' columns, in inches."""
_PANEL, _LEAST_PANEL = 1.55, 0.95
_MOST_BY_DEFAULT = 7
_PRIOR: Record = {"color": "0.45", "lw": 1.0, "ls": (0, (3, 2))}
_TRUTH: Record = {"color": "black", "lw": 0.8}


@styled()
def plot_corner(
    fits: Fits,
    names: Sequence[str] | None = None,
    *,
    interval: float = 0.95,
    truths: Truths | None = None,
    truth_label: str = "true value",
    priors: bool = True,
    width: str | float | None = None,
) -> Figure:
    """The triangle plot of any parameters and derived quantities, with a key to all that it shows.

    Args:
        fits: A fit; or several, in a list or in a dict by label, which are overlaid.
        names: What to draw. By default the main parameters, or what several fits share, as far as there is room.
        interval: The share of the draws in the titles' intervals, the shaded bands and the outer contours.
            From 0.8 up, an inner contour holds 68%.
        truths: True or published values to mark, by name. A day may be given as a date.
        truth_label: What the key calls those values.
        priors: Draw the priors on the diagonal, each scaled to the range shown.
        width: "single" or "double", for one or two columns of a journal; or inches.
    """
    named, inches, levels = labelled(fits), _inches(width), interval_levels(interval)
    listed = list(named.values())
    first, shares = listed[0], [0.68, float(interval)] if float(interval) >= 0.8 else [float(interval)]
    chosen = list(first.histories(names)) if names else _default_names(listed, inches)
    samples, marks = [_sample(fit, chosen, first) for fit in listed], _marks(listed, truths or {})
    scales = [Scale(first, name, [each[:, i] for each in samples], marks.get(name)) for i, name in enumerate(chosen)]

    count = len(chosen)
    inches = inches or max(_PANEL * count + 0.9, 4.4)
    panel = (inches - 0.7) / count
    points = float(np.clip(6.4 * panel, 6, 9 if width is None else 8))
    with mpl.rc_context({"font.size": points, "axes.linewidth": 0.6, "axes.titlelocation": "center", "axes.titley": 1}):
        figure = Figure(figsize=(inches, inches), dpi=100)
        grid = figure.subplots(count, count, squeeze=False)
        for index, (fit, draws) in enumerate(zip(listed, samples, strict=True)):
            draw_posterior(figure, scales, draws, line_style(index), shares)
            if priors:
                _draw_priors(grid, scales, fit, first, line_style(index)["color"] if len(listed) > 1 else None)
        for (row, column), axes in np.ndenumerate(grid):
            _frame(axes, scales, row, column, 72 * panel / points)
        if len(listed) == 1:
            for axes, scale, column in zip(grid.diagonal(), scales, samples[0].T, strict=True):
                _summarise(axes, scale, np.quantile(column, levels))
        key = _key(named, shares, any(axes.findobj(_is_prior) for axes in grid.diagonal()))
        if any(scale.mark is not None for scale in scales):
            _draw_truths(figure, [scale.mark for scale in scales])
            key.append((Line2D([], [], marker="s", markersize=3, **_TRUTH), plain(truth_label)))
        heading = flagged(*next(iter(named.items()))) if isinstance(fits, Mapping) else title(first)
        _lay_out(figure, grid, key, heading if len(listed) == 1 else "")
    return figure


def _inches(width: str | float | None) -> float | None:
    if width is None:
        return None
    try:
        inches = _COLUMNS.get(str(width)) or float(width)
    except (TypeError, ValueError):
        inches = np.nan
    if not 2 <= inches <= 40:
        raise InputError(f"{option('width')} must be single, double or from 2 to 40 inches, not {width!r}.")
    return inches


def _default_names(fits: Sequence[Result], inches: float | None) -> list[str]:
    most = min(max(int((inches - 0.5) / _LEAST_PANEL), 2), _MOST_BY_DEFAULT) if inches else _MOST_BY_DEFAULT
    if len(fits) == 1:
        return main_quantities(fits[0], most)
    if not (shared := shared_quantities(fits)):
        raise InputError("These fits have no main quantity in common. Name some that all have, or plot each alone.")
    return shared[:most]


def _sample(fit: Result, names: Sequence[str], first: Result) -> Floats:
    """A column of draws for each name. Days are counted from day 0 of the first fit."""
    offset = first.data.day(fit.data.start)
    draws = np.column_stack(
        [history.ravel() + offset * fit.quantities[name].is_day for name, history in fit.histories(names).items()]
    )
    draws = draws[np.isfinite(draws).all(axis=1)]
    constant = [name for name, x in zip(names, draws.T, strict=True) if not len(x) or np.ptp(x) <= 1e-12 * abs(x[0])]
    if constant:
        raise InputError(f"{listing(constant)} has one value in all draws, so there is nothing to plot. Leave it out.")
    return draws


def _marks(fits: Sequence[Result], truths: Truths) -> dict[str, float]:
    """The values to mark, as numbers. Those of quantities that are not drawn do no harm."""
    known = {name: q for fit in fits for name, q in (dict(fit.posterior.parameters) | fit.quantities).items()}
    marks = {}
    for name, value in truths.items():
        check_known("quantity", [name], known, "among the values to mark")
        is_date = known[name].is_day and (isinstance(value, dt.date) or "-" in str(value)[1:])
        marks[name] = fits[0].data.day(value) if is_date else number(value, f"The value to mark for {name}")
    return marks


def _draw_truths(figure: Figure, truths: Sequence[float | None]) -> None:
    corner = import_corner()
    if len(truths) > 1:
        corner.overplot_lines(figure, truths, **_TRUTH)
        corner.overplot_points(figure, np.array([truths], dtype=float), marker="s", markersize=3, **_TRUTH)
    elif truths[0] is not None:  # `corner` cannot mark a single panel
        figure.axes[0].axvline(truths[0], **_TRUTH)


def _draw_priors(grid: np.ndarray, scales: Sequence[Scale], fit: Result, first: Result, colour: str | None) -> None:
    """Draw a fit's priors, with an area of one over the range shown. Where the data says nothing, they match it."""
    space = fit.posterior.space
    for axes, scale in zip(grid.diagonal(), scales, strict=True):
        name = scale.quantity.name
        if name not in space.priors or (scale.quantity.vector and fit.posterior.parameters[name].nuisance):
            continue  # a knot's own prior is not the one that ties it to its neighbours
        edges = np.interp(np.linspace(0, 1, 201), [0, 1], scale.forward(scale.limits))
        own = scale.back(edges) - first.data.day(fit.data.start) * scale.quantity.is_day
        masses = np.diff(space.priors[name].cdf(np.clip(own, *space.limits[name])))
        if masses.sum() > 1e-12:
            style = _PRIOR | ({"color": colour, "alpha": 0.6} if colour else {})
            heights = masses / masses.sum() / (edges[1] - edges[0])
            axes.plot(scale.back((edges[1:] + edges[:-1]) / 2), heights, label="prior", **style)


def _is_prior(artist: Artist) -> bool:
    return artist.get_label() == "prior"


def _frame(axes: Axes, scales: Sequence[Scale], row: int, column: int, ems: float) -> None:
    """A panel's limits, ticks and labels. It is `ems` font sizes across."""
    if column > row:
        axes.set_visible(False)
        return
    across, up, is_lowest = scales[column], scales[row], row == len(scales) - 1
    axes.set(xscale=across.kind, xlim=across.limits)
    across.set_ticks(axes.xaxis, ems, is_lowest)
    axes.set_xlabel(across.label(1.7 * ems) if is_lowest else "")
    axes.tick_params(direction="in", length=2.5, width=0.6, labelsize=0.92 * mpl.rcParams["font.size"])
    if row == column:
        top = max(np.max(line.get_ydata()) for line in axes.lines if not _is_prior(line))
        axes.set(ylim=(0, 1.1 * top), yticks=[])
        axes.spines["left"].set_visible(False)
    else:
        axes.set(yscale=up.kind, ylim=up.limits)
        up.set_ticks(axes.yaxis, ems, column == 0)
        axes.set_ylabel("" if column else up.label(1.7 * ems))
        axes.spines[:].set_visible(True)


def _summarise(axes: Axes, scale: Scale, ends: Floats) -> None:
    """Shade the interval under the density, and give it in the title."""
    (lower, median, upper), (points, heights) = ends, np.asarray(axes.lines[0].get_data())
    inside = np.hstack([lower, points[(lower < points) & (points < upper)], upper])
    axes.fill_between(inside, np.interp(inside, points, heights), color=COLOURS[0], alpha=0.25, lw=0)
    axes.vlines(median, 0, np.interp(median, points, heights), color=COLOURS[0], lw=0.8)
    texts = [with_powers(text) for text in rounded([median, lower, upper])]
    if scale.is_dated:
        texts = [scale.text(day) for day in (median, lower, upper)]
    joint = " = " if scale.quantity.symbol or len(scale.quantity.name) <= 8 else "\n"
    words = f"{label(scale.quantity)}{joint}{texts[0]}\n{texts[1]} to {texts[2]}"
    axes.set_title(words, size=mpl.rcParams["font.size"], pad=3)


def _key(fits: Mapping[str, Result], shares: Sequence[float], has_priors: bool) -> list[tuple[Artist, str]]:
    """What each colour, contour and line stands for."""
    key: list[tuple[Artist, str]] = [(line, str(line.get_label())) for line in key_lines(fits) if len(fits) > 1]
    colour, percents = COLOURS[0] if len(fits) == 1 else INK, [f"{100 * share:g}%" for share in shares]
    for percent, alpha in zip(percents, OPACITIES[: len(shares)][::-1], strict=True):
        key.append((Patch(facecolor=to_rgba(colour, alpha), edgecolor=colour, lw=0.7), f"{percent} of the posterior"))
    if len(fits) == 1:
        key.append((Line2D([], [], color=colour, marker="|", markersize=8, lw=0), f"median, {percents[-1]} interval"))
    return key + [(Line2D([], [], **_PRIOR), "prior")] * has_priors


def _lay_out(figure: Figure, grid: np.ndarray, key: Sequence[tuple[Artist, str]], heading: str) -> None:
    """Margins that just hold the labels, and the key in the empty corner; or above, if it would cover a panel."""
    inches, pad, points = figure.get_figwidth(), 0.06, mpl.rcParams["font.size"]

    def box(*artists: Artist) -> Bbox:
        boxes = [found for artist in artists if (found := artist.get_tightbbox())]
        return Bbox.union(boxes).transformed(figure.dpi_scale_trans.inverted())

    figure.subplots_adjust(0.7 / inches, 0.7 / inches, 1, 1, 0.05, 0.05)
    figure.align_labels()
    outer = box(*grid[:, 0], *grid[-1])
    left, bottom = 0.7 - outer.x0 + pad, 0.7 - outer.y0 + pad
    right, top = max(outer.x1 - inches, 0) + 2 * pad, max(outer.y1 - inches, 0) + pad
    side = inches - left - right

    def place(above: float) -> None:
        height = bottom + side + top + above
        figure.set_figheight(height)
        figure.subplots_adjust(left / inches, bottom / height, 1 - right / inches, (bottom + side) / height)

    words = "\n".join(textwrap.wrap(heading, max(int(6 * inches), 28), break_long_words=False))
    words = words.replace("NOT\nCONVERGED", "\nNOT CONVERGED")
    style: Record = {"fontsize": points, "title_fontproperties": {"size": points + 1, "weight": "bold"}}
    legend = figure.legend(*zip(*key, strict=True), loc="upper right", title=words, alignment="left", **style)
    place(0)
    diagonal, taken = [box(axes) for axes in grid.diagonal()], box(legend)
    place(max([0, *(each.y1 - taken.y0 for each in diagonal if each.x1 > taken.x0)]))
