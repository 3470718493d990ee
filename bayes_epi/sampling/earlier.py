"""What a run takes from an earlier run's draws.

New data moves a posterior by several of its widths, so the old draws themselves are poor points. What lasts is their
shape: the skew, the tails and the curved ridges by which they depart from the Gaussian approximation at their mode,
and that is what warm-up spends its time on. So they are measured against the old approximation, and laid about the new
one. The search is made afresh, and no earlier run can hide a mode from it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.sampling.metrics import symmetric_root
from bayes_epi.sampling.run import Run
from bayes_epi.sampling.tuning import Tuning


@dataclass(frozen=True, eq=False)
class Earlier:
    """An earlier run, in the columns of a new target.

    Attributes:
        scores: Its draws about its highest mode, whitened by that mode's Gaussian. A column that it lacked is NaN.
        ess: Their effective sample size.
        tuning: What its warm-up learnt, as a hint.
    """

    scores: Floats
    ess: float
    tuning: Tuning

    @classmethod
    def of(cls, run: Run, points: Floats, names: Sequence[str], new_names: Sequence[str]) -> Self:
        """From some of a run's draws, in its unconstrained coordinates, whose columns are matched by name."""
        modes, points = run.modes.mixture(), points[np.isfinite(points).all(axis=1)]
        points = points[modes.assess(modes.distances(points))[1].argmax(axis=0) == 0]
        columns = dict(zip(names, ((points - modes.means[0]) @ symmetric_root(modes.covariances[0])[1]).T, strict=True))
        scores = np.column_stack([columns.get(name, np.full(len(points), np.nan)) for name in new_names])
        return cls(scores, min(np.nan_to_num(run.diagnostics[0], nan=1.0).min(), len(points)), run.tuning)

    def points_for(self, run: Run, widening: float = 1.0) -> Floats:
        """Points with that shape about a new run's highest mode. A new column is Gaussian."""
        noise = run.settings.generator(3).standard_normal(self.scores.shape)
        scores = widening * np.where(np.isnan(self.scores), noise, self.scores)
        return run.modes.points[0] + scores @ symmetric_root(run.modes.covariances[0])[0]
