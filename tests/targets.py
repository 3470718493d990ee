"""Targets whose exact draws are known, and runs on them. Each maps to independent standard normals."""

import numpy as np
from scipy import special

from bayes_epi.sampling import Settings, advance, begin, is_finished

SIZE = 6
SCALES = np.array([1e-3, 0.1, 1, 1, 10, 300])
ROOT = np.linalg.cholesky(0.9 ** np.abs(np.subtract.outer(range(SIZE), range(SIZE)))) * SCALES[:, None]


class Correlated:
    """A Gaussian with strong correlation and scales that differ by a factor of 300,000."""

    size, scales = SIZE, SCALES
    has_gradient, hyperparameters, efforts = False, (), range(0)

    def from_normal(self, z):
        return z @ ROOT.T

    def to_normal(self, x):
        return np.linalg.solve(ROOT, x.T).T

    def log_density(self, x, own_units=False):
        return -0.5 * (self.to_normal(x) ** 2).sum(axis=1)

    def starts(self, rng, count):
        return self.from_normal(3 * rng.standard_normal((count, self.size)))

    def constrain(self, x):
        return x, np.zeros(len(x))

    def curvature(self, x, own_units=False):
        steps = 1e-6 * np.diag(self.scales)
        slopes = np.stack([(self.smooth(x + h) - self.smooth(x - h)) / (2 * h.sum()) for h in steps], axis=1)
        return -np.einsum("nij,nj->ni", slopes, self.smooth(x)), slopes @ slopes.mT

    def smooth(self, x):
        return self.to_normal(x)


class Ridge(Correlated):
    """The same, bent into a parabola."""

    def from_normal(self, z):
        return super().from_normal(z + np.outer(z[:, 0] ** 2, np.eye(SIZE)[1]))

    def to_normal(self, x):
        z = super().to_normal(x)
        return z - np.outer(z[:, 0] ** 2, np.eye(SIZE)[1])


class Edge(Correlated):
    """The same, cut by a wall at its maximum."""

    def from_normal(self, z):
        return super().from_normal(np.column_stack([special.ndtri(0.5 + special.ndtr(z[:, 0]) / 2), z[:, 1:]]))

    def smooth(self, x):
        return super().to_normal(x)

    def to_normal(self, x):
        z = self.smooth(x)
        return np.column_stack([special.ndtri(2 * special.ndtr(z[:, 0]) - 1), z[:, 1:]])

    def log_density(self, x, own_units=False):
        return np.where(x[:, 0] > 0, -0.5 * (self.smooth(x) ** 2).sum(axis=1), -np.inf)


class Sheet(Correlated):
    """The logarithms of twelve loosely known rates, and of twelve more that each lie near the mean of two."""

    size, scales = 24, np.ones(24)

    def from_normal(self, z):
        loose = 2 - 2 * np.sinh(np.arcsinh(1) - z[:, :12] / 4)
        return np.hstack([loose, self.means(loose) + 0.05 * z[:, 12:]])

    def to_normal(self, x):
        loose, tight = np.hsplit(x, 2)
        return np.hstack([4 * (np.arcsinh(1) - np.arcsinh(1 - loose / 2)), 20 * (tight - self.means(loose))])

    def log_density(self, x, own_units=False):
        return super().log_density(x) - np.log(np.hypot(1, 1 - x[:, :12] / 2)).sum(axis=1)

    def means(self, loose):
        return np.logaddexp(loose, np.roll(loose, 1, axis=1)) - np.log(2)


TARGETS = [Correlated(), Ridge(), Edge()]
"""Those of `SIZE` dimensions."""


def to_the_end(target, run):
    while not is_finished(run):
        run = advance(target, run)
    return run


def finished(target, **options):
    return to_the_end(target, begin(target, Settings(**options)))
