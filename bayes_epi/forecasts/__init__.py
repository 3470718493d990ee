"""The scores that say how good forecasts were. `Fit.forecast` makes the forecasts."""

from bayes_epi.forecasts.forecast import Futures as Futures
from bayes_epi.forecasts.forecast import make_forecast as make_forecast
from bayes_epi.forecasts.scores import LEVELS as LEVELS
from bayes_epi.forecasts.scores import covers, flat_baseline, relative_wis, wis

__all__ = ["covers", "flat_baseline", "relative_wis", "wis"]
