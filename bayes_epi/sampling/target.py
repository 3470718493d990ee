"""What the sampler needs of a density."""

from typing import Protocol

import numpy as np

from bayes_epi.core.arrays import Floats


class Target(Protocol):
    """A log density over `size` unconstrained coordinates. Arrays of points have a row each.

    With `own_units`, the density is the one over the target's own units: the Jacobian of `constrain` is left out.

    Attributes:
        hyperparameters: If it `has_gradient`, the coordinates that govern the prior of many others, with the log of
            that prior's scale first. Each start has them at typical values.
        efforts: If its density can only be estimated, the amounts of work that an estimate may take. Otherwise empty.
    """

    size: int
    has_gradient: bool
    hyperparameters: tuple[int, ...]
    efforts: range

    def log_density(self, x: Floats, own_units: bool = False) -> Floats:
        """The log density up to a constant: -inf where it is zero, and NaN where it could not be computed."""

    def estimate(self, x: Floats, rng: np.random.Generator, effort: int) -> tuple[Floats, Floats]:
        """If it has `efforts`: the log of an unbiased estimate of the density, and a row of blobs to keep with each.

        The first blob is above 0 where the estimate cannot be relied on.
        """

    def gradient(self, x: Floats) -> tuple[Floats, Floats]:
        """If it `has_gradient`: the log density and its exact gradient, at the cost of a few densities."""

    def curvature(self, x: Floats, own_units: bool = False) -> tuple[Floats, Floats]:
        """The gradient, and a positive semi-definite stand-in for minus the Hessian, at each point."""

    def starts(self, rng: np.random.Generator, count: int) -> Floats:
        """Scattered points from which to search for the maximum."""

    def constrain(self, x: Floats) -> tuple[Floats, Floats]:
        """Points in the target's own units, and the log Jacobian of the map at each."""

    def unconstrain(self, points: Floats) -> Floats:
        """If it has `efforts`: the inverse of that map."""
