"""Rough daily counts from the reports, for the days before a model's first and for its starting values."""

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.data import Stream

_HISTORY = 84
_FASTEST_GROWTH = 0.3


def daily_counts(stream: Stream, days: Floats) -> Floats:
    """The new count on each day, with each report spread evenly over its interval, and the nearest for other days."""
    known = ~np.isnan(stream.new)
    if not known.any():
        return np.zeros(len(days))
    rates = np.maximum(stream.new / stream.spans, 0)[known]
    return rates[np.minimum(stream.days[known].searchsorted(days), len(rates) - 1)]


def history(stream: Stream, first: int, unit: float = 1.0) -> Floats:
    """Daily counts for the weeks before day `first`. Those before any report carry its first fortnight backwards."""
    days = np.arange(first - _HISTORY, first, dtype=float)
    earliest = np.nanmin(np.append(stream.since, stream.days[0])) + 1
    one, two = daily_counts(stream, earliest + np.arange(14)).reshape(2, 7).mean(axis=1)
    growth = np.clip(np.log((two + 0.1 * unit) / (one + 0.1 * unit)) / 7, 0, _FASTEST_GROWTH)
    unknown = one * np.exp(growth * np.minimum(days - earliest - 3, 0))
    return np.where(days < earliest, unknown, daily_counts(stream, days))


def log_levels(counts: Floats, days: Floats, knots: Floats, unit: float = 1.0) -> Floats:
    """The log of the typical daily count around each knot. A running median of weeks passes over a backlog."""
    padded = np.pad(counts, 10, mode="symmetric")
    weeks = np.convolve(padded, np.full(7, 1 / 7), mode="valid")
    return np.interp(knots, days, np.log(np.median([weeks[:-14], weeks[7:-7], weeks[14:]], axis=0) + 0.05 * unit))
