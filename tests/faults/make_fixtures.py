"""Write tiny chain files and a batch folder from simulated counts, with the numbers that they give today.

    python tests/faults/make_fixtures.py

Run it once, when a new format is released, and add that format to RELEASED in test_old_chains.py. Every later release
must open these files, so it replaces none.
"""

import contextlib
import hashlib
import json
import shlex
import sys
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import bayes_epi as be
from bayes_epi.cli import main
from bayes_epi.fitting import session
from bayes_epi.storage import read_chain
from bayes_epi.storage.chain_file import FORMAT_VERSION

sys.path.insert(0, str(Path(__file__).parents[1]))
from outbreaks import gompertz_table

TINY = "--seed 1 --walkers 16 --ensembles 2 --steps 8"
COMMANDS = {
    name: f"fit {words} {TINY}"
    for name, words in {
        "si": "daily.csv --model si",
        "logistic-poisson": "daily.csv --model logistic --likelihood poisson",
        "richards-least-squares": "daily.csv --model richards --likelihood least-squares --priors flat",
        "gompertz-normalized": "daily.csv --model gompertz --likelihood poisson --on cumulative --normalize"
        " --priors flat --start 2021-03-12",
        "gompertz-cumulative": "daily.csv --model gompertz --on cumulative --streams cases",
        "gompertz-weekday": "daily.csv --model gompertz --weekday --outliers --streams cases",
        "gompertz-weekly": "weekly.csv --model gompertz --prior 'k1=lognormal(0.04, 0.5)' --fix t_D=8",
        "gompertz-gappy": "gappy.csv --model gompertz --weekday --likelihood poisson --streams cases",
        "gompertz-steps": "daily.csv --model gompertz --rate 'k=steps(2021-03-15, 28)' --streams cases",
        "sir-population": "daily.csv --model sir --population 50000",
        "sir-level": "full.csv --model sir --streams cases,active --option start=fitted",
        "sir-ramps": "daily.csv --model sir --streams cases --rate 'beta=ramps(15, 30, after=decay(floor))'"
        " --fix gamma=0.1",
        "seir": "daily.csv --model seir --option deaths=cases --fix gamma=0.15",
        "sir-delay": "full.csv --model sir-delay --likelihood least-squares --streams cases,removed,active"
        " --start 2021-03-10 --fix detection=0.2",
        "sir-change-point": "full.csv --model sir-steps --rate 'beta=steps(changes=1)' --population 1e6",
        "sir-decay": "daily.csv --model sir-decay --population 1e6",
        "sir-policy": "daily.csv --model sir-policy --streams cases",
        "sir-waves": "full.csv --model sir-waves --population 1e6",
        "sir-regions": "regions.csv --model sir-regions --region North --region South --streams cases"
        " --fix gamma_North=0.1 --fix gamma_South=0.1",
        "sir-spline-cases": "daily.csv --model sir-spline --streams cases",
        "sir-spline-deaths": "daily.csv --model sir-spline --population 1e6",
        "sir-spline-cumulative": "daily.csv --model sir-spline --on cumulative --streams cases",
        "sir-spline-poisson": "gappy.csv --model sir-spline --likelihood poisson --streams cases",
        "sir-spline-weekly": "weekly.csv --model sir-spline",
        "sir-spline-numbered": "numbered.csv --model sir-spline --streams cases",
        "declared-file": "daily.csv --model own.toml",
        "sir-reporting": "daily.csv --model sir --streams cases --delay 'gamma(mean=3, sd=1)' --rate beta=yearly",
        "renewal": "daily.csv --generation-time 'gamma(mean=6, sd=3)' --delay 'deaths=gamma(mean=8, sd=3)'",
        "seasonal": "weekly.csv --model seasonal --streams cases",
        "late-reports": "late.csv --model gompertz",
    }.items()
} | {
    "default-walkers": "fit daily.csv --model gompertz --streams cases --seed 1 --steps 8",
    "converged": "fit daily.csv --model gompertz --streams cases --ess 100 --walkers 16",
    "textbook": "fit daily.csv --model gompertz --streams cases --seed 1 --sampler textbook --walkers 10 --steps 20",
    "nowcast": f"nowcast late.csv --max-delay 3 {TINY}",
    "delay": f"delay late.csv --from onset_date --to report_date --family gamma {TINY}",
    "warming-up": f"fit daily.csv --model sir --streams cases {TINY}",
}
DECLARED = """[parameters]
beta = "lognormal(0.3, 1)"
gamma = 0.1
N = "lognormal(1e4, 1)"
I0 = "lognormal(20, 1)"
share = "beta(1, 9)"

[compartments]
I = "I0"
S = "N - I"

[flows]
infection = "S -> I: beta * S * I / N"
recovery = "I -> : (1 - share) * gamma * I"
death = "I -> : share * gamma * I"

[reports]
cases = "I0 + infection"
deaths = "death"

[derived]
R0 = "beta / gamma"
"""
JOB = """data = "regions.csv"
regions = "all"
models = ["gompertz", {model = "sir", population = 50000}]
streams = "cases"
seed = 1
walkers = 16
ensembles = 2
steps = 8
out = "batch"
"""


def forward(days, size, middle, width):
    return {"cases": size * (1 + np.tanh((days - middle) / width)) / 2}


def fit_function(steps=8):
    """The call that makes function.h5."""
    priors = {"size": "lognormal(1e4, 2)", "middle": "normal(40, 30)", "width": "lognormal(20, 1)"}
    model, data = be.models.Function(forward, priors, vectorized=True), be.read("daily.csv")
    return be.fit(data, model, seed=1, walkers=8, ensembles=2, steps=steps, out="function.h5")


def digest(draws):
    return hashlib.sha256(np.ascontiguousarray(draws, dtype="<f8").tobytes()).hexdigest()


def write_inputs():
    daily, long = gompertz_table(42), gompertz_table(84).set_index("date").cumsum()
    totals = daily.set_index("date").cumsum().set_axis(["cases", "deaths"], axis=1)
    recovered = (0.9 * totals["cases"].shift(8, fill_value=0)).astype(int)
    daily.to_csv("daily.csv", index=False)
    totals.assign(recovered=recovered).to_csv("full.csv")
    totals.drop(totals.index[[5, 6, 17, 30, 31, 32]]).to_csv("gappy.csv")
    totals.reset_index(drop=True).to_csv("numbered.csv", index_label="day")
    long.set_axis(["cases", "deaths"], axis=1)[5::7].to_csv("weekly.csv")
    regions = [gompertz_table(42, seed).assign(region=name) for seed, name in enumerate(["North", "South"])]
    Path("regions.csv").write_text(regions[0].to_csv(index=False) + regions[1].to_csv(index=False, header=False))
    onsets = pd.to_datetime(daily["date"]).repeat(daily["new_cases"] // 20)
    reported = onsets + pd.to_timedelta(np.random.default_rng(1).poisson(1.5, len(onsets)), "D")
    late = pd.DataFrame({"onset_date": onsets, "report_date": reported})
    late[reported <= onsets.max()].to_csv("late.csv", index=False)
    Path("own.toml").write_text(DECLARED)
    Path("job.toml").write_text(JOB)


def stop_in_warm_up():
    """Ctrl-C, after the first round of warm-up."""
    advance = session.advance

    def once(posterior, run, **options):
        if run.warmup_steps:
            raise KeyboardInterrupt
        return advance(posterior, run, **options)

    return mock.patch("bayes_epi.fitting.session.advance", once)


def numbers(path):
    """What a file gives. The densities are at the walkers' last positions, but for a function, which is not stored."""
    chain = read_chain(path)
    posterior, run = chain.posterior, chain.run
    record = {"names": list(posterior.space.names), "draws": digest(run.draws)}
    if path.stem != "function":
        coords = run.funnel.forward(run.walkers.coords[0, :4])[0]
        points = posterior.constrain(coords)[0]
        record["points"], record["log_density"] = points.tolist(), posterior.log_density(coords).tolist()
        record["log_likelihood"] = posterior.likelihood(dict(posterior.space.values(points))).tolist()
    return record | ({"medians": be.load(path).summary()["median"].to_dict()} if len(run.draws) else {})


if __name__ == "__main__":
    warnings.simplefilter("ignore", be.FitWarning)
    folder = Path(__file__).with_name(f"format_{FORMAT_VERSION}").resolve()
    if (folder / "record.json").exists():
        sys.exit(f"{folder.name} is already written. A released format's files are never replaced.")
    folder.mkdir(exist_ok=True)
    with contextlib.chdir(folder):
        write_inputs()
        fit_function()
        commands = {f"{name}.h5": f"{words} --out {name}.h5" for name, words in COMMANDS.items()}
        for name, words in commands.items():
            with stop_in_warm_up() if name == "warming-up.h5" else contextlib.nullcontext():
                main(shlex.split(words))
            assert Path(name).exists(), words
        main(["batch", "job.toml", "--workers", "1"])
        records = {path.as_posix(): numbers(path) for path in sorted(Path().rglob("*.h5"))}
        for name, words in commands.items():
            records[name]["command"] = words
        for lock in Path().rglob(".*.lock"):
            lock.unlink()
        Path("record.json").write_text(json.dumps(records, indent=1) + "\n", encoding="utf-8")
