"""Reports as weekly counts."""

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.data import Stream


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
