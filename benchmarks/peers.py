"""The samplers of `speed.py`, each run in a process of its own: python peers.py TOOL POSTERIOR FOLDER SEEDS.

Each imports and compiles, and returns a function of a seed that gives draws by (step, chain, parameter), the seconds
of warm-up and the seconds of sampling. The peers are handed the best point, and NUTS runs a chain on each of two cores.
"""

import time

STARTED = time.perf_counter()

import json  # noqa: E402
import os  # noqa: E402
import sys  # noqa: E402
from pathlib import Path  # noqa: E402
from types import SimpleNamespace  # noqa: E402

import numpy as np  # noqa: E402
import posteriors  # noqa: E402

ESS = 10_000
CHAINS = 2
WARM_UP = {"gompertz": 500, "sir": 500, "spline": 1000, "waves": 700, "renewal": 1000}
DRAWS = {"gompertz": 5000, "sir": 1500, "spline": 1000, "waves": 1000, "renewal": 3000}
PLAIN_STEPS = {"gompertz": 3000, "sir": 1000, "spline": 300, "waves": 100, "renewal": 300}


def library(base, solve_triangular, **more):
    names = ("concatenate", "dot", "exp", "log", "log1p", "logaddexp", "stack", "sum", "where")
    more["substitute"] = lambda matrix, right: solve_triangular(matrix, right, lower=True)
    return SimpleNamespace(**{name: getattr(base, name) for name in names}, **more)


def numpy_library():
    from scipy.linalg import solve_triangular
    from scipy.special import gammaln

    def scan(step, state, inputs, constants):
        return np.array([state := step(each, *state, *constants) for each in inputs.tolist()]).T

    return library(np, solve_triangular, gammaln=gammaln, convolve=np.convolve, scan=scan)


def timed(function, *arguments, **options):
    started = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - started


def bayes_epi(name, problem):
    import warnings

    from common import fit_posterior

    import bayes_epi as be

    warnings.simplefilter("ignore", be.FitWarning)
    data, options = be.Data.from_record(json.loads(str(problem["data"]))), json.loads(str(problem["options"]))
    fit_posterior(data, options, seed=0, walkers=8, ensembles=2, steps=8)  # imports the rest, and loads compiled code

    def sample(seed):
        fit, seconds = timed(fit_posterior, data, options, seed=seed, ess=ESS)
        draws = fit.run.draws.reshape(len(fit.run.draws), -1, fit.posterior.size)
        return (draws, seconds, 0.0) if fit.converged else (draws, 0.0, seconds)  # a shortfall is scaled up

    return sample


def plain(name, problem):
    """emcee's stretch move, with a NumPy function a walker. A tenth of its steps are warm-up."""
    import emcee

    xp, size, steps = numpy_library(), len(problem["best"]), PLAIN_STEPS[name]
    walkers = 32 if name == "sir" else max(100, 2 * size + 2)

    def sample(seed):
        random = np.random.RandomState(seed)
        start = emcee.State(problem["best"] + 1e-3 * random.randn(walkers, size), random_state=random.get_state())
        sampler = emcee.EnsembleSampler(walkers, size, lambda x: getattr(posteriors, name)(problem, xp, x)[0])
        seconds = timed(sampler.run_mcmc, start, steps)[1]
        return sampler.get_chain(discard=steps // 10), 0.1 * seconds, 0.9 * seconds

    return sample


def numpyro(name, problem):
    """NUTS with a dense mass matrix. Warm-up and sampling are each one compiled loop."""
    os.environ["XLA_FLAGS"] = f"--xla_force_host_platform_device_count={CHAINS}"
    import jax
    from numpyro.infer import NUTS

    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_compilation_cache_dir", str(FOLDER / "jax"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)

    def scan(step, state, inputs, constants):
        return jax.lax.scan(lambda state, each: (step(each, *state, *constants),) * 2, state, inputs)[1]

    solve = jax.scipy.linalg.solve_triangular
    xp = library(jax.numpy, solve, gammaln=jax.scipy.special.gammaln, convolve=jax.numpy.convolve, scan=scan)
    # By default the mass matrix is shrunk towards a fixed scale, which is far too wide for a narrow posterior.
    # With many parameters it is singular without that.
    options = {"dense_mass": True, "regularize_mass_matrix": len(problem["best"]) > 10}
    kernel = NUTS(potential_fn=lambda x: -getattr(posteriors, name)(problem, xp, x)[0], **options)

    def run(state, steps):
        return jax.lax.scan(lambda state, _: (state := kernel.sample(state, (), {}), state.z), state, length=steps)

    def keys(seed):
        return jax.random.split(jax.random.PRNGKey(seed), CHAINS)

    warm = jax.pmap(lambda key: run(kernel.init(key, WARM_UP[name], problem["best"], (), {}), WARM_UP[name])[0])
    warm = warm.lower(keys(0)).compile()
    draw = jax.pmap(lambda state: run(state, DRAWS[name])[1]).lower(warm.out_info).compile()

    def sample(seed):
        state, warming = timed(lambda: jax.block_until_ready(warm(keys(seed))))
        draws, sampling = timed(lambda: np.asarray(draw(state)))
        return draws.swapaxes(0, 1), warming, sampling

    return sample


def nutpie(name, problem):
    """PyMC's model, compiled by numba, under nutpie's NUTS with low-rank adaptation and its own length of warm-up."""
    import nutpie
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt
    from pytensor.tensor.signal import convolve1d

    def scan(step, state, inputs, constants):
        return pytensor.scan(step, [inputs], list(state), list(constants), return_updates=False)

    xp = library(pt, pt.linalg.solve_triangular, gammaln=pt.gammaln, convolve=convolve1d, scan=scan)
    with pm.Model() as model:
        x = pm.Flat("x", shape=len(problem["best"]))
        pm.Potential("density", getattr(posteriors, name)(problem, xp, x)[0])
    compiled = nutpie.compile_pymc_model(model, initial_points={x: problem["best"]}, jitter_rvs=set())

    def sample(seed):
        options = {"chains": CHAINS, "seed": seed, "low_rank_modified_mass_matrix": True, "progress_bar": False}
        warming = timed(nutpie.sample, compiled, draws=1, return_raw_trace=True, **options)[1]
        # Sampling's time is a difference, so it must be long beside the scatter in warm-up's.
        whole = timed(nutpie.sample, compiled, draws=4 * DRAWS[name], return_raw_trace=True, **options)[1]
        trace = nutpie.sample(compiled, draws=4 * DRAWS[name], **options)
        return np.asarray(trace.posterior["x"]).swapaxes(0, 1), warming, whole - warming

    return sample


def peak_megabytes():
    """This process's own peak. On Linux, `resource` would give its parent's, if that was higher."""
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    import psutil

    memory = psutil.Process().memory_info()
    if hasattr(memory, "peak_wset"):
        return memory.peak_wset / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


if __name__ == "__main__":
    tool, posterior, FOLDER, seeds = sys.argv[1], sys.argv[2], Path(sys.argv[3]), int(sys.argv[4])
    sampler = globals()[tool](posterior, dict(np.load(FOLDER / f"{posterior}.npz")))
    ready = time.perf_counter() - STARTED
    runs = [sampler(seed) for seed in range(1, seeds + 1)]
    results = {f"draws_{seed}": run[0] for seed, run in enumerate(runs)}
    np.savez(FOLDER / "result.npz", seconds=[run[1:] for run in runs], ready=ready, peak=peak_megabytes(), **results)
