"""The "not yet reported" step for a stream with a history, and what a fit should say of late reports."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.data import Data, StreamKey
from bayes_epi.data.completeness import completeness
from bayes_epi.data.mishaps.mishap import Mishap
from bayes_epi.observation.steps import Step
from bayes_epi.priors import Normal, Parameter
from bayes_epi.priors.parameter import entries

_MOST_PARAMETERS = 4
_EXPLAINED = 0.95


@dataclass(frozen=True, eq=False)
class PartlyReported(Step):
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
        # A report counts by how much it can tell: one of which little is in tells little.
        stream = data.raw[key]
        size = np.nanmean((stream.totals if stream.level else stream.new)[-len(found.days) - 7 :].clip(0))
        weights = np.sqrt(found.shares / (size * found.shares + 30))
        variances, directions = (x[..., ::-1] for x in np.linalg.eigh(found.covariance * np.outer(weights, weights)))
        count = min(
            int(np.searchsorted(variances.clip(0).cumsum(), _EXPLAINED * variances.sum())) + 1, _MOST_PARAMETERS
        )
        loadings = (directions[:, :count] * np.sqrt(variances[:count].clip(0))).T / weights
        loadings *= np.sign(loadings[np.arange(count), np.abs(loadings).argmax(axis=1)])[:, None]
        period = np.diff(stream.days[-2:]).max(initial=1)
        edges = np.append(found.days[0] - period, found.days)
        return cls(name, edges, np.append(0.0, np.log(found.shares)), np.pad(loadings, ((0, 0), (1, 0))))

    @property
    def _names(self) -> list[str]:
        return [f"late_reports_{self.stream}_{number + 1}" for number in range(len(self.loadings))]

    def parameters(self) -> list[Parameter]:
        return [
            Parameter(
                name,
                f"error in the shares of {self.stream} reported so far, in standard deviations",
                default=Normal(0, 1),
                domain=(-np.inf, np.inf),
                nuisance=True,
                vector=f"late_reports_{self.stream}",
            )
            for name in self._names
        ]

    def guess(self) -> dict[str, float]:
        return dict.fromkeys(self._names, 0.0)

    def __call__(self, values: Values, counts: Floats, days: Floats) -> Floats:
        report = self.edges[:-1].searchsorted(days)
        errors = entries(values, f"late_reports_{self.stream}", self._names)
        return counts * np.exp(errors @ self.loadings[:, report] + self.log_shares[report])

    def __str__(self) -> str:
        week = np.exp(self.log_shares[self.edges[:-1].searchsorted(self.edges[-1] - np.arange(7))]).mean()
        last = f"the last week stands at about {week:.0%} of its final count"
        return f"late reports of {self.stream} are allowed for, from their history ({last})"
