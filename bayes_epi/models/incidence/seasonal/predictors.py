"""The predictors of next week's growth, and the prior of each coefficient."""

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.priors import REAL, Normal, Parameter

_FASTEST = 0.3
"""The weekly growth beyond which more of it says little about the next week."""
_SMALL_COUNT = 30
"""The count at which half of a region's departure is taken to be the noise of counting."""


def _coefficient(name: str, about: str, mean: float, sd: float, is_minor: bool = False) -> Parameter:
    default, flat = Normal(mean, sd), Normal(0, 10)
    return Parameter(name, about, default=default, flat=flat, domain=REAL, is_informed=True, nuisance=is_minor)


SHARED = (
    _coefficient("momentum_1", "share of last week's shared growth that carries on", 0.2, 0.07),
    _coefficient("momentum_2", "the same, of the week before", 0.15, 0.05),
    _coefficient("momentum_3", "the same, of three weeks ago", 0.0, 0.06, True),
    _coefficient("season", "weight of other years' broad growth at this time of year", 0.8, 0.12),
    _coefficient("holiday", "weight of other years' growth in this very week, beyond that", 0.8, 0.12),
    _coefficient("season_before", "as season, for last week", -0.2, 0.08, True),
    _coefficient("holiday_before", "as holiday, for last week", -0.25, 0.1, True),
    _coefficient("level", "growth for each unit of log level above the mean", -0.02, 0.012),
    _coefficient("excess", "the same, above other years' level at this time of year", 0.0, 0.012),
    _coefficient("saturation", "the same, for the square of the log level above the mean", 0.0, 0.012),
    _coefficient("momentum_at_level", "further momentum for each unit of log level", 0.0, 0.06, True),
)
REGIONAL = (
    _coefficient("own_1", "share of a region's own growth last week that carries on", 0.0, 0.09, True),
    _coefficient("own_2", "the same, of the week before", 0.05, 0.09, True),
    _coefficient("own_3", "the same, of three weeks ago", 0.0, 0.09, True),
    _coefficient("small_1", "what is added to own_1 where counts are small", -0.6, 0.09, True),
    _coefficient("small_2", "what is added to own_2 where counts are small", -0.4, 0.09, True),
    _coefficient("small_3", "what is added to own_3 where counts are small", -0.2, 0.09, True),
    _coefficient("catch_up", "a region's growth for each unit of log level above its usual share", -0.05, 0.02),
    _coefficient("lead", "the same, for each unit of shared growth", 0.0, 0.09, True),
)


def shared_predictors(levels: Floats, usual: Floats, usual_before: Floats) -> list[Floats]:
    """The predictors of `SHARED`, from the last levels by (…, lag) and this and last week's `usual_course`."""
    third, second, first = np.moveaxis(_FASTEST * np.tanh(np.diff(levels) / _FASTEST), -1, 0)
    level = levels[..., -1]
    return [
        *(first, second, third),
        *(usual[..., 0], usual[..., 1], usual_before[..., 0], usual_before[..., 1]),
        *(level, level - usual_before[..., 2], np.maximum(level, 0) ** 2, level * (first + second) / 2),
    ]


def regional_predictors(logs: Floats, levels: Floats, usual: Floats) -> list[Floats]:
    """The predictors of `REGIONAL`, from `logs` by (…, region, week, lag), shared `levels` and `usual` logs."""
    departures = logs - levels
    third, second, first = np.moveaxis(np.diff(departures), -1, 0)
    small = 1 / (1 + np.exp(logs[..., -2:].mean(axis=-1)) / _SMALL_COUNT)
    above, growth = departures[..., -2:].mean(axis=-1) - usual[:, None], levels[..., -1] - levels[..., -2]
    return [first, second, third, small * first, small * second, small * third, above, above * growth]
