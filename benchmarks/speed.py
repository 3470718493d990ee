"""The time to a smallest bulk effective sample size of 10,000: bayes_epi and its peers, on the same posteriors.

bayes_epi's time is a whole fit, search and any overshoot included. A peer's is its warm-up, plus its sampling time
scaled to exactly that size. The peers need the `peers` extra.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import peers
import posteriors
import problems
from common import POSTERIORS, fit_posterior, read_posterior, smallest_ess

import bayes_epi as be
from bayes_epi.core.text_tables import lay_out

TOOLS = ("bayes_epi", "plain", "numpyro", "nutpie")


def measure(tool, name, folder, seeds):
    """Seconds without and with imports and compilation, peak megabytes, the smallest ESS and the draws."""
    command = [sys.executable, peers.__file__, tool, name, str(folder)]
    for count in (0, seeds):  # the first run fills whatever caches the tool keeps
        subprocess.run([*command, str(count)], check=True, stdout=subprocess.DEVNULL)
    result = np.load(folder / "result.npz")
    draws = [result[f"draws_{seed}"] for seed in range(seeds)]
    sizes = np.array([smallest_ess(each) for each in draws])
    seconds = result["seconds"][:, 0] + result["seconds"][:, 1] * peers.ESS / sizes
    cold = result["ready"] + np.median(seconds)
    return np.median(seconds), cold, result["peak"], sizes.sum(), np.concatenate(draws).reshape(-1, draws[0].shape[-1])


def compare(name, tools, folder, seeds):
    data, options = read_posterior(name)
    fit = fit_posterior(data, options, seed=0, ess=3000)
    texts = {"data": json.dumps(data.to_record()), "options": json.dumps(options)}
    np.savez(folder / f"{name}.npz", **texts, **problems.arrays(name, fit))
    problem, xp = dict(np.load(folder / f"{name}.npz")), peers.numpy_library()
    problems.check(name, fit, lambda x: getattr(posteriors, name)(problem, xp, x)[0])
    low, median, high = np.quantile(fit.run.draws.reshape(-1, fit.posterior.size), [0.16, 0.5, 0.84], axis=0)
    for tool in tools:
        warm, cold, peak, size, draws = measure(tool, name, folder, seeds if tool == "bayes_epi" else 1)
        if tool != "bayes_epi":
            draws = draws[np.random.default_rng(0).permutation(len(draws))[:8000]]
            draws = np.array([getattr(posteriors, name)(problem, xp, x)[1] for x in draws])
        below, middle, above = np.quantile(draws, [0.16, 0.5, 0.84], axis=0)
        shift, widening = np.abs(2 * (middle - median) / (high - low)).max(), np.abs((above - below) / (high - low) - 1)
        verdict = "yes" if shift < 0.15 and widening.max() < 0.1 else "NO"
        agreement = f"{verdict}: {shift:.2f} sd, {widening.max():.0%}, at ESS {size:,.0f}"
        row = [name, tool, f"{warm:,.3f}", f"{cold:,.1f}", f"{peak:,.0f}", agreement]
        print(*row, file=sys.stderr)
        yield row


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--posteriors", default=",".join(POSTERIORS))
parser.add_argument("--tools", default=",".join(TOOLS))
parser.add_argument("--seeds", type=int, default=3, help="for bayes_epi; each peer has one")
given = parser.parse_args()

warnings.simplefilter("ignore", be.FitWarning)
rows = [["posterior", "tool", "seconds", "with imports and compilation", "peak MB", "medians and widths agree"]]
with tempfile.TemporaryDirectory() as temporary:
    for posterior in given.posteriors.split(","):
        rows += compare(posterior, given.tools.split(","), Path(temporary), given.seeds)
print(lay_out(rows, "markdown", left=2), end="")
