"""Time the whole `rt` command on 100 days against importing its libraries, and on 1,000 days against 100."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

import numpy as np
import pandas as pd
from known_rt import daily, infect

RT = [
    "-m",
    "bayes_epi",
    "rt",
    "--generation-time",
    "gamma(mean=5,sd=2.5)",
    "--delay",
    "gamma(mean=7,sd=3.5)",
    "--seed",
    "1",
    "--format",
    "csv",
]


def series(days):
    """Waves of about ten weeks."""
    interval, t = daily(5, 2.5) * (np.arange(60) > 0), np.arange(days)
    ratios = np.exp(0.25 * np.sin(t / 11) + 0.1 * np.sin(t / 23) - 0.004)
    expected = np.convolve(infect(ratios, interval / interval.sum(), 60), daily(7, 3.5))[60 : 60 + days]
    counts = np.random.default_rng(1).negative_binomial(30, 30 / (30 + expected))
    return pd.DataFrame({"date": pd.date_range("2021-01-01", periods=days), "new_cases": counts})


def run(words, folder):
    """Its seconds on the clock and of CPU, and its peak memory in MB on Linux."""
    started = time.perf_counter()
    child = subprocess.Popen([sys.executable, *words], cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{' '.join(words)} failed or did not converge.")
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


repeats = int(sys.argv[1]) if sys.argv[1:] else 3
commands = {
    "imports": ["-c", "import emcee, pandas, h5py"],
    "100 days": [*RT, "100.csv"],
    "1,000 days": [*RT, "1000.csv"],
}
with tempfile.TemporaryDirectory() as folder:
    for days in (100, 1000):
        series(days).to_csv(f"{folder}/{days}.csv", index=False)
    before = None
    for name, words in commands.items():
        runs = [run(words, folder) for _ in range(1 if name == "1,000 days" else repeats)]
        clock, cpu, memory = map(statistics.median, zip(*runs, strict=True))
        ratio = f"; {clock / before[1]:.1f} times {before[0]} ({cpu / before[2]:.1f} in CPU)" if before else ""
        print(f"{name}: {clock:.2f} s, {cpu:.2f} s of CPU, {memory:.0f} MB{ratio}", flush=True)
        before = name, clock, cpu
