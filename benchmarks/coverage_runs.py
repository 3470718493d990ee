"""What the benchmarks of `severity` and `variants` share: coverage over simulations, and timing a command."""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np

import bayes_epi as be


def arguments(about, settings):
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("--outbreaks", type=int, default=100, help="how many to simulate in each setting")
    parser.add_argument("--only", nargs="+", choices=list(settings), default=list(settings), help="the settings to run")
    parser.add_argument("--time", action="store_true", help="time the whole command instead")
    return parser.parse_args()


def report_coverage(settings, chosen, outbreaks):
    """How often intervals hold the truth. A setting takes a generator and a seed, and gives a fit and true values."""
    warnings.simplefilter("ignore", be.FitWarning)
    print(
        "| Setting | Quantity | 95% coverage | 50% coverage | Converged | Serious warnings |\n|---|---|--:|--:|--:|--:|"
    )
    for name in chosen:
        ranks, converged, warned = {}, 0, 0
        for seed in range(100, 100 + outbreaks):  # the defaults were tried on the first 100
            fit, truths = settings[name](np.random.default_rng([list(settings).index(name), seed]), seed)
            converged += fit.converged
            warned += any(warning.severity == "serious" for warning in fit.warnings)
            for quantity, truth in truths.items():
                kind = (
                    quantity.removesuffix("_" + quantity.rpartition("_")[2]) + "_…"
                    if "_" in quantity and quantity[-1].isupper()
                    else quantity
                )
                ranks.setdefault(kind, []).append(np.mean(fit.draws([quantity]).dropna().to_numpy() < truth))
        for quantity, found in ranks.items():
            wide, half = (np.mean(np.abs(np.array(found) - 0.5) <= share / 2) for share in (0.95, 0.5))
            print(f"| {name} | `{quantity}` | {wide:.2f} | {half:.2f} | {converged} | {warned} |", flush=True)


def report_times(commands):
    """The median of five runs of each command, against importing its libraries."""
    runs = {"imports": ["-c", "import emcee, pandas, h5py"]}
    runs |= {name: ["-m", "bayes_epi", *map(str, words), "--seed", "1"] for name, words in commands.items()}
    seconds = {name: [] for name in runs}
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(5):
            for name, words in runs.items():
                started = time.perf_counter()
                subprocess.run([sys.executable, *words], cwd=folder, check=True, capture_output=True)
                seconds[name].append(time.perf_counter() - started)
    medians = {name: statistics.median(times) for name, times in seconds.items()}
    for name, median in medians.items():
        print(f"{name}: {median:.2f} s, {median / medians['imports']:.2f} times the imports")
