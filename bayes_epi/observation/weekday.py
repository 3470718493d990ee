"""Day-of-week effects: more is reported on some days of the week than on others."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.core.autodiff import block
from bayes_epi.observation.steps import Step
from bayes_epi.priors import Normal, Parameter, Uniform
from bayes_epi.priors.parameter import entries

_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat")
_HALF_YEAR = 182


@dataclass(frozen=True)
class Weekdays(Step):
    """One stream's reporting factors. The seven average 1, so a week's count barely changes.

    Habits of reporting change. So for each half-year in `drifting_days` there is one more, earlier pattern, and the
    factors run in straight lines from each pattern to the next. The latest holds from then on.
    """

    stream: str
    start: dt.date
    drifting_days: float = 0.0

    @cached_property
    def _names(self) -> list[str]:
        """The log effects of Monday to Saturday, latest pattern first. Sunday's makes each seven sum to zero."""
        patterns = ["", *(f"earlier{number + 1}_" for number in range(int(self.drifting_days // _HALF_YEAR)))]
        return [f"weekday_{self.stream}_{pattern}{day}" for pattern in patterns for day in _DAYS]

    def parameters(self) -> list[Parameter]:
        return [
            Parameter(
                name,
                f"log effect of {name[-3:].title()} on reported {self.stream}",
                default=Normal(0, 0.5),
                flat=Uniform(-5, 5),
                domain=(-np.inf, np.inf),
                nuisance=True,
                vector=f"weekday_{self.stream}",
            )
            for name in self._names
        ]

    def guess(self) -> dict[str, float]:
        """No effect: a weekday that starts far from its reports can have them all written off as outliers."""
        return dict.fromkeys(self._names, 0.0)

    def design(self, days: Floats) -> Floats:
        """The weight of each factor on each day, by (pattern and weekday, day)."""
        count = len(self._names) // 6
        places = np.clip(1 - days / max(self.drifting_days, 1), 0, 1) * (count - 1)
        weights = np.maximum(1 - np.abs(places - np.arange(count)[:, None]), 0)
        return (weights[:, None] * np.eye(7)[:, (days.astype(int) + self.start.weekday()) % 7]).reshape(7 * count, -1)

    def __call__(self, values: Values, counts: Floats, days: Floats) -> Floats:
        effects = entries(values, f"weekday_{self.stream}", self._names)
        return weekday_effects(counts, effects, _design(self, days[0], days[-1]))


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
