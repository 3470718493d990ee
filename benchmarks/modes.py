"""How often a fit weighs rival modes rightly, or warns, on posteriors that have several.

A bump is fitted to counts that hold a wave and a short burst. Its true weights come from a grid.
"""

import argparse
import warnings
from collections import Counter

import numpy as np
import pandas as pd
from common import data_folder, jhu_files
from scipy import special

import bayes_epi as be
from bayes_epi.fitting.request import make_posterior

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


def random_bumps(seed):
    """Poisson counts about a burst and a wave, of random places and sizes."""
    rng, days = np.random.default_rng(seed), np.arange(120)
    burst = rng.uniform(18, 40) * (days == rng.integers(3, 117))
    wave = rng.uniform(70, 160) * np.diff(special.ndtr((np.arange(121) - rng.uniform(15, 105)) / rng.uniform(4, 12)))
    return bump_case(daily(rng.poisson(5 + burst + wave)))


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


def outcome(likelihood, options, masses, seed):
    fit = be.sample(likelihood, seed=seed, **options)
    if masses is None:  # no weights are known, only that there are two modes
        is_right = len(fit.run.modes.heights) > 1
    else:
        shares = np.histogram(fit.run.draws[..., 1], EDGES)[0] / fit.run.draws[..., 1].size
        is_right = np.abs(shares - masses).sum() / 2 < 0.05
    has_warned = not fit.converged or any(warning.kind == "rival_modes" for warning in fit.warnings)
    return "right" if is_right else "wrong with a warning" if has_warned else "wrong without"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", default=",".join([*CASES, "random"]))
    parser.add_argument(
        "--seeds", type=int, default=20, help="the random case has thrice as many, each with new counts"
    )
    given = parser.parse_args()
    warnings.simplefilter("ignore", be.FitWarning)
    for name in given.cases.split(","):
        cases = map(random_bumps, range(3 * given.seeds)) if name == "random" else [CASES[name]()] * given.seeds
        outcomes = Counter(outcome(*case, seed) for seed, case in enumerate(cases))
        print(f"{name}:", ", ".join(f"{count} {words}" for words, count in outcomes.most_common()), flush=True)
