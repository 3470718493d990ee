"""The peers' CPU seconds to a smallest bulk effective sample size of 1,000, on the boarding school's stochastic SIR.

A peer's time is its warm-up, plus its sampling time scaled to exactly that size. Start-up is the rest of its process's
time: imports, and compiling or loading what an earlier run compiled. Each runs on one core, under the interpreter that
PEER_PYTHON names, or else this one. That needs `pip install pypomp`, and need not have bayes_epi.
"""

import argparse
import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ESS = 1000
PEOPLE, STEPS_A_DAY, FLOOR = 763, 4, 1e-6
PRIOR = {"beta": (0.5, 5.0), "gamma": (0.1, 2.0)}
EXACT_MEANS, EXACT_SDS = (1.920, 0.512), (0.126, 0.023)  # from summing over every state
START, FIRST_JUMPS = (2.0, 0.5), (0.2, 0.05)


def pypomp(in_bed, seed, cache, particles=64, chains=4, warm_up=100, steps=8000):
    """Its own filter and adaptive PMCMC, in single precision, with its approximate binomials and chains vectorised.

    The log-likelihood's sd at the mode is 1.2 with 32 particles and 0.85 with 64, which are as quick for the ESS.
    Warm-up and sampling are one loop: a pilot would be compiled apart, which takes longer than all the sampling.
    """
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_prefer_vector_width=512")
    import jax
    import jax.numpy as jnp
    import pandas as pd
    import pypomp as pp

    jax.config.update("jax_compilation_cache_dir", cache)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)

    # pypomp finds these functions' arguments by name.
    def rinit(theta_, key, covars, t0):
        return {"S": PEOPLE - 1.0, "I": 1.0}

    @pp.vectorized
    def rproc(X_, theta_, key, covars, t, dt):
        first, second = jax.random.split(key)
        infected = pp.random.fast_binomial(first, X_["S"], -jnp.expm1(-dt * theta_["beta"] * X_["I"] / PEOPLE))
        recovered = pp.random.fast_binomial(second, X_["I"], -jnp.expm1(-dt * theta_["gamma"]))
        return {"S": X_["S"] - infected, "I": X_["I"] + infected - recovered}

    def dmeas(Y_, X_, theta_, covars, t):
        mean = X_["I"] + FLOOR
        return Y_["in_bed"] * jnp.log(mean) - mean - jax.scipy.special.gammaln(Y_["in_bed"] + 1)

    def dprior(theta_):
        return sum(jax.scipy.stats.uniform.logpdf(theta_[name], low, high - low) for name, (low, high) in PRIOR.items())

    table = pd.DataFrame({"in_bed": in_bed}, index=np.arange(len(in_bed)) + 1.0)
    start = pp.PompParameters(dict(zip(PRIOR, START, strict=True)))
    parts = {"rinit": rinit, "rproc": rproc, "dmeas": dmeas, "dprior": dprior}
    model = pp.Pomp(table, start, ["S", "I"], 0.0, nstep=STEPS_A_DAY, validate_logic=False, **parts).to_struct()
    proposal = pp.MVNRWAdaptive(dict(zip(PRIOR, FIRST_JUMPS, strict=True)), scale_start=50, shape_start=30)
    length, points = warm_up + steps, jnp.tile(jnp.array(START), (chains, 1))
    keys = jax.random.split(jax.random.key(seed), chains)
    walk = jax.jit(lambda keys: pp.functional.pmcmc(model, points, proposal, particles, length, keys)[2])
    compiled = walk.lower(keys).compile()
    started = time.process_time()
    draws = np.asarray(compiled(keys))[:, -steps:].swapaxes(0, 1)
    a_step = (time.process_time() - started) / length
    seconds = {"warming": a_step * warm_up, "sampling": a_step * steps}
    return {"name": f"pypomp {pp.__version__}", "particles": particles, "draws": draws.tolist(), **seconds}


PEERS = {"pypomp": pypomp}


def run(tool, task):
    """A peer's result from a process of its own, with the CPU seconds of its start-up."""
    command = [os.environ.get("PEER_PYTHON", sys.executable), str(Path(__file__).resolve()), "--run", tool]
    before = os.times()
    output = subprocess.run(command, input=json.dumps(task), stdout=subprocess.PIPE, text=True, check=True).stdout
    after = os.times()
    whole = after.children_user + after.children_system - before.children_user - before.children_system
    result = json.loads(output.splitlines()[-1])
    return result | {"startup": whole - result["warming"] - result["sampling"]}


def measure(tool, seed, **settings):
    """A peer's costs and posterior. Means and sds are of beta and gamma."""
    from common import data_folder, smallest_ess

    with (data_folder() / "flu1978/influenza_england_1978_school.csv").open(encoding="utf-8") as file:
        task = {"in_bed": [float(row["in_bed"]) for row in csv.DictReader(file)], "seed": seed, **settings}
    with tempfile.TemporaryDirectory() as cache:
        first, result = (run(tool, task | {"cache": cache}) for _ in range(2))  # the first fills the cache
    draws = np.array(result["draws"])
    size, means, sds = smallest_ess(draws), draws.mean(axis=(0, 1)), draws.std(axis=(0, 1))
    seconds = result["warming"] + result["sampling"] * ESS / size
    shift, widening = np.abs((means - EXACT_MEANS) / EXACT_SDS).max(), np.abs(sds / EXACT_SDS - 1).max()
    return {
        "name": result["name"],
        "seconds": seconds,
        "seconds_with_startup": seconds + result["startup"],
        "seconds_first_run": seconds + first["startup"],
        "ess": size,
        "means": means.tolist(),
        "sds": sds.tolist(),
        "particles": result["particles"],
        "agrees": bool(shift < 0.15 and widening < 0.1),
    }


def peers(seed=1):
    """What `measure` finds for each peer."""
    return [measure(tool, seed) for tool in PEERS]


def report(results):
    from bayes_epi.core.text_tables import lay_out

    rows = [["tool", "particles", "CPU seconds", "with start-up", "on a first run", "ESS", *PRIOR, "agrees"]]
    for each in results:
        costs = [f"{each[key]:.1f}" for key in ("seconds", "seconds_with_startup", "seconds_first_run")]
        costs.append(f"{each['ess']:,.0f}")
        moments = [f"{mean:.3f} (sd {sd:.3f})" for mean, sd in zip(each["means"], each["sds"], strict=True)]
        rows.append([each["name"], str(each["particles"]), *costs, *moments, "yes" if each["agrees"] else "NO"])
    return lay_out(rows, "markdown")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--run", choices=PEERS, help=argparse.SUPPRESS)  # in the peer's own process
    given = parser.parse_args()
    if given.run:
        if hasattr(os, "sched_setaffinity"):  # JAX's threads spend CPU time in handing work between cores
            os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
        print(json.dumps(PEERS[given.run](**json.load(sys.stdin))))
    else:
        print(report(peers(given.seed)), end="")
