"""A mixture of Student-t distributions: the approximation to the posterior from which proposals are drawn."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Floats, Ints

_DEFENSIVE_WEIGHT = 0.03
_MOST_COMPONENTS = 24


@dataclass(frozen=True, eq=False)
class Mixture:
    """Components with their weights, means, covariances and degrees of freedom (above 2), a row each."""

    weights: Floats
    means: Floats
    covariances: Floats
    dofs: Floats

    @classmethod
    def around(cls, means: Floats, covariances: Floats, weights: Floats) -> Self:
        """Nearly Gaussian components."""
        return cls(weights / weights.sum(), means, covariances, np.full(len(means), _lightest_tails(means.shape[1])))

    @classmethod
    def single(cls, mean: Floats, covariance: Floats) -> Self:
        """One nearly Gaussian component."""
        return cls.around(mean[None], covariance[None], np.ones(1))

    @classmethod
    def from_shares(cls, x: Floats, shares: Floats, ess: float) -> "Mixture":
        """Components with these shares of each draw, by (component, draw). Small ones are shaped like the whole."""
        whole = np.broadcast_to(np.atleast_2d(np.cov(x.T)), (len(shares), x.shape[1], x.shape[1]))
        return cls.around(np.zeros(whole.shape[:2]), whole, np.ones(len(shares)))._updated(x, shares, ess, whole)[0]

    @property
    def size(self) -> int:
        return self.means.shape[1]

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and covariance of the whole."""
        mean = self.weights @ self.means
        gaps = self.means - mean
        return mean, np.tensordot(self.weights, self.covariances + gaps[:, :, None] * gaps[:, None], 1)

    @cached_property
    def roots(self) -> Floats:
        """The Cholesky factor of each component's scale matrix."""
        jitter = 1e-12 * self.covariances * np.eye(self.size)
        return np.linalg.cholesky(self.covariances + jitter) * np.sqrt(1 - 2 / self.dofs)[:, None, None]

    @cached_property
    def _whiteners(self) -> Floats:
        return np.linalg.inv(self.roots).astype(float)

    @cached_property
    def _log_heights(self) -> Floats:
        gammas = special.gammaln((self.dofs + self.size) / 2) - special.gammaln(self.dofs / 2)
        volumes = self.size / 2 * np.log(np.pi * self.dofs) + np.log(self.roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return (np.log(self.weights) + gammas - volumes)[:, None]

    def distances(self, x: Floats) -> Floats:
        """The squared Mahalanobis distance of each point from each component, by (component, point)."""
        white = self._whiteners @ (np.ascontiguousarray(x.T) - self.means[:, :, None])
        return np.einsum("kdn,kdn->kn", white, white)

    def assess(self, distances: Floats) -> tuple[Floats, Floats]:
        """From `distances`: each point's log density, and each component's share of it."""
        dofs = self.dofs[:, None]
        parts = self._log_heights - 0.5 * (dofs + self.size) * np.log1p(distances / dofs)
        top = parts.max(axis=0)
        shares = np.exp(parts - top)
        total = shares.sum(axis=0)
        return top + np.log(total), shares / total

    def noise(self, components: Ints, random: np.random.RandomState) -> Floats:
        """For each chosen component, a Gaussian draw with its scale matrix."""
        normal = random.standard_normal((len(components), self.size))
        return (normal @ self.roots.mT)[components, np.arange(len(components))]

    def draw(self, count: int, random: np.random.RandomState) -> Floats:
        """Independent draws."""
        components = np.cumsum(self.weights[:-1]).searchsorted(random.random_sample(count))
        dofs = self.dofs[components]
        return self.means[components] + np.sqrt(dofs / random.chisquare(dofs))[:, None] * self.noise(components, random)

    def defensive(self) -> "Mixture":
        """The mixture a little wider, and with one more component that is wide and heavy-tailed.

        Walkers are slow to enter, and slow to leave, any part of the posterior that the proposals underrate.
        """
        mean, covariance = self.moments
        wider = Mixture(self.weights, self.means, self.covariances * (1 + 1 / (self.size + 2)), self.dofs)
        widening = 2 * (1 + 5 / self.size)
        return wider._with(np.array([_DEFENSIVE_WEIGHT]), mean[None], widening * covariance[None], np.array([4.0]))

    def grown(self, x: Floats) -> "Mixture":
        """With a small new component at each point, shaped like the one that is nearest."""
        nearest = self.assess(self.distances(x))[1].argmax(axis=0)
        weights = np.full(len(x), 0.5 / (len(x) + len(self.weights)))
        return self._with(weights, x, 0.5 * self.covariances[nearest], self.dofs[nearest])

    def grown_for(self, x: Floats, heights: Floats, ess: float, rng: np.random.Generator) -> "Mixture":
        """With new components where draws' log densities most exceed its own, if they are enough to fit them."""
        room = min(_MOST_COMPONENTS, int(ess / (self.size * (self.size + 3) / 2))) - len(self.weights)
        if room <= 0:
            return self
        neediest = np.argsort(self.assess(self.distances(x))[0] - heights)[: len(x) // 10]
        return self.grown(x[rng.choice(neediest, min(room, 4))])

    def _with(self, weights: Floats, *rest: Floats) -> "Mixture":
        old = (self.weights * (1 - weights.sum()), self.means, self.covariances, self.dofs)
        return Mixture(*(np.concatenate(pair) for pair in zip(old, (weights, *rest), strict=True)))

    def refitted(self, x: Floats, ess: float, iterations: int) -> "Mixture":
        """Fitted to draws whose effective sample size is `ess`, by expectation–maximisation from here.

        Each covariance is shrunk towards its last value, so that a few draws cannot make it collapse.
        """
        mixture, priors = self, self.covariances
        for _ in range(iterations if len(self.weights) > 1 else 1):
            mixture, shares, priors = mixture._updated(x, mixture.assess(mixture.distances(x))[1], ess, priors)

        # A Student-t's Mardia kurtosis exceeds a Gaussian's by the factor 1 + 2 / (dof - 4).
        distances = mixture.distances(x)
        excess = np.vecdot(shares, distances**2) / np.vecdot(shares, distances) ** 2 / (1 + 2 / self.size) - 1
        lightest = _lightest_tails(self.size) / (1 if len(shares) == 1 else 3)
        dofs = np.minimum(4 + 2 / np.maximum(excess, 1e-9), lightest)
        return Mixture(mixture.weights, mixture.means, mixture.covariances, dofs)

    def _updated(self, x: Floats, shares: Floats, ess: float, priors: Floats) -> tuple["Mixture", Floats, Floats]:
        """The maximisation step, with the shares and priors of the components that survive it."""
        alive = shares.mean(axis=1) > 0.002
        shares, priors = shares[alive], priors[alive]
        weights = shares.mean(axis=1)
        shares /= len(x) * weights[:, None]
        means = shares @ x
        centred = np.ascontiguousarray(x.T) - means[:, :, None]
        trust = (ess * weights / (ess * weights + self.size / 2))[:, None, None]
        covariances = trust * ((centred * shares[:, None]) @ centred.mT) + (1 - trust) * priors
        return Mixture(weights / weights.sum(), means, covariances, self.dofs[alive]), shares, priors


def _lightest_tails(size: int) -> float:
    """The most degrees of freedom allowed: nearly Gaussian in this many dimensions, yet heavier in the tails."""
    return 20.0 + 8 * size
