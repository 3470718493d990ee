"""Day-of-week effects: more is reported on some days of the week than on others."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.core.autodiff import block
from bayes_epi.observation.steps import EffectStep
from bayes_epi.priors import Normal, Uniform, Vector

_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat")
_HALF_YEAR = 182


@dataclass(frozen=True)
class Weekdays(EffectStep):
    """One stream's reporting factors. The seven average 1, so a week's count barely changes.

    Habits of reporting change. So for each half-year in `drifting_days` there is one more, earlier pattern, and the
    factors run in straight lines from each pattern to the next. The latest holds from then on.
    """

    stream: str
    start: dt.date
    drifting_days: float = 0.0

    @cached_property
    def effects(self) -> Vector:
        """The log effects of Monday to Saturday, latest pattern first. Sunday's makes each seven sum to zero."""
        patterns = ["", *(f"earlier{number + 1}_" for number in range(int(self.drifting_days // _HALF_YEAR)))]
        abouts = {x + day: f"log effect of {day.title()} on reported {self.stream}" for x in patterns for day in _DAYS}
        return Vector.of_effects(f"weekday_{self.stream}", abouts, Normal(0, 0.5), Uniform(-5, 5))

    def design(self, days: Floats) -> Floats:
        """The weight of each factor on each day, by (pattern and weekday, day)."""
        count = len(self.effects) // 6
        places = np.clip(1 - days / max(self.drifting_days, 1), 0, 1) * (count - 1)
        weights = np.maximum(1 - np.abs(places - np.arange(count)[:, None]), 0)
        return (weights[:, None] * np.eye(7)[:, (days.astype(int) + self.start.weekday()) % 7]).reshape(7 * count, -1)

    def __call__(self, values: Values, counts: Floats, days: Floats) -> Floats:
        return weekday_effects(counts, self.effects(values), _design(self, days[0], days[-1]))


@block
def weekday_effects(counts: Floats, effects: Floats, design: Floats) -> tuple[Any, ...]:
    """Counts times each day's factor, from six log effects a pattern and a `Weekdays.design`."""
    logs = effects.T.reshape(-1, 6, len(effects))
    factors = np.exp(np.concatenate([logs, -logs.sum(axis=1, keepdims=True)], axis=1))
    factors *= 7 / factors.sum(axis=1, keepdims=True)
    daily = factors.reshape(len(design), -1).T @ design

    def by_effect(g: Floats) -> Floats:
        weighted = factors * (design @ (g * counts).T).reshape(factors.shape)
        by_log = weighted - factors * weighted.sum(axis=1, keepdims=True) / 7
        return (by_log[:, :-1] - by_log[:, -1:]).reshape(-1, len(g)).T

    return counts * daily, lambda g: g * daily, by_effect


@lru_cache(maxsize=64)
def _design(weekdays: Weekdays, first: float, last: float) -> Floats:
    design = weekdays.design(np.arange(first, last + 1))
    design[:, 0] = 1 / len(design)  # the first column is of all earlier days
    return design
