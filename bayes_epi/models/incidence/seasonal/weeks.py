"""Reports as a table of weekly counts, and what the last weeks will come to once they are revised."""

from collections.abc import Sequence

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.data import History, Stream

REVISED_WEEKS = 4
_HALF_LIFE = 8
"""The weeks in which the weight of a past revision halves."""
_EDITION_SLACK = 3
"""The days by which an edition may be late and still count as that week's."""


def weekly_counts(stream: Stream, ends: Floats) -> Floats:
    """The new count in the seven days up to each of `ends`. NaN where it is negative, or reports do not cover them."""
    known = stream.select(~np.isnan(stream.new))
    if not len(known.days):
        return np.full(len(ends), np.nan)
    edges = np.column_stack([known.since, known.days]).ravel()

    def in_each_week(amounts: Floats) -> Floats:
        totals = np.repeat(np.append(0.0, amounts.cumsum()), 2)[1:-1]
        return np.interp(ends, edges, totals) - np.interp(ends - 7, edges, totals)

    counts = in_each_week(known.new)
    return np.where(np.isclose(in_each_week(known.days - known.since), 7) & (counts >= 0), counts, np.nan)


def revisions_to_come(histories: Sequence[History | None], ends: Floats, unit: float) -> tuple[Floats, Floats]:
    """The log of the factor by which each (region, week) will yet be revised, and its standard deviation.

    This is a chain ladder. Each week of age has a factor: the median over regions of its recent values, from which a
    region departs as far as its own record bears out.
    """
    shifts, variances = np.zeros((2, len(histories), len(ends)))
    if not any(histories):
        return shifts, variances
    known = np.stack([_by_age(history, ends) for history in histories], axis=1) / unit
    recency = 0.5 ** (np.arange(len(ends))[::-1] / _HALF_LIFE)
    for age in range(min(REVISED_WEEKS, len(ends))):
        steps = np.log((known[age + 1] + 1) / (known[age] + 1))
        weights = np.nan_to_num(recency * known[age + 1] / (known[age + 1] + 20)) * np.isfinite(steps)
        steps, total, own = np.nan_to_num(steps), weights.sum(), weights.sum(axis=1)
        usual = np.quantile(steps, 0.5, weights=weights, method="inverted_cdf") * total / (total + 1) if total else 0.0
        departures = (weights * np.clip(steps - usual, -0.15, 0.15)).sum(axis=1) / (own + 2)
        squares = (weights * np.clip(steps - usual - departures[:, None], -0.4, 0.4) ** 2).sum(axis=1)
        pooled = (squares.sum() + (0.05 / (age + 1)) ** 2) / (total + 1)
        shifts[:, len(ends) - 1 - age :] += (usual + departures)[:, None]
        variances[:, len(ends) - 1 - age :] += ((squares + 2 * pooled) / (own + 2))[:, None]
    has_history = np.array([history is not None for history in histories])[:, None]
    return shifts * has_history, np.sqrt(variances) * has_history


def _by_age(history: History | None, ends: Floats) -> Floats:
    """Each week's count when it was as old as the last week is now, and one, two, … weeks older. NaN if unknown."""
    table = np.full((REVISED_WEEKS + 1, len(ends)), np.nan)
    if history is None:
        return table
    cells = history.select((history.days > ends[0] - 7) & (history.days <= ends[-1]))
    weeks = np.searchsorted(ends, cells.days)
    for age in range(REVISED_WEEKS + 1):
        dates = ends + history.as_of - ends[-1] + 7 * age
        is_in = cells.reported <= dates[weeks] + _EDITION_SLACK * history.has_editions
        counts = np.bincount(weeks[is_in], cells.counts[is_in], len(ends))
        table[age] = np.where((dates <= history.as_of) & (counts > 0), counts, np.nan)
    return table
