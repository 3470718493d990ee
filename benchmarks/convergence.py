"""Fit each growth curve to each country of the panel, to 2020-07-31, with nothing but defaults."""

import time
import warnings

import numpy as np
from common import PANEL, jhu_files

import bayes_epi as be

warnings.simplefilter("ignore", be.FitWarning)
countries = [be.read(jhu_files(), region=region, end="2020-07-31") for region in PANEL]
for model in ("gompertz", "si", "logistic", "richards"):
    seconds, converged = [], 0
    for data in countries:
        started = time.perf_counter()
        fit = be.fit(data, model, seed=1)
        seconds.append(time.perf_counter() - started)
        converged += fit.converged
        if not fit.converged:
            print(f"  {data.region}: {fit.warnings[0]}")
    times = f"median {np.median(seconds):.2f} s, at most {max(seconds):.2f} s"
    print(f"{model}: {converged} of {len(countries)} converged; {times}")
