"""Parameters by group, and coordinates in which pooled ones have no funnel."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.priors import Dimension, Normal, Parameter, Priors, Space, Varying
from bayes_epi.priors.dimensions import PooledSpace


class Estimates(NamedTuple):
    """Each group's rough value from its own data, and its standard error, on the scale on which groups are pooled."""

    values: Floats
    errors: Floats


def by_group(parameter: Parameter, groups: Dimension, sharing: str, spread: float) -> Varying:
    """A parameter along one dimension. If it is pooled, its `spread` has a half-normal prior of this scale."""
    varying = Varying(parameter, {groups: sharing if len(groups) > 1 else "shared"})
    if varying.is_pooled:
        at = varying.parameters.index(varying.spread)
        varying.parameters[at] = replace(varying.spread, default=Normal(0, spread), is_informed=True)
    return varying


class ShrunkSpace(PooledSpace):
    """Samples each group's standard score about its shrunken estimate: the partly centred form of the same posterior.

    That is the centred form for a group that is measured more finely than groups differ, and the non-centred one for a
    group that is not. So it suits both, and a spread that may be either. Poor estimates only slow the sampler.
    """

    def __init__(self, parameters: Sequence[Parameter], priors: Priors, estimates: Mapping[Varying, Estimates]) -> None:
        super().__init__(parameters, priors, estimates)
        self._estimates = estimates

    def constrain(self, x: Floats) -> tuple[Floats, Floats]:
        points, log_jacobian = Space.constrain(self, x)
        for each, columns in self._columns.items() if len(x) else ():
            (mean, scale), order = self._deviations(each, points), np.arange(len(self.names))
            order[columns] = len(order) + np.arange(len(columns))
            points = np.hstack([points, mean + scale * points[:, columns]])[:, order]
            log_jacobian = log_jacobian + np.log(scale).sum(axis=1)
        return points, log_jacobian

    def unconstrain(self, points: Floats) -> Floats:
        scores = points.copy()
        for each, columns in self._columns.items():
            mean, scale = self._deviations(each, points)
            scores[:, columns] = (points[:, columns] - mean) / scale
        return Space.unconstrain(self, scores)

    def _deviations(self, varying: Varying, points: Floats) -> tuple[Floats, Floats]:
        """The mean and sd of each group's deviation, given the common value and the spread, were all normal."""
        values, (own, errors) = self.views(points), self._estimates[varying]
        spread = values[varying.spread.name][:, None]
        variance = np.square(spread) + errors**2
        return spread * (own - varying.centres(values)) / variance, errors / np.sqrt(variance)
