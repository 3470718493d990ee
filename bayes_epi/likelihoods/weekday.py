"""Weekday effects: more is reported on some days of the week than on others."""

import datetime as dt

import numpy as np

from bayes_epi.arrays import Floats, Values
from bayes_epi.priors import Normal, Parameter, Uniform

_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat")


def weekday_parameters(stream: str) -> list[Parameter]:
    """The log effects of Monday to Saturday. Sunday's makes the seven sum to zero."""
    return [
        Parameter(
            f"weekday_{stream}_{day}",
            f"log effect of {day.title()} on reported {stream}",
            default=Normal(0, 0.5),
            flat=Uniform(-5, 5),
            domain=(-np.inf, np.inf),
            nuisance=True,
        )
        for day in _DAYS
    ]


def weekday_factors(values: Values, stream: str) -> Floats:
    """The factors of Monday to Sunday, a row a walker. They average 1, so a week's count barely changes."""
    effects = np.column_stack([values[f"weekday_{stream}_{day}"] for day in _DAYS])
    factors = np.exp(np.column_stack([effects, -effects.sum(axis=1)]))
    return factors / factors.mean(axis=1, keepdims=True)


def weekday_slopes(stream: str, factors: Floats, slopes: Floats) -> dict[str, Floats]:
    """A function's derivatives by the log effects, from those by the seven factors."""
    by_effect = (factors * (slopes - np.vecdot(slopes, factors)[:, None] / 7)).T
    return {f"weekday_{stream}_{day}": row for day, row in zip(_DAYS, by_effect[:-1] - by_effect[-1], strict=True)}


def with_weekdays(totals: Floats, days: Floats, start: dt.date, factors: Floats) -> Floats:
    """Running totals on consecutive `days`, with each day's new count multiplied by its weekday's factor."""
    reported = np.diff(totals, prepend=0.0)
    reported[:, 1:] *= factors[:, (days[1:].astype(int) + start.weekday()) % 7]
    return np.cumsum(reported, axis=1, out=reported)
