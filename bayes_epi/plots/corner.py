"""The corner plot."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.ticker import NullLocator

from bayes_epi.arrays import Floats
from bayes_epi.errors import InputError, listing
from bayes_epi.plots.overlays import Fits, add_key, labelled, line_style
from bayes_epi.plots.selection import is_skewed, main_quantities, shared_quantities
from bayes_epi.plots.style import Figure, label, styled, title
from bayes_epi.results import Result
from bayes_epi.results.tables import date_text, rounded
from bayes_epi.results.to_arviz import import_arviz

_PANEL_INCHES = 1.6
_BINS = 32
_MOST_DRAWS = 60_000


@styled()
def plot_corner(fits: Fits, names: Sequence[str] | None = None) -> Figure:
    """The triangle plot of any parameters and derived quantities; by default, the main parameters.

    Contours hold 68% and 95% of the draws. Titles and dashed lines give the median and the 68% interval.
    Several fits, in a list or in a dict by label, are overlaid on quantities that they share.
    """
    named = labelled(fits)
    listed = list(named.values())
    first, is_overlay = listed[0], len(listed) > 1
    chosen = list(first.histories(names)) if names else shared_quantities(listed) if is_overlay else None
    if chosen == []:
        raise InputError("These fits have no main quantity in common. Name some that all have, or plot each alone.")
    chosen = chosen or main_quantities(first)
    samples = [_sample(fit, chosen, first) for fit in listed]

    inches = _PANEL_INCHES * max(len(chosen), 3 if is_overlay else 2) + 1.5
    figure = Figure(figsize=(inches, inches))
    labels = [label(first.quantities[name]) for name in chosen]
    if is_overlay:
        labels = [
            f"{words}, days from\n{first.data.start}" if first.quantities[name].is_day else words
            for name, words in zip(chosen, labels, strict=True)
        ]
    _draw(figure, samples, labels)
    if is_overlay:
        add_key(figure, named, "upper right")
    else:
        _add_titles(figure, first, chosen, samples[0])
        figure.suptitle(title(first), x=1 - 0.3 / inches, y=1 - 0.1 / inches, ha="right")
    figure.subplots_adjust(left=1.25 / inches, bottom=1.25 / inches, right=1 - 0.3 / inches, top=1 - 0.9 / inches)
    for axes in figure.axes:
        place = -0.68 / (axes.get_position().height * inches)
        axes.xaxis.set_label_coords(0.5, place)
        axes.yaxis.set_label_coords(place, 0.5)
    return figure


def _sample(fit: Result, names: Sequence[str], first: Result) -> Floats:
    """A column of draws for each name. Days are counted from day 0 of the first fit."""
    offset = first.data.day(fit.data.start)
    draws = np.column_stack(
        [history.ravel() + offset * fit.quantities[name].is_day for name, history in fit.histories(names).items()]
    )
    draws = draws[np.isfinite(draws).all(axis=1)]
    still = [name for name, column in zip(names, draws.T, strict=True) if not len(column) or not np.ptp(column)]
    if still:
        raise InputError(f"{listing(still)} has one value in all draws, so there is nothing to plot. Leave it out.")
    return draws


def _draw(figure: Figure, samples: Sequence[Floats], labels: Sequence[str]) -> None:
    import_arviz()  # corner would import it anyway, with a notice that is no concern of our users
    import corner

    ranges = np.array([_ranges(draws) for draws in samples])
    lows, highs = ranges[..., 0].min(axis=0), ranges[..., 1].max(axis=0)
    scales = [
        "log" if low > 0 and _needs_log([draws[:, i] for draws in samples]) else "linear" for i, low in enumerate(lows)
    ]
    for index, (draws, own) in enumerate(zip(samples, ranges, strict=True)):
        colour, dashes = line_style(index)
        thinned = np.random.default_rng(0).permutation(draws)[:_MOST_DRAWS]
        # Each fit is binned over its own range, so that a narrow posterior beside a wide one keeps its shape.
        corner.corner(
            thinned,
            fig=figure,
            labels=labels,
            range=[tuple(limits) for limits in own],
            axes_scale=scales,
            bins=_BINS,
            smooth=1.0,
            color=colour,
            levels=(0.68, 0.95),
            quantiles=(0.16, 0.5, 0.84) if len(samples) == 1 else (),
            plot_datapoints=False,
            plot_density=False,
            fill_contours=True,
            no_fill_contours=True,
            contourf_kwargs={"colors": [to_rgba(colour, alpha) for alpha in (0, 0.22, 0.55)]},
            contour_kwargs={"linewidths": 1.0, "linestyles": dashes},
            hist_kwargs={"linewidth": 1.3, "linestyle": dashes},
            max_n_ticks=3,
            label_kwargs={"fontsize": 13},
            quiet=True,
        )
    _frame(figure, lows, highs)


def _frame(figure: Figure, lows: Floats, highs: Floats) -> None:
    """Give all panels the same limits, with every histogram in view, and drop the empty ones' ticks."""
    for index, axes in enumerate(figure.axes):
        row, column = divmod(index, len(lows))
        if column > row:
            axes.set_visible(False)
            continue
        axes.set_xlim(lows[column], highs[column])
        axes.set_ylim(*((0, 1.1 * axes.dataLim.y1) if row == column else (lows[row], highs[row])))
        axes.tick_params(which="both", labelsize=9)
        for axis, place, is_outer in ((axes.xaxis, column, row == len(lows) - 1), (axes.yaxis, row, row > column == 0)):
            if axis.get_scale() == "linear" and is_outer:
                axis.set_major_formatter("{x:,.7g}")
            elif highs[place] > 100 * lows[place]:
                axis.set_minor_locator(NullLocator())


def _ranges(draws: Floats) -> Floats:
    """The limits of each column, less its farthest tails."""
    inner, whole = np.quantile(draws, [0.001, 0.999], axis=0).T, np.quantile(draws, [0, 1], axis=0).T
    return np.where(inner[:, :1] < inner[:, 1:], inner, whole)


def _needs_log(columns: Sequence[Floats]) -> bool:
    medians = [np.median(column) for column in columns]
    return any(map(is_skewed, columns)) or bool(max(medians) > 10 * min(medians))


def _add_titles(figure: Figure, fit: Result, names: Sequence[str], draws: Floats) -> None:
    for axes, name, column in zip(figure.axes[:: len(names) + 1], names, draws.T, strict=True):
        quantity, middle = fit.quantities[name], np.quantile(column, [0.5, 0.16, 0.84])
        median, lower, upper = rounded(middle.tolist())
        date = f"{date_text(fit, middle[0])}\n" if quantity.is_day else ""
        axes.set_title(f"{date}{label(quantity)} = {median}\n{lower} to {upper}", fontsize=9, loc="center")
