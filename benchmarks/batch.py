"""Fit every Johns Hopkins country by three models to 2020-07-31; then time one worker against two on a subset.

Each job is the whole command in a fresh process, from reading the files to writing the index page.
"""

import argparse
import contextlib
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import psutil
from common import jhu_files

from bayes_epi.core.text_tables import lay_out
from bayes_epi.data import Dataset

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--models", default="gompertz,richards,sir")
parser.add_argument("--every", type=int, default=1, help="take only every so many countries")
parser.add_argument("--subset", type=int, default=5, help="of those, compare workers on every so many")
parser.add_argument("--keep", type=Path, help="a new folder in which to leave the results")
given = parser.parse_args()


def run(folder, regions, workers):
    """The seconds, the peak bytes of the client and of any worker, and the status of each fit."""
    folder.mkdir(parents=True)
    keys = {"data": [str(path.resolve()) for path in jhu_files()], "regions": regions, "end": "2020-07-31", "seed": 1}
    keys |= {"models": given.models.split(","), "out": "."}
    (folder / "job.toml").write_text("\n".join(f"{key} = {json.dumps(value)}" for key, value in keys.items()))
    words = [sys.executable, "-m", "bayes_epi", "batch", folder / "job.toml", "--workers", str(workers)]
    started, peaks = time.perf_counter(), {}
    with (folder / "log.txt").open("w") as log, psutil.Popen(words, stdout=log, stderr=subprocess.STDOUT) as client:
        while client.poll() is None:
            with contextlib.suppress(psutil.Error):
                for process in (client, *client.children()):
                    peaks[process.pid] = max(peaks.get(process.pid, 0), process.memory_info().rss)
            time.sleep(0.1)
    if client.returncode not in (0, 3):
        sys.exit((folder / "log.txt").read_text())
    seconds, own = time.perf_counter() - started, peaks.pop(client.pid)
    return seconds, own, max(peaks.values(), default=own), pd.read_csv(folder / "status.csv", keep_default_na=False)


countries = list(Dataset(jhu_files()).regions)[:: given.every]
subset = countries[:: given.subset]
rows = [["job", "workers", "fits", "seconds", "client MB", "worker MB", "converged", "say why not", "silent"]]
times, reasons = [], []
with tempfile.TemporaryDirectory() as scratch:
    for name, regions, workers in (("whole", countries, 2), ("subset", subset, 1), ("subset", subset, 2)):
        seconds, own, peak, fits = run((given.keep or Path(scratch)) / f"{name}-{workers}", regions, workers)
        others = fits[fits["status"] != "converged"]
        counts = [len(fits) - len(others), (others["reason"] != "").sum(), (others["reason"] == "").sum()]
        numbers = [workers, len(fits), seconds, own / 1e6, peak / 1e6, *counts]
        rows.append([f"{len(regions)} countries", *(f"{x:,.0f}" for x in numbers)])
        times.append(seconds)
        reasons = reasons or [f"{key}: {n}" for key, n in fits.groupby(["model", "status"]).size().items()]
        print(*rows[-1], file=sys.stderr)
print(lay_out(rows, "markdown"))
print(f"Two workers are {times[1] / times[2]:.2f} times as fast as one. Memory is sampled ten times a second.")
print("In the whole job:", "; ".join(reasons).translate(str.maketrans("", "", "()',")))
