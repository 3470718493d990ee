"""Outbreaks simulated without the package, as independent truth."""

import numpy as np
import pandas as pd

TRUTH = {"P_i": 20.0, "D_i": 1.0, "t_D": 8.0, "k0": 0.25, "k1": 0.04}


def gompertz(t, size, delay=0.0):
    return size * np.exp(TRUTH["k0"] / TRUTH["k1"] * (1 - np.exp(-TRUTH["k1"] * (t - delay))))


def noisy(mean, rng, dispersion=30.0):
    return rng.negative_binomial(dispersion, dispersion / (dispersion + mean))


def table(start="2021-03-01", **columns):
    return pd.DataFrame({"date": pd.date_range(start, periods=len(next(iter(columns.values()))))} | columns)


def gompertz_table(days=90, seed=7):
    """Daily new cases and deaths about the curves of TRUTH."""
    rng, t = np.random.default_rng(seed), np.arange(-1, days)
    cases, deaths = gompertz(t, TRUTH["P_i"]), gompertz(t, TRUTH["D_i"], TRUTH["t_D"])
    return table(new_cases=noisy(np.diff(cases), rng), new_deaths=noisy(np.diff(deaths), rng))


def batch(**values):
    """Values for one walker, as a model takes them."""
    return {name: np.array([float(value)]) for name, value in values.items()}
