"""Weekly counts of several regions, split into the trend that they share and each one's departure from it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats
from bayes_epi.data import Data, Stream, StreamKey
from bayes_epi.data.completeness import revisions_to_come

OFFSET = 0.2
"""The share of a series' mean that is added before taking logarithms, so that quiet weeks do not swing widely."""
LAGS = 4
"""The past weeks from which the next is predicted."""

_SCATTER = 0.1
"""The usual scatter of a large region's weekly growth about the shared growth."""
_COUNT_NOISE = 1.5
"""The usual variance of a week's count, given the weeks before, over its mean."""
_OUTLIER_SDS = 4
"""The standard deviations from its recent weeks beyond which a count is taken for a mistake."""
_HALF_LIFE = 10
"""The weeks in which the weight of a region's past scatter halves."""


class Panel:
    """Weekly counts by (region, week). They are in `unit`s, and their logarithms are of counts plus offsets.

    Attributes:
        ends: The last day of each week.
        unit: 1 for whole counts. For shares and rates, the step in which they are given.
        reported: The counts as reported, NaN where missing.
        revised: The same after the revisions expected, with missing weeks carried along the shared trend.
        uncertainty: The standard deviation of the logarithm of `revised`.
        total: The row that is the sum of the others, if any. It has no weight in the fit.
        weights: Each region's share in the shared growth.
        level: The shared trend: a logarithm, which is 0 at the mean count.
        logs: The logarithms of `revised`, with outliers shrunk towards the weeks before.
        usual: Each region's mean distance from the shared trend.
        volatility: How much each has scattered before each week and the week to come, as a factor on `variance`.
    """

    def __init__(self, data: Data, streams: Sequence[str]) -> None:
        self.ends = np.arange(data.last_day, -1, -7)[::-1]
        counts = np.array([weekly_counts(data[name], self.ends) for name in streams])
        self.unit = _unit(np.concatenate([data[name].new for name in streams]))
        self.reported = counts / self.unit
        is_known = np.isfinite(counts)
        histories = [data.history.get(StreamKey.of(name)) for name in streams]
        shifts, uncertainty = revisions_to_come(histories, self.ends, self.unit)
        revised = self.reported * np.exp(shifts)

        sizes = np.nansum(revised, axis=1) / np.maximum(is_known.sum(axis=1), 1)
        self.offsets, self.total = OFFSET * sizes + 1, _total(self.reported)
        weights = np.sqrt(sizes + 1e-9) * (np.arange(len(streams)) != self.total)
        self.weights = weights / weights.sum()
        logs = np.log(revised + self.offsets[:, None])
        changes = np.diff(logs, prepend=np.nan)
        noise = _COUNT_NOISE * np.exp(-logs)
        level = shared_growth(changes, self.weights, noise).cumsum()

        departures = pd.DataFrame(logs - level).ffill(axis=1).bfill(axis=1).fillna(0.0).to_numpy()
        weeks = np.arange(len(self.ends))
        weeks_missing = weeks - np.maximum.accumulate(np.where(is_known, weeks, 0), axis=1)
        self.revised = np.maximum(np.exp(departures + level) - self.offsets[:, None], 0)
        self.uncertainty = np.sqrt(uncertainty**2 + weeks_missing * (2 * _SCATTER) ** 2)
        self.logs = level + _without_outliers(departures, level)
        robust_changes = np.where(np.isfinite(changes), np.diff(self.logs, prepend=np.nan), np.nan)
        self.level = centred(shared_growth(robust_changes, self.weights, noise).cumsum())
        self.usual = np.log(np.exp(self.logs).mean(axis=1))
        self.has_growth = np.isfinite(changes) & (self.weights > 0)[:, None]
        self.volatility = self._volatility()

    def variance(self, logs: Floats) -> Floats:
        """The usual variance of each region's own growth, after `logs` by (…, region, week, lag)."""
        size = np.exp(logs[..., -2:].mean(axis=-1))
        share = np.maximum(1 - self.offsets[:, None] / size, 0.1)
        return (share * _SCATTER) ** 2 + _COUNT_NOISE * share / size

    def _volatility(self) -> Floats:
        """Exponentially weighted means of each region's squared departures, drawn towards the mean of all regions."""
        departures = np.diff(self.logs - self.level, prepend=np.nan)
        squares = np.minimum(departures**2 / self.variance(lagged(self.logs)[:, :-1]), 16)
        terms = np.where(self.has_growth, [squares, np.ones(squares.shape)], 0)
        fading = np.zeros((2, len(squares), len(self.ends) + 1))
        for week in range(len(self.ends)):
            fading[..., week + 1] = 0.5 ** (1 / _HALF_LIFE) * fading[..., week] + terms[..., week]
        sums, counts = fading
        pooled = (sums.sum(axis=0) + 40) / (counts.sum(axis=0) + 20)
        return (sums + 8 * pooled) / (counts + 8)


def shared_growth(changes: Floats, weights: Floats, noise: Floats | float = 0.0) -> Floats:
    """Each week's weighted mean of the regions' changes, in which one far from the rest counts for little."""
    is_known, widths = np.isfinite(changes), 5 * np.sqrt(_SCATTER**2 + np.nan_to_num(noise))
    growth, changes = pd.DataFrame(changes).median().fillna(0.0).to_numpy(), np.nan_to_num(changes)
    for _ in range(3):
        shares = is_known * weights[:, None] / (1 + ((changes - growth) / widths) ** 2)
        growth = (shares * changes).sum(axis=0) / np.maximum(shares.sum(axis=0), 1e-300)
    return growth


def centred(logs: Floats) -> Floats:
    """Logarithms of the ratios to the mean."""
    return logs - np.log(np.exp(logs).mean())


def lagged(series: Floats) -> Floats:
    """The `LAGS` values before each week and the week to come, oldest first, on a new last axis."""
    return series[..., np.maximum(np.arange(series.shape[-1] + 1)[:, None] + np.arange(-LAGS, 0), 0)]


def _without_outliers(departures: Floats, level: Floats) -> Floats:
    """Departures from the shared trend, with outliers shrunk to the median of the three before: more if larger."""
    recent = np.median(lagged(departures)[:, :-1, -3:], axis=-1)
    jumps, limits = departures - recent, _OUTLIER_SDS * np.sqrt(_SCATTER**2 + _COUNT_NOISE * np.exp(-recent - level))
    return recent + jumps / np.maximum(np.abs(jumps) / limits, 1) ** 3


def _unit(reports: Floats) -> float:
    values = reports[reports > 0]
    for unit in 10.0 ** -np.arange(10):
        if not len(values) or np.allclose(values / unit, np.rint(values / unit), rtol=0, atol=1e-3):
            return float(unit)
        if np.median(values) / unit > 100:
            break
    return float(unit)


def _total(counts: Floats) -> int | None:
    """The row that is within 3% of the sum of three or more others, in nine weeks of ten."""
    filled = np.nan_to_num(counts)
    largest = int(filled.sum(axis=1).argmax())
    is_sum = np.isclose(2 * filled[largest], filled.sum(axis=0), rtol=0.015)
    return largest if len(counts) > 3 and is_sum.mean() >= 0.9 else None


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
    return np.where(np.isclose(in_each_week(known.spans), 7) & (counts >= 0), counts, np.nan)
