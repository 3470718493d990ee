"""Plot a simulated outbreak."""

import pandas as pd

from bayes_epi.plots.panels import finish, frame, panels
from bayes_epi.plots.style import Figure, plain, styled


@styled()
def plot_simulation(table: pd.DataFrame) -> Figure:
    """Each column of the table that `simulate` returns, by date."""
    curves = table.set_index("date")
    figure, grid = panels(curves.shape[1])
    for axes, (name, curve) in zip(grid, curves.items(), strict=True):
        axes.plot(curve.index, curve)
        frame(axes, plain(name), bottom=None)
    return finish(figure, "A simulated outbreak")
