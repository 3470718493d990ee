"""The forecasts and scenarios that users hold."""

from typing import TYPE_CHECKING

from bayes_epi.data import Data
from bayes_epi.errors import InputError
from bayes_epi.forecasts import Futures
from bayes_epi.forecasts.ratios import RatioFutures
from bayes_epi.forecasts.scenarios import Outcomes

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Forecast(Futures):
    """What a fit expects to be reported next, as draws, quantiles, tables and a fan chart."""

    def plot(self, later: Data | None = None) -> "Figure":
        """The fan chart. `later` is data that runs on past the fit, to show what then happened."""
        from bayes_epi.plots.forecast import plot_forecast

        return plot_forecast(self, later)


class RatioForecast(RatioFutures, Forecast):
    """The same for variants' shares, or for the deaths still to come among known cases."""

    def plot(self, later: Data | None = None) -> "Figure":
        """The shares carried on, or the deaths to come."""
        from bayes_epi.plots.ratios import plot_ratio_forecast

        if later is not None:
            raise InputError(f"The forecast of {self.fit.model.name} is drawn without later data. Leave it out.")
        return plot_ratio_forecast(self)


class Scenarios(Outcomes):
    """What a fit expects if its rates change, set against no change, as draws, tables and a figure."""

    def plot(self) -> "Figure":
        """Each curve under each scenario, with its band."""
        from bayes_epi.plots.forecast import plot_scenarios

        return plot_scenarios(self)
