"""Small jobs over simulated regions, and a way to run them as a program of their own."""

import json
import subprocess
import sys
import time

import pandas as pd
from outbreaks import gompertz_table

QUICK = {"ess": 100, "walkers": 32, "ensembles": 2, "seed": 1}


def regions_table(names, days=60):
    tables = [gompertz_table(days, seed).assign(region=name) for seed, name in enumerate(names)]
    return pd.concat(tables, ignore_index=True)


def write_job(folder, names=("North", "South"), extra="", **keys):
    """A job file and its data. A key that is None is left out, and `extra` is TOML to end with."""
    folder.mkdir(exist_ok=True)
    regions_table(names).to_csv(folder / "counts.csv", index=False)
    keys = {"data": "counts.csv", "regions": "all", "models": ["gompertz"], "out": "out"} | QUICK | keys
    lines = [f"{key} = {json.dumps(value)}" for key, value in keys.items() if value is not None]
    (folder / "job.toml").write_text("\n".join([*lines, extra]), encoding="utf-8")
    return folder / "job.toml"


def stamps(folder):
    """What changes when a chain file is written again."""
    return {path.name: (path.stat().st_mtime_ns, path.stat().st_ino) for path in folder.glob("*.h5")}


def program(*words, **options):
    return subprocess.Popen([sys.executable, "-m", *map(str, words)], **options)


def wait_for(condition, seconds=300):
    """Its value, as soon as it has one. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value
