"""The "not yet reported" step for a stream with a history."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.data import Data, Mishap, StreamKey
from bayes_epi.data.completeness import completeness
from bayes_epi.observation.steps import EffectStep
from bayes_epi.priors import Normal, Vector

_MOST_PARAMETERS = 4
_EXPLAINED = 0.95
"""The share of the variance that the principal components keep, if so few can."""


@dataclass(frozen=True, eq=False)
class PartlyReported(EffectStep):
    """The last counts are seen only in part, by shares that their history gives.

    The shares' uncertainty enters as a few standard normal parameters: its principal components.

    Attributes:
        edges: The day after which the first incomplete report begins, and then the day of each.
        log_shares: Their logs, after a zero for all earlier days.
        loadings: What each parameter adds to those, by (parameter, report).
    """

    stream: str
    edges: Floats
    log_shares: Floats
    loadings: Floats

    @classmethod
    def of(cls, data: Data, name: str, mishaps: Sequence[Mishap] = ()) -> Self | None:
        """The step for one stream, given its `mishaps` of reporting. None if it has no history, or is complete."""
        key, own = StreamKey.of(name), [each for each in mishaps if each.by_report and each.stream == name]
        if key not in data.history or not (found := completeness(data.history[key], data.raw[key].days, own)):
            return None
        # Each report is weighted by the precision of its log count, which is low while little of it is in.
        stream = data.raw[key]
        size = np.nanmean((stream.totals if stream.level else stream.new)[-len(found.days) - 7 :].clip(0))
        weights = np.sqrt(found.shares / (size * found.shares + 30))
        variances, directions = (x[..., ::-1] for x in np.linalg.eigh(found.covariance * np.outer(weights, weights)))
        needed = int(np.searchsorted(variances.clip(0).cumsum(), _EXPLAINED * variances.sum())) + 1
        count = min(needed, _MOST_PARAMETERS)
        loadings = (directions[:, :count] * np.sqrt(variances[:count].clip(0))).T / weights
        loadings *= np.sign(loadings[np.arange(count), np.abs(loadings).argmax(axis=1)])[:, None]
        period = np.diff(stream.days[-2:]).max(initial=1)
        edges = np.append(found.days[0] - period, found.days)
        return cls(name, edges, np.append(0.0, np.log(found.shares)), np.pad(loadings, ((0, 0), (1, 0))))

    @cached_property
    def effects(self) -> Vector:
        about = f"error in the shares of {self.stream} reported so far, in standard deviations"
        abouts = dict.fromkeys(range(1, len(self.loadings) + 1), about)
        return Vector.of_effects(f"late_reports_{self.stream}", abouts, Normal(0, 1))

    def __call__(self, values: Values, counts: Floats, days: Floats) -> Floats:
        report = self.edges[:-1].searchsorted(days)
        return counts * np.exp(self.effects(values) @ self.loadings[:, report] + self.log_shares[report])

    def __str__(self) -> str:
        week = np.exp(self.log_shares[self.edges[:-1].searchsorted(self.edges[-1] - np.arange(7))]).mean()
        last = f"the last week stands at about {week:.0%} of its final count"
        return f"late reports of {self.stream} are allowed for, from their history ({last})"
