"""The figure of each kind of fit that has no epidemic curve."""

from collections.abc import Callable

from bayes_epi.plots.ratios import plot_ratios
from bayes_epi.plots.style import Figure
from bayes_epi.plots.superspreading import plot_superspreading
from bayes_epi.results import Result

_FIGURES: dict[str, Callable[[Result, float, int], Figure]] = {
    "severity": plot_ratios,
    "variants": plot_ratios,
    "superspreading": plot_superspreading,
}


def plot_curveless(fit: Result, interval: float = 0.95, days_ahead: int = 0) -> Figure:
    """The fit over what was counted."""
    return _FIGURES[fit.model.name](fit, interval, days_ahead)
