"""Fits of an SEIR in groups, with pooled susceptibilities.

python benchmarks/strata.py coverage [OUTBREAKS [FIRST_SEED]]    how often the intervals hold the truth
python benchmarks/strata.py command                              the whole command's time and memory
python benchmarks/strata.py groups                               time against the number of groups
python benchmarks/strata.py peer [SEEDS]                         beside NumPyro's NUTS with Diffrax (".[peers]")
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
from common import smallest_ess
from known_strata import DAYS, FIXED, fit, invented, outbreak, united_kingdom

import bayes_epi as be

ESS, CHAINS, WARM_UP, DRAWS = 2000, 2, {False: 300, True: 100}, 400
STRETCH = 100
"""NumPyro shrinks its mass matrix towards a fixed scale: too wide for this posterior, unless it is stretched."""
warnings.simplefilter("ignore", be.FitWarning)


def coordinates(draws):
    """Draws by name as the peer has them, along the last axis: logarithms, and a logit for the share counted."""
    prone = [x for name, x in draws.items() if name[:15] == "susceptibility_" and name[15].isdigit()]
    odds = draws["detection"] / (1 - draws["detection"])
    shared = [draws["beta"], draws["lead"], odds, draws["dispersion_cases"], draws["susceptibility_spread"]]
    return np.log(np.stack([*shared, *prone], axis=-1))


def covered(seed):
    case = outbreak(seed, united_kingdom())
    result = fit(case, seed=seed)
    draws = result.draws()
    names = [f"susceptibility_{tag}" for tag in result.model.dimensions[0].tags.values()]
    ranks = (draws[[*names, *case.truth]] < [*case.prone, *case.truth.values()]).mean()
    return result.converged, np.abs(ranks.to_numpy() - 0.5)


def coverage(count=50, first=1000):
    with ProcessPoolExecutor(2) as pool:
        converged, gaps = map(np.array, zip(*pool.map(covered, range(first, first + count)), strict=True))
    print(f"{converged.sum()} of {count} fits converged")
    for name, part in {"susceptibilities": gaps[:, :-4], "detection": gaps[:, -2], "R0": gaps[:, -1]}.items():
        print(f"{name}: 95% coverage {np.mean(part < 0.475):.3f}, 50% coverage {np.mean(part < 0.25):.3f}")


def command(count=5):
    groups = united_kingdom()
    words = [f"--contacts={name}={path}" for name, path in groups["contacts"].items()]
    words += [f"--fix={name}={value}" for name, value in FIXED.items()] + [f"--population={groups['population']}"]
    for seed in range(1, count + 1):
        with tempfile.TemporaryDirectory() as folder:
            outbreak(seed, groups).table.to_csv(file := Path(folder, "cases.csv"), index=False)
            own = ["fit", file, "--strata=age", "--model=seir", "--pool=susceptibility", f"--seed={seed}"]
            line = [sys.executable, "-m", "bayes_epi", *own, *words, f"--out={folder}/fit.h5"]
            started = time.perf_counter()
            child = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            _, status, usage = os.wait4(child.pid, 0)
        print(f"seed {seed}: status {status}, {time.perf_counter() - started:.1f} s, {usage.ru_maxrss / 1024:.0f} MB")


def groups():
    fit(outbreak(0, invented(4)), steps=8)  # loads the compiled code
    print("| Groups | Seconds to fit | Converged | Least ESS | ms for 64 gradients |")
    for count in (4, 8, 16, 32, 64, 100):
        case, started = outbreak(1, invented(count)), time.perf_counter()
        result = fit(case, seed=1)
        seconds, x = time.perf_counter() - started, np.tile(result.run.best, (64, 1))
        started = time.perf_counter()
        for _ in range(10):
            result.posterior.gradient(x)
        each = 100 * (time.perf_counter() - started)
        print(
            f"| {count} | {seconds:.1f} | {result.converged} | {result.diagnostics['ess']:.0f} | {each:.1f} |",
            flush=True,
        )


def peer_density(case):
    """The same log posterior in JAX, with Diffrax's form of the same Runge-Kutta pair at the same tolerance."""
    import diffrax
    import jax.numpy as jnp
    from jax.scipy import special, stats

    sizes, first, days = case.sizes, case.sizes / case.sizes.sum(), jnp.arange(-1.0, DAYS)

    def slopes(_, y, rates):
        new, ill = rates * y[0] * (case.matrix @ (y[2] / sizes)), FIXED["onset"] * y[1]
        return jnp.stack([-new, new - ill, ill - FIXED["gamma"] * y[2], ill])

    def density(x):
        (beta, lead, odds, phi, spread), prone = jnp.exp(x[:5]), jnp.exp(x[5:])
        solved = diffrax.diffeqsolve(
            *(diffrax.ODETerm(slopes), diffrax.Tsit5(), -jnp.maximum(lead, 1), days[-1], 0.5),
            jnp.stack([sizes - first, 0 * first, first, first]),
            beta * prone,
            saveat=diffrax.SaveAt(ts=days),
            stepsize_controller=diffrax.PIDController(rtol=1e-6, atol=1e-9),
            adjoint=diffrax.RecursiveCheckpointAdjoint(checkpoints=128),
            max_steps=128,
            throw=False,
        )
        mean, counts = odds / (1 + odds) * jnp.maximum(jnp.diff(solved.ys[:, 3].T), 1e-100), case.counts
        fitted = special.gammaln(counts + phi) - special.gammaln(phi) - phi * jnp.log1p(mean / phi)
        prior = stats.norm.logpdf(x[jnp.array([0, 1, 3])], np.log([0.2, 30, 10]), np.array([1.2, 1.2, 2])).sum()
        prior += x[2] - 2 * jnp.log1p(odds) + x[4] - 2 * spread**2 + stats.norm.logpdf(x[5:], 0, spread).sum()
        total = prior + (fitted + counts * jnp.log(mean / (mean + phi))).sum()
        return jnp.where(jnp.isfinite(total), total, -jnp.inf)

    return density


def nuts(density, best, seed, is_helped):
    """Draws by (step, chain, coordinate), and the seconds of warm-up and of sampling, with a chain on each core.

    It starts at our median and learns a dense mass matrix. If it `is_helped`, it is handed the curvature there instead.
    """
    import jax
    from numpyro.infer import NUTS

    def potential(z):
        return -density(z / STRETCH)

    options, gradient = {"dense_mass": True, "max_tree_depth": (8, 10)}, jax.jit(jax.grad(potential))
    best, nudges = STRETCH * best, 1e-3 * np.eye(len(best))
    if is_helped:
        hessian = np.array([gradient(best + step) - gradient(best - step) for step in nudges]) / 2e-3
        options |= {"inverse_mass_matrix": np.linalg.inv((hessian + hessian.T) / 2), "adapt_mass_matrix": False}
    kernel, steps = NUTS(potential_fn=potential, **options), WARM_UP[is_helped]

    def run(state, steps):
        return jax.lax.scan(lambda state, _: (state := kernel.sample(state, (), {}), state.z), state, length=steps)

    keys = jax.random.split(jax.random.PRNGKey(seed), CHAINS)
    warm = jax.jit(lambda key: run(kernel.init(key, steps, best, (), {}), steps)[0]).lower(keys[0]).compile()
    draw = jax.jit(lambda state: run(state, DRAWS)[1]).lower(warm.out_info).compile()
    with ThreadPoolExecutor(CHAINS) as chains:  # Diffrax cannot be differentiated under pmap
        started = time.perf_counter()
        states = list(chains.map(lambda key: jax.block_until_ready(warm(key)), keys))
        warming, started = time.perf_counter() - started, time.perf_counter()
        draws = np.stack(list(chains.map(lambda state: np.asarray(draw(state)), states)), axis=1)
    return draws / STRETCH, warming, time.perf_counter() - started


def peer(seeds=1):
    """Seconds to the same ESS, with warm-up counted and compilation not."""
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
    import jax

    jax.config.update("jax_enable_x64", True)
    fit(outbreak(0, invented(4)), steps=8)
    print("| Seed | Sampler | Warm-up, s | Sampling, s | ESS | To our ESS, s | Ratio | Largest gap in means, sd |")
    for seed in range(1, seeds + 1):
        case, started = outbreak(seed, united_kingdom()), time.perf_counter()
        result = fit(case, seed=seed, ess=ESS)
        ours, draws = time.perf_counter() - started, coordinates(result.histories())
        draws, density = draws.reshape(len(draws), -1, draws.shape[-1]), peer_density(case)
        print(f"| {seed} | ours | | | {(ess := smallest_ess(draws)):.0f} | {ours:.1f} | | |", flush=True)

        # The two densities differ by a constant alone, once ours is put in the peer's coordinates.
        points, log_prob = draws[-1, :20], result.run.log_prob[-1].ravel()[:20]
        jacobian = points[:, :5].sum(axis=1) - 2 * np.log1p(np.exp(points[:, 2])) - (points.shape[1] - 5) * points[:, 4]
        assert np.ptp(np.array([density(x) for x in points]) - log_prob - jacobian) < 0.05

        for name, is_helped in {"NUTS, handed the curvature": True, "NUTS": False}.items():
            theirs, warming, sampling = nuts(density, np.median(draws, axis=(0, 1)), seed, is_helped)
            needed = warming + sampling * ess / smallest_ess(theirs)
            gap = np.abs((draws.mean((0, 1)) - theirs.mean((0, 1))) / draws.std((0, 1))).max()
            cells = f"{warming:.0f} | {sampling:.0f} | {smallest_ess(theirs):.0f} | {needed:.0f} | {needed / ours:.1f}"
            print(f"| {seed} | {name} | {cells} | {gap:.2f} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in ("coverage", "command", "groups", "peer"):
        sys.exit(__doc__)
    globals()[sys.argv[1]](*map(int, sys.argv[2:]))
