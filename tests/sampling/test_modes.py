import numpy as np
import pytest
from scipy import special
from targets import finished

import bayes_epi as be
from bayes_epi.sampling.density import Density
from bayes_epi.sampling.search import find_modes


class Needle:
    """A broad hill with 30% of the mass, and on its far slope a narrow peak with the rest."""

    size, has_gradient, hyperparameters, efforts = 2, False, (), range(0)
    means, widths, weights = np.array([[0.0, 0.0], [4.0, 4.0]]), np.array([1.0, 0.03]), np.array([0.3, 0.7])

    def parts(self, x):
        gaps = (x[:, None] - self.means) / self.widths[:, None]
        return np.log(self.weights / self.widths**2) - 0.5 * (gaps**2).sum(axis=2), gaps

    def log_density(self, x, own_units=False):
        return special.logsumexp(self.parts(x)[0], axis=1)

    def curvature(self, x, own_units=False):
        parts, gaps = self.parts(x)
        weights = special.softmax(parts, axis=1) / self.widths
        return -np.einsum("nk,nkd->nd", weights, gaps), (weights @ (1 / self.widths))[:, None, None] * np.eye(2)

    def starts(self, rng, count):
        return rng.uniform(-1, 5, (count, 2))

    def constrain(self, x):
        return x, np.zeros(len(x))


def test_a_narrow_peak_that_few_starts_reach_is_found():
    found = [len(find_modes(Density(Needle()), np.random.default_rng(seed)).heights) for seed in range(20)]
    assert found.count(2) >= 16  # the first twelve starts find it with 4 seeds


def test_it_gets_its_true_share_of_the_draws():
    draws = finished(Needle(), seed=1, ess=8000).draws
    assert (np.abs(draws - 4) < 0.2).all(axis=-1).mean() == pytest.approx(0.7, abs=0.02)


class FarTail(Needle):
    """Among 24 coordinates, a second mode of the same mass lies 3.7 widths out along the loosest."""

    size = 24
    means, widths, weights = np.array([0, -5.5]), np.array([1.5, 0.2]), np.array([0.5, 0.5])

    def parts(self, x):
        gaps = (x[:, :1] - self.means) / self.widths
        return np.log(self.weights / self.widths) - 0.5 * gaps**2 - 50 * (x[:, 1:] ** 2).sum(axis=1)[:, None], gaps

    def curvature(self, x, own_units=False):
        parts, gaps = self.parts(x)
        weights = special.softmax(parts, axis=1) / self.widths
        diagonal = np.column_stack([weights @ (1 / self.widths), np.full((len(x), 23), 100)])
        return -np.column_stack([np.vecdot(weights, gaps), 100 * x[:, 1:]]), diagonal[:, :, None] * np.eye(24)

    def starts(self, rng, count):
        return rng.normal(0, 1.5, (count, 24))


@pytest.mark.parametrize("seed", [1, 2])
def test_a_mode_in_the_tail_of_a_loose_coordinate_gets_its_share_among_many_parameters(seed):
    assert (finished(FarTail(), seed=seed).draws[..., 0] < -4.5).mean() == pytest.approx(0.5, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_a_small_population_that_runs_out_of_susceptibles_is_found_and_reached(jhu, seed):
    data = be.read(jhu, region="Cuba", end="2020-07-31")
    fit = be.fit(data, "sir-steps", seed=seed)
    assert any("rival modes" in warning for warning in fit.warnings)
    assert (fit.draws()["N"] < 2 * data["cases"].totals[-1]).mean() > 0.01
