"""Outbreaks small enough to sum over every state, worked out without the package, as independent truth.

In a step of dt, the number who leave a compartment of n people is binomial(n, 1 − exp(−dt Σh)), shared among its flows
in proportion to their hazards h, and all drawn from the state at the step's start.

The first report is `lead` days after the starting state, and the others follow `every` days apart. A report of a flow
covers the `every` days before it, or the time since the start if that is shorter. A missing count is NaN, and the next
report does not make up for it. A `density(count, true)` is a probability, not its log, for an array of true values.
"""

from collections import defaultdict
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import interpolate, special, stats


class Filtered(NamedTuple):
    """The log-likelihood, and the chance of each state at the last report, given all the reports."""

    log_likelihood: float
    last: np.ndarray  # by (S, I) or (S, E, I)


def poisson(share=1.0, floor=0.0):
    """The density of a Poisson count with the mean share × true + floor."""
    return lambda count, true: stats.poisson.pmf(count, share * true + floor)


def steps_in(days, dt):
    if not np.isclose(days / dt, round(days / dt)):
        raise ValueError(f"{days} days are not a whole number of steps of {dt}.")
    return round(days / dt)


def schedule(reports, dt, lead, every):
    """For each report, the steps that lead up to it: those before the days that it covers, and those in them."""
    first, later = steps_in(lead, dt), steps_in(every, dt)
    return [(max(first - later, 0), min(first, later))] + [(0, later)] * (reports - 1)


def staying(most, exposure):
    """The chance that k of n people stay through a step, by (n, k), where the exposure is dt × hazard."""
    n, k = np.ogrid[: most + 1, : most + 1]
    gone = np.maximum(n - k, 0)
    ways = special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(gone + 1)
    return np.exp(ways - k * exposure + special.xlogy(gone, -np.expm1(-exposure))) * (k <= n)


def sir_step(beta, gamma, n, dt, prune=0.0):
    """A function that takes masses by (..., S, I) a step on, less the states with under `prune` of the whole."""
    recovery, log_factorial = staying(n, dt * gamma), special.gammaln(np.arange(n + 1) + 1)

    def step(mass):
        held = mass.reshape(-1, n + 1, n + 1).sum(axis=0) > prune * mass.sum()
        s, i = np.nonzero(held)
        exposure, after = dt * beta * i / n, np.zeros_like(mass)
        caught, still = -np.expm1(-exposure), recovery[: i.max() + 1, : i.max() + 1]
        for left in np.unique(s):  # the states that share an S
            here, new = s == left, np.arange(left + 1)[:, None]
            ways = log_factorial[left] - log_factorial[new] - log_factorial[left - new]
            infection = np.exp(ways + special.xlogy(new, caught[here]) - (left - new) * exposure[here])
            most = i[here].max() + 1
            joint = (infection * mass[..., left, i[here]][..., None, :]) @ still[i[here], :most]
            after[..., left - new, new + np.arange(most)] += joint  # by (newly infected, still infectious)
        return after

    return step


def sir(counts, beta, gamma, *, n, i0, density, reported="incidence", dt=1.0, lead=1.0, every=1.0, prune=0.0):
    """The forward algorithm for an SIR that reports "incidence" or "prevalence". All but `i0` start susceptible.

    Incidence takes memory in proportion to n³. For prevalence in hundreds of people, `prune=1e-12` saves time.
    """
    step, people = sir_step(beta, gamma, n, dt, prune), np.arange(n + 1)
    fall = np.maximum(people[:, None] - people, 0)[:, :, None]  # in S, which is the number of infections
    true = {"incidence": fall, "prevalence": people}[reported]
    mass, total = np.zeros((n + 1, n + 1)), 0.0
    mass[n - i0, i0] = 1.0
    for count, (before, covered) in zip(counts, schedule(len(counts), dt, lead, every), strict=True):
        for _ in range(before):
            mass = step(mass)
        mass = np.eye(n + 1)[:, :, None] * mass if reported == "incidence" else mass[None]  # by (earlier S, S, I)
        for _ in range(covered):
            mass = step(mass)
        mass = (mass if np.isnan(count) else mass * density(count, people)[true]).sum(axis=0)
        if not mass.any():
            return Filtered(-np.inf, mass)
        total += np.log(mass.sum())
        mass /= mass.sum()
    return Filtered(float(total), mass)


def chance_over(last):
    """The chance that nobody is infected, from the chances by (S, I) or (S, E, I)."""
    return float(last.reshape(len(last), -1)[:, 0].sum())


def final_size(last, beta, gamma, dt=1.0):
    """The chance that 0, 1, ... n people are ever infected, the first included, from an SIR's chances by (S, I)."""
    step = sir_step(beta, gamma, len(last) - 1, dt)
    while last[:, 1:].sum() > 1e-13:
        last = step(last)
    return last[::-1, 0]


class Grid(NamedTuple):
    """A posterior's mass at the points of a grid, and the filtered last state with the rates summed out."""

    beta: np.ndarray
    gamma: np.ndarray
    mass: np.ndarray  # by (beta, gamma)
    last: np.ndarray

    def margin(self, name):
        return getattr(self, name), self.mass.sum(axis={"beta": 1, "gamma": 0}[name])

    def moments(self, name):
        """The mean and the sd."""
        points, mass = self.margin(name)
        return float(mass @ points), float(np.sqrt(mass @ (points - mass @ points) ** 2))

    def quantiles(self, name, levels=(0.16, 0.5, 0.84)):
        points, mass = self.margin(name)
        fine = np.linspace(points[0], points[-1], 10_001)
        below = interpolate.CubicSpline(points, mass / np.gradient(points)).antiderivative()(fine)
        return np.interp(levels, below / below[-1], fine)


def grid_posterior(counts, betas, gammas, prior, **model):
    """The posterior of `sir(counts, beta, gamma, **model)` under the density `prior(beta, gamma)`.

    The grid must reach into both tails. Twenty points a side, even in the log, give three figures for a ward.
    """
    runs = [sir(counts, beta, gamma, **model) for beta, gamma in product(betas, gammas)]
    logs = np.reshape([run.log_likelihood for run in runs], (len(betas), len(gammas)))
    cells = np.outer(np.gradient(betas), np.gradient(gammas))
    mass = np.exp(logs - logs.max()) * prior(*np.meshgrid(betas, gammas, indexing="ij")) * cells
    mass /= mass.sum()
    return Grid(betas, gammas, mass, np.tensordot(mass.ravel(), [run.last for run in runs], 1))


def seir(cases, deaths, beta, sigma, gamma, mu, *, n, i0, densities, e0=0, case="onset", dt=1.0, lead=1.0, every=1.0):
    """The forward algorithm for an SEIR in a dozen people, who leave I by recovery (gamma) or by death (mu).

    The hazard of infection is beta × I / n, whoever has died. A case is an "onset" (E to I) or an "infection" (S to E).
    `densities` are those of the cases and of the deaths.
    """

    @cache
    def binomial(size, chance):
        return [(k, p) for k, p in enumerate(stats.binom.pmf(np.arange(size + 1), size, chance).tolist()) if p]

    @cache
    def moves(s, e, i):
        """Each next state, with its new cases, its new deaths and its chance."""
        flows = [binomial(k, -np.expm1(-dt * h)) for k, h in ((s, beta * i / n), (e, sigma), (i, gamma + mu))]
        found = []
        for (caught, p), (ill, q), (gone, r) in product(*flows):
            state, new = (s - caught, e + caught - ill, i + ill - gone), {"onset": ill, "infection": caught}[case]
            found += [(state, new, dead, p * q * r * u) for dead, u in binomial(gone, mu / (gamma + mu))]
        return found

    def step(mass, counted):
        after = defaultdict(float)
        for (state, c, d), weight in mass.items():
            for then, new, dead, p in moves(*state):
                after[then, c + counted * new, d + counted * dead] += weight * p
        return after

    last, total, people = np.zeros((n + 1,) * 3), 0.0, np.arange(n + 1)
    last[n - e0 - i0, e0, i0] = 1.0
    for *counts, (before, covered) in zip(cases, deaths, schedule(len(cases), dt, lead, every), strict=True):
        mass = {(tuple(state), 0, 0): float(last[*state]) for state in np.argwhere(last).tolist()}
        for counted in [0] * before + [1] * covered:
            mass = step(mass, counted)
        seen = [np.ones(n + 1) if np.isnan(k) else f(k, people) for k, f in zip(counts, densities, strict=True)]
        last = np.zeros_like(last)
        for (state, c, d), weight in mass.items():
            last[state] += weight * seen[0][c] * seen[1][d]
        if not last.any():
            return Filtered(-np.inf, last)
        total += np.log(last.sum())
        last /= last.sum()
    return Filtered(float(total), last)


def gillespie(beta, gamma, *, n, i0, days, seed):
    """An SIR run event by event: the infections in each day from the start, and the number infectious at its end."""
    rng, s, i, t = np.random.default_rng(seed), n - i0, i0, 0.0
    infections, recoveries = np.zeros((2, days), dtype=int)
    while i:
        infection, recovery = beta * s * i / n, gamma * i
        t += rng.exponential(1 / (infection + recovery))
        if t >= days:
            break
        if rng.random() * (infection + recovery) < infection:
            s, i = s - 1, i + 1
            infections[int(t)] += 1
        else:
            i -= 1
            recoveries[int(t)] += 1
    return infections, i0 + np.cumsum(infections - recoveries)
