"""Trace plots of the sampler's chains."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayes_epi.core.arrays import Floats
from bayes_epi.plots.overlays import line_style
from bayes_epi.plots.panels import finish
from bayes_epi.plots.selection import is_skewed, main_quantities
from bayes_epi.plots.style import COLOURS, Figure, label, styled, title
from bayes_epi.results import Result
from bayes_epi.sampling.diagnostics import diagnose
from bayes_epi.sampling.settings import MAX_RHAT

_MOST_STEPS = 300
_COLUMNS = 2


@styled()
def plot_traces(fit: Result, names: Sequence[str] | None = None) -> Figure:
    """The history of each quantity after warm-up, with a colour for each independent ensemble.

    A line follows one walker, and a band holds 90% of its ensemble. Beside them is each ensemble's histogram. In a
    converged run the bands are level and the histograms agree. By default it shows the main parameters, and the one
    that mixed worst.
    """
    histories = fit.histories(names or _default_quantities(fit))
    rows = -(-len(histories) // _COLUMNS)
    figure = Figure(figsize=(10, 1.55 * rows + 0.8), layout="constrained")
    grid = figure.add_gridspec(rows, 2 * _COLUMNS, width_ratios=[5, 1] * _COLUMNS)
    for index, (name, history) in enumerate(histories.items()):
        row, column = divmod(index, _COLUMNS)
        trace = figure.add_subplot(grid[row, 2 * column])
        _draw(trace, figure.add_subplot(grid[row, 2 * column + 1], sharey=trace), history, fit.run.thin)
        ess, rhat = np.ravel(diagnose(history[..., None]))
        colour = "0.4" if ess >= fit.run.settings.ess and rhat <= MAX_RHAT else COLOURS[1]
        trace.set_title(label(fit.quantities[name]))
        trace.set_title(f"ESS {ess:,.0f}, R-hat {rhat:.3f}", loc="right", size=9, color=colour)
        if index >= len(histories) - _COLUMNS:
            trace.set_xlabel("step")
    return finish(figure, title(fit))


def _default_quantities(fit: Result) -> list[str]:
    ess, rhat = np.nan_to_num(fit.run.diagnostics[0]), np.nan_to_num(fit.run.diagnostics[1], nan=np.inf)
    worst = fit.posterior.space.names[rhat.argmax() if rhat.max() > MAX_RHAT else ess.argmin()]
    return list(dict.fromkeys([*main_quantities(fit), worst]))


def _draw(trace: Axes, side: Axes, history: Floats, thin: int) -> None:
    """From draws by (step, ensemble, walker)."""
    finite = history[np.isfinite(history)]
    low, high = np.quantile(finite, [0.0005, 0.9995])
    is_log = low > 0 and is_skewed(finite)
    edges = (np.geomspace if is_log else np.linspace)(low, high, 31)
    shown = np.arange(0, len(history), -(-len(history) // _MOST_STEPS))
    steps = (shown + 1) * thin
    for ensemble in range(history.shape[1]):
        colour, walkers = line_style(ensemble)["color"], history[shown, ensemble]
        band = np.quantile(walkers, [0.05, 0.95], axis=1, method="nearest")
        trace.fill_between(steps, *band, color=colour, alpha=0.1, lw=0)
        trace.plot(steps, walkers[:, 0], color=colour, lw=0.7)
        side.stairs(np.histogram(history[:, ensemble], edges)[0], edges, orientation="horizontal", color=colour)
    trace.set(yscale="log" if is_log else "linear", xmargin=0, ylim=(low, high) if low < high else None)
    trace.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    if not is_log:
        trace.yaxis.set_major_locator(MaxNLocator(3))
        trace.yaxis.set_major_formatter("{x:,.7g}")
    trace.minorticks_off()
    trace.tick_params(labelsize=8)
    side.set_axis_off()
