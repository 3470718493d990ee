"""The funnel's coordinates, on a hierarchical model whose posterior is known by quadrature."""

import numpy as np
import pytest
from scipy import stats
from targets import finished

from bayes_epi.sampling.density import Density
from bayes_epi.sampling.funnel import Funnel
from bayes_epi.sampling.metrics import diagonal_metric

ERRORS = np.geomspace(0.1, 30, 12)
SEEN = np.random.default_rng(4).normal(0, np.hypot(0.5, ERRORS))


class Schools:
    """Twelve effects, each seen with its own error, about zero with a spread whose log is standard normal."""

    size, has_gradient, hyperparameters, efforts = 13, True, (0,), range(0)

    def log_density(self, x, own_units=False):
        return self.gradient(x)[0]

    def gradient(self, x):
        log_spread, effects = x[:, :1], x[:, 1:]
        shocks, errors = effects * np.exp(-log_spread), (SEEN - effects) / ERRORS
        height = -(0.5 * shocks**2 + 0.5 * errors**2 + log_spread).sum(axis=1) - 0.5 * x[:, 0] ** 2
        by_spread = (shocks**2 - 1).sum(axis=1, keepdims=True) - log_spread
        return height, np.hstack([by_spread, errors / ERRORS - shocks * np.exp(-log_spread)])

    def curvature(self, x, own_units=False):
        diagonal = np.hstack([np.full((len(x), 1), 25), ERRORS**-2 + np.exp(-2 * x[:, :1])])
        return self.gradient(x)[1], diagonal[:, :, None] * np.eye(self.size)

    def starts(self, rng, count):
        return np.hstack([np.zeros((count, 1)), rng.standard_normal((count, 12))])

    def constrain(self, x):
        return x, np.zeros(len(x))


def test_the_map_has_the_inverse_the_jacobian_and_the_gradient_that_it_claims():
    target, rng = Schools(), np.random.default_rng(1)
    funnel = Funnel.fitted(target, rng.normal(0, 0.3, 13), 0.7, rng.normal(0, 0.3, (3, 13)))
    points, steps, straight = rng.standard_normal((4, 13)), 1e-6 * np.eye(13), Density(target, funnel)
    x, claimed = funnel.forward(points)
    np.testing.assert_allclose(funnel.inverse(x), points, atol=1e-9)
    volumes = [np.linalg.slogdet(funnel.forward(y + steps)[0] - funnel.forward(y - steps)[0])[1] for y in points]
    np.testing.assert_allclose(np.diff(volumes), np.diff(claimed), atol=1e-5)
    heights, gradients = straight.gradient(points)
    slopes = [(straight(y + steps) - straight(y - steps)) / 2e-6 for y in points]
    np.testing.assert_allclose(heights, straight(points))
    np.testing.assert_allclose(gradients, slopes, atol=1e-5)


def exact_posterior():
    """A grid of the log spread, and the probability of each point."""
    grid = np.linspace(-6, 4, 2001)
    spreads = np.sqrt(np.exp(2 * grid)[:, None] + ERRORS**2)
    weights = stats.norm.pdf(grid) * stats.norm.pdf(SEEN, 0, spreads).prod(axis=1)
    return grid, weights / weights.sum()


def test_draws_follow_the_exact_posterior_into_the_neck():
    run, (grid, weights) = finished(Schools(), seed=1, walkers=32, ess=8000), exact_posterior()
    draws, variances = run.draws.reshape(-1, 13), np.exp(2 * grid)[:, None]
    assert run.converged
    assert run.steps > 48  # so that the longer trajectories take part

    levels = np.array([0.005, 0.025, 0.25, 0.5, 0.75, 0.975, 0.995])
    found = np.interp(np.quantile(draws[:, 0], levels), grid, weights.cumsum())
    assert (np.abs(found - levels) < 4.5 * np.sqrt(levels * (1 - levels) / 6000)).all()
    shrinkage = variances / (variances + ERRORS**2)
    mean = weights @ (shrinkage * SEEN)
    spread = np.sqrt(weights @ (shrinkage * ERRORS**2 + (shrinkage * SEEN) ** 2) - mean**2)
    assert np.abs((draws[:, 1:].mean(axis=0) - mean) / spread).max() < 0.05
    assert draws[:, 1:].std(axis=0) == pytest.approx(spread, rel=0.05)


def test_the_diagonal_metric_is_a_gaussians_variance_and_narrower_under_heavy_tails():
    rng = np.random.default_rng(1)
    normal, student = rng.normal(0, 3, 100_000), rng.standard_t(10, 100_000)
    gradients = np.column_stack([-normal / 9, -11 * student / (10 + student**2)])
    variances = diagonal_metric(np.column_stack([normal, student]), gradients).covariances[0].diagonal()
    # Student's t has the variance ν / (ν − 2) and the Fisher information (ν + 1) / (ν + 3).
    assert variances == pytest.approx([9, np.sqrt(10 / 8 * 13 / 11)], rel=0.01)
