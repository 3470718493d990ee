"""The bifurcation diagram of the Richards map."""

from numpy.typing import ArrayLike

from bayes_epi.plots.style import COLOURS, INK, Figure, styled


@styled()
def plot_bifurcation(a: ArrayLike | None = None, *, r: float = 1) -> Figure:
    """Where x → (1 + r) x − r x^(a+1) settles for each a, as `exact.richards_bifurcation` finds it."""
    from bayes_epi.exact import richards_bifurcation, richards_escape

    points = richards_bifurcation(a, r=r)
    figure = Figure(figsize=(9, 5), layout="constrained")
    axes = figure.add_subplot(xlabel="$a$", ylabel="$x = A/K$")
    axes.plot(points["a"], points["x"], ".", color=COLOURS[0], markersize=0.6, alpha=0.3, mew=0.3, rasterized=True)
    axes.set_xlim(axes.get_xlim())
    for place, words, style in (
        (2 / r, "the fixed point loses stability", "--"),
        (richards_escape(r), "orbits escape", ":"),
    ):
        axes.axvline(place, color=INK, lw=0.8, ls=style, label=f"{words}: $a$ = {place:.5g}")
    figure.legend(loc="outside lower center", ncols=2)
    figure.suptitle(rf"The map $x \to (1 + r)\,x - r\,x^{{a+1}}$ with $r$ = {r:g}")
    return figure
