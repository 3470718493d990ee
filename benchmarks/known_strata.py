"""Outbreaks in groups with known susceptibilities, simulated with SciPy and none of the package's own solver."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
from common import data_folder
from scipy import integrate

import bayes_epi as be

SETTINGS = ("home", "school", "work", "other")
FIXED = {"gamma": 1 / 5, "onset": 1 / 3}
DAYS, SPREAD, DISPERSION = 150, 0.3, 20


def united_kingdom():
    """The options of `read` for its 16 bands of age."""
    folder = data_folder() / "contacts"
    return {"population": folder / "uk_population.csv", "contacts": {x: folder / f"uk_{x}.csv" for x in SETTINGS}}


def invented(count):
    """The same for any number of groups, who meet their neighbours most."""
    ages, labels = np.linspace(0, 1, count), [f"g{at}" for at in range(count)]
    sizes = 6e7 * (1.5 - ages) / (1.5 - ages).sum()
    rates = (0.3 + np.exp(-np.square(ages - ages[:, None]) / 0.02)) * np.outer(1.3 - ages, 1.3 - ages)
    return {"population": pd.Series(sizes, labels), "contacts": pd.DataFrame(rates * sizes / 6e6, labels, labels)}


def outbreak(seed, groups):
    """An SEIR from one case, of which a share is counted each day with negative binomial noise."""
    rng, strata = np.random.default_rng(seed), be.data.read_strata(**groups)
    sizes, matrix = strata.sizes, sum(strata.contacts.values())
    matrix = matrix / np.linalg.eigvals(matrix).real.max()
    prone = np.exp(SPREAD * rng.standard_normal(len(sizes)))
    truth = {"beta": rng.uniform(0.4, 0.6), "lead": rng.uniform(20, 40), "detection": rng.uniform(0.1, 0.6)}

    def slopes(_, y):
        s, e, i, _ = y.reshape(4, -1)
        new, ill = truth["beta"] * prone * s * (matrix @ (i / sizes)), FIXED["onset"] * e
        return np.ravel([-new, new - ill, ill - FIXED["gamma"] * i, ill])

    first = sizes / sizes.sum()
    start, span = np.ravel([sizes - first, 0 * first, first, first]), (-truth["lead"], DAYS - 1)
    solved = integrate.solve_ivp(slopes, span, start, t_eval=np.arange(-1, DAYS), rtol=1e-9, atol=1e-12)
    means = truth["detection"] * np.diff(solved.y[-len(sizes) :]).clip(1e-12)
    counts = rng.negative_binomial(DISPERSION, DISPERSION / (DISPERSION + means))
    table = pd.DataFrame(counts.T, pd.date_range("2020-01-01", periods=DAYS, name="date"), strata.groups)
    table = table.melt(var_name="age", value_name="new_cases", ignore_index=False).reset_index()
    data = be.read(table, strata="age", start="2020-01-01", repair={"all": "keep"}, **groups)
    truth["R0"] = truth["beta"] / FIXED["gamma"] * np.linalg.eigvals(prone[:, None] * matrix).real.max()
    return SimpleNamespace(data=data, table=table, truth=truth, prone=prone, counts=counts, sizes=sizes, matrix=matrix)


def fit(case, **options):
    return be.fit(case.data, "seir", pool="susceptibility", fix=FIXED, **options)
