"""Score nowcasts on two panels of late reports; or, with --time, time one German nowcast as a whole command."""

import argparse
import datetime as dt
import resource
import statistics
import subprocess
import sys
import time
import warnings

import numpy as np
from common import data_folder

import bayes_epi as be
from bayes_epi.core.text_tables import lay_out
from bayes_epi.forecasts import LEVELS, covers, wis

FOLDER = data_folder() / "late_reports"
GERMANY = FOLDER / "germany_covid19_admissions.csv.gz"
PANELS = {
    "Germany": (GERMANY, {"where": {"age_group": "00+"}}, 40, dt.date(2021, 11, 22), 8, 20, 14),
    "Norovirus": (
        FOLDER / "england_norovirus.csv",
        {"columns": {"date": "specimen_date", "delay": "days_to_reported", "cases": "target"}},
        *(14, dt.date(2023, 11, 5), 7, 18, 7),
    ),
}


def scores(file, options, max_delay, first, step, count, days):
    data, rows, unconverged = be.read(file, **options), [], 0
    (history,) = data.history.values()
    for date in (first + dt.timedelta(step * index) for index in range(count)):
        now = be.nowcast(data.as_of(date), max_delay=max_delay, seed=1)
        quantiles = np.quantile(now.draws().iloc[:, -days:], LEVELS, axis=0).T
        outcomes = history.sums(data.day(date) + np.arange(1 - days, 1), max_delay)
        reported = now.summary(complete=True)["reported"].to_numpy()[-days:]
        inside = [covers(quantiles, outcomes, share) for share in (0.5, 0.95)]
        rows.append([wis(quantiles, outcomes), np.abs(outcomes - reported), *inside])
        unconverged += not now.fit.converged
    return [*(f"{x:.3g}" for x in np.mean(rows, axis=(0, 2))), str(unconverged)]


def seconds(*words):
    started = time.perf_counter()
    subprocess.run([sys.executable, *map(str, words)], check=True, capture_output=True)
    return time.perf_counter() - started


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--time", action="store_true")
if parser.parse_args().time:
    command = (
        "-m",
        "bayes_epi",
        "nowcast",
        GERMANY,
        "--where",
        "age_group=00+",
        "--max-delay",
        40,
        "--as-of",
        "2022-04-23",
    )
    pairs = [(seconds(*command, "--seed", seed), seconds("-c", "import emcee, pandas, h5py")) for seed in range(3)]
    own, bare = map(statistics.median, zip(*pairs, strict=True))
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    print(f"{own:.1f} s, {own / bare:.1f} times the imports; {peak:.0f} MB")
else:
    warnings.simplefilter("ignore", be.FitWarning)
    header = ["panel", "WIS", "WIS as reported", "50% coverage", "95% coverage", "not converged"]
    print(lay_out([header, *([name, *scores(*panel)] for name, panel in PANELS.items())], "markdown"), end="")
