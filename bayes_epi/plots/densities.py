"""One posterior's marginal densities and contours, drawn by the `corner` package."""

import sys
from collections.abc import Sequence
from functools import cache
from types import ModuleType

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from scipy import ndimage

from bayes_epi.core.arrays import Floats, Record
from bayes_epi.plots.scales import Scale, extent
from bayes_epi.plots.style import Figure

OPACITIES = (0.25, 0.65)
"""Those of the outer and the inner contour's filling."""
_MOST_DRAWS = 40_000
_NORMAL_QUARTER = 0.637
"""The length of the shortest interval that holds a quarter of a standard normal."""
_CURVE_KERNEL, _CONTOUR_KERNEL = 6, 3
"""The standard deviation of the Gaussian that `corner` smooths with, in bins."""


@cache
def import_corner() -> ModuleType:
    """The `corner` package without its optional ArviZ part, which takes seconds to load and which arrays do not need.

    The copy is taken out of `sys.modules` again, so that your own `import corner` gets the whole package.
    """
    if "corner" in sys.modules:
        return sys.modules["corner"]
    sys.modules["corner.arviz_corner"] = None  # type: ignore[assignment]
    try:
        import corner
    finally:
        for name in [name for name in sys.modules if name.partition(".")[0] == "corner"]:
            del sys.modules[name]
    return corner


def draw_posterior(
    figure: Figure, scales: Sequence[Scale], draws: Floats, line: Record, shares: Sequence[float]
) -> None:
    """Draw one fit on a square of panels, from a column of draws for each scale, with contours that hold `shares`.

    Each fit is binned over its own range, so that a narrow posterior beside a wide one keeps its shape.
    """
    draws = np.random.default_rng(0).permutation(draws)[:_MOST_DRAWS]
    along = [scale.forward(column) for scale, column in zip(scales, draws.T, strict=True)]
    import_corner().corner(
        draws,
        fig=figure,
        range=[scale.back(_range(x)) for scale, x in zip(scales, along, strict=True)],
        axes_scale=[scale.kind for scale in scales],
        bins=1,
        hist_bin_factor=[_bins(x, _CURVE_KERNEL, 0.33, 0.29) for x in along],
        smooth1d=_CURVE_KERNEL,
        weights=np.ones(len(draws)),  # or the smoothed counts are rounded to whole numbers
        hist_kwargs=line | {"lw": 1.3},
        max_n_ticks=0,
        plot_datapoints=False,
        plot_density=False,
        plot_contours=False,  # `_draw_contours` gives each panel its own bins
    )
    grid = np.array(figure.axes).reshape(len(scales), -1)
    for row, scale in enumerate(scales):
        _finish_curve(grid[row, row].lines[-1], scale, along[row])
        for column in range(row):
            _draw_contours(grid[row, column], (scales[column], scale), draws[:, [column, row]], line, shares)


def _finish_curve(line: Line2D, scale: Scale, draws: Floats) -> None:
    """Turn a smoothed histogram's steps into a curve over the draws with an area of one, as the priors have."""
    (start, end), (low, high) = _range(draws), extent(draws)
    heights = counts = np.asarray(line.get_ydata())[::2]
    for _ in range(2):  # steps of Gold's deconvolution, which undo the flattening of peaks and edges
        heights = heights * counts / (ndimage.gaussian_filter(heights, _CURVE_KERNEL) + 1e-12)
    points = np.linspace(start, end, len(heights))
    inside = (low <= points) & (points <= high)
    line.set_data(scale.back(points[inside]), heights[inside] / (heights.mean() * (end - start)))


def _draw_contours(axes: Axes, scales: Sequence[Scale], draws: Floats, line: Record, shares: Sequence[float]) -> None:
    """Draw one panel's contours. A ridge is sheared level and back, as smoothing along the axes would widen it."""
    x, y = (scale.forward(column) for scale, column in zip(scales, draws.T, strict=True))
    correlation, drawn = np.corrcoef(x, y)[0, 1], len(axes.collections)
    slope = 0.995 * correlation * y.std() / x.std() if abs(correlation) > 0.5 else 0  # an exact line keeps some width
    sheared = x, y - slope * x
    bins, ranges = [_bins(each, _CONTOUR_KERNEL, 0.33, 0.54) for each in sheared], list(map(_range, sheared))
    axes.set(xscale="linear", yscale="linear")
    import_corner().hist2d(
        *sheared,
        ax=axes,
        bins=bins,
        range=ranges,
        smooth=_CONTOUR_KERNEL,
        levels=_smoothed_shares(np.histogram2d(*sheared, bins, ranges)[0] / len(x), shares),
        quiet=True,
        plot_datapoints=False,
        no_fill_contours=True,
        fill_contours=True,
        contourf_kwargs={"colors": [to_rgba(line["color"], alpha) for alpha in (0, *OPACITIES[: len(shares)])]},
        contour_kwargs={"colors": line["color"], "linewidths": 0.7, "linestyles": line["ls"]},
    )
    for path in (path for contours in axes.collections[drawn:] for path in contours.get_paths()):
        across, up = np.transpose(path.vertices)
        path.vertices = np.column_stack([scales[0].back(across), scales[1].back(up + slope * across)])


def _range(draws: Floats) -> Floats:
    """The range to bin. `corner` reflects its kernel at the ends, which suits a prior's edge; a tail gets more room."""
    ends, (first, lower, upper, last) = np.array(extent(draws)), np.quantile(draws, [0.01, 0.25, 0.75, 0.99])
    is_tail = np.abs(ends - [first, last]) > 0.04 * (upper - lower)
    return ends + is_tail * [lower - upper, upper - lower] / 2


def _bins(draws: Floats, kernel: float, bandwidth: float, at_peak: float) -> int:
    """How many bins make a `kernel` of so many bins as wide as `bandwidth` standard deviations of the draws.

    It is at most `at_peak` times the spread of their densest quarter, so that a sharp or second mode is kept. Such
    kernels are wide, as a chain's draws are far from independent, and fewer draws get wider ones.
    """
    quantiles, span = np.quantile(draws, np.linspace(0, 1, 41)), np.ptp(_range(draws))
    densest = (quantiles[10:] - quantiles[:-10]).min() / _NORMAL_QUARTER
    width = min(bandwidth * draws.std(), at_peak * densest) * (_MOST_DRAWS / len(draws)) ** 0.1
    return round(kernel * span / np.clip(width, span / 120, span))


def _smoothed_shares(histogram: Floats, shares: Sequence[float]) -> Floats:
    """The shares of the smoothed histogram, which is wider, whose contours hold these shares of the draws."""
    smoothed = ndimage.gaussian_filter(histogram, _CONTOUR_KERNEL).ravel()
    order = np.argsort(-smoothed)
    return np.interp(shares, histogram.ravel()[order].cumsum(), smoothed[order].cumsum() / smoothed.sum())
