"""A small outbreak whose posterior can be summed exactly, and its model."""

import numpy as np
import pandas as pd

import bayes_epi as be

N, FIRST, SHARE = 16, 2, 0.8
COUNTS = np.array([1, 2, 1, 3, 0, 2, 1, 0, 0, 1, 0, 0.0])
FLOWS = {"infection": f"S -> I: beta * S * I / {N}", "recovery": "I -> : gamma * I"}
PRIORS = {"beta": "lognormal(0.7, 0.4)", "gamma": "lognormal(0.3, 0.4)"}


def model(reports=None, parameters=None, start=-1, **changes):
    parts = {"compartments": {"I": FIRST, "S": N - FIRST}, "flows": FLOWS, "name": "ward"} | changes
    reports = reports or {"cases": f"{SHARE} * infection"}
    return be.models.Declared(parameters=parameters or PRIORS, reports=reports, start=start, **parts)


def table(every=1, **columns):
    columns = columns or {"new_cases": COUNTS}
    dates = pd.date_range("2024-03-01", periods=len(next(iter(columns.values()))), freq=f"{every}D")
    return pd.DataFrame({"date": dates} | columns)


def data(every=1, options=None, **columns):
    return be.read(table(every, **columns), repair={"all": "keep"}, start="2024-03-01", **options or {})
