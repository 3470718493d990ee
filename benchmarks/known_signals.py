"""Simulated positivity, wastewater, beds and surveys with a known truth. Nothing here uses the package's own chain."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from known_rt import KINDS, daily, infect, log_reproduction

import bayes_epi as be


class Signals(NamedTuple):
    """One outbreak's table, with how to read and fit it, its true R_t and any true parameters."""

    table: pd.DataFrame
    reading: dict
    fitting: dict
    generation_time: str
    lag: float
    truth: np.ndarray
    parameters: dict

    def fit(self, **options):
        model = be.models.Renewal(generation_time=self.generation_time)
        return be.fit(be.read(self.table, **self.reading), model, **self.fitting, **options)


def gamma(mean, sd):
    return f"gamma(mean={mean:g}, sd={sd:g})"


def course(seed, days=None):
    """A generator, a generation time, R_t, and infections that peak at 1, from 60 days before day 0."""
    rng = np.random.default_rng(seed)
    while True:
        mean = round(np.exp(rng.uniform(np.log(3), np.log(7))), 1)
        sd = round(mean * rng.uniform(0.4, 0.7), 1)
        interval = daily(mean, sd) * (np.arange(60) > 0)
        length = days or int(np.clip(mean * rng.uniform(14, 24), 56, 120))
        ratios = np.exp(log_reproduction(KINDS[seed % 3], length, mean, rng))
        infections = infect(ratios, interval / interval.sum(), 1.0)
        if infections[60:].max() < 100 * infections[60:].min():
            return rng, gamma(mean, sd), ratios, infections / infections[60:].max()


def lagged(infections, mean, sd):
    return np.convolve(infections, daily(mean, sd))[: len(infections)]


def dated(columns):
    table = pd.DataFrame(columns)
    return table.assign(date=pd.date_range("2024-01-01", periods=len(table)))


def counted(expected, dispersion, rng):
    return rng.negative_binomial(dispersion, dispersion / (dispersion + expected))


def positivity(seed, days=None):
    """Testing that rises or falls up to fourfold and dips at weekends. A third of the series are weekly."""
    rng, generation_time, ratios, infections = course(seed, days)
    lag, t = round(rng.uniform(3, 8), 1), np.arange(len(ratios))
    odds = rng.uniform(0.1, 0.8) * lagged(infections, lag, lag / 2)[60:]
    volume = np.exp(rng.uniform(np.log(200), np.log(20_000)) + rng.uniform(-1.4, 1.4) * t / len(t))
    tests = 1 + rng.poisson(volume * np.where(t % 7 > 4, 0.5, 1) * rng.lognormal(0, 0.1, len(t)))
    odds *= np.exp(rng.normal(0, rng.choice([0, 0.1]), 7))[t % 7] * rng.lognormal(0, rng.uniform(0, 0.15), len(t))
    table = dated({"positive": rng.binomial(tests, odds / (1 + odds)), "tested": tests})
    if not days and seed // 3 % 3 == 0:
        table = table[: len(t) // 7 * 7].resample("W", on="date").sum().reset_index()
    reading = {"columns": {"cases": "positive"}, "trials": {"cases": "tested"}}
    return Signals(table, reading, {"delay": gamma(lag, lag / 2)}, generation_time, lag, ratios, {})


def wastewater(seed, days=None):
    """Two to seven samples a week, rain that dilutes them, 3% of outliers, and in half a limit that hides the least."""
    rng, generation_time, ratios, infections = course(seed, days)
    lag, length = round(rng.uniform(5, 10), 1), len(ratios)
    flow = 1.5e11 * (1 + rng.exponential(0.7, length) * (rng.random(length) < 0.2))
    load = np.exp(rng.uniform(28, 36)) * lagged(infections, lag, round(0.7 * lag, 1))[60:]
    found = load / flow * rng.lognormal(0, rng.uniform(0.15, 0.6), length)
    found *= np.where(rng.random(length) < 0.03, rng.lognormal(1, 1, length), 1)
    found[1:-1][rng.random(length - 2) > (1 if days else rng.choice([2, 3, 5, 7]) / 7)] = np.nan
    reading = {"columns": {"load": "concentration*flow"}}
    if seed // 3 % 2:
        reading["detection_limit"] = {"concentration": (limit := np.nanquantile(found, rng.uniform(0.05, 0.3)))}
        found[found < limit] = 0
    table, fitting = dated({"concentration": found, "flow": flow}), {"delay": gamma(lag, round(0.7 * lag, 1))}
    return Signals(table.dropna(), reading, fitting, generation_time, lag, ratios, {})


def beds(seed, days=None):
    """Each patient is admitted and stays for a time of their own, whose spread is not quite the default's."""
    rng, generation_time, ratios, infections = course(seed, days)
    stay, spread = rng.uniform(5, 15), rng.uniform(0.6, 1)
    admissions = counted(np.exp(rng.uniform(np.log(20), np.log(300))) * lagged(infections, 10, 4), 50, rng)
    entered = np.repeat(np.arange(len(admissions)), admissions)
    left = np.floor(entered + rng.random(len(entered)) + rng.gamma(spread**-2, stay * spread**2, len(entered)))
    occupied = [np.count_nonzero((entered <= day) & (day < left)) for day in range(60, len(admissions))]
    table, reading = dated({"admissions": admissions[60:], "beds": occupied}), {"columns": {"beds": "beds"}}
    return Signals(table, reading, {"delay": gamma(10, 4)}, generation_time, 10, ratios, {"stay_beds_mean": stay})


def survey(seed, days=None):
    """Counts of a tenth to a half of the infections, and one survey of antibodies with an imperfect test."""
    rng, generation_time, ratios, infections = course(seed, days)
    share, population, tests = rng.uniform(0.1, 0.5), 1e6, rng.integers(1000, 5000)
    seen = lagged(infections, 7, 3.5)[60:]
    seen *= rng.uniform(0.05, 0.3) * population / seen.sum()
    true = seen.sum() / population
    table = dated({"new_cases": counted(share * seen, 50, rng), "positive": np.nan, "tested": np.nan})
    table.loc[len(table) - 1, ["positive", "tested"]] = rng.binomial(tests, 0.9 * true + 0.01 * (1 - true)), tests
    reading = {"columns": {"immune": "positive"}, "trials": {"immune": "tested"}, "population": population}
    fitting = {"delay": gamma(7, 3.5), "sensitivity": 0.9, "specificity": 0.99}
    return Signals(table, reading, fitting, generation_time, 7, ratios, {"ascertainment_cases": share})


SIGNALS = {each.__name__: each for each in (positivity, wastewater, beds, survey)}
