"""Plot a simulated outbreak."""

import pandas as pd

from bayes_epi.plots.style import Figure, count_axis, date_axis, panels, plain, styled


@styled()
def plot_simulation(table: pd.DataFrame) -> Figure:
    """Each column of the table that `simulate` returns, by date."""
    curves = table.set_index("date")
    figure, grid = panels(curves.shape[1])
    for axes, (name, curve) in zip(grid, curves.items(), strict=True):
        axes.plot(curve.index, curve)
        axes.set_title(plain(name))
        count_axis(axes, from_zero=False)
        date_axis(axes)
    figure.suptitle("A simulated outbreak")
    return figure
