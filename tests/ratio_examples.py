"""Outbreaks simulated person by person, and sequences, for the tests of `severity` and `variants`."""

import numpy as np
import pandas as pd
from scipy import special

DELAY = "gamma(mean=8, sd=4)"
FIRST = pd.Timestamp("2024-01-01")


def dates(days):
    return FIRST + pd.to_timedelta(np.floor(days), "D")


def people(ratio, cases=2000, days=50, growth=0.06, seed=0):
    """A row a case: the times of its onset and its outcome, and whether that is death."""
    rng, shape = np.random.default_rng(seed), np.exp(growth * np.arange(days))
    onset = rng.choice(days, cases, p=shape / shape.sum()) + rng.random(cases)
    dies = rng.random(cases) < (ratio(onset) if callable(ratio) else ratio)
    end = onset + np.where(dies, rng.gamma(4, 2, cases), rng.gamma(9, 14 / 9, cases))
    return pd.DataFrame({"onset": onset, "end": end, "dies": dies})


def counts(ratio, days=50, **options):
    each = people(ratio, days=days, **options)
    cases, deaths = (np.histogram(x, np.arange(days + 1))[0] for x in (each["onset"], each["end"][each["dies"]]))
    return pd.DataFrame({"date": dates(np.arange(days)), "new_cases": cases, "new_deaths": deaths})


def case_list(ratio, days=50, **options):
    each = people(ratio, days=days, **options)
    outcome = np.where(each["end"] < days, np.where(each["dies"], "Died", "Recovered"), "")
    ended = dates(each["end"]).where(each["end"] < days)
    return pd.DataFrame({"date_onset": dates(each["onset"]), "outcome": outcome, "date_outcome": ended})


def sequences(lines, size=400, days=80, concentration=None, seed=0):
    """Daily counts, a column a variant. `lines` has each one's slope and the day on which it equals Old."""
    rng, (slopes, crossings) = np.random.default_rng(seed), np.array([(0, 0), *lines.values()]).T
    shares = special.softmax(slopes * (np.arange(days)[:, None] - crossings), axis=1)
    if concentration:
        shares = np.array([rng.dirichlet(concentration * row) for row in shares])
    return pd.DataFrame(rng.multinomial(size, shares), dates(np.arange(days)).rename("date"), ["Old", *lines])


def long(table):
    """With a row a date and variant, and none for a zero."""
    rows = table.rename_axis(columns="variant").stack().rename("count").reset_index()
    return rows[rows["count"] > 0]


def holds(fit, name, truth, interval=0.99):
    row = fit.summary(interval).loc[name]
    return row["lower"] < truth < row["upper"]


def kinds(fit):
    return [warning.kind for warning in fit.warnings]
