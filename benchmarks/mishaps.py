"""R_t under the mishaps of surveillance. `docs/mishaps.md` gives the results.

python benchmarks/mishaps.py mishaps      # outbreaks with one mishap each: coverage in the fortnight about it
python benchmarks/mishaps.py none         # outbreaks with none: false warnings, and the error
python benchmarks/mishaps.py countries    # every country of jhu with over 10,000 cases: convergence and spikes
"""

import argparse
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from common import jhu_files
from known_mishaps import with_mishap
from known_rt import outbreak

import bayes_epi as be


def fitted(data, model, seed):
    warnings.simplefilter("ignore", be.FitWarning)
    started = time.monotonic()
    fit = be.fit(data, model, seed=seed, progress=False)
    named = [each for each in getattr(fit.likelihood, "mishaps", ()) if each.is_named]
    run = {"converged": fit.converged, "seconds": round(time.monotonic() - started, 1)}
    return fit.rt(), named, run | {name: fit.diagnostics[name] for name in ("rhat", "ess", "tail_ess", "divergences")}


def scores(table, truth, days):
    table, truth = table.iloc[days], truth[days]
    holds = (table["lower"].to_numpy() <= truth) & (truth <= table["upper"].to_numpy())
    return {"coverage": holds.mean(), "error": np.abs(table["median"].to_numpy() - truth).mean()}


def one_mishap(seed):
    known, kind, day = with_mishap(seed)
    table, named, run = fitted(known.data, known.model(), seed)
    is_found = any(abs(each.first - day) <= 7 for each in named)
    is_found |= any(0 <= known.data.day(repair.date) - day <= 8 for repair in known.data.repairs)
    fortnight = np.arange(max(day - 7, 0), min(day + 7, len(table)))
    return {"seed": seed, "kind": kind, "named": is_found} | scores(table, known.truth, fortnight) | run


def no_mishap(seed):
    known = outbreak(seed)
    table, named, run = fitted(known.data, known.model(), seed)
    days = np.arange(7, len(known.truth) - round(known.delay[0]))
    return {"seed": seed, "kind": known.kind, "named": bool(named)} | scores(table, known.truth, days) | run


def country(data):
    model = be.models.Renewal(generation_time="gamma(mean=5, sd=2.5)", delay="gamma(mean=7, sd=3.5)")
    table, named, run = fitted(data, model, 1)
    later = table["median"].to_numpy()[31:]
    peak = {"highest": round(later.max(), 2), "on": str(data.date(31 + later.argmax()))}
    return {"region": data.region, "mishaps": len(named)} | peak | run


def each(task, items, workers):
    with ProcessPoolExecutor(workers) as pool:
        for row in pool.map(task, items):
            print(*(f"{x:.4g}" if isinstance(x, float) else x for x in row.values()), file=sys.stderr, flush=True)
            yield row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=("mishaps", "none", "countries"))
    parser.add_argument("--first", type=int, default=0, help="the first seed or country")
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--every", type=int, default=1, help="take every so many seeds or countries")
    parser.add_argument("--region", action="append")
    parser.add_argument("--workers", type=int, default=2)
    given = parser.parse_args()
    if given.what == "countries":
        dataset = be.data.Dataset(jhu_files(["confirmed"]))
        regions = (dataset.take(region=name) for name in given.region or dataset.regions)
        large = [data for data in regions if given.region or data["cases"].totals[-1] > 10_000]
        rows = pd.DataFrame(each(country, large[given.first :: given.every], given.workers))
        fails = ~rows["converged"] | (rows["highest"] > 5)
        print(f"{(~fails).sum()} of {len(rows)} pass; median {rows['seconds'].median():.0f} s")
        print(rows[fails].to_string(index=False))
    else:
        seeds = range(given.first, given.first + given.count * given.every, given.every)
        rows = pd.DataFrame(each(one_mishap if given.what == "mishaps" else no_mishap, seeds, given.workers))
        table = rows.drop(columns="seed").groupby("kind").mean()
        table.loc["all"] = rows.drop(columns=["seed", "kind"]).mean()
        print(table.round(4).to_string())
