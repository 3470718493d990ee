"""Score fits of positivity, wastewater, beds and surveys: on simulated outbreaks, on Zurich and Italy, and for time."""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from common import data_folder
from known_signals import SIGNALS, counted, course, dated, gamma, lagged

import bayes_epi as be
from bayes_epi.core.text_tables import lay_out
from bayes_epi.plots import plot_rates
from bayes_epi.plots.style import save

SHEDDING = "gamma(mean=3.1, sd=2.6) + gamma(mean=6.7, sd=7)"


def scores(kind, seed):
    """R_t's from day 7 to the last day less the mean delay; any parameter's coverage; and what the fit said."""
    warnings.simplefilter("ignore", be.FitWarning)
    case = SIGNALS[kind](seed)
    fit = case.fit(seed=1)
    days = fit.rt().set_index("date")
    truth = pd.Series(case.truth, pd.date_range("2024-01-01", periods=len(case.truth)))
    days = days.assign(truth=truth)[truth.index[7] : days.index[-1] - pd.Timedelta(days=round(case.lag))]
    ends = fit.summary()
    held = [ends.loc[name, "lower"] < value < ends.loc[name, "upper"] for name, value in case.parameters.items()]
    error, covered = (days["median"] - days["truth"]).abs(), days["truth"].between(days["lower"], days["upper"])
    is_warned = any(each.kind in ("conflict", "drifting_ratio") for each in fit.warnings)
    row = [error.mean(), covered.mean(), np.mean(held) if held else np.nan, fit.converged, is_warned]
    print(kind, seed, *(f"{x:.3f}" for x in row), f"in {fit.run.steps} steps", sep=",", file=sys.stderr)
    return row


def coverage(given):
    rows = [["signal", "error of R_t", "its 95% coverage", "a parameter's", "converged", "warned of a conflict"]]
    seeds = range(given.first, given.first + given.count)
    with ProcessPoolExecutor(given.workers) as pool:
        for kind in given.kinds.split(","):
            means = np.mean(list(pool.map(scores, [kind] * len(seeds), seeds)), axis=0)
            rows.append([kind, *("" if np.isnan(x) else f"{x:.3f}" for x in means)])
    print(lay_out(rows, "markdown"))


def zurich(given):
    data = be.read(data_folder() / "wastewater/zurich_sars_cov_2.csv", columns={"load": "concentration*flow"})
    model = be.models.Renewal(generation_time=gamma(3, 2.4))
    delays = {"load": SHEDDING, "cases": "gamma(mean=3.1, sd=2.6) + gamma(mean=3, sd=2)"}
    fits = {name: be.fit(data, model, streams=name, delay=delay, seed=1) for name, delay in delays.items()}
    load, cases = (fit.rt().set_index("date")[7:-10] for fit in fits.values())
    overlap = (load["lower"] < cases["upper"]) & (cases["lower"] < load["upper"])
    print(
        pd.concat({"load": load, "cases": cases}, axis=1)
        .loc[::14, (slice(None), ["median", "lower", "upper"])]
        .round(2)
    )
    print(f"Mean difference {(load['median'] - cases['median']).abs().mean():.3f}, ", end="")
    print(f"correlation {load['median'].corr(cases['median']):.2f}, intervals overlap on {overlap.mean():.0%} of days")
    print("Converged:", [fit.converged for fit in fits.values()])
    if given.plot:
        save(plot_rates({"wastewater alone": fits["load"], "cases alone": fits["cases"]}, ["R_t"]), given.plot)


def italy(given):
    """Twelve weeks of data before every other Saturday, from the first that has so many of admissions."""
    file = data_folder() / "italy/dpc-covid19-ita-andamento-nazionale_to-2022-12-01.csv"
    data = be.read(file, columns={"admissions": "ingressi_terapia_intensiva", "beds": "terapia_intensiva"})
    origins = pd.date_range("2021-02-27", "2022-10-29", freq=f"{given.every}D")
    windows = [data.window(start=(day - pd.Timedelta(days=83)).date()) for day in origins]
    options = {"streams": "admissions,beds", "delay": gamma(14, 6), "workers": 1, "seed": 1}
    with ProcessPoolExecutor(given.workers) as pool:
        results = pd.concat(pool.map(beds_backtest, windows, origins.date, [options] * len(origins)))
    results = results[results["stream"] == "beds"]
    sums = results.groupby("horizon").sum(numeric_only=True)
    sums.loc["all"], counts = sums.sum(), results.groupby("horizon").size().tolist()
    table = sums[["in_50", "in_95"]].div([*counts, sum(counts)], axis=0)
    print(table.assign(relative_wis=sums["wis"] / sums["baseline_wis"]).round(2))
    print(f"{len(origins)} origins;", results[results["horizon"] == 1]["status"].value_counts().to_dict())


def beds_backtest(data, origin, options):
    warnings.simplefilter("ignore", be.FitWarning)
    return be.backtest(data, be.models.Renewal(generation_time=gamma(5, 2.5)), [origin], **options).results


def timing(given):
    """The whole `rt` command on 100 days of each signal, over its time on counts of the same outbreak."""
    flags = {
        "counts": "",
        "rate": "",
        "positivity": "--column cases=positive --trials cases=tested",
        "wastewater": "--column load=concentration*flow",
        "beds": "--column beds=beds",
        "survey": "--column immune=positive --trials immune=tested --population 1e6 --sensitivity 0.9",
    }
    seconds = {name: [] for name in flags}
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(given.first, given.first + given.count):
            rng, generation_time, _, infections = course(seed, 100)
            counts = counted(1000 * lagged(infections, 7, 3.5)[60:], 30, rng)
            for name, words in flags.items():
                case = SIGNALS[name](seed, 100) if name in SIGNALS else None
                table = case.table if case else dated({"new_cases": counts / (1 if name == "counts" else 77)})
                table.to_csv(f"{folder}/data.csv", index=False)
                delay = case.fitting["delay"] if case else gamma(7, 3.5)
                command = [sys.executable, "-m", "bayes_epi", "rt", f"{folder}/data.csv", "--seed", "1", *words.split()]
                started = time.perf_counter()
                done = subprocess.run(
                    [*command, "--generation-time", generation_time, "--delay", delay], capture_output=True
                )
                seconds[name].append(time.perf_counter() - started)
                if done.returncode:
                    print(f"{name}, seed {seed}: exit status {done.returncode}")
    for name, times in seconds.items():
        ratios = np.divide(times, seconds["counts"])
        print(f"{name}: {statistics.median(times):.1f} s; over counts, median {np.median(ratios):.2f}, ", end="")
        print(f"{ratios.min():.2f} to {ratios.max():.2f}; in all {sum(times) / sum(seconds['counts']):.2f}")


if __name__ == "__main__":
    parts = {"coverage": coverage, "zurich": zurich, "italy": italy, "time": timing}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--kinds", default=",".join(SIGNALS), help="for coverage")
    parser.add_argument("--count", type=int, default=100, help="simulated outbreaks")
    parser.add_argument("--first", type=int, default=0, help="their first seed; trials used seeds from 1000 on")
    parser.add_argument("--every", type=int, default=14, help="days between Italy's origins")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--plot", help="a picture of Zurich's two estimates")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", be.FitWarning)
    parts[arguments.part](arguments)
