"""One orbit of the Richards map."""

import numpy as np

from bayes_epi.plots.style import COLOURS, INK, Figure, panels, styled


@styled()
def plot_orbit(x0: float, *, a: float, r: float = 1, steps: int = 60) -> Figure:
    """The orbit of x → (1 + r) x − r x^(a+1) from `x0`: day by day, and as a cobweb on the map."""
    from bayes_epi.exact import richards_orbit

    orbit = richards_orbit(x0, a=a, r=r, steps=steps)
    figure, (course, cobweb) = panels(2)
    course.plot(orbit, ".-", lw=0.8)
    course.set(xlabel="day", ylabel="$x = A/K$", title="The orbit" + ", until it escapes" * bool(np.isnan(orbit[-1])))
    x = np.linspace(0, 1.1 * max(np.nanmax(orbit), 1), 400)[1:]
    cobweb.plot(x, (1 + r) * x - r * x ** (a + 1), color=COLOURS[1])
    cobweb.plot(x, x, color=INK, lw=0.8, ls=":")
    corners = np.repeat(orbit, 2)
    cobweb.plot(corners[:-1], corners[1:], lw=0.6, color=COLOURS[0])
    cobweb.set(xlabel="$x$ on one day", ylabel="$x$ on the next", title="On the map", ylim=(0, None))
    figure.suptitle(rf"The map $x \to (1 + r)\,x - r\,x^{{a+1}}$ with $a$ = {a:g} and $r$ = {r:g}")
    return figure
