"""Figures. Each function returns a matplotlib figure and leaves your own matplotlib settings alone.

A backtest, a comparison, a check or a batch draws itself with its own `plot` method.
"""

from bayes_epi.plots.corner import plot_corner
from bayes_epi.plots.diagnostics import plot_residuals, plot_traces
from bayes_epi.plots.estimates import plot_estimates
from bayes_epi.plots.fitted import plot_curves, plot_fit
from bayes_epi.plots.forecast import plot_forecast
from bayes_epi.plots.groups import plot_contacts, plot_groups
from bayes_epi.plots.rates import plot_rates
from bayes_epi.plots.simulated import plot_bifurcation, plot_orbit, plot_simulation
from bayes_epi.plots.style import styled

__all__ = [
    "plot_bifurcation",
    "plot_contacts",
    "plot_corner",
    "plot_curves",
    "plot_estimates",
    "plot_fit",
    "plot_forecast",
    "plot_groups",
    "plot_orbit",
    "plot_rates",
    "plot_residuals",
    "plot_simulation",
    "plot_traces",
    "styled",
]
