"""A shear that straightens a curved ridge, so that long leapfrog steps stay on it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self, TypeAlias

import numpy as np

from bayes_epi.core.arrays import Floats

Gradient: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]

_REACH = 6.0
"""How far the ridge is followed each way, in standard deviations at its top. Beyond that, walkers stick."""
_STATIONS = 12
_POWERS = np.arange(1, 5)


@dataclass(frozen=True, eq=False)
class RidgeShear:
    """A volume-preserving map that shifts every other coordinate by a polynomial in one of them, the pivot.

    Attributes:
        pivot: The coordinate that the ridge runs along.
        centre: Where it is at the ridge's top.
        width: Its standard deviation.
        terms: The polynomials' coefficients, by (power, coordinate).
    """

    pivot: int = 0
    centre: float = 0.0
    width: float = 1.0
    terms: Floats = field(default_factory=lambda: np.zeros((len(_POWERS), 1)))

    @classmethod
    def traced(cls, gradient: Gradient, top: Floats, covariance: Floats) -> Self:
        """The shear of the ridge through a maximum, along the coordinate for which it curves most."""
        widths = np.sqrt(covariance.diagonal())
        lines = covariance / widths[:, None]
        bends = gradient(top + 2 * lines)[1] + gradient(top - 2 * lines)[1]
        bends -= np.diag(np.vecdot(bends, lines) / widths)
        pivot = int(np.argmax(np.nan_to_num(np.vecdot(bends @ covariance, bends), posinf=0.0)))

        # Walk out both ways, and at each station climb back onto the ridge with the pivot held.
        across = covariance - np.outer(lines[pivot], lines[pivot])
        lowest = gradient(top[None])[0][0] - _REACH**2
        stations = np.outer(np.linspace(0, _REACH, _STATIONS + 1), [1, -1])
        shifts, is_on = np.zeros((*stations.shape, len(top))), np.zeros(stations.shape, dtype=bool)
        for row in range(1, len(stations)):
            shifts[row] = 2 * shifts[row - 1] - shifts[max(row - 2, 0)]
            for _ in range(4):
                heights, gradients = gradient(top + stations[row, :, None] * lines[pivot] + shifts[row])
                shifts[row] += 0.6 * gradients @ across
            is_on[row] = (heights > lowest) & (np.vecdot(gradients @ across, gradients) < 4)
        if is_on.sum(axis=0).min() < _STATIONS // 3:
            return cls()
        terms = np.linalg.lstsq(stations[is_on, None] ** _POWERS, shifts[is_on])[0]
        terms[:, pivot] = 0
        return cls(pivot, float(top[pivot]), float(widths[pivot]), terms.astype(float))

    def forward(self, straight: Floats) -> Floats:
        """The target's own coordinates, from those in which the ridge is straight."""
        return straight + self._shift(straight)

    def inverse(self, x: Floats) -> Floats:
        """The inverse of `forward`."""
        return x - self._shift(x)

    def vjp(self, x: Floats, gradients: Floats) -> Floats:
        """The vector–Jacobian product of `forward`, in place: the gradient over the straight coordinates."""
        place = self._place(x)
        rates = _POWERS * place ** (_POWERS - 1) * (np.abs(place) < _REACH) / self.width
        gradients[:, self.pivot] += np.vecdot(rates, gradients[:, : self.terms.shape[1]] @ self.terms.T)
        return gradients

    def _shift(self, x: Floats) -> Floats:
        return self._place(x) ** _POWERS @ self.terms

    def _place(self, x: Floats) -> Floats:
        return np.clip((x[:, self.pivot, None] - self.centre) / self.width, -_REACH, _REACH)
