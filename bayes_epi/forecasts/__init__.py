"""The scores that say how good forecasts were. `Fit.forecast` makes the forecasts."""

from bayes_epi.forecasts.forecast import Futures, make_forecast
from bayes_epi.forecasts.scores import LEVELS, covers, flat_baseline, relative_wis, wis

__all__ = ["covers", "flat_baseline", "relative_wis", "wis"]
