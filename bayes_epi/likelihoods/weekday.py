"""Weekday effects: more is reported on some days of the week than on others."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_epi.arrays import Floats, Values
from bayes_epi.priors import Normal, Parameter, Uniform

_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat")
_HALF_YEAR = 182


@dataclass(frozen=True)
class Weekdays:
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
            )
            for name in self._names
        ]

    def factors(self, values: Values) -> Floats:
        """By (pattern, weekday from Monday, walker)."""
        effects = np.array([values[name] for name in self._names]).reshape(len(self._names) // 6, 6, -1)
        factors = np.exp(np.concatenate([effects, -effects.sum(axis=1, keepdims=True)], axis=1))
        return 7 * factors / factors.sum(axis=1, keepdims=True)

    def design(self, days: Floats) -> Floats:
        """The weight of each factor on each day, by (pattern and weekday, day)."""
        count = len(self._names) // 6
        places = np.clip(1 - days / max(self.drifting_days, 1), 0, 1) * (count - 1)
        weights = np.maximum(1 - np.abs(places - np.arange(count)[:, None]), 0)
        return (weights[:, None] * np.eye(7)[:, (days.astype(int) + self.start.weekday()) % 7]).reshape(7 * count, -1)

    def pull_back(self, factors: Floats, slopes: Floats) -> dict[str, Floats]:
        """A function's derivatives by the log effects, from those by the factors."""
        weighted = factors * slopes.reshape(factors.shape)
        by_effect = weighted - factors * weighted.sum(axis=1, keepdims=True) / 7
        return dict(
            zip(self._names, (by_effect[:, :-1] - by_effect[:, -1:]).reshape(len(self._names), -1), strict=True)
        )

    def applied(self, values: Values, totals: Floats, days: Floats) -> Floats:
        """Running totals on consecutive `days`, with each day's new count multiplied by its factor."""
        reported = np.diff(totals, prepend=0.0)
        reported[:, 1:] *= np.concatenate(self.factors(values)).T @ self.design(days[1:])
        return np.cumsum(reported, axis=1, out=reported)
