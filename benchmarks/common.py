"""What the benchmarks share."""

import os
import sys
from pathlib import Path

import numpy as np

from bayes_epi.sampling.diagnostics import diagnose

PANEL = (
    *("Mexico", "Peru", "Belgium", "Bolivia", "Brazil", "Chile", "Ecuador", "US", "United Kingdom"),
    *("Argentina", "Colombia", "South Africa", "Italy", "Spain"),
)


def data_folder():
    """The folder of real files."""
    if not os.environ.get("BAYES_EPI_DATA"):
        sys.exit("Set BAYES_EPI_DATA to the folder of real files; docs/benchmarks.md says how.")
    return Path(os.environ["BAYES_EPI_DATA"])


def jhu_files(streams=("confirmed", "deaths")):
    return [data_folder() / f"jhu/time_series_covid19_{stream}_global.csv" for stream in streams]


def smallest_ess(chain):
    """The smallest bulk effective sample size of draws by (step, walker or chain, parameter)."""
    return float(diagnose(np.asarray(chain, dtype=float)[:, None])[0].min())
