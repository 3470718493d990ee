"""The corner plot."""

from collections.abc import Sequence

import numpy as np

from bayes_epi.arrays import Floats
from bayes_epi.errors import InputError, listing
from bayes_epi.plots.style import COLOURS, Figure, label, styled, title
from bayes_epi.results import Result
from bayes_epi.results.tables import date_text, rounded
from bayes_epi.results.to_arviz import import_arviz

_MOST_BY_DEFAULT = 9
_PANEL_INCHES = 1.75


@styled()
def plot_corner(result: Result, names: Sequence[str] | None = None) -> Figure:
    """The triangle plot of any parameters and derived quantities; by default, the main parameters.

    Contours hold 68% and 95% of the draws. Titles and dashed lines give the median and the 68% interval.
    """
    import_arviz()  # corner would import it anyway, with a notice that is no concern of our users
    import corner

    histories = result.histories(names or main_parameters(result))
    draws = np.column_stack([history.ravel() for history in histories.values()])
    draws = draws[np.isfinite(draws).all(axis=1)]
    still = [name for name, column in zip(histories, draws.T, strict=True) if len(np.unique(column)) < 2]
    if still:
        raise InputError(f"{listing(still)} has one value in all draws, so there is nothing to plot. Leave it out.")
    quantities, count = [result.quantities[name] for name in histories], len(histories)
    ranges = np.quantile(draws, [0.001, 0.999], axis=0).T
    scales = [
        "log" if low > 0 and _is_skewed(column) else "linear" for (low, _), column in zip(ranges, draws.T, strict=True)
    ]

    inches = _PANEL_INCHES * max(count, 2) + 1.5
    figure = Figure(figsize=(inches, inches))
    corner.corner(
        draws,
        fig=figure,
        labels=[label(quantity) for quantity in quantities],
        range=[tuple(limits) for limits in ranges],
        axes_scale=scales,
        bins=32,
        smooth=1.0,
        color=COLOURS[0],
        levels=(0.68, 0.95),
        quantiles=(0.16, 0.5, 0.84),
        plot_datapoints=False,
        plot_density=False,
        fill_contours=True,
        max_n_ticks=3,
        labelpad=0.08,
        label_kwargs={"fontsize": 13},
        quiet=True,
    )
    for axes, quantity, column in zip(figure.axes[:: count + 1], quantities, draws.T, strict=True):
        middle = np.quantile(column, [0.5, 0.16, 0.84])
        median, lower, upper = rounded(middle.tolist())
        date = f"{date_text(result, middle[0])}\n" if quantity.is_day else ""
        axes.set_title(f"{date}{label(quantity)} = {median}\n{lower} to {upper}", fontsize=9, loc="center")
    figure.subplots_adjust(left=1.15 / inches, bottom=1.15 / inches, right=1 - 0.3 / inches, top=1 - 0.9 / inches)
    figure.suptitle(title(result), x=1 - 0.3 / inches, y=1 - 0.1 / inches, ha="right")
    return figure


def main_parameters(result: Result) -> list[str]:
    """The fitted parameters less those of the noise. Of a long list, an even spread."""
    fitted = result.posterior.space.names
    names = [name for name in fitted if not result.posterior.parameters[name].nuisance] or fitted
    return [names[round(index)] for index in np.linspace(0, len(names) - 1, min(len(names), _MOST_BY_DEFAULT))]


def _is_skewed(column: Floats) -> bool:
    """Whether a tail is so long that only a logarithmic axis shows the bulk."""
    low, median, high = np.quantile(column, [0.001, 0.5, 0.999])
    return bool(high - median > 15 * (median - low))
