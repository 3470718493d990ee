"""How often a fit weighs rival modes rightly, or warns, on posteriors that have several.

A bump is fitted to counts that hold a wave and a short burst. Its true weights come from a grid.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from common import data_folder, jhu_files
from scipy import special

import bayes_epi as be
from bayes_epi.fitting.api import make_posterior

BUMP = {"size": "lognormal(60, 1)", "middle": "uniform(0, 120)", "width": "loguniform(0.3, 20)"}


def bump(days, size, middle, width):
    return 5 * days + size * special.ndtr((days - middle - 0.5) / width)


def daily(counts):
    return be.read(
        pd.DataFrame({"date": pd.date_range("2021-03-01", periods=len(counts)), "new_cases": counts}),
        start="2021-03-01",
    )


def bump_case(data):
    """A likelihood, the options of its fit, and the true mass in each ten days."""
    likelihood = be.Poisson(be.models.Function(bump, BUMP, vectorized=True), data)
    posterior = make_posterior(likelihood)
    sizes, widths = np.geomspace(5, 400, 49)[1::2], np.geomspace(0.3, 20, 65)[1::2]  # the cells' middles
    middles = np.arange(0.1, 120, 0.2)
    points = np.stack(np.meshgrid(sizes, middles, widths, indexing="ij"), axis=-1).reshape(-1, 3)
    heights = posterior.log_density(posterior.space.unconstrain(points), True) + np.log(points[:, 0] * points[:, 2])
    masses = np.histogram(points[:, 1], EDGES, weights=np.exp(heights - heights.max()))[0]
    return likelihood, {}, masses / masses.sum()


def burst_and_wave(day, burst, middle, wave):
    days = np.arange(120)
    counts = 5 + wave * np.diff(special.ndtr((np.arange(121) - middle) / 8)) + burst * (days == day)
    return bump_case(daily(np.round(counts)))


def twins():
    wave = np.round(300 * np.exp(-0.5 * ((np.arange(60) - 29.5) / 5) ** 2))
    options = {"fix": {"a": 1, "c": 0.3}, "prior": {"A_0": "loguniform(1e-15, 10)"}}
    return be.LeastSquares("richards", daily(np.tile(wave, 2)), on="new"), options, None


def cuba():
    data = be.read(jhu_files(("confirmed", "deaths", "recovered")), region="Cuba", end="2020-07-31")
    return be.NegativeBinomial("sir-steps", data), {}, None


EDGES = np.arange(-5, 130, 10)
CASES = {
    "burst": lambda: bump_case(be.read(data_folder() / "simulated/burst_and_wave.csv")),
    "late-burst": lambda: burst_and_wave(110, 32, 40, 120),
    "near-burst": lambda: burst_and_wave(30, 30, 60, 120),
    "twins": twins,
    "cuba": cuba,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", default=",".join(CASES))
    parser.add_argument("--seeds", type=int, default=20)
    given = parser.parse_args()
    warnings.simplefilter("ignore", be.FitWarning)
    for name in given.cases.split(","):
        (likelihood, options, masses), started = CASES[name](), time.process_time()
        fits = [be.sample(likelihood, seed=seed, **options) for seed in range(given.seeds)]
        warned = np.array([not fit.converged or "rival modes" in " ".join(fit.warnings) for fit in fits])
        if masses is not None:
            shares = [np.histogram(fit.run.draws[..., 1], EDGES)[0] / fit.run.draws[..., 1].size for fit in fits]
            right = np.abs(shares - masses).sum(axis=1) / 2 < 0.05
        else:  # no weights are known, only that there are two modes
            right = np.array([len(fit.run.modes.heights) > 1 for fit in fits])
        seconds = (time.process_time() - started) / len(fits)
        print(
            f"{name}: of {len(fits)} seeds, {right.sum()} right, {(warned & ~right).sum()} wrong with a warning, "
            f"{(~warned & ~right).sum()} wrong without; {seconds:.2f} s of CPU a fit",
            flush=True,
        )
