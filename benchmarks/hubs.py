"""Replay three seasons of the CDC's hubs among the teams, score Singapore's dengue, or time one round."""

import argparse
import datetime as dt
import resource
import time
import warnings

import numpy as np
import pandas as pd
from common import data_folder

import bayes_epi as be

SEASONS = {
    "flu-2023": ("flu", "2023-10-14", "2024-05-04", True),
    "flu-2024": ("flu", "2024-11-23", "2025-05-31", True),
    "covid-2024": ("covid", "2024-11-23", "2025-05-31", False),
    "covid-2024-ili": ("covid", "2024-11-23", "2025-05-31", True),
}
"""The hub, its first and last rounds, and whether influenza-like illness is given as the history."""
LATE_DATA = pd.Timestamp("2025-01-25")

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", default=[*SEASONS, "dengue"], help=f"among {', '.join(SEASONS)}, dengue, cost")
parser.add_argument("--models", default="seasonal", help="several, with commas, make an ensemble")
parser.add_argument("--weights", default="equal")
parser.add_argument("--every", type=int, default=1, help="take only every so many rounds")
parser.add_argument("--workers", type=int)
given = parser.parse_args()

warnings.simplefilter("ignore", be.FitWarning)
HUBS = data_folder() / "hubs"
HISTORY = HUBS / "flu/ili_history.csv"


def season(hub, first, last, has_history):
    origins = pd.date_range(first, last, freq="7D").drop(LATE_DATA, errors="ignore") - pd.Timedelta(weeks=1)
    return be.hubs.replay(
        HUBS / hub / "time-series.parquet",
        HUBS / hub / "teams.parquet",
        origins[:: given.every],
        history=HISTORY if has_history else None,
        model=given.models.split(","),
        weights=given.weights,
        unscored=["US", "72"],
        workers=given.workers,
    )


def dengue():
    """Every eighth week, from a year after the series starts."""
    data = be.read(
        data_folder() / "weekly/singapore_weekly-infectious-disease-bulletin-cases.csv", region="Dengue Fever"
    )
    origins = pd.date_range(data.start + dt.timedelta(weeks=52), data.end - dt.timedelta(weeks=4), freq="56D")
    return be.backtest(data, "seasonal", origins[:: given.every], workers=given.workers)


def cost():
    """One whole round, files to submission; and then a fit and forecast of the states, copied up to eight times."""
    started = time.perf_counter()
    files = [HUBS / "flu/time-series.parquet", HUBS / "flu/locations.csv"]
    options = {"history": HISTORY, "samples": True, "peaks": True}
    made = be.hub(files, HUBS / "flu/tasks.json", "wk inc flu hosp", "2025-01-11", **options)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    lines = [f"A round of 53 locations: {time.perf_counter() - started:.1f} s, {memory:.2f} GB"]
    states, rng = [stream for key, stream in made.data.streams.items() if key.region != "US"], np.random.default_rng(1)
    for copies in (1, 2, 4, 8):
        streams = [be.data.Stream.from_new(s.days, rng.poisson(s.new)) for s in states * copies]
        data, started = be.Data(made.data.start, {f"cases:{n}": s for n, s in enumerate(streams)}), time.process_time()
        be.fit(data, "seasonal", seed=1).forecast(draws=2000)
        lines.append(f"Fit and forecast of {len(streams)} locations: {time.process_time() - started:.1f} s of CPU")
    return "\n".join(lines)


if __name__ == "__main__":
    for part in given.parts:
        print(
            f"{part}\n{season(*SEASONS[part]) if part in SEASONS else {'dengue': dengue, 'cost': cost}[part]()}\n",
            flush=True,
        )
