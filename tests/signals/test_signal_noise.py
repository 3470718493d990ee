"""The noise of shares and concentrations, against SciPy and against its own draws."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from bayes_epi.core.autodiff import value_and_grad
from bayes_epi.observation.noise import NOISES

TRIALS = np.array([1.0, 12, 300, 5000, 2e6])
POSITIVES = np.array([1.0, 0, 45, 4999, 31_000])
SHARES = np.array([[0.3, 0.01, 0.2, 0.98, 0.015], [0.9, 0.2, 1e-4, 0.5, 0.02]])
LOADS, LIMITS = np.array([3e14, 0, 9e13, 0, 4e16]), np.array([1e13, 2e14, 1e13, 5e12, 0])
MEANS = np.array([[2e14, 1e14, 1e14, 3e14, 2e16], [4e14, 9e14, 5e13, 1e12, 3e16]])
VALUES = {"dispersion_s": np.array([0.7, 3000]), "sigma_s": np.array([0.4, 1.1]), "outliers_s": np.array([0.02, 0.2])}


def noise(name, outliers=False):
    if name == "lognormal":
        return NOISES[name]("s", LOADS, outliers, limits=LIMITS), MEANS
    return NOISES[name]("s", POSITIVES / TRIALS, outliers, trials=TRIALS), SHARES


def test_the_densities_are_scipys():
    phi, sd = VALUES["dispersion_s"][:, None], VALUES["sigma_s"][:, None]
    law = stats.lognorm(sd, scale=MEANS * np.exp(-(sd**2) / 2))
    np.testing.assert_allclose(law.mean(), MEANS)
    expected = {
        "binomial": stats.binom.logpmf(POSITIVES, TRIALS, SHARES),
        "beta-binomial": stats.betabinom.logpmf(POSITIVES, TRIALS, SHARES * phi, (1 - SHARES) * phi),
        "lognormal": np.where(LOADS > 0, law.logpdf(LOADS), law.logcdf(LIMITS)),
    }
    for name, terms in expected.items():
        own, mean = noise(name)
        np.testing.assert_allclose(own.log_density(VALUES, own.counts, mean), terms, atol=1e-6)


CASES = [("binomial", False), *((name, x) for name in ("beta-binomial", "lognormal") for x in (False, True))]


@pytest.mark.parametrize(("name", "outliers"), CASES)
def test_the_total_is_the_sum_of_the_terms_and_has_their_gradient(name, outliers):
    own, mean = noise(name, outliers)
    start = np.log(np.column_stack([mean, *VALUES.values()]))

    def total(x, terms=False):
        values = {key: np.exp(x[:, 5 + at]) for at, key in enumerate(VALUES)}
        return (
            own.log_density(values, own.counts, np.exp(x[:, :5])).sum(axis=1)
            if terms
            else own.total(values, np.exp(x[:, :5]))
        )

    value, grad = value_and_grad(total, start)
    np.testing.assert_allclose(value, total(start, terms=True), atol=1e-6)
    steps = 1e-4 * np.eye(8)
    differences = np.column_stack([total(start + step, True) - total(start - step, True) for step in steps]) / 2e-4
    np.testing.assert_allclose(grad, differences, rtol=1e-3, atol=1e-3)


def test_with_outliers_each_law_still_adds_up_to_one():
    shares = NOISES["beta-binomial"]("s", np.zeros(0), True, trials=np.full(41, 40.0))
    np.testing.assert_allclose(
        np.exp(shares.log_density(VALUES, np.arange(41) / 40, np.full((2, 41), 0.1))).sum(axis=1), 1
    )
    logs = np.linspace(np.log(0.6), 30, 20_001)
    loads = NOISES["lognormal"]("s", np.zeros(0), True, limits=np.array([0.6 - 1e-12]))
    density = np.exp(loads.log_density(VALUES, np.exp(logs), np.ones((2, 1))) + logs)
    below = np.exp(loads.log_density(VALUES, np.zeros(1), np.ones((2, 1))))[:, 0]
    np.testing.assert_allclose(integrate.simpson(density, x=logs) + below, 1, atol=1e-6)


@pytest.mark.parametrize("name", ["binomial", "beta-binomial", "lognormal"])
def test_draws_have_the_stated_mean_and_variance(name):
    own = NOISES[name]("s", np.zeros(0), trials=np.array([50.0]))
    values, mean = {key: np.full(200_000, x[0]) for key, x in VALUES.items()}, np.full((200_000, 1), 0.3)
    drawn = own.draw(values, mean, np.random.default_rng(1))
    assert drawn.mean() == pytest.approx(0.3, rel=0.01)
    assert drawn.var() == pytest.approx(own.variance(values, mean)[0, 0], rel=0.03)


def test_a_draw_below_the_limit_is_zero_as_often_as_the_law_says():
    own, count = NOISES["lognormal"]("s", np.zeros(1), limits=np.array([0.8])), 100_000
    values, rng = {"sigma_s": np.full(count, 0.5)}, np.random.default_rng(2)
    chance = special.ndtr(np.log(0.8) / 0.5 + 0.25)
    assert np.mean(own.draw(values, np.ones((count, 1)), rng) == 0) == pytest.approx(chance, abs=0.005)
    assert own.for_forecast().draw(values, np.ones((count, 3)), rng).all()
