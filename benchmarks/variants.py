"""`variants` on England's Alpha and Delta, and the coverage of its intervals on simulated sequences."""

import warnings

import numpy as np
import pandas as pd
from common import data_folder
from coverage_runs import arguments, report_coverage, report_times
from scipy import special

import bayes_epi as be

FIRST = pd.Timestamp("2024-01-07")


def sequences(rng, lines, size, scatter, period=7, reports=16):
    """Counts of A, B, …, whose log odds against A have these slopes and are 0 on these days. Zeros have no row.

    A report's shares are those of the middle of its period, which `scatter` then disturbs.
    """
    slopes, crossings = np.array([(0, 0), *lines]).T
    days = period * np.arange(reports)
    shares = scatter(rng, special.softmax(slopes * (days[:, None] - (period - 1) / 2 - crossings), axis=1))
    counts = rng.multinomial(1 + rng.poisson(size * rng.lognormal(0, 0.4, reports)), shares)
    table = pd.DataFrame(counts, FIRST + pd.to_timedelta(days, "D"), list("ABCDE")[: len(slopes)])
    rows = table.rename_axis(index="date", columns="variant").stack().rename("count").reset_index()
    return rows[rows["count"] > 0]


def none(rng, shares):
    return shares


def dirichlet(rng, shares):
    draws = rng.gamma(np.exp(rng.uniform(np.log(30), np.log(1000))) * shares)
    return draws / draws.sum(axis=1, keepdims=True)


def logit_normal(rng, shares, correlation=0.0):
    """Normal noise on the log shares, which is not the model's own."""
    noise = rng.normal(0, rng.uniform(0.1, 0.3), shares.shape)
    for row in range(1, len(noise)):
        noise[row] = correlation * noise[row - 1] + np.sqrt(1 - correlation**2) * noise[row]
    return special.softmax(np.log(shares) + noise, axis=1)


def two(scatter, sizes, period=7, reports=16):
    def run(rng, seed):
        slope, half = rng.uniform(0.04, 0.14), rng.uniform(0.4, 0.9) * period * reports
        table = sequences(rng, [(slope, half)], np.exp(rng.uniform(*np.log(sizes))), scatter, period, reports)
        return be.variants(table, reference="A", seed=seed), {"growth_advantage": slope, "half_day": half}

    return run


def late_arrivals(rng, seed):
    lines = [(rng.uniform(0.04, 0.07), 40), (rng.uniform(0.11, 0.14), 90), (rng.uniform(0.18, 0.22), 125)]
    fit = be.variants(sequences(rng, lines, 800, dirichlet, reports=30), reference="A", seed=seed)
    return fit, {f"growth_advantage_{name}": slope for name, (slope, _) in zip("BCD", lines, strict=True)}


def pooled_regions(rng, seed):
    common = rng.uniform(0.05, 0.12)
    slopes = dict(zip("PQRSTU", rng.normal(common, rng.uniform(0.003, 0.02), 6), strict=True))
    parts = [
        sequences(rng, [(slope, rng.uniform(40, 90))], np.exp(rng.uniform(3, 7)), dirichlet).assign(region=name)
        for name, slope in slopes.items()
    ]
    truths = {"growth_advantage": common} | {f"growth_advantage_{name}": slope for name, slope in slopes.items()}
    return be.variants(pd.concat(parts), reference="A", seed=seed), truths


SETTINGS = {
    "dirichlet": two(dirichlet, (200, 10_000)),
    "multinomial": two(none, (30, 3000)),
    "logit-normal": two(logit_normal, (200, 10_000)),
    "daily-and-few": two(dirichlet, (3, 30), period=1, reports=90),
    "late-arrivals": late_arrivals,
    "pooled-regions": pooled_regions,
    "correlated": two(lambda rng, shares: logit_normal(rng, shares, 0.6), (200, 10_000)),
}


def england(file):
    warnings.simplefilter("ignore", be.FitWarning)
    for likelihood in ("multinomial", "dirichlet-multinomial"):
        row = be.variants(file, likelihood=likelihood, seed=1).summary().loc["growth_advantage_Delta"]
        print(f"{likelihood}: {row['median']:.4f}, sd {row['sd']:.4f}, {row['lower']:.4f} to {row['upper']:.4f}")
    print("binomial regression: 0.1250, standard error 0.0007")


if __name__ == "__main__":
    given, file = arguments(__doc__, SETTINGS), data_folder().resolve() / "variants/england_alpha_delta_2021.csv"
    if given.time:
        ratio = ["--generation-time", "gamma(mean=5, sd=2)", "--weeks", "4"]
        report_times({"England": ["variants", file], "with R and a forecast": ["variants", file, *ratio]})
    else:
        england(file)
        report_coverage(SETTINGS, given.only, given.outbreaks)
