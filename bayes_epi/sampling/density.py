"""A target's log density, as the search and the moves call it."""

import numpy as np

from bayes_epi.core import clock
from bayes_epi.core.arrays import Floats
from bayes_epi.sampling.funnel import Funnel
from bayes_epi.sampling.target import Target


class Density:
    """A target's log density. It counts evaluations, takes a failure as zero probability, and checks the deadline.

    With a `funnel`, it is the density over that funnel's straight coordinates.
    """

    def __init__(self, target: Target, funnel: Funnel | None = None, *, own_units: bool = False) -> None:
        self.target, self.funnel, self.own_units = target, funnel or Funnel(), own_units
        self.evaluations = self.failures = 0

    def __call__(self, x: Floats) -> Floats:
        clock.check()
        points, log_jacobian = self.funnel.forward(x)
        with clock.early_stopping():
            return self._counted(self.target.log_density(points, self.own_units) + log_jacobian)

    def estimate(self, x: Floats, rng: np.random.Generator, effort: int) -> tuple[Floats, Floats]:
        """Estimates of the log density, and their blobs."""
        with clock.early_stopping():
            result, blobs = self.target.estimate(x, rng, effort)
        return self._counted(result), blobs

    def _counted(self, result: Floats) -> Floats:
        failed = ~(result < np.inf)
        result[failed] = -np.inf
        self.evaluations += len(result)
        self.failures += int(np.count_nonzero(failed))
        return result

    def gradient(self, x: Floats) -> tuple[Floats, Floats]:
        """The log density and its gradient. A failure here is a divergent trajectory, which its move counts."""
        clock.check()
        with clock.early_stopping():
            log_density, gradients = self.funnel.gradient(self.target, x) if self.funnel else self.target.gradient(x)
        self.evaluations += len(x)
        return np.where(log_density < np.inf, log_density, -np.inf), gradients

    def curvature(self, x: Floats) -> tuple[Floats, Floats]:
        """The target's gradient and curvature, made finite, and such that a Newton step moves no hyperparameter.

        The joint maximum lies deep in the funnel's neck, where there is next to no probability.
        """
        gradient, curvature = (np.where(np.isfinite(a), a, 0) for a in self.target.curvature(x, self.own_units))
        held = list(self.target.hyperparameters)
        gradient[:, held] = curvature[:, held] = curvature[:, :, held] = 0.0
        curvature[:, held, held] = 1.0
        return gradient, curvature
