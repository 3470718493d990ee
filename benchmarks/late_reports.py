"""How often the last day's 95% interval for the growth rate holds the truth, on lists of cases cut in mid-growth."""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd
from common import data_folder

import bayes_epi as be
from bayes_epi.core.text_tables import lay_out

START = pd.Timestamp("2024-01-01")
GENERATION = "gamma(mean=6, sd=3)"


def growing_list(seed):
    """A list of onsets and reports from a branching process, the day on which to cut it, and its growth rate.

    Growth is 3% to 9% a day, and the cut comes at 15 to 150 onsets a day. Reports take 3 to 9 days on average, and in
    every second list none comes in at weekends.
    """
    rng = np.random.default_rng([seed, 14])
    growth, days, last = rng.uniform(0.03, 0.09), rng.integers(45, 75), np.exp(rng.uniform(np.log(15), np.log(150)))
    kernel = np.ravel(be.blocks.Delay(GENERATION).pmf())[1:]
    kernel = kernel / (kernel @ np.exp(-growth * np.arange(1, len(kernel) + 1)))
    # A start of a few cases a day keeps the outbreak from dying out.
    first = max(last * np.exp(-growth * days), 1.5)
    days = min(days, max(round(np.log(last / first) / growth), 35))
    counts = list(first * np.exp(growth * np.arange(-len(kernel), 0)))
    for _ in range(days + 1):
        counts.append(rng.poisson(kernel @ counts[: -len(kernel) - 1 : -1]))
    onsets = np.repeat(np.arange(days + 1), counts[len(kernel) :])
    mean = rng.uniform(3, 9)
    reports = np.floor(onsets + rng.random(len(onsets)) + rng.gamma(3, mean / 3, len(onsets)))
    if seed % 2:
        reports += np.array([0, 0, 0, 0, 0, 2, 1])[reports.astype(int) % 7]
    dates = {"onset": onsets, "report_date": reports}
    table = pd.DataFrame({name: START + pd.to_timedelta(each, "D") for name, each in dates.items()})
    return table, (START + pd.Timedelta(days=days)).date(), growth


def real_time(ess):
    """Score two weeks of `sir-spline`'s forecasts on real files, with and without the allowance for late reports."""
    ebola, norovirus = (
        data_folder() / name
        for name in ("linelist/ebola_sierraleone_2014_confirmed.csv", "late_reports/england_norovirus.csv")
    )
    panels = {
        "Ebola": (be.read(ebola, sum=True), "2014-07-19"),
        "Norovirus": (be.read(norovirus, start="2023-07-01", columns={"cases": "target"}), "2023-09-09"),
    }
    rows = [["data", "late reports", "mean WIS", "95% coverage", "not converged"]]
    for name, (data, first) in panels.items():
        origins = pd.date_range(first, periods=10, freq="14D")
        for words, allowed in (("allowed for", True), ("ignored", False)):
            result = be.backtest(data, "sir-spline", origins, weeks=2, late_reports=allowed, ess=ess, workers=1)
            wis, coverage = result.scores(())[["wis", "coverage_95"]].iloc[0]
            rows.append(
                [name, words, f"{wis:.1f}", f"{coverage:.2f}", str((result.fits["status"] != "converged").sum())]
            )
    print(lay_out(rows, "markdown", left=2), end="")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", default="sir-spline,renewal")
    parser.add_argument("--lists", type=int, default=50)
    parser.add_argument("--ess", type=int, default=400)
    parser.add_argument("--ignore", action="store_true", help="take the counts as they stand")
    parser.add_argument("--real", action="store_true", help="backtest on real files instead")
    given = parser.parse_args()
    warnings.simplefilter("ignore", be.FitWarning)
    if given.real:
        real_time(given.ess)
        return
    rows = [["model", "lists", "95% coverage", "mean error", "mean width", "not converged"]]
    for name in given.models.split(","):
        model = be.models.Renewal(generation_time=GENERATION) if name == "renewal" else name
        results = []
        for seed in range(given.lists):
            table, cut, growth = growing_list(seed)
            data = be.read(table, as_of=cut)
            fit = be.fit(data, model, late_reports=not given.ignore, seed=seed, ess=given.ess, progress=False)
            low, median, high = fit.draws("growth_rate")["growth_rate"].quantile([0.025, 0.5, 0.975])
            results.append([low <= growth <= high, median - growth, high - low, not fit.converged])
            print(f"{name} {seed}: {growth:.3f} against {median:.3f} ({low:.3f} to {high:.3f})", file=sys.stderr)
        covered, error, width, unconverged = np.mean(results, axis=0)
        figures = [f"{covered:.2f}", f"{error:+.3f}", f"{width:.3f}", f"{unconverged * given.lists:.0f}"]
        rows.append([name, str(given.lists), *figures])
    print(lay_out(rows, "markdown"), end="")


if __name__ == "__main__":
    main()
