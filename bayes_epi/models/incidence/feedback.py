"""Sampling coordinates in which a change to R_t on one day does not move every later count."""

from collections.abc import Callable, Sequence

import numpy as np

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.priors.parameter import Parameter, Priors
from bayes_epi.priors.space import Space


class FeedbackSpace(Space):
    """A `Space` that samples each knot of log R_t as itself plus `gain` times the log of infectiousness before it.

    Such a coordinate is a level that infections are steered towards, which is what the counts tell. Each knot is
    shifted by a function of earlier ones, so the Jacobian stays as it is.

    Args:
        knots: Their names, in order. They are free, and have one normal prior about zero.
        steered: Takes the other values, the knots' coordinates and a gain, and ends each row with the knots.
        shifts: Takes all values, and gives the log of infectiousness before each knot.
    """

    def __init__(
        self,
        parameters: Sequence[Parameter],
        priors: Priors,
        knots: Sequence[str],
        gain: float,
        steered: Callable[[Values, Floats, float], Floats],
        shifts: Callable[[Values], Floats],
    ) -> None:
        super().__init__(parameters, priors)
        first = self.names.index(knots[0])
        self._knots, self._gain, self._steered, self._shifts = slice(first, first + len(knots)), gain, steered, shifts
        # The knots' own prior is vague, and a coordinate in units of its width would make every step too long.
        self._log_units -= float(np.log(self._unit[self._knots]).sum())
        self._unit[self._knots] = 1.0

    def constrain(self, x: Floats) -> tuple[Floats, Floats]:
        (points, log_jacobian), knots = super().constrain(x), self._knots
        levels = self._steered(self.views(points), points[:, knots], self._gain)[:, knots.start - knots.stop :]
        return np.concatenate([points[:, : knots.start], levels, points[:, knots.stop :]], axis=1), log_jacobian

    def unconstrain(self, points: Floats) -> Floats:
        x = super().unconstrain(points)
        x[:, self._knots] += self._gain * self._shifts(self.views(points))
        return x
