"""The memory and chain file of a default fit of each posterior, and how a likelihood's cost grows with the days."""

import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np
import pandas as pd
from common import POSTERIORS, read_posterior
from peers import peak_megabytes

import bayes_epi as be
from bayes_epi.fitting.request import make_posterior
from bayes_epi.sampling.loop import keep_memory


def footprint(name):
    data, options = read_posterior(name)
    with tempfile.TemporaryDirectory() as folder:
        be.fit(data, seed=1, out=Path(folder, "fit.h5"), **options).table()
        size = Path(folder, "fit.h5").stat().st_size / 1e6
    print(f"{name}: {peak_megabytes():.0f} MB of memory, a file of {size:.1f} MB")


def seconds_a_call(model, days):
    """For 128 walkers, on one simulated wave that fills the days."""
    rng, wave = np.random.default_rng(1), 20 + 1000 * np.exp(-(np.linspace(-2.5, 2.5, days) ** 2))
    counts = {"new_cases": rng.poisson(wave), "new_deaths": rng.poisson(wave / 30)}
    data = be.read(pd.DataFrame({"date": pd.date_range("2020-01-01", periods=days)} | counts))
    posterior = make_posterior(be.NegativeBinomial(model, data))
    with np.errstate(all="ignore"):
        x = posterior.starts(rng, 128)
        return min(timeit.repeat(lambda: posterior.log_density(x), number=1, repeat=40))


if len(sys.argv) > 1:
    footprint(sys.argv[1])
else:
    for name in POSTERIORS[:3]:
        subprocess.run([sys.executable, "-W", "ignore", __file__, name], check=True)
    keep_memory()  # as a run does
    for model in ("gompertz", "sir", "sir-spline"):
        short, long = seconds_a_call(model, 200), seconds_a_call(model, 2000)
        print(f"{model}: {short * 1e3:.2f} ms a call for 200 days, and {long / short:.1f} times that for 2,000")
