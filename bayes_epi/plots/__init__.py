"""Figures. Each function returns a matplotlib figure and leaves your own matplotlib settings alone."""

from bayes_epi.plots.fitted import plot_fit
from bayes_epi.plots.triangle import plot_corner

__all__ = ["plot_corner", "plot_fit"]
