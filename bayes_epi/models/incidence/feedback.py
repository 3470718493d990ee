"""Sampling coordinates in which a change to R_t on one day does not move every later count."""

from collections.abc import Callable, Sequence

import numpy as np

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.priors import Parameter, Priors, Space, Vector

Feedback = tuple[Callable[[Values, Floats], Floats], Callable[[Values], Floats]]


class FeedbackSpace(Space):
    """A `Space` that samples each knot of log R_t as itself plus a multiple of the log of infectiousness before it.

    Such a coordinate is a level that infections are steered towards, which is what the counts tell. Each knot is
    shifted by a function of earlier ones, so the Jacobian stays as it is.

    Args:
        knots: They are free, and have one normal prior about zero.
        feedback: Two functions. One takes the other values and the knots' coordinates, and ends each row with the
            knots. The other takes all values, and gives each knot's shift.
    """

    def __init__(self, parameters: Sequence[Parameter], priors: Priors, knots: Vector, feedback: Feedback) -> None:
        super().__init__(parameters, priors)
        first = self.names.index(knots.names[0])
        self._knots, (self._steered, self._shifts) = slice(first, first + len(knots)), feedback
        # The knots' own prior is vague, and a coordinate in units of its width would make every step too long.
        self._log_units -= float(np.log(self._unit[self._knots]).sum())
        self._unit[self._knots] = 1.0

    def constrain(self, x: Floats) -> tuple[Floats, Floats]:
        (points, log_jacobian), knots = super().constrain(x), self._knots
        levels = self._steered(self.views(points), points[:, knots])[:, knots.start - knots.stop :]
        return np.concatenate([points[:, : knots.start], levels, points[:, knots.stop :]], axis=1), log_jacobian

    def unconstrain(self, points: Floats) -> Floats:
        x = super().unconstrain(points)
        x[:, self._knots] += self._shifts(self.views(points))
        return x
