"""Score `renewal`'s R_t against the truth: on outbreaks simulated here, or on the four that EpiNow2 was scored on."""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd
from common import data_folder
from known_rt import Outbreak, outbreak

import bayes_epi as be
from bayes_epi.core.text_tables import lay_out

COMPARED = {  # the generation time, the delay, and the mean absolute error of EpiNow2 1.7.1
    "lockdown": ((8, 5.7), (9, 4.5), 0.090),
    "waves": ((3.6, 2), (7, 3.5), 0.015),
    "school": ((2.6, 1.3), (2, 1), 0.146),
    "smoulder": ((5, 2.5), (5, 3), 0.017),
}
SHORT = {"walkers": 16, "ensembles": 2, "steps": 24}


def compared(name):
    folder = data_folder() / "simulated"
    data, truth = be.read(folder / f"{name}.csv", start="2024-01-01"), pd.read_csv(folder / f"{name}_truth.csv")
    return Outbreak(name, data, truth["R_t"].to_numpy(), *COMPARED[name][:2])


def scores(case, **options):
    """From day 7 to the last day less the mean delay, and then in the last week."""
    fit, days = be.fit(case.data, case.model(), seed=1, **options), np.arange(case.data.last_day + 1)
    draws = next(x for quantity, x in fit.model.series(fit.values(), days).items() if quantity.name == "R_t")
    low, quarter, median, three_quarters, high = np.quantile(draws, [0.025, 0.25, 0.5, 0.75, 0.975], axis=0)
    truth = case.truth[: len(days)]
    daily = [np.abs(median - truth), (low < truth) & (truth < high), (quarter < truth) & (truth < three_quarters)]
    spans = slice(7, round(len(days) - case.delay[0])), slice(-7, None)
    row = [measure[span].mean() for span in spans for measure in daily] + [fit.converged]
    print(case.kind, *(f"{x:.3f}" for x in row), f"in {fit.run.steps} steps", sep=",", file=sys.stderr)
    return row


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--epinow2", action="store_true", help="the four outbreaks in the folder of real files")
parser.add_argument("--count", type=int, default=200, help="outbreaks; the defaults were chosen on seeds from 1000 on")
parser.add_argument("--short", action="store_true", help=f"sample with {SHORT}, and not until convergence")
given = parser.parse_args()

warnings.simplefilter("ignore", be.FitWarning)
cases = list(map(compared, COMPARED) if given.epinow2 else map(outbreak, range(given.count)))
columns = [f"{span}{measure}" for span in ("", "last week: ") for measure in ("error", "95%", "50%")] + ["converged"]
rows = [scores(case, **SHORT if given.short else {}) for case in cases]
table = pd.DataFrame(rows, [case.kind for case in cases], columns, float)
means = pd.concat([table.groupby(level=0, sort=False).mean(), table.mean().to_frame("all").T])
print(lay_out([["outbreaks", *columns], *([k, *(f"{x:.3f}" for x in row)] for k, row in means.iterrows())], "markdown"))
if given.epinow2:
    ratios = table["error"] / [each[2] for each in COMPARED.values()]
    print(f"Error over EpiNow2's, geometric mean: {np.exp(np.log(ratios).mean()):.2f}")
