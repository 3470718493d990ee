"""Effective samples a second for `sir` on Brazil and `sir-delay` on Iceland, beside plain emcee scripts.

Each pair samples one posterior: least squares on cases, removed and active, with flat priors. The plain scripts are
handed the best point to start from, while bayes_epi's time includes its search. Imports and compilation are left out.

    python benchmarks/compartments.py [STEPS]      # the plain scripts' steps: 1,000 by default
"""

import statistics
import sys
import time
import warnings

import emcee
import numpy as np
from common import jhu_files, smallest_ess
from scipy import integrate

import bayes_epi as be

FILES = jhu_files(("confirmed", "deaths", "recovered"))
STREAMS = ("cases", "removed", "active")
WALKERS, ESS, DETECTION, STEP = 32, 10_000, 0.2, 0.1


def sir_slopes(t, y, beta, gamma, size):
    new = beta * y[0] * y[1] / size
    return [-new, new - gamma * y[1], gamma * y[1]]


def sir_by_solve_ivp(data, days, beta, gamma, size, lead):
    arguments = {"t_eval": days, "args": (beta, gamma, size), "rtol": 1e-6}
    return integrate.solve_ivp(sir_slopes, (-lead, days[-1]), [size - 1, 1, 0], **arguments).y[1:]


def sir_by_odeint(data, days, beta, gamma, size, lead):
    times = np.append(-lead, days)
    return integrate.odeint(sir_slopes, [size - 1, 1, 0], times, (beta, gamma, size), rtol=1e-6, tfirst=True)[1:, 1:].T


def delay_by_loop(data, days, beta, gamma, tau, size):
    """Heun's method. Euler's would need far shorter steps to give the same posterior."""
    active, before = data["active"], int(tau / STEP) + 1
    infected = list(np.interp(np.arange(-before, 1) * STEP, active.days, active.totals) / DETECTION)
    cases, share = [data["cases"].total_on(0) / DETECTION], before - tau / STEP

    def slopes(total, now):
        new = beta * (1 - total / size) * infected[now]
        return new, new - gamma * ((1 - share) * infected[now - before] + share * infected[now - before + 1])

    for now in range(before, before + round(days[-1] / STEP)):
        new, net = slopes(cases[-1], now)
        infected.append(infected[now] + STEP * net)
        later_new, later_net = slopes(cases[-1] + STEP * new, now + 1)
        infected[-1] = max(infected[now] + STEP * (net + later_net) / 2, 0)
        cases.append(cases[-1] + STEP * (new + later_new) / 2)
    daily = DETECTION * np.array([infected[before:], cases])[:, :: round(1 / STEP)]
    return daily[0], daily[1] - daily[0]


def plain(solve, data, fit, steps):
    """The draws of a script that solves for one walker at a time."""
    days = np.arange(data.last_day + 1)
    reports = np.array([np.interp(days, data[name].days, data[name].totals) for name in STREAMS])
    names = fit.posterior.space.names
    limits, best = np.array([fit.priors[name].high for name in names]), np.array([fit.best[name] for name in names])

    def log_prob(theta):
        if (theta <= 0).any() or (theta >= limits).any():
            return -np.inf
        infected, removed = solve(data, days, *theta[:-1])
        residuals = np.array([infected + removed, removed, infected]) - reports
        return -0.5 * np.sum(residuals**2) / theta[-1] ** 2 - reports.size * np.log(theta[-1])

    random, sampler = np.random.RandomState(1), emcee.EnsembleSampler(WALKERS, len(names), log_prob)
    start = best * (1 + 1e-3 * random.randn(WALKERS, len(names)))
    sampler.run_mcmc(emcee.State(start, random_state=random.get_state()), steps)
    return sampler.get_chain(discard=steps // 10)


def ours(likelihood, fix, seed):
    draws = be.sample(likelihood, priors="flat", fix=fix, seed=seed, ess=ESS).run.draws
    return draws.reshape(len(draws), -1, draws.shape[-1])


def speed(run, *arguments):
    started = time.perf_counter()
    chain = run(*arguments)
    seconds = time.perf_counter() - started
    return smallest_ess(chain) / seconds, chain.reshape(-1, chain.shape[-1])


def compare(model, data, fix, solvers, steps):
    likelihood = be.LeastSquares(model, data, streams=STREAMS)
    fit = be.sample(likelihood, priors="flat", fix=fix, seed=0)
    speeds, chains = zip(*(speed(ours, likelihood, fix, seed) for seed in range(1, 6)), strict=True)
    fast, draws = statistics.median(speeds), chains[0]
    print(f"{model} on {data.region}: bayes_epi {fast:,.0f} ESS/s, to an ESS of {ESS:,}")
    for solve in solvers:
        slow, theirs = speed(plain, solve, data, fit, steps)
        gap = np.max(np.abs(theirs.mean(axis=0) - draws.mean(axis=0)) / draws.std(axis=0))
        print(f"  {solve.__name__}: {slow:,.1f} ESS/s, {fast / slow:,.0f} times slower; means within {gap:.2f} sd")


if __name__ == "__main__":
    warnings.simplefilter("ignore", be.FitWarning)
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    brazil = be.read(FILES, region="Brazil", start="first-case", end="2020-06-05")
    iceland = be.read(FILES, region="Iceland", start="2020-03-22", end="2020-05-06")
    compare("sir", brazil, {}, [sir_by_solve_ivp, sir_by_odeint], steps)
    compare("sir-delay", iceland, {"detection": DETECTION}, [delay_by_loop], steps)
