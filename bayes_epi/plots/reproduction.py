"""R_t by date of infection, with the days that rest on few reports set apart."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_epi.core.arrays import Record
from bayes_epi.data import Mishap
from bayes_epi.plots.panels import count_axis, date_axis, finish, panels, shade_mishaps
from bayes_epi.plots.style import COLOURS, INK, Figure, plain, styled
from bayes_epi.results.reproduction import DATA, PARTIAL, PRIOR

_SHADES = {DATA: COLOURS[0], PARTIAL: COLOURS[4], PRIOR: "#999999"}
_PANELS = {
    "$R_t$, by date of infection": ("median", "lower", "upper"),
    "Infections a day": ("infections", "infections_lower", "infections_upper"),
    "Growth rate, per day": ("growth_rate", "growth_rate_lower", "growth_rate_upper"),
}


@styled()
def plot_reproduction(
    tables: Mapping[str, pd.DataFrame], title: str, interval: float, mishaps: Mapping[str, Sequence[Mishap]]
) -> Figure:
    """One region's R_t, infections and growth rate; or each region's R_t. The tables are those of `Fit.rt`."""
    if len(tables) == 1:
        figure, (table,) = Figure(figsize=(10, 8), layout="constrained"), tables.values()
        grid = figure.subplots(len(_PANELS), sharex=True)
        for axes, (heading, columns), steady in zip(grid, _PANELS.items(), (1, None, 0), strict=True):
            _draw(axes, table, columns, steady, interval)
            shade_mishaps(axes, table["date"].iloc[0], next(iter(mishaps.values())))
            axes.set_title(heading)
    else:
        is_many = len(tables) > 6
        figure, grid = panels(len(tables), 4 if is_many else 2, 14 if is_many else 10, 2.3)
        for axes, (region, table) in zip(grid, tables.items(), strict=True):
            _draw(axes, table, ("median", "lower", "upper"), 1, interval)
            shade_mishaps(axes, table["date"].iloc[0], mishaps[region])
            axes.set_title(f"{plain(region)}: $R_t$")
    return finish(figure, plain(title), size=9.5, wrap=True)


def mark_basis(axes: Axes, table: pd.DataFrame) -> None:
    """Shade the days of a `Fit.rt` table that rest on few reports, or mostly on the prior."""
    for basis in (PARTIAL, PRIOR):
        if (days := _stretches(table, basis)).any():
            shade: Record = {"color": _SHADES[basis], "alpha": 0.15, "lw": 0, "label": basis}
            axes.fill_between(table["date"], 0, 1, where=days, transform=axes.get_xaxis_transform(), **shade)


def _stretches(table: pd.DataFrame, basis: str) -> np.ndarray:
    """The days of this basis, and the day before each, so that one stretch meets the next."""
    days = (table["basis"] == basis).to_numpy()
    return days | np.append(days[1:], False)


def _draw(axes: Axes, table: pd.DataFrame, columns: tuple[str, ...], steady: float | None, interval: float) -> None:
    median, lower, upper = (table[column] for column in columns)
    for basis, colour in _SHADES.items():
        if (days := _stretches(table, basis)).any():
            words = f"{100 * interval:g}% interval" if basis == DATA else basis
            axes.fill_between(table["date"], lower, upper, where=days, color=colour, alpha=0.35, lw=0, label=words)
    axes.plot(table["date"], median, color=INK, lw=1.2, label="median")
    if steady is not None:
        axes.axhline(steady, color=INK, lw=0.8, ls=":")
    if steady != 0:
        axes.set_ylim(0, 1.1 * max(min(upper.max(), 1.6 * median.max()), steady or 0))
    count_axis(axes)
    date_axis(axes)
