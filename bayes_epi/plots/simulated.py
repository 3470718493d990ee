"""Plot curves from given values: a simulated outbreak, and the Richards map's orbits and bifurcations."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_epi import exact
from bayes_epi.core.arrays import Record
from bayes_epi.data import StreamKey
from bayes_epi.plots.panels import StreamPanels, finish, frame, panels
from bayes_epi.plots.style import COLOURS, INK, Figure, plain, styled

_MOST_RUNS = 200
_FAINT: Record = {"color": COLOURS[0], "lw": 0.7, "alpha": 0.25}
_MAP = r"The map $x \to (1 + r)\,x - r\,x^{a+1}$"


@styled()
def plot_simulation(table: pd.DataFrame) -> Figure:
    """Each column of the table that `simulate` returns, by date. Groups or regions are drawn under their sum.

    Of several runs, the first 200 are drawn.
    """
    has_runs = list(table.columns[:2]) == ["run", "date"]
    curves = table.set_index(["run", "date"] if has_runs else "date")
    parts = [key for key in map(StreamKey.of, map(str, curves)) if key.region]
    for measure in dict.fromkeys(key.measure for key in parts if key.measure not in curves):
        curves = curves.assign(**{measure: curves[[key for key in parts if key.measure == measure]].sum(axis=1)})
    grid = StreamPanels(list(map(str, curves)), bool(parts))
    for name, curve in curves.items():
        axes, runs = grid.axes[str(name)], curve.unstack("run").iloc[:, :_MOST_RUNS] if has_runs else curve
        axes.plot(runs.index, runs, **(_FAINT if has_runs else {}))
        frame(axes, plain(str(name)), bottom=None)
    return finish(
        grid.tidied(), f"{table['run'].nunique():,} simulated outbreaks" if has_runs else "A simulated outbreak"
    )


@styled()
def plot_orbit(x0: float, *, a: float, r: float = 1, steps: int = 60) -> Figure:
    """The orbit of x → (1 + r) x − r x^(a+1) from `x0`: day by day, and as a cobweb on the map."""
    orbit = exact.richards_orbit(x0, a=a, r=r, steps=steps)
    figure, (course, cobweb) = panels(2)
    course.plot(orbit, ".-", lw=0.8)
    course.set(xlabel="day", ylabel="$x = A/K$", title="The orbit" + ", until it escapes" * bool(np.isnan(orbit[-1])))
    x = np.linspace(0, 1.1 * max(np.nanmax(orbit), 1), 400)[1:]
    cobweb.plot(x, (1 + r) * x - r * x ** (a + 1), color=COLOURS[1])
    cobweb.plot(x, x, color=INK, lw=0.8, ls=":")
    corners = np.repeat(orbit, 2)
    cobweb.plot(corners[:-1], corners[1:], lw=0.6, color=COLOURS[0])
    cobweb.set(xlabel="$x$ on one day", ylabel="$x$ on the next", title="On the map", ylim=(0, None))
    return finish(figure, f"{_MAP} with $a$ = {a:g} and $r$ = {r:g}")


@styled()
def plot_bifurcation(a: ArrayLike | None = None, *, r: float = 1) -> Figure:
    """Where x → (1 + r) x − r x^(a+1) settles for each a, as `exact.richards_bifurcation` finds it."""
    points = exact.richards_bifurcation(a, r=r)
    figure = Figure(figsize=(9, 5), layout="constrained")
    axes = figure.add_subplot(xlabel="$a$", ylabel="$x = A/K$")
    axes.plot(points["a"], points["x"], ".", color=COLOURS[0], markersize=0.6, alpha=0.3, mew=0.3, rasterized=True)
    axes.set_xlim(axes.get_xlim())
    marks = {"the fixed point loses stability": (2 / r, "--"), "orbits escape": (exact.richards_escape(r), ":")}
    for words, (place, style) in marks.items():
        axes.axvline(place, color=INK, lw=0.8, ls=style, label=f"{words}: $a$ = {place:.5g}")
    return finish(figure, f"{_MAP} with $r$ = {r:g}")
