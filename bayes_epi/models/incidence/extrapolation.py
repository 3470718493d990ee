"""Extrapolation of a log curve past the data by a damped, mean-reverting trend with random shocks.

A spline's own prior would carry the last slope on, and forecast worse than "as last week".
"""

from dataclasses import dataclass

import numpy as np

from bayes_epi.blocks.random_walk import momentum, walk_shocks
from bayes_epi.core.arrays import Floats

_RECENT_DAYS = 3
_MEMORY = 40.0
"""The days over which a curve's usual level is averaged."""
_WEEKS_OF_VOLATILITY = 10
_USUAL_VOLATILITY = 0.12
"""The mean change in weekly growth, from one week to the next, of a typical country's reports."""
_SHOCK_SIZE_SD = 0.45
"""The spread, between futures, of the log of the shocks' size."""
_RECENT_SHOCKS = 20
_KEPT_RISE, _KEPT_ABOVE, _KEPT_BELOW = 0.6, 0.65, 0.8
"""The shares that last a generation: of a rise in log R_t, and of log R_t itself above zero and below it."""


@dataclass(frozen=True)
class DampedTrend:
    """A log curve's course past the data, with growth that is damped, mean-reverting and random. Rates are per week.

    Attributes:
        persistence: The share of growth that lasts another week.
        reversion: How much growth falls for each unit by which the curve stands above its usual level.
        drift: How much it falls regardless, which keeps the mean from rising as the spread widens.
        shocks: The size of each day's shock to growth.
        sensitivity: The power of the curve's own recent volatility that scales the shocks.
        offset: The spread of a shift in level that lasts the whole forecast.
        saturation: A rise x becomes x / (1 + saturation x), since people react to a surge.
    """

    persistence: float
    reversion: float
    drift: float
    shocks: float
    sensitivity: float
    offset: float
    saturation: float

    def extend(self, curve: Floats, days: int, rng: np.random.Generator | None) -> Floats:
        """A curve, a row a walker, with more days. Without `rng` there are no shocks."""
        if not days:
            return curve
        count, back = len(curve), min(_RECENT_DAYS, curve.shape[1] - 1)
        weights = np.exp(np.arange(-curve.shape[1], 0) / _MEMORY)
        excess = curve[:, -1] - curve @ weights / weights.sum()
        growth = (curve[:, -1] - curve[:, -1 - back]) * 7 / back
        rise, shocks = np.zeros(count), np.zeros((days, count))
        if rng:
            size = self.shocks * _volatility(curve) ** self.sensitivity * rng.lognormal(0, _SHOCK_SIZE_SD, count)
            rise, shocks = rng.normal(0, self.offset, count), size * rng.standard_normal((days, count))
        path = np.empty((count, days))
        for day in range(days):
            growth = self.persistence ** (1 / 7) * growth - (self.reversion * excess + self.drift) / 7 + shocks[day]
            excess = (excess + growth / 7) * np.exp(-1 / _MEMORY)
            path[:, day] = rise = rise + growth / 7
        return np.hstack([curve, curve[:, -1:] + path / (1 + self.saturation * np.maximum(path, 0))])


INCIDENCE = DampedTrend(0.8, reversion=0.08, drift=0.025, shocks=0.1, sensitivity=0.7, offset=0.04, saturation=0.25)
FATALITY = DampedTrend(0.3, reversion=0.08, drift=0.04, shocks=0.044, sensitivity=0.0, offset=0.1, saturation=0.3)


def later_reproduction(
    levels: Floats, count: int, scale: Floats, persistence: Floats, generations: float, rng: np.random.Generator | None
) -> Floats:
    """So many more knots of log R_t, each so many `generations` after the last. Without `rng` there are no shocks.

    The walk goes on, with shocks as large as its latest ones and lighter tails, while R_t is drawn towards 1.
    """
    size = np.abs(walk_shocks(levels, persistence)[:, -_RECENT_SHOCKS:]).mean(axis=1) + scale / 2
    level, rise, later = levels[:, -1], momentum(levels[:, -1] - levels[:, -2]), np.empty((len(levels), count))
    for knot in range(count):
        rise = _KEPT_RISE**generations * persistence * rise + (rng.normal(0, size) if rng else 0)
        later[:, knot] = level = np.where(level > 0, _KEPT_ABOVE, _KEPT_BELOW) ** generations * level + rise
    return later


def _volatility(curve: Floats) -> Floats:
    """The recent mean change in weekly growth, over the usual one. Weeks before the data count as usual."""
    changes = np.abs(np.diff(curve[:, ::-7][:, : _WEEKS_OF_VOLATILITY + 2], 2)) / _USUAL_VOLATILITY
    return 1 + (changes - 1).sum(axis=1) / _WEEKS_OF_VOLATILITY
