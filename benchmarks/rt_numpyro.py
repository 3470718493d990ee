"""Sample `renewal`'s posterior with NumPyro's NUTS too, from a density written afresh in JAX, and compare the two.

Both times leave out imports and compilation, and include warm-up. Each is scaled to the same smallest ESS.
"""

import argparse
import time
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from common import smallest_ess
from known_rt import outbreak
from numpyro import distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_value

import bayes_epi as be
from bayes_epi.blocks import Delay, random_walk
from bayes_epi.models.incidence import renewal

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--outbreak", type=int, default=1)
parser.add_argument("--draws", type=int, default=1500, help="for NUTS")
parser.add_argument("--plain", action="store_true", help="NUTS with its defaults, not handed our covariance")
given = parser.parse_args()
numpyro.enable_x64()

case, plain = outbreak(given.outbreak, days=100), {"weekday": False, "outliers": False}
warnings.simplefilter("ignore", be.FitWarning)
be.fit(case.data, case.model(), seed=0, walkers=8, ensembles=2, steps=8, **plain)
started = time.process_time()
fit = be.fit(case.data, case.model(), seed=1, **plain)
own_seconds, priors, knots = time.process_time() - started, fit.priors, fit.model.knots
interval, delay = fit.model.generation_time.generation_interval()[0, 1:], Delay(fit.model.delays[""]).pmf()[0]
mean_interval, days = interval @ np.arange(1, len(interval) + 1), np.arange(knots[0], 100.0)
seeded = np.arange(-max(len(interval), len(delay)), 0) + 1


def model():
    roughness = numpyro.sample("roughness", dist.LogNormal(np.log(priors["roughness"].median), priors["roughness"].sd))
    level = numpyro.sample("log_seeds", dist.Normal(*priors["log_seeds"].numbers))
    growth = numpyro.sample("seed_growth", dist.Normal(0, 1))
    logs = numpyro.sample("log_R", dist.Normal(0, 100).expand([len(knots)]).to_event())
    dispersion = numpyro.sample("dispersion_cases", dist.LogNormal(np.log(10), 2))

    rises = jnp.diff(logs)
    kept = 1 / (1 + (rises[:-1] / random_walk.JUMP) ** 2)
    carried = priors["persistence"].value * rises[:-1] * kept
    scales = jnp.append(roughness, jnp.hypot(roughness, random_walk.AFTERSHOCK * (1 - kept) ** 2))
    shocks = jnp.append(rises[0] / random_walk._FIRST_RISE, rises[1:] - carried)
    steady = dist.Normal(3 * jnp.expm1(logs[0] / 3) / mean_interval, renewal._SEED_DOUBT / mean_interval)
    numpyro.factor("walk", dist.StudentT(random_walk.DEGREES, 0, scales).log_prob(shocks).sum())
    numpyro.factor("start", dist.Normal(*renewal._FIRST_LEVEL.numbers).log_prob(logs[0]) + steady.log_prob(growth))

    def day(recent, ratio):
        new = ratio * recent @ interval + priors["introductions"].value
        return jnp.append(new, recent[:-1]), new

    seeds = jnp.exp(level + growth * seeded)
    later = jax.lax.scan(day, seeds[: -len(interval) - 1 : -1], jnp.exp(jnp.interp(days, knots, logs)))[1]
    expected = jnp.convolve(jnp.append(seeds, later), delay, "valid")[-100:]
    numpyro.sample("cases", dist.NegativeBinomial2(expected, dispersion), obs=case.data["cases"].new)


names = ["roughness", "log_seeds", "seed_growth", "log_R", "dispersion_cases"]
ours = fit.draws(names)
start = {name: fit.draws(name).median().to_numpy().squeeze() for name in names}
unconstrained = ours.apply(lambda x: np.log(x) if x.name in ("roughness", "dispersion_cases") else x)
handed = {"dense_mass": [tuple(names)], "inverse_mass_matrix": {tuple(names): unconstrained.cov().to_numpy()}}
metric = {} if given.plain else handed | {"adapt_mass_matrix": False}
sampler = NUTS(model, init_strategy=init_to_value(values=start), **metric)
nuts = MCMC(sampler, num_warmup=given.draws if given.plain else 100, num_samples=given.draws, progress_bar=False)
compiling = []
jax.monitoring.register_event_duration_secs_listener(lambda _, seconds, **__: compiling.append(seconds))
started, clock = time.process_time(), time.perf_counter()
nuts.warmup(jax.random.key(1))
jax.block_until_ready(nuts.post_warmup_state)
share = (time.process_time() - started) / (time.perf_counter() - clock)
warm, compiling[:] = time.process_time() - started - share * sum(compiling), []
started = time.process_time()
nuts.run(jax.random.key(2))
theirs = np.column_stack([nuts.get_samples()[name] for name in names])
sampling = time.process_time() - started - share * sum(compiling)

own_ess, their_ess = fit.diagnostics["ess"], smallest_ess(theirs[:, None])
sizes = np.array([smallest_ess(column[:, None, None]) for column in theirs.T])
gaps = (ours.mean().to_numpy() - theirs.mean(axis=0)) / ours.std().to_numpy()
scores = gaps / np.sqrt(1 / sizes + 1 / fit.summary()["ess"][ours.columns].to_numpy())
print(
    f"Means differ by at most {abs(gaps).max():.2f} sd, or {abs(scores).max():.1f} Monte Carlo errors, of {len(gaps)}."
)
print("Ratios of the sds: {:.2f} to {:.2f}.".format(*np.quantile(theirs.std(axis=0) / ours.std(), [0, 1])))
their_seconds = warm + sampling * own_ess / their_ess
print(
    f"Smallest ESS: {own_ess:.0f} in {own_seconds:.1f} s of CPU; NUTS {their_ess:.0f} in {warm:.1f} + {sampling:.1f} s."
)
print(f"The same ESS comes {their_seconds / own_seconds:.0f} times sooner.")
