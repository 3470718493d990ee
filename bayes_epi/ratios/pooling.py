"""Parameters by group, and coordinates in which pooled ones have no funnel."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.priors import REAL, Dimension, Normal, Parameter, Priors, Space, Varying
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
        self._estimates, self._steps = estimates, []
        for each, columns in self._centred.items():
            if self.limits.get(common := each.parameters[0].name) == REAL:
                self._steps.append((np.array([self.names.index(common)]), partial(self._common, each)))
            self._steps.append((columns, partial(self._deviations, each)))

    def constrain(self, x: Floats) -> tuple[Floats, Floats]:
        points, log_jacobian = Space.constrain(self, x)
        for columns, line in self._steps if len(x) else ():
            (shift, scale), order = line(points), np.arange(len(self.names))
            order[columns] = len(order) + np.arange(len(columns))
            points = np.hstack([points, shift + scale * points[:, columns]])[:, order]
            log_jacobian = log_jacobian + np.log(scale).sum(axis=1)
        return points, log_jacobian

    def unconstrain(self, points: Floats) -> Floats:
        scores = points.copy()
        for columns, line in self._steps:
            shift, scale = line(points)
            scores[:, columns] = (points[:, columns] - shift) / scale
        return Space.unconstrain(self, scores)

    def _common(self, varying: Varying, points: Floats) -> tuple[Floats, Floats]:
        """The line from a common value's normal prior to its posterior given the spread, were all normal."""
        (own, errors), (mean, sd) = self._estimates[varying], self.priors[varying.parameters[0].name].numbers
        weights = 1 / (np.square(self.views(points)[varying.spread.name][:, None]) + errors**2)
        precision = weights.sum(axis=1, keepdims=True) + sd**-2
        scale = 1 / (sd * np.sqrt(precision))
        return ((weights * own).sum(axis=1, keepdims=True) + mean / sd**2) / precision - scale * mean, scale

    def _deviations(self, varying: Varying, points: Floats) -> tuple[Floats, Floats]:
        """The mean and sd of each group's deviation, given the common value and the spread, were all normal."""
        values, (own, errors) = self.views(points), self._estimates[varying]
        spread = values[varying.spread.name][:, None]
        variance = np.square(spread) + errors**2
        return spread * (own - varying.centres(values)) / variance, errors / np.sqrt(variance)
