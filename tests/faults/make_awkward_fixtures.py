"""Write tiny chain files of counts that later releases read or model in another way, with the numbers that they gave.

    python tests/faults/make_awkward_fixtures.py

It was run with the release of format 3, commit 4c42d30, and replaces no file.
"""

import contextlib
import json
import shlex
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_epi as be
from bayes_epi.cli import main
from bayes_epi.storage.chain_file import FORMAT_VERSION

sys.path.insert(0, str(Path(__file__).parents[1]))
from faults.make_fixtures import TINY, numbers, stop_in_warm_up

RENEWAL = "--generation-time 'gamma(mean=5, sd=2.5)'"
COMMANDS = {
    "short-generation": "fit steady.csv --generation-time 'gamma(mean=2, sd=2)'",
    "backlog": f"fit backlog.csv {RENEWAL}",
    "counting-change": f"fit jump.csv {RENEWAL} --delay 'gamma(mean=5, sd=3)'",
    "zeros": "fit zeros.csv --model gompertz",
    "undated": f"fit undated.csv {RENEWAL}",
    "outage": f"fit outage.csv {RENEWAL} --as-of 2021-04-19",
    "nowcast": "nowcast outage.csv --max-delay 3 --as-of 2021-04-19",
    "delay": "delay undated.csv --from onset_date --to report_date --family gamma",
    "warming-up": f"fit backlog.csv {RENEWAL}",
}


def write_inputs():
    rng, dates = np.random.default_rng(1), pd.date_range("2021-03-01", periods=50)
    steady, days = rng.poisson(40, 50), np.arange(50)
    wave = rng.poisson(60 * np.exp(-np.square((days - 22) / 6))) * (np.abs(days - 22) < 15)
    for name, columns in {
        "steady": {"new_cases": steady},
        "backlog": {"new_cases": steady + 900 * (days == 35)},
        "jump": {"new_cases": steady * np.where(days < 30, 1, 5)},
        "zeros": {"new_cases": wave, "new_deaths": 0},
    }.items():
        pd.DataFrame({"date": dates} | columns).to_csv(f"{name}.csv", index=False)
    onsets = pd.Series(dates.repeat(steady // 3))
    cases = pd.DataFrame(
        {"onset_date": onsets, "report_date": onsets + pd.to_timedelta(rng.poisson(1.5, len(onsets)), "D")}
    )
    cases[cases["report_date"] <= dates[-4]].to_csv("outage.csv", index=False)
    cases.loc[rng.random(len(cases)) < 0.2, "onset_date"] = pd.NaT
    cases[cases["report_date"] <= dates[-1]].to_csv("undated.csv", index=False)


if __name__ == "__main__":
    warnings.simplefilter("ignore", be.FitWarning)
    folder = Path(__file__).with_name(f"format_{FORMAT_VERSION}_awkward").resolve()
    if (folder / "record.json").exists():
        sys.exit(f"{folder.name} is already written. A released format's files are never replaced.")
    folder.mkdir(exist_ok=True)
    with contextlib.chdir(folder):
        write_inputs()
        records = {}
        for name, words in COMMANDS.items():
            command = f"{words} {TINY} --out {name}.h5"
            with stop_in_warm_up() if name == "warming-up" else contextlib.nullcontext():
                main(shlex.split(command))
            records[f"{name}.h5"] = numbers(Path(f"{name}.h5")) | {"command": command}
        for lock in Path().rglob(".*.lock"):
            lock.unlink()
        Path("record.json").write_text(json.dumps(records, indent=1) + "\n", encoding="utf-8")
