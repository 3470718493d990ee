"""When reports usually arrive: a Poisson model of the latest cells of a history, against which mishaps show.

A cell's mean is its date's own count times the share that is reported at its delay. Reports that fall due on a quiet
weekday wait for the next day.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayes_epi.core.arrays import Floats, Ints, Mask
from bayes_epi.data.history import History, edition_slack, tabulate
from bayes_epi.data.mishaps.mishap import DELAY_SHIFT, Mishap

_ROWS, COLUMNS = 140, 61
"""The most dates, and by default the most delays, that the table has."""
_ROUNDS = 15


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The latest counts by (event date, delay). A row is a day, or a week for weekly data, and so is a column.

    Attributes:
        days: The last day of each row.
        report_days: The day of each period of reports. The cell (row, column) is in the period `row + column`.
        slack: The days by which a weekly edition may be later than its period's day.
        counts: What each cell added. A downward revision counts as nothing.
        is_usable: The periods of reports that were watched, and are not set aside.
        revised: The downward revisions, as a share of all counts.
    """

    days: Floats
    period: float
    report_days: Floats
    slack: float
    counts: Floats
    is_usable: Mask
    revised: float

    @classmethod
    def of(cls, history: History, days: Floats, columns: int = COLUMNS) -> Self:
        """The table of a stream that has counts on some rising `days`."""
        period = float(np.median(np.diff(days))) if len(days) > 1 else 1.0
        slack = edition_slack(history, period)
        dates = days[-1] - period * np.arange(min((days[-1] - days[0]) // period + 1, _ROWS))[::-1]
        periods = len(dates) + int((history.as_of - dates[-1]) // period)
        report_days = history.as_of - period * np.arange(periods)[::-1]
        delays = (history.as_of - dates[-1]) % period + period * np.arange(columns)
        counts = tabulate(history, dates, delays + slack, period)[:, :-1]
        is_usable = report_days - period + slack >= history.first_report
        if history.has_editions and period > 1:
            has_edition = np.isin(np.arange(periods + 1)[::-1], (history.as_of - history.reported + slack) // period)
            is_usable &= has_edition[1:] & has_edition[:-1]
        revised = float(-counts.clip(max=0).sum() / max(counts.clip(0).sum(), 1))
        return cls(dates, period, report_days, slack, counts.clip(0), is_usable, revised)

    @cached_property
    def reports(self) -> Ints:
        """Each cell's period of report, which may be still to come."""
        return np.add.outer(*map(np.arange, self.counts.shape))

    @cached_property
    def seen(self) -> Mask:
        """The cells of the usable periods."""
        return np.append(self.is_usable, False).take(self.reports, mode="clip")

    @cached_property
    def seen_counts(self) -> Floats:
        """The counts of those cells, with zeros elsewhere."""
        return self.counts * self.seen

    @property
    def is_past(self) -> Mask:
        """The cells that are not still to come."""
        return self.reports < len(self.report_days)

    def rows(self, days: Floats) -> Ints:
        """The row of each of some days, which is negative for those before the first."""
        return np.rint((days - self.days[0]) / self.period).astype(int)

    def cells_during(self, mishap: Mishap) -> Mask:
        """The cells that were reported during a mishap."""
        return replace(self, is_usable=self.during(mishap)).seen

    def during(self, mishap: Mishap, days: Floats | None = None) -> Mask:
        """Which `days` of report a mishap covers: by default, which periods."""
        days = (self.report_days if days is None else days) - self.slack
        return (days > mishap.first - self.period) & (days <= mishap.last)

    def without(self, mishaps: Iterable[Mishap]) -> Self:
        """The same, with the periods of outages and backlogs set aside."""
        interrupted = [self.during(mishap) for mishap in mishaps if mishap.kind != DELAY_SHIFT]
        return replace(self, is_usable=self.is_usable & ~np.any(interrupted, axis=0))

    def weekday_factors(self) -> Floats:
        """The reports of each weekday, counted from the first row's, over those of an average day."""
        periods = len(self.is_usable)
        if self.period > 1 or periods < 14:
            return np.ones(7)
        totals = np.bincount(self.reports.ravel(), self.seen_counts.ravel(), periods)[:periods]
        weekday, factors = np.arange(periods) % 7, np.ones(7)
        for _ in range(3):
            sums, weights = (np.convolve(x, np.ones(7), "same") for x in (totals, factors[weekday] * self.is_usable))
            level = sums / np.maximum(weights, 1e-9) * self.is_usable
            factors = (np.bincount(weekday, totals) + 1) / (np.bincount(weekday, level) + 1)
        return factors / factors.mean()


@dataclass(frozen=True, eq=False)
class UsualDelays:
    """The distribution of the delays, and how quiet weekdays defer reports.

    Attributes:
        due: The share of a date's count that falls due at each delay.
        waits: By (row's weekday, delay due, delay reported), the share of what falls due that is reported then.
        residuals: The count of each (row's weekday, delay), over what those two give.
    """

    due: Floats
    waits: Floats
    residuals: Floats

    @classmethod
    def of(cls, table: Arrivals, cells: Mask) -> Self:
        """Fitted to some cells, by expectation and maximisation. Delays with few reports follow their neighbours."""
        counts, delays = table.counts * cells, np.arange(table.counts.shape[1])
        member = 1.0 * (np.arange(len(counts)) % 7 == np.arange(7)[:, None])
        waits, came = _waits(table.weekday_factors(), len(delays)), member @ counts
        near = np.exp(-0.5 * ((delays[:, None] - delays) / (0.3 + delays[:, None] / 8)) ** 2)
        least = 0.5 / (counts.sum() + 10) / (1 + delays) ** 1.5
        due = (counts.sum(axis=0) + least) / (cells.sum(axis=0) + 1)
        for _ in range(_ROUNDS):
            shares = (due / due.sum()) @ waits
            sizes = counts.sum(axis=1) / np.maximum((member.T @ shares * cells).sum(axis=1), 1e-9)
            exposed = member @ (sizes[:, None] * cells)
            events = due / due.sum() * np.einsum("wjd,wd->j", waits, came / shares)
            exposure = np.einsum("wjd,wd->j", waits, exposed)
            smooth = near @ events / (near @ exposure + 1) + least
            due = (events + 5) / (exposure + 5 / smooth)
        return cls(due / due.sum(), waits, (came + 20) / (exposed * shares + 20))

    @property
    def ages(self) -> Floats:
        """How long a date's events have had by the end of each delay: the root mean square, in periods."""
        return np.sqrt((np.arange(len(self.due)) + 0.5) ** 2 + 1 / 12)

    def shares(self, due: Floats) -> Floats:
        """The share of each date's count that is reported at each delay, from those `due`, both by (row, delay)."""
        shares = np.empty_like(due)
        for weekday, waits in enumerate(self.waits):
            shares[weekday::7] = due[weekday::7] @ waits
        return shares

    def stretched(self, ages: Floats) -> Floats:
        """The shares due between successive `ages`, which are in periods of the usual delay, along the last axis.

        The distribution function is interpolated, and extended, as a straight line on a Weibull plot.
        """
        x = np.log(self.ages)
        y = np.log(-np.log1p(-self.due.cumsum() * (1 - min(3 * self.due[-1], 0.01) - 1e-12)))
        at = np.log(ages)
        beyond = np.minimum(at - x[0], 0) * (y[1] - y[0]) / (x[1] - x[0]) + np.maximum(at - x[-1], 0)
        return np.diff(-np.expm1(-np.exp(np.interp(at, x, y) + beyond)), prepend=0.0).clip(1e-9)


def _waits(factors: Floats, columns: int) -> Floats:
    """A queue that gives these weekday `factors` when reports fall due evenly, and empties once a week."""
    queue = np.cumsum(1 - factors)
    queue -= queue.min()
    held = np.minimum(queue / (np.roll(queue, 1) + 1), 0.998)
    waits, waiting = np.zeros((7, columns, columns)), np.zeros((7, columns))
    for delay in range(columns):
        waiting[:, delay] = 1
        share = np.roll(held, -delay)[:, None]
        waits[:, :, delay] = waiting * (1 - share)
        waiting *= share
    return waits


@dataclass(frozen=True, eq=False)
class Expectation:
    """The reports to expect, from the dates' counts so far and the `shares` by (row, delay)."""

    table: Arrivals
    shares: Floats

    def sizes(self, period: int, near: float | None = None, is_capped: bool = False) -> Floats:
        """Each date's final count, by the usable reports before a period.

        A date of which little is known takes the level about that period, or else `near` a day. With `is_capped`, no
        date counts for over twice that level, so that one backlog leaves no reports overdue.
        """
        known = self.table.seen & (self.table.reports < period)
        counts, shares = ((each * known).sum(axis=1) for each in (self.table.counts, self.shares))
        centre = period if near is None else self.table.days.searchsorted(near)
        weights = 0.5 ** (np.abs(centre - np.arange(len(counts))) / 4)
        level = (weights @ counts + 0.01) / (weights @ shares + 1e-9)
        if is_capped:
            counts = np.minimum(counts, 2 * level * shares + 3)
            level = (weights @ counts + 0.01) / (weights @ shares + 1e-9)
        return (counts + 8) / (shares + 8 / level)

    def at(self, period: int, sizes: Floats) -> tuple[Floats, Floats]:
        """What came in a period and what was expected, by delay."""
        delays = np.arange(self.shares.shape[1])
        rows = np.clip(period - delays, 0, len(sizes) - 1)
        exists = rows == period - delays
        return self.table.counts[rows, delays] * exists, sizes[rows] * self.shares[rows, delays] * exists
