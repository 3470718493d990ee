"""Effective samples a second on Gompertz for Bolivia: bayes_epi beside a plain emcee script."""

import statistics
import time
import warnings

import emcee
import numpy as np
from common import data_folder, smallest_ess
from scipy import optimize

import bayes_epi as be

warnings.simplefilter("ignore", be.FitWarning)
data = be.read(data_folder() / "owid/full_data.csv", region="Bolivia", start="first-death", end="2020-10-05")
cases, deaths = (column.to_numpy() / column.iloc[0] for _, column in data.to_frame().items())
days, limits = np.arange(len(cases)), np.array([20, 100, 100, 3, 3])


def log_prob(theta):
    if (theta <= 0).any() or (theta >= limits).any():
        return -np.inf
    p, d, delay, k0, k1 = theta
    mean_cases = p * np.exp(k0 / k1 * (1 - np.exp(-k1 * days)))
    mean_deaths = d * np.exp(k0 / k1 * (1 - np.exp(-k1 * (days - delay))))
    return np.sum(cases * np.log(mean_cases) - mean_cases + deaths * np.log(mean_deaths) - mean_deaths)


def plain(seed):
    random = np.random.RandomState(seed)
    best = optimize.minimize(lambda x: -log_prob(x), [1, 1, 10, 0.1, 0.015], method="Nelder-Mead").x
    sampler = emcee.EnsembleSampler(100, 5, log_prob)
    sampler.run_mcmc(emcee.State(best * (1 + 1e-3 * random.randn(100, 5)), random_state=random.get_state()), 6000)
    return sampler.get_chain(discard=300)


def ours(seed, ess):
    likelihood = be.Poisson("gompertz", data, on="cumulative", normalize=True)
    draws = be.sample(likelihood, priors="flat", seed=seed, ess=ess).run.draws
    return draws.reshape(len(draws), -1, 5)


def speed(run, *arguments):
    started = time.perf_counter()
    chain = run(*arguments)
    seconds = time.perf_counter() - started
    return smallest_ess(chain) / seconds


slow = speed(plain, 1)
print(f"plain emcee: {slow:,.0f} ESS/s")
for ess in (2000, 10_000):
    fast = statistics.median(speed(ours, seed, ess) for seed in range(9))
    print(f"bayes_epi to an ESS of {ess:,}: {fast:,.0f} ESS/s, {fast / slow:.0f} times as fast")
