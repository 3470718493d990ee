"""How often 90% intervals hold the truth, over outbreaks simulated from the priors that are stated here.

Each outbreak is 80 days of two streams of daily counts, with negative binomial noise.
"""

import argparse
import sys
import time
from pathlib import Path

import pandas as pd

import bayes_epi as be
from bayes_epi.results.tables import lay_out

DAYS, BOUNDS, DISPERSION = 80, (0.85, 0.95), "lognormal(20, 0.5)"
SIR = {"beta": "lognormal(0.3, 0.15)", "gamma": "lognormal(0.08, 0.2)", "N": "lognormal(20000, 0.5)"}
PRIORS = {
    "gompertz": {
        "P_i": "lognormal(20, 0.5)",
        "D_i": "lognormal(1, 0.5)",
        "t_D": "normal(8, 3)",
        "k0": "lognormal(0.25, 0.15)",
        "k1": "lognormal(0.04, 0.15)",
    },
    "richards": {
        "a": "normal(0.3, 0.25)",
        "c": "lognormal(0.08, 0.25)",
        "K": "lognormal(20000, 0.7)",
        "A_0": "lognormal(30, 0.7)",
        "fatality": "lognormal(0.03, 0.4)",
    },
    "sir": SIR | {"lead": "lognormal(12, 0.3)"},
    "sir-delay": SIR | {"tau": "lognormal(4, 0.4)", "active_0": 50},
}
# A fit of sir-delay costs four times one of sir, so it gets a quarter of the walkers. Its targets are the same.
SAMPLING = {"sir-delay": {"ensembles": 2, "walkers": 64}}


def calibration(model, **options):
    streams = ["cases", "recovered" if model.startswith("sir") else "deaths"]
    # Only the dates and day 0's totals are kept. Every later count is simulated.
    totals = {"date": pd.date_range("2021-03-01", periods=DAYS), "cases": range(50, 50 + 2 * DAYS, 2)}
    data = be.read(pd.DataFrame(totals | {streams[1]: range(DAYS)}), counts="cumulative")
    prior = PRIORS[model] | {f"dispersion_{stream}": DISPERSION for stream in streams}
    likelihood = be.NegativeBinomial(model, data, streams=streams)
    return be.calibrate(likelihood, prior=prior, **SAMPLING.get(model, {}), **options)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=PRIORS, default=list(PRIORS))
    parser.add_argument("--outbreaks", type=int, default=400)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--plots", type=Path, help="a folder for the rank plots")
    options = vars(parser.parse_args())
    models, plots = options.pop("models"), options.pop("plots")

    rows, missed = [["model", "in the 90% interval", "smallest p", "fitted", "not converged", "seconds"]], []
    for model in models:
        started = time.perf_counter()
        result = calibration(model, **options)
        seconds, summary = time.perf_counter() - started, result.summary()
        shares = summary["coverage_90"]
        missed += [f"{name} of {model}" for name in shares.index[~shares.between(*BOUNDS)]]
        counts = map(str, [len(result.ranks), (~result.converged).sum(), round(seconds)])
        rows.append([model, f"{shares.min():.1%} to {shares.max():.1%}", f"{summary['p'].min():.3f}", *counts])
        print(result, file=sys.stderr, end="\n\n")
        if plots:
            plots.mkdir(parents=True, exist_ok=True)
            result.plot().savefig(plots / f"{model}.png")
    print(lay_out(rows, "markdown"))
    print(f"Outside {BOUNDS[0]:.0%} to {BOUNDS[1]:.0%}: {', '.join(missed) or 'none'}.")


if __name__ == "__main__":
    main()
