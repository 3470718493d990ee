"""Find the mishaps that show in the dates of reports: outages, backlogs, and a delay that shifts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Floats
from bayes_epi.data.history import History
from bayes_epi.data.mishaps.arrivals import Arrivals, Expectation
from bayes_epi.data.mishaps.mishap import BACKLOG, OUTAGE, Mishap
from bayes_epi.data.mishaps.overdue import CATCH_UP
from bayes_epi.data.mishaps.shifts import Shift, delay_shift

_SEARCHED, _FEWEST_BEFORE = 112, 7
"""The periods of reports that are searched, and how many must have been watched before one is judged."""
_FEWEST = 12
"""The fewest reports that make an outage, by being overdue, or a backlog."""
_RARE, _RARE_AT_THE_END = 2e-5, 2e-3
"""The chances below which a stretch is a mishap. The last one is a single test, and matters most."""
_LOW, _STOPPED = 0.4, 0.1
"""Shares of the expected reports: the most that an outage has, and what no holiday explains."""
_LONGEST, _LEAST_SPREAD = 42, 0.1
"""The most periods in an outage, and the least coefficient of variation of a period's reports beyond chance."""
_ERRATIC = 0.6
"""Late reports that vary by more than this come as occasional revisions, and only a full stop shows in them."""
_HOLIDAY = 0.6
"""If the dates' own counts fall below this share too, few reports mean a holiday."""


def in_reports(history: History, days: Floats, stream: str) -> list[Mishap]:
    """The mishaps in the history of a stream that has counts on some rising `days`, the earliest first.

    The catch-up after an outage is a backlog that is not named.
    """
    if len(days) <= _FEWEST_BEFORE or not 0 <= history.as_of - days[-1] < _SEARCHED:
        return []
    table = Arrivals.of(history, days)
    if table.seen_counts.sum() < 3 * _FEWEST:
        return []
    found = _interruptions(table, Shift.of(table), stream)
    if found:
        found = _interruptions(table, Shift.of(table.without(found)), stream)
    # Slower reports can pass for backlogs, so a shift is also sought with those left in.
    outages = [each for each in found if each.kind == OUTAGE or not each.is_named]
    for aside in (outages, found) if outages != found else (found,):
        if shift := delay_shift(table.without(aside), stream):
            left = _interruptions(table, Shift.of(table.without(aside), shift), stream)
            shift = shift if left == aside else delay_shift(table.without(left), stream)
            if shift and _spreads(Shift.of(table.without(left), shift).expectation, [1])[1] <= _ERRATIC:
                return sorted([*left, shift], key=lambda mishap: mishap.first)
    return found


def _interruptions(table: Arrivals, usual: Shift, stream: str) -> list[Mishap]:
    """The outages and backlogs, period by period. What is found in one is set aside in judging the next."""
    tails = [1, *(int(usual.delays.due.cumsum().searchsorted(x)) + 1 for x in (0.5, 0.9))]
    spreads, expectation = _spreads(usual.expectation, [0, *tails]), Expectation(table, usual.shares)
    found: list[Mishap] = []
    for period in _searched(table):
        if expectation.table.is_usable[period] and (
            new := _outage(expectation, period, spreads, stream) or _backlog(expectation, period, spreads, stream)
        ):
            found += new
            expectation = Expectation(table.without(found), usual.shares)
    return _joined(found, table.period)


def _searched(table: Arrivals) -> list[int]:
    """The periods that are judged."""
    watched = np.flatnonzero(table.is_usable)[_FEWEST_BEFORE:]
    return watched[watched >= len(table.is_usable) - _SEARCHED].tolist()


def _spreads(usual: Expectation, tails: Sequence[int]) -> dict[int, float]:
    """For each of some delays, the `_spread` of a period's reports that took at least so long."""
    pairs = [usual.at(period, usual.sizes(period)) for period in _searched(usual.table)]
    return {tail: _spread(np.array([[x[tail:].sum() for x in pair] for pair in pairs])) for tail in tails}


def _spread(pairs: Floats) -> float:
    """The robust coefficient of variation, beyond chance, of what came about what was expected: a row each."""
    came, expected = pairs[pairs[:, 1] > 0.3 * pairs[:, 1].mean()].T if len(pairs) else np.zeros((2, 0))
    if len(came) < 5:
        return 0.5
    errors, trials = np.abs(np.log((came + 1) / (expected + 1))), np.geomspace(_LEAST_SPREAD, 2, 30)
    inside = (errors <= 1.15 * np.sqrt(trials[:, None] ** 2 + 1.3 / (expected + 1))).mean(axis=1)
    return float(trials[inside >= 0.75].min(initial=2))


def _chance_of_at_most(count: float, mean: float, spread: float) -> float:
    """The distribution function of a negative binomial, whose mean has the coefficient of variation `spread`."""
    return float(special.betainc(spread**-2, count + 1, 1 / (1 + mean * spread**2)))


def _backlog(expectation: Expectation, period: int, spreads: Mapping[int, float], stream: str) -> list[Mishap]:
    """The backlog in a period, if far more came than was expected from some delay on, and enough to matter."""
    counts, means = expectation.at(period, expectation.sizes(period))
    for tail in spreads.keys() - {0}:
        came, mean = counts[tail:].sum(), means[tail:].sum() + 1
        is_large = came >= (2 if tail == 1 else 3) * mean and came - mean >= max(_FEWEST, 0.25 * means.sum())
        if is_large and 1 - _chance_of_at_most(came - 1, mean, 1.5 * spreads[tail]) < _RARE / 10:
            return [_mishap(BACKLOG, stream, expectation.table, period, period, counts.sum() / max(means.sum(), 1))]
    return []


def _outage(expectation: Expectation, first: int, spreads: Mapping[int, float], stream: str) -> list[Mishap]:
    """The outage that begins in a period, and its catch-up; or nothing."""
    table, sizes = expectation.table, expectation.sizes(first, is_capped=True)
    end, (counts, means) = len(table.is_usable), expectation.at(first, sizes)
    if not counts.sum() < 0.6 * means.sum() > 0.15 * sizes[min(first, len(sizes) - 1)] * (first < len(sizes)):
        return []
    periods = list(takewhile(table.is_usable.__getitem__, range(first, min(first + _LONGEST, end))))
    counts, means = np.array([expectation.at(period, sizes) for period in periods]).swapaxes(0, 1)
    if not (length := _length(counts.sum(axis=1), means.sum(axis=1), spreads[0])):
        return []
    after, came, expected = first + length, counts[:length].sum(), means[:length].sum()
    # After a real fall, the reports of earlier dates still come.
    due, overdue = (np.triu(each, 1)[:length].sum() for each in (means, means - counts))
    if came > _LOW * expected or overdue < due / 2 or (spreads[1] > _ERRATIC and came > 0.02 * expected):
        return []
    # Days' errors even out, but the level that they are judged by grows stale.
    before, staleness = table.seen_counts[table.reports < first].sum(), 0.025 * (length - 1) * table.period
    error = max(spreads[0] / np.sqrt(length), _LEAST_SPREAD, staleness, (before + 0.1) ** -0.5)
    chance = _chance_of_at_most(came, expected, error)
    is_sure = chance < _RARE and overdue >= _FEWEST
    is_possible = after == end and chance < _RARE_AT_THE_END and overdue >= _FEWEST / 2 and spreads[1] <= _ERRATIC
    if not (is_sure or is_possible):
        return []
    outage = replace(_mishap(OUTAGE, stream, table, first, after - 1, came / expected), chance=1.0 if is_sure else 0.7)
    if outage.size > _STOPPED:
        ratios = np.ones(table.reports.max() + end)
        ratios[first:after] = counts[:length].sum(axis=1) / means[:length].sum(axis=1)
        means = sizes[:, None] * expectation.shares * ratios[table.reports]
        events, usual = ((each * table.seen)[first:after].sum() for each in (table.counts, means))
        if events < min(_HOLIDAY * usual, usual - 2 * np.sqrt(usual)):
            return []
    return [outage, *_catch_up(expectation, sizes, after, expected - came, stream)]


def _length(came: Floats, expected: Floats, spread: float) -> int:
    """The likeliest number of periods, from the first, with few reports. It is 0 if they begin later, or never."""
    size, low = spread**-2, np.array([[0.01], [0.1], [0.3]]) * expected + 1e-9
    gains = came * np.log(low / (expected + 1e-9)) - (came + size) * np.log((size + low) / (size + expected))
    # One day may have more than the rest, as when an outage begins at noon.
    totals = np.maximum(gains, gains[-1] - 3).cumsum(axis=1)
    # Days on which nothing is due, such as a weekend, belong to an outage that runs up to them.
    is_best = totals.max(axis=0) >= totals.max() - 1
    return int(np.flatnonzero(is_best)[-1]) + 1 if totals.max() > max((totals - totals[:, :1]).max(), 1) else 0


def _catch_up(expectation: Expectation, sizes: Floats, first: int, shortfall: float, stream: str) -> list[Mishap]:
    """The periods from `first` on in which an outage's dates had more reports than usual."""
    table, came, expected, last = expectation.table, 0.0, 0.0, first - 1
    for period in range(first, min(first + CATCH_UP, len(table.is_usable))):
        counts, means = (each[period - first + 1 :].sum() for each in expectation.at(period, sizes))
        if counts - means > min(0.3 * means, 0.4 * shortfall) + 2 * np.sqrt(means) + 0.03 * shortfall:
            came, expected, last = came + counts, expected + means, period
        elif period > last + 2:
            break
    size = came / max(expected, 1)
    return [replace(_mishap(BACKLOG, stream, table, first, last, size), is_named=False)] if came else []


def _mishap(kind: str, stream: str, table: Arrivals, first: int, last: int, size: float) -> Mishap:
    days = table.report_days
    return Mishap(kind, stream, float(days[first]), float(days[last]), round(float(size), 3), by_report=True)


def _joined(mishaps: Sequence[Mishap], period: float) -> list[Mishap]:
    """Backlogs in successive periods, as one."""
    joined: list[Mishap] = []
    for mishap in mishaps:
        if joined and joined[-1].kind == mishap.kind == BACKLOG and mishap.first - joined[-1].last <= period:
            joined[-1] = replace(joined[-1], last=mishap.last, size=max(joined[-1].size, mishap.size))
        else:
            joined.append(mishap)
    return joined
