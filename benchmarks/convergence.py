"""Fit each model to each country of the panel, with nothing but defaults.

With --longer, each fit is set beside one with another seed and that many steps, to show how far its intervals are off.
"""

import argparse
import time
import warnings

import numpy as np
from common import PANEL, jhu_files

import bayes_epi as be

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--models", default="gompertz,si,logistic,richards,sir,sir-steps")
parser.add_argument("--start")
parser.add_argument("--end", default="2020-07-31")
parser.add_argument("--longer", type=int, metavar="STEPS")
given = parser.parse_args()


def widths(fit):
    return np.diff(np.quantile(fit.run.draws, [0.025, 0.975], axis=(0, 1, 2)), axis=0)[0]


warnings.simplefilter("ignore", be.FitWarning)
files = jhu_files(("confirmed", "deaths", "recovered"))
countries = [be.read(files, region=region, start=given.start, end=given.end) for region in PANEL]
for model in given.models.split(","):
    seconds, ratios, converged = [], [], 0
    for data in countries:
        started = time.perf_counter()
        fit = be.fit(data, model, seed=1)
        seconds.append(time.perf_counter() - started)
        converged += fit.converged
        if not fit.converged:
            print(f"  {data.region}: {fit.warnings[0]}")
        if given.longer:
            ratios.extend(widths(fit) / widths(be.fit(data, model, seed=2, steps=given.longer)))
    times = f"median {np.median(seconds):.2f} s, at most {max(seconds):.2f} s"
    print(f"{model}: {converged} of {len(countries)} converged; {times}", flush=True)
    if ratios:
        close = np.mean(np.abs(np.subtract(ratios, 1)) < 0.1)
        print(f"  95% widths: {close:.1%} within a tenth; from {min(ratios):.2f} to {max(ratios):.2f} times as wide")
