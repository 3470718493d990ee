"""What the benchmarks share."""

import os
import sys
from pathlib import Path

import numpy as np
from known_rt import outbreak

import bayes_epi as be
from bayes_epi.sampling.diagnostics import diagnose

PANEL = (
    *("Mexico", "Peru", "Belgium", "Bolivia", "Brazil", "Chile", "Ecuador", "US", "United Kingdom"),
    *("Argentina", "Colombia", "South Africa", "Italy", "Spain"),
)
POSTERIORS = ("gompertz", "sir", "spline", "waves", "renewal")
PUBLISHED = {"model": "gompertz", "likelihood": "poisson", "on": "cumulative", "normalize": True, "priors": "flat"}
SQUARES = {"model": "sir", "likelihood": "least-squares", "streams": "cases,removed,active", "priors": "flat"}


def data_folder():
    """The folder of real files."""
    if not os.environ.get("BAYES_EPI_DATA"):
        sys.exit("Set BAYES_EPI_DATA to the folder of real files; docs/benchmarks.md says how.")
    return Path(os.environ["BAYES_EPI_DATA"])


def jhu_files(streams=("confirmed", "deaths")):
    return [data_folder() / f"jhu/time_series_covid19_{stream}_global.csv" for stream in streams]


def read_posterior(name):
    """A posterior's data, and the options of its fit. Mishaps are off where the peers' density would lack one."""
    if name == "gompertz":
        file = data_folder() / "owid/full_data.csv"
        return be.read(file, region="Bolivia", start="first-death", end="2020-10-05"), PUBLISHED
    if name == "sir":
        return be.read(jhu_files(("confirmed", "deaths", "recovered")), region="Brazil", end="2020-06-05"), SQUARES
    if name == "waves":
        files = jhu_files(("confirmed", "deaths", "recovered"))
        options = {"model": "sir-waves", "streams": "cases,deaths,recovered", "mishaps": False}
        return be.read(files, region="Italy", start="2020-03-25", end="2020-11-15"), options
    if name == "renewal":
        case = outbreak(1, days=100)
        return case.data, {"model": name, "model_options": case.model().options(), "weekday": False, "outliers": False}
    data = be.read(jhu_files(), region="Italy", start="2020-02-24", end="2020-10-20")
    return data, {"model": "sir-spline", "mishaps": False}


def fit_posterior(data, options, **settings):
    """The fit that those options stand for."""
    options = dict(options)
    model = be.models.create(options.pop("model"), **options.pop("model_options", {}))
    return be.fit(data, model, **options, **settings)


def smallest_ess(chain):
    """The smallest bulk effective sample size of draws by (step, walker or chain, parameter)."""
    return float(diagnose(np.asarray(chain, dtype=float)[:, None])[0].min())
