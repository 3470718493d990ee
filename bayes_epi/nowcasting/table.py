"""The part of the reporting triangle that a nowcast fits, and its default largest delay."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayes_epi.core.arrays import Floats, Ints, Mask
from bayes_epi.data import History
from bayes_epi.data.completeness import ladder_shares
from bayes_epi.data.history import edition_slack, tabulate

_COMPLETE_DAYS, _COMPLETE_ROWS = 42, 12
"""How far back it reaches beyond the largest delay: so many days, and at least so many rows."""
_COVERED, _MOST_BY_DEFAULT = 0.98, 60
"""The share of the reports that the default largest delay covers, and the most periods that it can be."""


@dataclass(frozen=True)
class Triangle:
    """The latest counts by (stream, event date, delay). A row is a day, or a week for weekly data, and so is a column.

    Attributes:
        days: The last day of each row.
        period: The days in a row.
        delays: The longest delay in each column, in days from the row's last day.
        counts: What was added, or for a downward revision taken away.
        known: The cells, by (row, column), that the data shows. The others are to come, or precede its first edition.
        ages: Each row's last column that is not still to come.
        beyond: What came later than the last column, by (stream, row).
    """

    days: Floats
    period: float
    delays: Floats
    counts: Floats
    known: Mask
    ages: Ints
    beyond: Floats

    @classmethod
    def of(cls, histories: Sequence[History], period: float, max_delay: float) -> Self:
        """From histories with the same dates, going back to day 0 at most."""
        as_of, last = max(h.as_of for h in histories), last_row(histories, period)
        # Columns end on the weekday of `as_of`, so that the latest diagonal is as whole as the others. Weekly editions
        # come a few days early or late, so there the columns are centred on their usual weekday.
        editions = np.unique(np.concatenate([h.reported for h in histories]))
        is_periodic = histories[0].has_editions and period > 1
        offset, slack = (as_of - last) % period, edition_slack(histories[0], period)
        if is_periodic:
            offset = float(np.bincount(((editions[-_COMPLETE_ROWS:] - last) % period).astype(int)).argmax())
        width = max(math.ceil((max_delay - offset) / period), 0) + 1
        earliest = max(min(h.days.min() for h in histories), 0)
        reach = width + max(math.ceil(_COMPLETE_DAYS / period), _COMPLETE_ROWS)
        days = last - period * np.arange(min(round((last - earliest) / period) + 1, reach))[::-1]
        delays, ages = offset + period * np.arange(width), np.ceil((as_of - days - offset - slack) / period).astype(int)
        counts = np.array([tabulate(history, days, delays + slack, period) for history in histories])
        # A cell is unknown if an edition that it needs is missing: what came then is lumped with what came later.
        due = days[:, None] + delays
        is_shown = due - slack + (delays == offset) * (1 + 2 * slack) > _watched_since(histories)
        if is_periodic:
            own, previous = (np.abs(x[..., None] - editions).min(axis=-1) <= period / 2 for x in (due, due - period))
            is_shown &= own & (previous | (delays == offset))
        known = is_shown & (np.arange(width) <= ages[:, None])
        return cls(days, period, delays, counts[..., :-1], known, ages, counts[..., -1])

    @property
    def pending(self) -> Mask:
        """The cells, by (row, column), that are still to come."""
        return np.arange(len(self.delays)) > self.ages[:, None]

    @property
    def reported(self) -> Floats:
        """What has been reported within the largest delay, by (stream, row)."""
        return self.counts.sum(axis=2)


def last_row(histories: Sequence[History], period: float) -> float:
    """The last date that has a count, if only of zero."""
    as_of, latest = max(h.as_of for h in histories), max(h.days.max() for h in histories)
    # Editions say nothing of a date that they do not list yet, but a list or a triangle says that it has none.
    return latest + period * max((as_of - latest) // period, 0) * (period == 1 or not histories[0].has_editions)


def longest_by_default(histories: Sequence[History], period: float) -> float:
    """The most days that the default largest delay can be: 60 periods, or two thirds of the history."""
    followed = max(h.as_of for h in histories) - max(min(h.days.min() for h in histories), _watched_since(histories), 0)
    return max(min(_MOST_BY_DEFAULT * period, followed * 2 / 3), period)


def usual_delay(histories: Sequence[History], period: float) -> int:
    """The days within which 98% of recent counts were reported, by a chain ladder on the sizes of the reports."""
    triangle = Triangle.of(histories, period, longest_by_default(histories, period))
    shares = ladder_shares(np.abs(triangle.counts).sum(axis=0).cumsum(axis=1), triangle.known[:, 1:])[1:]
    return round(triangle.delays[1 + np.argmax(shares >= _COVERED)] if len(shares) else period)


def _watched_since(histories: Sequence[History]) -> float:
    """The day since which reports have been seen as they came: that of the first edition after any long break."""
    editions = np.unique(np.concatenate([h.reported for h in histories]))
    first, gaps = max(h.first_report for h in histories), np.diff(editions)
    if not (histories[0].has_editions and len(gaps)):
        return first
    return float(editions[1:][gaps > max(4 * np.median(gaps), 7)].max(initial=first))
