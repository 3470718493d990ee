"""Plot a fit of R and k."""

from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from bayes_epi.branching.offspring import share_causing
from bayes_epi.branching.superspreading import Superspreading
from bayes_epi.core.arrays import Values
from bayes_epi.plots.panels import count_axis, finish, panels
from bayes_epi.plots.style import COLOURS, INK, Figure, flagged, styled
from bayes_epi.results import Result, interval_levels


@styled()
def plot_superspreading(fit: Result, interval: float = 0.95, days_ahead: int = 0) -> Figure:
    """The counts against those that the fit predicts; and how infections are shared among cases."""
    model, values, levels = cast(Superspreading, fit.model), fit.values(1000), interval_levels(interval)
    figure, (left, right) = panels(2, row_height=3.5)
    seen, growing, shares = model.binned(values)
    total, places = int(model.frequencies.sum()), np.arange(len(seen))
    lower, median, upper = np.quantile(
        np.random.default_rng(fit.seed).binomial(total, shares.clip(0, 1)), levels, axis=0
    )
    left.bar(places, seen, color="#bbbbbb", label="counted")
    if model.is_censored.any():
        left.bar(places, growing, bottom=seen, color=COLOURS[4], alpha=0.5, label="still growing, by likely end")
    words = f"fitted, with {100 * interval:g}% interval"
    left.errorbar(places, median, [median - lower, upper - median], fmt="o", markersize=4, label=words)
    left.set_xticks(places, model.bin_labels, rotation=45 * (len(places) > 9))
    noun, axis = ("Chains", "cases in the chain") if model.of_chains else ("Cases", "people infected")
    left.set(title=noun, xlabel=axis)
    count_axis(left)
    _draw_concentration(right, model, values, levels)
    return finish(figure, flagged(f"Superspreading: {fit.data.undated}", fit))


def _draw_concentration(axes: Axes, model: Superspreading, values: Values, levels: list[float]) -> None:
    infections = np.linspace(0.001, 0.999, 80)
    cases = share_causing(infections, values["R"][:300, None], values["k"][:300, None])
    lower, median, upper = np.nanquantile(cases, levels, axis=0)
    axes.fill_betweenx(infections, lower, upper, color=COLOURS[0], alpha=0.2, lw=0)
    axes.plot([0, *median, 1], [0, *infections, 1], color=COLOURS[0])
    if not (model.of_chains or model.is_censored.any()) and model.counts.any():
        sums = [np.append(0, x[::-1].cumsum()) / x.sum() for x in (model.frequencies, model.frequencies * model.counts)]
        axes.plot(*sums, ".", color=INK, label="share in the data")
    axes.axhline(0.8, color=INK, ls=":", lw=1)
    axes.set(
        title="Share of infections", xlabel="share of cases, from those who infect most", xlim=(0, 1), ylim=(0, 1.02)
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
