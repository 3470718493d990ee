"""Impute the dates of events, such as onsets, of counts that have only a date of report.

Each takes a delay from the backward delay distribution: that of the dated counts reported at about the same time.
Unlike the forward one, it needs no allowance for right truncation or for growth. Nothing later than a count's own
report enters, so what is imputed is the same as of any later date.
"""

import numpy as np

from bayes_epi.core.arrays import Floats, Mask
from bayes_epi.data.history import History, ImputedHistory

FEWEST_DONORS = 30
"""The dated counts that it takes to show a delay distribution."""
_GOLDEN = (np.sqrt(5) - 1) / 2


def is_imputable(donors: History, reported: Floats) -> Mask:
    """Which days of report have a backward delay distribution."""
    if donors.has_editions or donors.counts.sum() < FEWEST_DONORS:
        return np.zeros(len(reported), dtype=bool)
    return (donors.reported[donors.counts > 0].min() <= reported) & (reported <= donors.as_of)


def imputed(history: History, donors: History, dates: Floats, reported: Floats, counts: Floats) -> History:
    """A history with some further counts, whose days of report are all `is_imputable`. Whole counts stay whole.

    Args:
        donors: The history whose delays are borrowed.
        dates: The rising days that an event may have: every day, or the last of each week.
    """
    donors = donors.select(np.flatnonzero(donors.counts > 0))
    donors = donors.select(np.argsort(donors.reported, kind="stable"))
    running = np.append(0.0, donors.counts.cumsum())
    order = np.argsort(reported, kind="stable")
    # Multiples of the golden ratio spread the draws evenly over the distribution, with no seed.
    reported, counts, offsets = reported[order], counts[order], (0.5 + _GOLDEN * np.arange(len(order))) % 1
    cells = [(history.days, history.reported, history.counts, np.zeros(len(history.days)))]
    for day, first, size in zip(*np.unique(reported, return_index=True, return_counts=True), strict=True):
        end = np.searchsorted(donors.reported, day, "right")
        latest = max(np.searchsorted(running, running[end] - FEWEST_DONORS, "right") - 1, 0)
        pool = slice(np.searchsorted(donors.reported, donors.reported[latest]), end)  # whole days of reports
        delays, which = np.unique(donors.reported[pool] - donors.days[pool], return_inverse=True)
        own = slice(first, first + size)
        shares = _apportioned(counts[own], np.bincount(which, donors.counts[pool]).astype(float), offsets[own])
        days = dates[np.searchsorted((dates[1:] + dates[:-1]) / 2, day - delays)][shares > 0]
        cells.append((days, np.maximum(days, day), shares[shares > 0], shares[shares > 0]))
    days, reports, *amounts = map(np.concatenate, zip(*cells, strict=True))
    pairs, cell = np.unique(days + 1j * reports, return_inverse=True)
    totals, added = (np.bincount(cell, each).astype(float) for each in amounts)
    return ImputedHistory(pairs.real, pairs.imag, totals, history.as_of, history.first_report, imputed=added)


def _apportioned(counts: Floats, weights: Floats, offsets: Floats) -> Floats:
    """The sum of some counts, each split in proportion to `weights` by systematic sampling from its own offset."""
    running = np.minimum(
        np.floor(np.outer(counts, weights.cumsum() / weights.sum()) + offsets[:, None]), counts[:, None]
    )
    running[:, -1] = counts
    return np.diff(running.sum(axis=0), prepend=0.0)
