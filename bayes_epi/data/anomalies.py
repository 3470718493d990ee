"""Detect reporting anomalies in a series. Each test errs towards leaving the series alone."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.data.streams import Stream

IMPLAUSIBLE = 10.0
"""An expected count at which a report of zero is no longer put down to chance."""

_FORTNIGHT = 14
_NEIGHBOURS = 8  # reports on each side, which takes in the same weekday
_BACKLOG_RATIO = 4.0  # how many times every neighbour a backlog is
_LEAST_BACKLOG = 50.0


def discontinuation(stream: Stream, cases: Stream | None) -> tuple[int, str] | None:
    """Where a running total stops being kept up: the number of valid reports, and how it ends.

    Args:
        cases: For a series of recoveries, the cases that feed it.
    """
    days, totals = stream.days, stream.totals
    valid = len(np.trim_zeros(totals, "b"))
    if not 0 < valid < len(totals) or (cases is None and totals[valid - 1] < IMPLAUSIBLE):
        valid = len(totals)
    moves = np.flatnonzero(np.diff(totals[:valid], prepend=0.0))
    last = moves[-1] if len(moves) else 0
    frozen, pauses = days[valid - 1] - days[last], np.diff(days[moves[-6:]])
    if frozen >= max(_FORTNIGHT, 2 * pauses.max(initial=0)):
        rates = np.diff(totals[moves[-6:]]) / pauses
        was_rising = len(rates) == 5 and rates.min() >= max(2 * IMPLAUSIBLE, rates.max() / 10)
        overdue = 0 if cases is None else cases.total_on(days[valid - 1] - _FORTNIGHT) - cases.total_on(days[last])
        if was_rising or overdue >= 5 * IMPLAUSIBLE:
            return (last + 1 if len(moves) else 0), f"stays at {totals[last]:,.0f}"
    return (valid, "drops to zero") if valid < len(totals) else None


def corrected_total(new: Floats, fall: int) -> tuple[int, int] | None:
    """The first and last report of a wrong total that was put right at once, if the fall at `fall` is part of one."""
    size = -new[fall]
    earlier = new[max(fall - 9, 0) : max(fall - 1, 0)]
    if size <= np.nanmax(earlier, initial=0) or not (earlier > 0).any():
        return None
    if new[fall - 1] >= size:
        return fall - 1, fall
    later = fall + 1 + np.flatnonzero(new[fall + 1 : fall + 8])
    return (fall, int(later[0])) if len(later) and new[later[0]] >= size else None


def batches(days: Floats, since: Floats, new: Floats) -> list[tuple[int, int]]:
    """Runs of zeros that stand for "reported later": the first zero of each, and the report that ends it.

    A run at the very end, whose batch has yet to come, ends one past the last report.
    """
    edges = np.flatnonzero(np.diff(new == 0, prepend=False, append=False))
    running = np.append(0.0, np.nancumsum(new))
    found: list[tuple[int, int]] = []
    firsts, afters = edges[::2], edges[1::2]
    gaps = days[afters - 1] - since[firsts]
    rates = (running[firsts] - running[np.searchsorted(days, since[firsts] - _FORTNIGHT, "right")]) / _FORTNIGHT
    for run in np.flatnonzero((rates * gaps >= IMPLAUSIBLE) | (afters == len(new))):
        first, after, gap, rate = int(firsts[run]), int(afters[run]), gaps[run], rates[run]
        if after < len(new):
            unbroken = np.array_equal(since[first + 1 : after + 1], days[first:after])
            late = unbroken and min(rate, new[after] / (days[after] - since[first])) * gap >= IMPLAUSIBLE
        else:
            is_recurring = found and found[-1][1] == first - 1 and gap <= 2 * (days[first - 1] - since[found[-1][0]])
            late = is_recurring or (
                first > 0 and min(rate, new[first - 1] / (days[first - 1] - since[first - 1])) >= 20
            )
        if late:
            found.append((first, after))
    return found


def backlogs(days: Floats, since: Floats, new: Floats) -> tuple[Ints, Floats]:
    """The one-day reports far above their neighbours in an established series, and the usual count for each."""
    known = np.flatnonzero(~np.isnan(new))
    spans = (days - since)[known]
    rates = new[known] / spans
    if len(rates) <= _FORTNIGHT or not (np.diff(rates) >= _LEAST_BACKLOG).any():
        return known[:0], rates[:0]
    around = sliding_window_view(np.pad(rates, _NEIGHBOURS), 2 * _NEIGHBOURS + 1)
    highest = np.maximum(around[:, :_NEIGHBOURS].max(axis=1), around[:, _NEIGHBOURS + 1 :].max(axis=1))
    found, ordinary = [], []
    for at in np.flatnonzero((rates > _BACKLOG_RATIO * highest) & (rates >= highest + _LEAST_BACKLOG) & (spans <= 1)):
        before, after = rates[max(at - _FORTNIGHT, 0) : at], rates[at + 1 : at + 8]
        if len(before) < _FORTNIGHT or np.median(before) <= 0:
            continue
        growth = max(before[7:].sum() / max(before[:7].sum(), 1.0), 1.0)
        if len(after) >= 3 or rates[at] > _BACKLOG_RATIO * highest[at] * growth:  # near the end, allow for the trend
            found.append(known[at])
            ordinary.append(np.median(np.append(before[7:], after)))
    return np.array(found, dtype=np.int64), np.array(ordinary)


def incomplete(stream: Stream) -> int:
    """How many of the last reports are far below the same weekday of the two weeks before, given trend and noise."""
    lag = 7 if len(stream.days) > 1 and np.median(np.diff(stream.days[-15:])) == 1 else 1
    rates = (stream.new / stream.spans)[-(28 + 3 * lag) :]
    if len(rates) < max(3 * lag, 8):
        return 0
    expected = np.minimum(rates[lag:-lag], rates[: -2 * lag])
    enough = expected * (stream.days[-1] - stream.since[-1]) >= 2 * IMPLAUSIBLE
    ratios = np.where(enough, rates[2 * lag :], np.nan) / np.where(enough, expected, 1.0)
    if not ratios[-1] < 0.5:
        return 0
    for count in range(lag, 0, -1):
        last, usual = ratios[-count:], ratios[:-count][~np.isnan(ratios[:-count])]
        if len(usual) >= 4:
            low = min(0.5 if count > 1 else 0.4, 0.5 * np.median(usual[-7:]), 0.7 * np.quantile(usual, 0.1))
            if ((last >= 0) & (last < low)).all():
                return count
    return 0
