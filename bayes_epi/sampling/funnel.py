"""Coordinates that open the funnel of a hierarchical prior.

Where a fitted scale governs many coordinates, those that the data cannot see shrink with it, and those that it can see
do not. No one step suits both ends of that funnel. Near the posterior, the curvature is H + Q / scale², from the data
and from the prior. One basis makes both diagonal, so each direction's width and centre are known at every scale.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy import linalg

from bayes_epi.core.arrays import Floats
from bayes_epi.sampling.target import Target

_NO_PRIOR = 12.0
"""A rise in the log scale after which its prior no longer holds the other coordinates."""
_LEAST_CURVATURE = 0.1
_NUDGE = 1e-3


def _nothing() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Funnel:
    """A map from coordinates in which the posterior is nearly a standard normal. An empty one changes nothing.

    Attributes:
        pivot: The coordinate that is the log scale.
        width: Its standard deviation.
        centre: The point that zero is mapped to.
        axes: The directions, a row each, as long as the posterior is wide at the centre.
        shares: The prior's share of the curvature along each.
        scores: The gradient of the log prior along each, at the centre.
    """

    pivot: int = 0
    width: float = 1.0
    centre: Floats = field(default_factory=_nothing)
    axes: Floats = field(default_factory=_nothing)
    shares: Floats = field(default_factory=_nothing)
    scores: Floats = field(default_factory=_nothing)

    def __bool__(self) -> bool:
        return bool(len(self.centre))

    @classmethod
    def fitted(cls, target: Target, centre: Floats, width: float, points: Floats) -> Self:
        """The funnel about a `centre`, from the mean curvature at some typical `points`."""
        pivot, unit = target.hyperparameters[0], np.eye(target.size)
        others = np.delete(unit, pivot, axis=0)
        whole, data = (
            others @ np.nan_to_num(target.curvature(points + rise * unit[pivot])[1], posinf=0.0).mean(axis=0) @ others.T
            for rise in (0.0, _NO_PRIOR)
        )
        ridge = np.diag(_LEAST_CURVATURE + 1e-10 * whole.diagonal())
        shares, axes = linalg.eigh(whole - data, whole + ridge)
        axes = np.insert(axes.T @ others, pivot, 0.0, axis=0)
        below, above = target.gradient(centre + np.outer([-_NUDGE, _NUDGE], unit[pivot]))[1]
        scores = np.nan_to_num(axes @ (below - above) / (4 * _NUDGE))
        return cls(pivot, width, centre, axes, np.insert(np.clip(shares, 0, 1), pivot, 0.0), scores)

    def forward(self, straight: Floats) -> tuple[Floats, Floats]:
        """The target's own coordinates, and the log Jacobian up to a constant."""
        if not self:
            return straight, np.zeros(len(straight))
        return self._placed(straight, *self._shape(straight[:, self.pivot]))

    def inverse(self, x: Floats) -> Floats:
        """The straight coordinates of the target's own."""
        place = (x[:, self.pivot] - self.centre[self.pivot]) / self.width
        excess, widths = self._shape(place)
        basis = self.axes.copy()
        basis[self.pivot, self.pivot] = 1.0
        straight = np.linalg.solve(basis.T, (x - self.centre).T).T / widths - excess * self.scores * widths
        straight[:, self.pivot] = place
        return straight.astype(float)

    def gradient(self, target: Target, straight: Floats) -> tuple[Floats, Floats]:
        """A target's log density over the straight coordinates, and its gradient."""
        excess, widths = self._shape(straight[:, self.pivot])
        x, log_jacobian = self._placed(straight, excess, widths)
        log_density, by_x = target.gradient(x)
        gradients, variances = (by_x @ self.axes.T) * widths, np.square(widths)
        shifts = variances * (self.shares * straight - 2 * self.scores * widths)
        by_scale = (1 + excess[:, 0]) * (np.vecdot(gradients, shifts) + variances @ self.shares)
        gradients[:, self.pivot] = self.width * (by_x[:, self.pivot] + by_scale)
        return log_density + log_jacobian, gradients

    def _shape(self, place: Floats) -> tuple[Floats, Floats]:
        """How much stiffer the prior is than at the centre, and each direction's width relative to that there."""
        excess = np.expm1(-2 * self.width * place)[:, None]
        return excess, 1 / np.sqrt(1 + excess * self.shares)

    def _placed(self, straight: Floats, excess: Floats, widths: Floats) -> tuple[Floats, Floats]:
        x = self.centre + (widths * (straight + excess * self.scores * widths)) @ self.axes
        x[:, self.pivot] += self.width * straight[:, self.pivot]
        return x, np.log(widths).sum(axis=1)
