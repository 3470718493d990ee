"""Forecasts from a fit, and the scores that say how good forecasts were."""

from bayes_epi.forecasts.forecast import Forecast, make_forecast
from bayes_epi.forecasts.scores import LEVELS as LEVELS
from bayes_epi.forecasts.scores import covers, flat_baseline, relative_wis, wis

__all__ = ["Forecast", "covers", "flat_baseline", "make_forecast", "relative_wis", "wis"]
