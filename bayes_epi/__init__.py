"""Bayesian inference on epidemic models.

    import bayes_epi as be

    data = be.read("cases.csv")
    fit = be.fit(data, "gompertz")
    fit.summary()

Each name is imported when it is first used, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from bayes_epi._version import __version__ as __version__

if TYPE_CHECKING:
    from bayes_epi import blocks as blocks
    from bayes_epi import estimators as estimators
    from bayes_epi import exact as exact
    from bayes_epi import forecasts as forecasts
    from bayes_epi import hubs as hubs
    from bayes_epi import models as models
    from bayes_epi import plots as plots
    from bayes_epi import priors as priors
    from bayes_epi.data import Data as Data
    from bayes_epi.data import Dataset as Dataset
    from bayes_epi.data import read as read
    from bayes_epi.errors import Caution as Caution
    from bayes_epi.errors import FitWarning as FitWarning
    from bayes_epi.errors import InputError as InputError
    from bayes_epi.evaluation.backtesting import backtest as backtest
    from bayes_epi.evaluation.calibration import calibrate as calibrate
    from bayes_epi.evaluation.comparison import compare as compare
    from bayes_epi.evaluation.forecast_scores import Backtest as Backtest
    from bayes_epi.evaluation.nowcast_scores import NowcastBacktest as NowcastBacktest
    from bayes_epi.evaluation.predictive import posterior_check as posterior_check
    from bayes_epi.evaluation.predictive import prior_check as prior_check
    from bayes_epi.fitting import Fit as Fit
    from bayes_epi.fitting import FittedDelay as FittedDelay
    from bayes_epi.fitting import Forecast as Forecast
    from bayes_epi.fitting import Nowcast as Nowcast
    from bayes_epi.fitting import fit as fit
    from bayes_epi.fitting import fit_delay as fit_delay
    from bayes_epi.fitting import load as load
    from bayes_epi.fitting import nowcast as nowcast
    from bayes_epi.fitting import sample as sample
    from bayes_epi.forecasts.changes import Change as Change
    from bayes_epi.hubs import hub as hub
    from bayes_epi.jobs import Batch as Batch
    from bayes_epi.jobs import batch as batch
    from bayes_epi.jobs.reproduction import rt as rt
    from bayes_epi.likelihoods import LeastSquares as LeastSquares
    from bayes_epi.likelihoods import NegativeBinomial as NegativeBinomial
    from bayes_epi.likelihoods import Poisson as Poisson
    from bayes_epi.observation.simulation import simulate as simulate
    from bayes_epi.reports.writing import report as report

_MODULES = ("blocks", "estimators", "exact", "forecasts", "hubs", "models", "plots", "priors")
_HOMES = {
    "data": ("Data", "Dataset", "read"),
    "errors": ("Caution", "FitWarning", "InputError"),
    "evaluation.calibration": ("calibrate",),
    "evaluation.comparison": ("compare",),
    "evaluation.predictive": ("posterior_check", "prior_check"),
    "fitting.nowcasting": ("FittedDelay", "Nowcast", "fit_delay", "nowcast"),
    "fitting": ("Fit", "Forecast", "fit", "load", "sample"),
    "evaluation.backtesting": ("backtest",),
    "evaluation.forecast_scores": ("Backtest",),
    "evaluation.nowcast_scores": ("NowcastBacktest",),
    "hubs": ("hub",),
    "jobs": ("Batch", "batch"),
    "jobs.reproduction": ("rt",),
    "forecasts.changes": ("Change",),
    "likelihoods": ("LeastSquares", "NegativeBinomial", "Poisson"),
    "reports.writing": ("report",),
    "observation.simulation": ("simulate",),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

__all__ = sorted([*_MODULES, *_HOME_OF])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"{__name__}.{name}")
    if name in _HOME_OF:
        return getattr(importlib.import_module(f"{__name__}.{_HOME_OF[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
