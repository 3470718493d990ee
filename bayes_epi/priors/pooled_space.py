"""Sampling coordinates for pooled parameters whose groups the data measures well."""

from collections.abc import Iterable, Sequence

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.priors.dimensions import Varying
from bayes_epi.priors.parameter import Parameter, Priors
from bayes_epi.priors.space import Space
from bayes_epi.priors.vector import REAL


class PooledSpace(Space):
    """A `Space` that samples each group's own value in place of its deviation: the centred form of the same posterior.

    It suits groups that are measured more finely than they differ, whose deviations lie on a thin, curved ridge. With
    a few cases a group, a plain `Space` mixes better. List the spread in the model's `hyperparameters` too.
    """

    def __init__(self, parameters: Sequence[Parameter], priors: Priors, varying: Iterable[Varying]) -> None:
        super().__init__(parameters, priors)
        pooled = [each for each in varying if each.is_pooled and self.fixed.get(each.spread.name) != 0]
        self._columns = {
            each: np.array([self.names.index(name) for name in each.deviations.names])
            for each in pooled
            if all(self.limits.get(name) == REAL for name in each.deviations.names)
        }

    def constrain(self, x: Floats) -> tuple[Floats, Floats]:
        points, log_jacobian = super().constrain(x)
        for each, columns in self._columns.items():
            values, order = self.views(points), np.arange(len(self.names))
            spread = values[each.spread.name]
            order[columns] = len(order) + np.arange(len(columns))
            points = np.hstack([points, (points[:, columns] - each.centres(values)) / spread[:, None]])[:, order]
            log_jacobian = log_jacobian - len(columns) * np.log(spread)
        return points, log_jacobian

    def unconstrain(self, points: Floats) -> Floats:
        values, centred = self.views(points), points.copy()
        for each, columns in self._columns.items():
            centred[:, columns] = each.centres(values) + values[each.spread.name][:, None] * points[:, columns]
        return super().unconstrain(centred)
