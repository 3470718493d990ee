"""Coordinates for the SIR family by group."""

from collections.abc import Iterable, Sequence

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.models.compartments.sir.coordinates import Ridge, StraightSpace
from bayes_epi.models.rates.base import Rate
from bayes_epi.priors import Parameter, Priors

_GENERATIONS = 3


class GroupSpace(StraightSpace):
    """A `StraightSpace` in which β stands for its product with what the groups' differences do to R0.

    The counts settle that product, and the plain model's ridges hold for it.

    Args:
        matrix: The scaled contacts of all settings.
        factors: Parameters that multiply transmission, each as the name of its value in every group.
    """

    def __init__(
        self,
        parameters: Sequence[Parameter],
        priors: Priors,
        rates: Iterable[Rate],
        ridges: Sequence[Ridge],
        matrix: Floats,
        factors: Sequence[Sequence[str]],
    ) -> None:
        super().__init__(parameters, priors, rates, ridges)
        betas = [name for ridge in self.ridges for name in ridge.betas if self.limits.get(name) == (0, np.inf)]
        self._factors = [names for names in factors if len(set(names)) > 1 and betas]
        self._matrix, self._is_beta = matrix, np.isin(self.names, betas).astype(float)
        self._right, self._left = (np.abs(_leading_vector(each)) for each in (matrix, matrix.T))

    def constrain(self, x: Floats) -> tuple[Floats, Floats]:
        points, log_jacobian = super().constrain(x)
        if not self._factors:
            return points, log_jacobian
        gain = self._log_gain(points)
        return points * np.exp(-gain[:, None] * self._is_beta), log_jacobian - self._is_beta.sum() * gain

    def unconstrain(self, points: Floats) -> Floats:
        if self._factors:
            points = points * np.exp(self._log_gain(points)[:, None] * self._is_beta)
        return super().unconstrain(points)

    def _log_gain(self, points: Floats) -> Floats:
        """Roughly, the log of the leading eigenvalue of the matrix with its rows times the factors."""
        values, rows = self.views(points), np.ones(1)
        for names in self._factors:
            rows = rows * np.column_stack([values[name] for name in names])
        cases = self._right * rows
        for _ in range(_GENERATIONS):
            before, cases = cases, rows * (cases @ self._matrix.T)
        return np.log((cases @ self._left) / (before @ self._left))


def _leading_vector(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eig(matrix + 1e-6)
    return vectors[:, values.real.argmax()]
