"""Plot whether a fit can be trusted: the traces of its chains, and its quantile residuals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy import special

from bayes_epi.core.arrays import Floats
from bayes_epi.data import StreamKey
from bayes_epi.plots.groups import name_groups
from bayes_epi.plots.overlays import line_style
from bayes_epi.plots.panels import date_axis, finish
from bayes_epi.plots.selection import is_skewed, main_quantities
from bayes_epi.plots.style import COLOURS, INK, Figure, label, plain, styled, title
from bayes_epi.results import Result, in_batches
from bayes_epi.results.checks import worst_mixing
from bayes_epi.sampling.diagnostics import diagnose
from bayes_epi.sampling.settings import MAX_RHAT

_MOST_STEPS = 300
_COLUMNS = 2
_DRAWS = 1000
_MOST_LAGS = 21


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
    worst = worst_mixing(fit.posterior, fit.run)
    name, _ = worst["rhat" if worst["rhat"][1] > MAX_RHAT else "ess"]
    return list(dict.fromkeys([*main_quantities(fit), name]))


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


@styled()
def plot_residuals(fit: Result) -> Figure:
    """Each stream's residuals over time, against a normal distribution, and against their own past.

    Where the model and its noise suit the data, they scatter about zero with 95% inside the band, follow the
    diagonal, and have no autocorrelation. A triangle is a report beyond all the simulated ones. With groups, a
    measure's residuals are a heat map with a row a group, and the other two panels take all groups together.
    """
    scores: dict[str, dict[str, Floats]] = {}
    for stream, residuals in quantile_residuals(fit).items():
        scores.setdefault(StreamKey.of(stream).measure if fit.data.strata else stream, {})[stream] = residuals
    figure = Figure(figsize=(10, (3.2 if fit.data.strata else 2.4) * len(scores) + 0.4), layout="constrained")
    grid = figure.subplots(len(scores), 3, width_ratios=[2.4, 1, 1.2], squeeze=False)
    for (over_time, normal, lagged), (name, own) in zip(grid, scores.items(), strict=True):
        dated = [pd.Series(x, fit.data.dates(fit.likelihood.observations[stream].days)) for stream, x in own.items()]
        if len(dated) == 1:
            name = next(iter(own))
            _draw_over_time(over_time, dated[0].index.to_numpy(), own[name])
        else:
            _draw_by_group(over_time, pd.DataFrame(dated, [StreamKey.of(stream).region for stream in own]))
        over_time.set_title(plain(f"Residuals of {StreamKey.of(name).label()}"))
        _draw_against_normal(normal, np.concatenate(list(own.values())))
        _draw_autocorrelation(lagged, list(own.values()))
    return finish(figure, title(fit))


def quantile_residuals(fit: Result) -> dict[str, Floats]:
    """The normal score of each report's rank among reports simulated from the posterior, with ties broken at random.

    These are the randomised quantile residuals of Dunn and Smyth (1996). They are close to standard normal under any
    likelihood that suits the data, even for small counts.
    """
    likelihood, values, rng = fit.likelihood, fit.values(_DRAWS), np.random.default_rng(fit.seed)
    scores = {}
    for stream, mean in in_batches(likelihood.expected, values).items():
        counts, simulated = likelihood.observations[stream].counts, likelihood.draw(values, stream, mean, rng)
        rank = rng.integers((simulated < counts).sum(axis=0), (simulated <= counts).sum(axis=0), endpoint=True)
        if len(counts):
            scores[stream] = special.ndtri((rank + 0.5) / (len(simulated) + 1))
    return scores


def _draw_over_time(axes: Axes, dates: Floats, residuals: Floats) -> None:
    beyond = -special.ndtri(1 / (_DRAWS + 1))
    axes.axhspan(-1.96, 1.96, color=COLOURS[0], alpha=0.1, lw=0)
    axes.axhline(0, color=COLOURS[0], lw=1)
    inside = np.abs(residuals) < beyond
    axes.plot(dates[inside], residuals[inside], ".", color=INK, markersize=3.5)
    for marker, outside in (("^", residuals >= beyond), ("v", residuals <= -beyond)):
        axes.plot(dates[outside], residuals[outside], marker, color=COLOURS[1], markersize=4)
    axes.set(ylim=(-3.6, 3.6), ylabel="normal score")
    date_axis(axes)


def _draw_by_group(axes: Axes, residuals: pd.DataFrame) -> None:
    table, rows = residuals.sort_index(axis=1), np.arange(len(residuals))
    mesh = axes.pcolormesh(table.columns, rows, table, cmap="RdBu_r", vmin=-3.3, vmax=3.3, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label="normal score", pad=0.02)
    name_groups(axes.yaxis, list(table.index))
    date_axis(axes, most=6)


def _draw_against_normal(axes: Axes, residuals: Floats) -> None:
    normal = special.ndtri((np.arange(len(residuals)) + 0.5) / len(residuals))
    axes.axline((0, 0), slope=1, color=COLOURS[0], lw=1)
    axes.plot(normal, np.sort(residuals), ".", color=INK, markersize=3)
    axes.set(title="Against a normal", xlabel="normal quantile", xlim=(-3.6, 3.6), ylim=(-3.6, 3.6))


def _draw_autocorrelation(axes: Axes, series: list[Floats]) -> None:
    lags, residuals = np.arange(1, min(_MOST_LAGS, max(max(map(len, series)) // 3, 1)) + 1), np.concatenate(series)
    # Taken about zero, so that a steady bias shows too.
    correlation = [sum(x[lag:] @ x[:-lag] for x in series) / (residuals @ residuals + 1e-12) for lag in lags]
    chance = 1.96 / np.sqrt(len(residuals))
    axes.axhspan(-chance, chance, color=COLOURS[0], alpha=0.1, lw=0)
    axes.axhline(0, color=COLOURS[0], lw=1)
    axes.vlines(lags, 0, correlation, color=INK, lw=2)
    ticks = lags[6::7] if len(lags) >= 7 else lags
    axes.set(title="Autocorrelation", xlabel="reports apart", ylim=(-1, 1), xlim=(0, len(lags) + 1), xticks=ticks)
