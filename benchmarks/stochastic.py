"""Fits of small outbreaks by chance.

python benchmarks/stochastic.py exact       log-likelihoods and posteriors beside sums over every state
python benchmarks/stochastic.py coverage    how often R0's interval holds the truth, event by event
python benchmarks/stochastic.py school      CPU seconds to an ESS of 1,000, beside the peers of school_peers.py
python benchmarks/stochastic.py ward        the whole command, against importing its libraries
python benchmarks/stochastic.py scaling     time and memory against days and particles; one thread against two
"""

import os
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import school_peers
from common import data_folder, smallest_ess
from scipy import special, stats

import bayes_epi as be

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import small_outbreaks

SCHOOL_FILE, KEEP = "flu1978/influenza_england_1978_school.csv", {"all": "keep"}
SCHOOL = """start = -1
parameters = {beta = "uniform(0.5, 5)", gamma = "uniform(0.1, 2)"}
compartments = {S = 762, I = 1}
flows = {infection = "S -> I: beta * S * I / 763", recovery = "I -> : gamma * I"}
reports = {in_bed = "I + 1e-6"}
"""
PRIORS = {"beta": (0.6, 0.5), "gamma": (0.3, 0.4)}
warnings.simplefilter("ignore", be.FitWarning)


def declared(people, first, share=0.8, **priors):
    return be.models.Declared(
        start=-1,
        parameters={name: f"lognormal({median}, {sd})" for name, (median, sd) in PRIORS.items()} | priors,
        compartments={"S": people - first, "I": first},
        flows={"infection": f"S -> I: beta * S * I / {people}", "recovery": "I -> : gamma * I"},
        reports={"cases": f"{share} * infection"},
    )


def as_data(counts):
    table = pd.DataFrame({"date": pd.date_range("2024-03-01", periods=len(counts)), "new_cases": counts})
    return be.read(table, start="2024-03-01", repair=KEEP)


def school():
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "school.toml")).write_text(SCHOOL)
        model = be.models.create(path)
    return model, be.read(data_folder() / SCHOOL_FILE, columns={"in_bed": "in_bed"}, levels="in_bed", repair=KEEP)


def outbreak(seed, sizes=(30, 60, 120, 250), least=8):
    """One that runs event by event, to a week past its last infection. Any with under `least` goes unnoticed."""
    rng = np.random.default_rng(seed)
    while True:
        people, r0, gamma = int(rng.choice(sizes)), rng.uniform(1.3, 3.5), rng.uniform(0.2, 0.45)
        infections = small_outbreaks.gillespie(r0 * gamma, gamma, n=people, i0=1, days=90, seed=rng)[0]
        if infections.sum() >= least:
            infections = infections[: np.flatnonzero(infections)[-1] + 8]
            return people, r0, gamma, infections, rng.poisson(0.8 * infections)


def exact():
    ward = be.models.create(data_folder() / "small/ward.toml"), be.read(data_folder() / "small/ward.csv", repair=KEEP)
    for name, (model, data), dt, point, truth in (
        ("ward", ward, 1, (0.6, 0.3), "-23.388; beta 0.605 0.777 0.984; gamma 0.192 0.276 0.390"),
        ("school", school(), 0.25, (1.8, 0.48), "-60.271; beta 1.920 (sd 0.126); gamma 0.512 (sd 0.023)"),
    ):
        likelihood = be.Poisson(model, data, stochastic=True, dt=dt, particles=20_000, seed=1)
        logs = likelihood({"beta": np.full(100, point[0]), "gamma": point[1]})
        print(f"{name}, exact: {truth}\n  log-likelihood {special.logsumexp(logs, b=0.01):.4f} ± {logs.std() / 10:.4f}")
        fits = [be.fit(data, model, likelihood="poisson", stochastic=True, dt=dt, seed=seed) for seed in range(20)]
        for parameter in PRIORS:
            draws = [fit.draws(parameter)[parameter] for fit in fits]
            rows = np.array([[*each.quantile([0.16, 0.5, 0.84]), each.mean(), each.std()] for each in draws])
            cells = [f"{x:.4f} ± {error:.4f}" for x, error in zip(rows.mean(axis=0), stats.sem(rows), strict=True)]
            print(f"  {parameter}: 16%, 50% and 84% {', '.join(cells[:3])}; mean {cells[3]}; sd {cells[4]}")
        print(f"  {sum(fit.converged for fit in fits)} of 20 converged")
    with ProcessPoolExecutor(2) as pool:
        errors = np.concatenate(list(pool.map(errors_in_a_ward, range(12))))
    print(f"12 other wards: {len(errors)} quantiles are off by {np.sqrt(np.mean(errors**2)):.2f} standard errors (rms)")


def errors_in_a_ward(seed):
    """How far a fit's quantiles are from the exact ones, in Monte Carlo standard errors."""
    people, *_, counts = outbreak(seed, sizes=(16, 20, 24))
    fit = be.fit(as_data(counts), declared(people, 1), likelihood="poisson", stochastic=True, dt=0.5, seed=seed)

    def prior(*point):
        return np.prod(
            [stats.lognorm.pdf(x, sd, scale=m) for x, (m, sd) in zip(point, PRIORS.values(), strict=True)], 0
        )

    axes, model = (np.geomspace(0.08, 4, 20), np.geomspace(0.04, 1.6, 18)), {"n": people, "i0": 1, "dt": 0.5}
    grid = small_outbreaks.grid_posterior(counts, *axes, prior, density=small_outbreaks.poisson(0.8), **model)
    levels, errors = np.array([0.16, 0.5, 0.84]), []
    for name, size in fit.summary()["ess"][list(PRIORS)].items():
        below = (fit.draws(name).to_numpy() < grid.quantiles(name)).mean(axis=0)
        errors += list((below - levels) / np.sqrt(levels * (1 - levels) / size))
    return errors


def rank_of_r0(setting, stochastic, seed):
    people, r0, gamma, infections, counts = outbreak(seed)
    options = {"stochastic": stochastic, "seed": seed, "ess": 1000}
    if setting.startswith("sir"):  # as from a list of cases: every one, and the first too
        prior = {"gamma": "lognormal({}, {})".format(*PRIORS["gamma"])} if "gamma" in setting else {}
        fit = be.fit(as_data(np.append(1, infections)), "sir", fix={"N": people}, prior=prior, **options)
    else:
        model = declared(people, 1, **({"gamma": gamma} if setting == "gamma known" else {}))
        fit = be.fit(as_data(counts), model, likelihood="poisson", **options)
    values = fit.values(10_000)
    return fit.converged, np.mean(values["beta"] / values["gamma"] < r0)


def coverage():
    os.environ["NUMBA_NUM_THREADS"], numba.config.NUMBA_NUM_THREADS = "1", 1
    for setting in ("gamma fitted", "gamma known", "sir with that prior of gamma", "sir with its own priors"):
        for stochastic in (True, False):
            with ProcessPoolExecutor(2) as pool:
                converged, ranks = np.array(list(pool.map(partial(rank_of_r0, setting, stochastic), range(100)))).T
            shares = [f"{level:.0%}: {np.mean(abs(ranks - 0.5) < level / 2):.2f}" for level in (0.95, 0.5)]
            way = "by chance" if stochastic else "by the equations"
            print(f"{setting}, {way}: {'; '.join(shares)}; {converged.sum():.0f} converged", flush=True)


def command_seconds(words, folder):
    """The wall and the CPU seconds of a run of Python."""
    before = os.times()
    subprocess.run([sys.executable, *map(str, words)], cwd=folder, check=True, capture_output=True)
    spent = np.subtract(os.times(), before)
    return spent[4], spent[2] + spent[3]


def side_by_side(rounds=5, fits=6):
    """Each round has some seeds of ours, and then the peers. All are on one core.

    Ours run until they have the ESS, and choose their particles. The peers' times are scaled to it exactly.
    """
    model, data = school()
    options, rows = {"likelihood": "poisson", "stochastic": True, "ess": school_peers.ESS}, []
    os.environ["NUMBA_NUM_THREADS"], numba.config.NUMBA_NUM_THREADS = "1", 1
    be.fit(data, model, seed=0, **options)
    words = ["-m", "bayes_epi", "fit", data_folder().resolve() / SCHOOL_FILE, "--model", "school.toml", "--stochastic"]
    words += [f"--{x}" for x in ("column=in_bed=in_bed", "level=in_bed", "repair=all=keep", "likelihood=poisson")]
    for number in range(rounds):
        started = time.process_time()
        runs = [be.fit(data, model, seed=1 + number * fits + each, **options).run for each in range(fits)]
        ours = (time.process_time() - started) / fits
        assert min(smallest_ess(run.draws.reshape(len(run.draws), -1, 2)) for run in runs) >= school_peers.ESS
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "school.toml").write_text(SCHOOL)
            whole = command_seconds([*words, "--ess", school_peers.ESS, "--seed", number], folder)[1]
        peer = min(school_peers.peers(number), key=lambda each: each["seconds"])
        rows.append([ours, peer["seconds"], whole, peer["seconds_with_startup"], peer["seconds_first_run"]])
        print(f"ours {ours:.2f} s, {peer['name']} {peer['seconds']:.2f} s; it agrees: {peer['agrees']}", flush=True)
    ours, theirs, whole, started, first = np.mean(rows, axis=0)
    print(f"warm-up and sampling: {ours:.2f} s against {theirs:.2f} s, a share of {ours / theirs:.2f}")
    print(f"with start-up: {whole:.2f} s against {started:.2f} s ({first:.1f} s at first), {whole / started:.2f}")


def ward(rounds=7):
    files = [data_folder().resolve() / f"small/ward.{ending}" for ending in ("csv", "toml")]
    fit = [
        "-m",
        "bayes_epi",
        "fit",
        files[0],
        "--model",
        files[1],
        "--stochastic",
        "--overwrite",
        "--repair",
        "all=keep",
    ]
    commands = {"imports": ["-c", "import emcee, pandas, h5py"], "--dt 1 --likelihood poisson": None, "defaults": fit}
    commands["--dt 1 --likelihood poisson"] = [*fit, "--dt", 1, "--likelihood", "poisson"]
    with tempfile.TemporaryDirectory() as folder:
        seconds = [[command_seconds(words, folder)[0] for words in commands.values()] for _ in range(rounds)]
    for name, median in zip(commands, medians := np.median(seconds, axis=0), strict=True):
        print(f"{name}: {median:.2f} s, {median / medians[0]:.2f} times the imports")


def scaling():
    model = be.models.Declared(
        start=-1,
        parameters={"beta": "lognormal(0.6, 0.5)"},
        compartments={"S": 500, "I": 20, "R": 480},
        flows={"infection": "S -> I: beta * S * I / 1000", "recovery": "I -> R: 0.3 * I", "waning": "R -> S: 0.02 * R"},
        reports={"cases": "infection"},
    )
    for days, particles, threads in [
        (50, 256, 1),
        (400, 256, 1),
        (3200, 256, 1),
        (50, 4096, 1),
        (50, 16384, 1),
        (400, 256, 2),
    ]:
        numba.config.NUMBA_NUM_THREADS = threads
        data = as_data(np.random.default_rng(1).poisson(9, days))
        estimate = partial(
            be.Poisson(model, data, stochastic=True, particles=particles, seed=1), {"beta": np.full(64, 0.6)}
        )
        tracemalloc.start()
        total, peak = estimate().sum(), tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        each = min(timeit.repeat(estimate, number=1, repeat=3)) / (64 * particles * 4 * days)
        print(f"{days} days, {particles} particles, {threads} threads: {each * 1e9:.1f} ns, {peak:.0f} MB; sum {total}")


if __name__ == "__main__":
    parts = {"exact": exact, "coverage": coverage, "school": side_by_side, "ward": ward, "scaling": scaling}
    parts[sys.argv[1]]() if sys.argv[1:] and sys.argv[1] in parts else sys.exit(__doc__)
