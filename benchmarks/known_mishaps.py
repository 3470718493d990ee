"""Simulated outbreaks with a known R_t and one known mishap. Nothing here uses the package's own model or delays."""

import datetime as dt

import numpy as np
import pandas as pd
from known_rt import daily, outbreak

import bayes_epi as be

KINDS = ("backlog", "outage", "counting change", "delay shift")
START = dt.date(2024, 1, 1)


def with_mishap(seed):
    """An outbreak, the kind of its mishap, and that mishap's first day. The kinds go round with the seed.

    - A backlog adds 2 to 10 days' worth of cases to one day.
    - An outage leaves 0 to 20% of the counts for 2 to 7 days. In half of them the rest come on the next day.
    - A counting change multiplies or divides the counts by 1.5 to 5.
    - A delay shift makes reports, which took 2 to 5 days, 1.5 to 3 times slower, 5 to 20 days before the end.
    """
    rng, kind, known = np.random.default_rng([seed, 1]), KINDS[seed % len(KINDS)], outbreak(seed)
    counts = known.data["cases"].new.astype(int)
    day = int(rng.integers(len(counts) // 3, len(counts) - 7))
    if kind == "backlog":
        counts[day] += round(rng.uniform(2, 10) * counts[day - 7 : day].mean())
    elif kind == "outage":
        days = slice(day, day + rng.integers(2, 8))
        held = rng.binomial(counts[days], rng.uniform(0.8, 1) if rng.random() < 0.5 else 1)
        counts[days] -= held
        counts[days.stop] += held.sum() * (rng.random() < 0.5)
    elif kind == "counting change":
        share = np.exp(-rng.uniform(np.log(1.5), np.log(5)))
        days = slice(day) if rng.random() < 0.7 else slice(day, None)
        counts[days] = rng.binomial(counts[days], share)
    else:
        day = len(counts) - int(rng.integers(5, 21))
        return known._replace(data=reported(counts, day, rng.uniform(2, 5), rng.uniform(1.5, 3), rng)), kind, day
    table = pd.DataFrame({"date": pd.date_range(START, periods=len(counts)), "new_cases": counts})
    return known._replace(data=be.read(table, start=START)), kind, day


def reported(counts, shift, mean, factor, rng):
    """Counts by date and report date, as known on the last day. From the day `shift` on, reporting is slower."""
    hazards = [p / p[::-1].cumsum()[::-1] for p in (daily(m, 0.7 * m) + 1e-12 for m in (mean, factor * mean))]
    waiting, rows = counts.copy(), []
    for today in range(len(counts)):
        days = np.arange(max(today - 59, 0), today + 1)
        came = rng.binomial(waiting[days], hazards[today >= shift][today - days].clip(max=1))
        waiting[days] -= came
        rows += [(day, today, count) for day, count in zip(days, came, strict=True) if count or day == today]
    table = pd.DataFrame(rows, columns=["date", "report_date", "cases"])
    for column in ("date", "report_date"):
        table[column] = pd.Timestamp(START) + pd.to_timedelta(table[column], "D")
    return be.read(table, columns={name: name for name in table}, start=START)
