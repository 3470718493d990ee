"""Simulated outbreaks with a known R_t. Nothing here uses the package's own model or delays."""

import datetime as dt
from typing import NamedTuple

import numpy as np
from scipy import stats

import bayes_epi as be

KINDS = ("step", "drift", "step and drift", "small counts", "branching")


class Outbreak(NamedTuple):
    kind: str
    data: be.Data
    truth: np.ndarray
    generation_time: tuple[float, float]
    delay: tuple[float, float]

    def model(self, **options):
        texts = (f"gamma(mean={mean:g}, sd={sd:g})" for mean, sd in (self.generation_time, self.delay))
        return be.models.Renewal(generation_time=next(texts), delay=next(texts), **options)


def daily(mean, sd, days=60):
    """The probability of each whole number of days under a gamma delay."""
    cdf = stats.gamma((mean / sd) ** 2, scale=sd**2 / mean).cdf
    shares = np.diff(cdf(np.arange(days + 1)[:, None] - (np.arange(50) + 0.5) / 50).mean(axis=1))
    return shares / shares.sum()


def log_reproduction(kind, days, generation, rng):
    """A smooth wave of random period, a sudden or quick fall, or both."""
    t = np.arange(days)
    if kind in ("small counts", "branching"):
        kind = rng.choice(KINDS[:3])
    periods, phases = rng.uniform(10, 30, 2) * generation, rng.uniform(0, 2 * np.pi, 2)
    wave = rng.uniform(0.05, 0.3) * (np.sin(2 * np.pi * t[:, None] / periods + phases) @ [1, 0.4])
    if kind == "drift":
        return wave + rng.normal(0, 0.04)
    done = np.clip((t - rng.integers(days // 4, 3 * days // 4) + 1) / rng.choice([1, 1, 4, 8]), 0, 1)
    before, after = np.log(rng.uniform(1.15, 2.2)), np.log(rng.uniform(0.55, 1))
    if rng.random() < 0.2:
        before, after = after / 2, before / 2
    return before + done * (after - before) + (wave / 2 if kind == "step and drift" else 0)


def infect(ratios, interval, first, rng=None, clumping=np.inf):
    """Infections by the renewal equation, or with `rng` by a branching process with negative binomial offspring."""
    rates = np.linspace(-0.3, 1, 1301)
    growth = rates[np.abs(ratios[0] * np.exp(-np.outer(rates, np.arange(60))) @ interval - 1).argmin()]
    infections = list(first * np.exp(growth * np.arange(-60, 0)))
    for ratio in ratios:
        pressure = interval[1:] @ infections[:-60:-1]
        if rng and pressure > 0:
            pressure = rng.gamma(clumping * pressure, 1 / clumping)
        infections.append(rng.poisson(ratio * pressure) if rng else ratio * pressure)
    return np.array(infections, dtype=float)


def outbreak(seed, days=None):
    """One outbreak, whose kind goes round with its seed."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    while True:
        generation, lag = np.round(np.exp(rng.uniform(np.log([2.5, 2]), np.log([9, 10]))), 1)
        spreads = np.round(np.array([generation, lag]) * rng.uniform(0.4, 0.7, 2), 1)
        interval = daily(generation, spreads[0]) * (np.arange(60) > 0)
        interval /= interval.sum()
        length = days or int(np.clip(generation * rng.uniform(12, 26), 35, 120))
        ratios = np.exp(log_reproduction(kind, length, generation, rng))
        peak = np.exp(rng.uniform(*np.log([8, 40] if kind == "small counts" else [60, 5000])))
        first = peak / infect(ratios, interval, 1.0)[60:].max()
        if first < 1:
            continue
        random = (rng, rng.choice([0.5, 2, 10])) if kind == "branching" else ()
        expected = np.convolve(infect(ratios, interval, first, *random), daily(lag, spreads[1]))[60 : 60 + length]
        weekdays = np.exp(rng.normal(0, rng.choice([0, 0.2]), 7))
        expected *= (weekdays / weekdays.mean())[np.arange(length) % 7]
        dispersion = np.exp(rng.uniform(np.log(8), np.log(100)))
        counts = rng.negative_binomial(dispersion, dispersion / (dispersion + expected))
        if counts.sum() >= 50:
            data = be.Data(dt.date(2024, 1, 1), {"cases": be.data.Stream.from_new(np.arange(float(length)), counts)})
            return Outbreak(kind, data, ratios, (generation, spreads[0]), (lag, spreads[1]))
