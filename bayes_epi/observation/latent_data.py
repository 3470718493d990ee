"""Rough counts of a model's own series from reports of any kind, for its default priors and starting values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.data import Stream


def as_flow(stream: Stream, stay: float = 1.0, population: float | None = None) -> Stream:
    """The new counts behind a level or a share.

    Args:
        stay: The mean days for which each is counted. It is infinite for a level that only accumulates.
        population: For a share with trials, those of whom it is a share. Without one, its odds are taken.
    """
    levels = as_level(stream, population).totals
    if stay == np.inf:
        days = np.arange(min(stream.days[0], 0), stream.days[-1] + 1)
        known = np.append(days[0] - 1, stream.days), np.maximum.accumulate(np.append(0, levels))
        return Stream.from_new(days, np.diff(np.interp(days, *known), prepend=0))
    spans = Stream.from_new(stream.days, levels).spans
    return Stream.from_new(stream.days, levels * spans / stay)


def as_level(stream: Stream, population: float | None = None) -> Stream:
    """A share with trials as people or as odds, and a concentration with half its limit where it is below that."""
    levels = stream.totals
    if stream.trials is not None:
        shares = (levels * stream.trials + 0.5) / (stream.trials + 1)
        levels = shares * population if population else shares / (1 - shares)
    if stream.limits is not None:
        levels = np.where(levels < stream.limits, stream.limits / 2, levels)
    return Stream.from_totals(stream.days, levels, level=True)


def scaled(stream: Stream, share: float) -> Stream:
    """The counts of which these are a share."""
    return replace(stream, totals=stream.totals / share, new=stream.new / share)


def size(stream: Stream) -> float:
    """A stream's mean level, or its mean count a day. Counts are taken to add up to at least 1."""
    total = float(np.nansum(stream.rates))
    return (total if total > 0 and stream.signal else max(total, 1.0)) / len(stream.days)


def ratio(stream: Stream, other: Stream) -> float:
    """The size of one stream over that of another, on the days that both cover if there are any."""
    first, last = max(stream.days[0], other.days[0]), min(stream.days[-1], other.days[-1])
    days = np.arange(first, last + 1)
    sizes = [_rates_on(each, days).sum() for each in (stream, other)] if len(days) else [0, 0]
    return float(sizes[0] / sizes[1]) if min(sizes) > 0 else size(stream) / size(other)


def extended(flow: Stream, others: Sequence[Stream]) -> Stream:
    """New counts, carried on past their last report in proportion to whichever of some others go on."""
    for other in others:
        if len(days := np.arange(flow.days[-1] + 1, other.days[-1] + 1)):
            new = _rates_on(other, days) * ratio(flow.select(flow.days > flow.days[-1] - 14), other)
            totals, since = np.append(flow.totals, flow.totals[-1] + new.cumsum()), np.append(flow.since, days - 1)
            flow = Stream(np.append(flow.days, days), totals, since, np.append(flow.new, new))
    return flow


def _rates_on(stream: Stream, days: Floats) -> Floats:
    known = ~np.isnan(stream.rates)
    return np.interp(days, stream.days[known], stream.rates[known]) if known.any() else np.zeros(len(days))
