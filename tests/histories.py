"""Simulated outbreaks whose cases are reported late, in each of the layouts that can say so."""

import numpy as np
import pandas as pd

START = pd.Timestamp("2024-01-01")
"""A Monday."""

DELAYS = np.array([0.05, 0.1, 0.2, 0.25, 0.2, 0.1, 0.06, 0.04])


def date(day):
    return (START + pd.Timedelta(days=day)).date()


def case_list(days=60, first=10, growth=0.04, seed=0, weekends=True):
    """A row a case, with every report, however late. Without `weekends`, those days' reports wait for Monday."""
    rng = np.random.default_rng(seed)
    onsets = np.repeat(np.arange(days), rng.poisson(first * np.exp(growth * np.arange(days))))
    reports = onsets + rng.choice(len(DELAYS), len(onsets), p=DELAYS)
    reports += 0 if weekends else np.array([0, 0, 0, 0, 0, 2, 1])[reports % 7]
    return pd.DataFrame(
        {name: START + pd.to_timedelta(each, "D") for name, each in (("onset", onsets), ("report_date", reports))}
    )


def triangle(cases):
    """Counts that add up, by onset and report date."""
    return cases.groupby(list(cases.columns)).size().rename("cases").reset_index()


def editions(cases, header="as_of"):
    """The whole series as it stood on each day."""
    days = pd.date_range(cases.onset.min(), cases.report_date.max())
    table = pd.crosstab(cases.onset, cases.report_date).reindex(index=days, columns=days, fill_value=0).cumsum(axis=1)
    rows = table.rename_axis(index="onset", columns=header).stack().rename("cases").reset_index()
    return rows[rows.onset <= rows[header]]


def weekly_editions(shares, weeks=30, size=2000, seed=0):
    """Weeks that end on Saturdays, published on Wednesdays, at first at so many `shares` of their final counts."""
    final = np.random.default_rng(seed).poisson(size, weeks)
    rows = [
        (date(5 + 7 * week), date(9 + 7 * edition), round(final[week] * [*shares, 1][min(edition - week, len(shares))]))
        for edition in range(weeks)
        for week in range(edition + 1)
    ]
    return pd.DataFrame(rows, columns=["week_ending", "as_of", "new_cases"]), final
