"""Kill a checkpointing run at random moments, and carry it on each time.

The run saves after every block of steps. Writes are brief, so every fourth kill waits from its moment for the next.
The exit status is 1 if any file is unreadable, any finished checkpoint is lost or sampled again, or any draw differs
from an unbroken run's.
"""

import argparse
import multiprocessing
import random
import sys
import tempfile
import threading
import time
import warnings
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from tqdm import tqdm

import bayes_epi as be
from bayes_epi.fitting import session
from bayes_epi.storage import read_chain, write_chain

FAULTS = ("unreadable files", "runs that lost progress", "runs with other draws", "runs that left a partial file")
BY_CHANCE = "-stochastic"

warnings.simplefilter("ignore", be.FitWarning)
session.CHECKPOINT_SECONDS = 0
# A forked child must share no lock and no thread with its parent, since it may die holding one.
tqdm.set_lock(threading.RLock())
tqdm.monitor_interval = 0


def step_of(run):
    return run.warmup_steps + run.steps


def fit(model, path):
    days, chance = np.arange(60), model.endswith(BY_CHANCE)
    counts = np.random.default_rng(1).negative_binomial(30, 30 / (35 + 400 * np.exp(-(((days - 35) / 15) ** 2))))
    data = be.read(pd.DataFrame({"date": pd.date_range("2021-03-01", periods=len(days)), "new_cases": counts}))
    options = {"walkers": 32, "ensembles": 2, "steps": 520} | ({"stochastic": True, "dt": 1} if chance else {})
    return be.fit(data, model.removesuffix(BY_CHANCE), seed=1, out=path, progress=False, **options)


def victim(model, path, saved):
    """Fit, and tell the parent the step of each checkpoint that is finished."""

    def write(path, chain):
        write_chain(path, chain)
        saved.value = step_of(chain.run)

    saved.value = 0
    with mock.patch.object(session, "write_chain", write):
        fit(model, path)


def started(context, model, path):
    """A child that has just begun its fit, and the step of its last checkpoint."""
    saved = context.RawValue("q", -1)
    child = context.Process(target=victim, args=(model, path, saved))
    child.start()
    while saved.value < 0 and child.is_alive():
        time.sleep(0.001)
    return child, saved


def one_round(context, model, path, delay, in_a_write, unbroken):
    """What came of one kill: where it landed, and any faults. Nothing, if the run ended first."""
    child, saved = started(context, model, path)
    child.join(delay)
    while in_a_write and child.is_alive() and not any(path.parent.glob("*.partial")):
        pass
    child.kill()
    child.join()
    if child.exitcode in (0, 1):
        return [] if child.exitcode == 0 else sys.exit("The run failed before it was killed.")

    found = ["kills"] + ["kills during a write"] * any(path.parent.glob("*.partial"))
    try:
        run = read_chain(path).run if path.exists() else None
    except be.InputError:
        return [*found, FAULTS[0]]
    kept = step_of(run) if run else 0
    found.append("kills before any checkpoint" if not run else "kills in sampling" if run.steps else "kills in warm-up")
    with mock.patch.object(session, "advance", wraps=session.advance) as advance:
        fit(model, path)
    resumed_at = step_of(advance.call_args_list[0].args[1]) if advance.called else step_of(unbroken)
    ended = read_chain(path).run
    faults = (
        kept < saved.value or resumed_at != kept,
        not (np.array_equal(ended.draws, unbroken.draws) and np.array_equal(ended.log_prob, unbroken.log_prob)),
        any(path.parent.glob("*.partial")),
    )
    return found + [name for name, is_found in zip(FAULTS[1:], faults, strict=True) if is_found]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--model", default="gompertz", help=f"A built-in model, such as sir, or sir{BY_CHANCE}.")
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()

    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    rng, counts = random.Random(given.seed), Counter()
    with tempfile.TemporaryDirectory() as scratch:
        unbroken = fit(given.model, None).run
        child, since = started(context, given.model, Path(scratch, "timed.h5"))[0], time.perf_counter()
        child.join()
        seconds = time.perf_counter() - since
    while counts["kills"] < given.kills:
        with tempfile.TemporaryDirectory() as scratch:
            path, delay, in_a_write = Path(scratch, "chain.h5"), rng.uniform(0, seconds), counts["kills"] % 4 == 3
            counts.update(one_round(context, given.model, path, delay, in_a_write, unbroken))
    for name in [*sorted(set(counts) - set(FAULTS)), *FAULTS]:
        print(f"{name}: {counts[name]}")
    return any(counts[name] for name in FAULTS)


if __name__ == "__main__":
    sys.exit(main())
