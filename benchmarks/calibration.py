"""How often 90% intervals hold the truth, over outbreaks simulated from the priors that are stated here.

Each outbreak is 80 days of two streams of daily counts (one for `renewal`), with negative binomial noise.
"""

import argparse
import sys
import time
from pathlib import Path

import pandas as pd

import bayes_epi as be
from bayes_epi.core.text_tables import lay_out
from bayes_epi.models.catalogue import MODELS

DAYS, DISPERSION = 80, "lognormal(20, 0.5)"
SIR = {"beta": "lognormal(0.3, 0.15)", "gamma": "lognormal(0.08, 0.2)", "N": "lognormal(20000, 0.5)"}
LEAD = {"lead": "lognormal(12, 0.3)"}
WHOLE = {"gamma": SIR["gamma"], "N": 1e6, "active_0": 50}
CURVE = {"P_i": "lognormal(20, 0.5)", "D_i": "lognormal(1, 0.5)", "t_D": "normal(8, 3)", "k0": "lognormal(0.25, 0.15)"}
# A row a model. Parameters that a row leaves out keep their default priors.
PRIORS = {
    "gompertz": CURVE | {"k1": "lognormal(0.04, 0.15)"},
    "richards": {
        "a": "normal(0.3, 0.25)",
        "c": "lognormal(0.08, 0.25)",
        "K": "lognormal(20000, 0.7)",
        "A_0": "lognormal(30, 0.7)",
        "fatality": "lognormal(0.03, 0.4)",
    },
    "sir": SIR | LEAD,
    "sir-delay": SIR | {"tau": "lognormal(4, 0.4)", "active_0": 50},
    "si": CURVE | {"k1": "lognormal(0.02, 0.15)", "u0": "normal(6, 0.5)", "u0_D": "normal(6, 0.5)"},
    "logistic": CURVE | {"k0": "lognormal(0.15, 0.15)", "t_P": "normal(35, 4)", "t_D": "normal(43, 4)"},
    "seir": SIR | LEAD | {"beta": "lognormal(0.5, 0.15)", "onset": "lognormal(0.25, 0.2)"},
    "sir-policy": LEAD | {"beta": SIR["beta"], "gamma0": SIR["gamma"], "N": SIR["N"]},
    "sir-decay": WHOLE | {"beta0": "lognormal(0.3, 0.15)", "b0": "lognormal(0.03, 0.2)"},
    "sir-steps": WHOLE | {"beta": "lognormal(0.11, 0.25)"},
    "sir-waves": WHOLE
    | {"beta0": "lognormal(0.3, 0.15)", "b0": "lognormal(0.1, 0.2)", "beta_floor": "lognormal(0.04, 0.2)"}
    | {"beta_2": "lognormal(0.15, 0.2)", "beta_3": "lognormal(0.05, 0.2)"},
    "sir-regions": SIR | {"active_0": 50},
    "sir-spline": {},
    "renewal": {"log_seeds": "normal(3, 0.5)", "roughness": "lognormal(0.02, 0.3)", "persistence": "uniform(0, 0.5)"},
}
OPTIONS = {
    "sir-steps": {"rates": {"beta": "steps(25, 50)"}},
    "sir-waves": {"rates": {"beta": "ramps(30, 55, 79, after=decay(floor))", "gamma": "constant"}},
    "renewal": {"generation_time": "gamma(mean=10, sd=4)"},
    "sir-regions": {"travel": "0,0.002;0.001,0"},
}
# These cost several times a fit of sir, so they get a quarter of the walkers. Their targets are the same.
SAMPLING = {name: {"ensembles": 2, "walkers": 64} for name in PRIORS if name.startswith(("sir-", "seir"))}
SAMPLING |= {name: {"ensembles": 2, "walkers": 16} for name in ("sir-spline", "renewal")}


def calibration(name, **options):
    model = be.models.create(name, **OPTIONS.get(name, {}))
    streams = ["cases", "recovered" if "recovered" in model.reports else "deaths"]
    # Only the dates and day 0's totals are kept. Every later count is simulated.
    totals = {"date": pd.date_range("2021-03-01", periods=DAYS), "cases": range(50, 50 + 2 * DAYS, 2)}
    table, regions = pd.DataFrame(totals | {streams[1]: range(DAYS)}), getattr(model, "regions", None)
    if regions:
        table = pd.concat([table.assign(region=region) for region in regions])
    data = be.read(table, counts="cumulative", region=regions)
    likelihood = be.NegativeBinomial(model, data, streams=[s for s in streams if s in model.reports])
    noise = {p.name: DISPERSION for p in likelihood.parameters() if p.name.startswith("dispersion")}
    return be.calibrate(likelihood, prior=PRIORS[name] | noise, **SAMPLING.get(name, {}), **options)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=PRIORS, default=list(PRIORS))
    parser.add_argument("--outbreaks", type=int, default=400)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--plots", type=Path, help="a folder for the rank plots")
    options = vars(parser.parse_args())
    models, plots = options.pop("models"), options.pop("plots")

    rows = [["model", "parameters", "in the 90% interval", "range", "smallest p", "fitted", "not converged", "seconds"]]
    missed = []
    for model in models:
        started = time.perf_counter()
        result = calibration(model, **options)
        seconds, summary = time.perf_counter() - started, result.summary()
        shares = summary["coverage_90"]
        missed += [f"{model}: {warning}" for warning in result.warnings]
        counts = map(str, [len(result.ranks), (~result.converged).sum(), round(seconds)])
        coverage = [f"{shares.mean():.1%}", f"{shares.min():.1%} to {shares.max():.1%}"]
        rows.append([model, str(len(shares)), *coverage, f"{summary['p'].min():.3f}", *counts])
        print(result, *rows[-1], file=sys.stderr, sep="\n", end="\n\n")
        if plots:
            plots.mkdir(parents=True, exist_ok=True)
            result.plot().savefig(plots / f"{model}.png")
    print(lay_out(rows, "markdown"))
    print("\n".join(missed) or "No model raised a warning.")
    if unlisted := set(MODELS) - set(PRIORS):
        print(f"Not covered: {', '.join(sorted(unlisted))}.")


if __name__ == "__main__":
    main()
