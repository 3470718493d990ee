"""A move is unbiased if exact draws are still exact after it has moved them many times."""

import emcee
import numpy as np
import pytest
from scipy import stats
from targets import SIZE, TARGETS

from bayes_epi.sampling.mixture import Mixture
from bayes_epi.sampling.moves import CrankNicolsonMove, DifferentialMove, IndependenceMove


def poor_mixture(target, rng):
    """Off centre and of the wrong widths, so that only a right Hastings factor can make up for it."""
    draws = target.from_normal(rng.standard_normal((2000, SIZE)))
    mean, covariance, shift = draws.mean(axis=0), np.cov(draws.T), 0.5 * draws.std(axis=0)
    means, covariances = np.array([mean + shift, mean - shift]), np.array([0.7 * covariance, 2 * covariance])
    return Mixture(np.array([0.7, 0.3]), means, covariances, np.array([4.0, 15.0]))


class Careless(CrankNicolsonMove):
    def accept(self, model, state, proposals, log_factors):
        return super().accept(model, state, proposals, 0.9 * log_factors)


MOVES = {
    "independence": IndependenceMove,
    "crank-nicolson": lambda mixture: CrankNicolsonMove(mixture, 0.6),
    "differential": lambda mixture: DifferentialMove(),
    "stretch": lambda mixture: emcee.moves.StretchMove(),
}


def chance_of_exactness(target, make_move, seed, walkers=6000, steps=60):
    """The smallest p-value of the coordinates' and the radius's distributions, and the share of walkers that moved."""
    rng = np.random.default_rng(seed)
    start = target.from_normal(rng.standard_normal((walkers, SIZE)))
    sampler = emcee.EnsembleSampler(
        walkers, SIZE, target.log_density, moves=make_move(poor_mixture(target, rng)), vectorize=True
    )
    state = emcee.State(start, random_state=np.random.RandomState(seed).get_state())
    end = sampler.run_mcmc(state, steps, store=False, skip_initial_state_check=True).coords
    z = target.to_normal(end)
    chances = [stats.kstest(column, "norm").pvalue for column in z.T] + [
        stats.kstest((z**2).sum(axis=1), stats.chi2(SIZE).cdf).pvalue
    ]
    return min(chances), (end != start).any(axis=1).mean()


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("target", TARGETS, ids=lambda target: type(target).__name__)
@pytest.mark.parametrize("move", MOVES)
def test_each_move_keeps_its_target(move, target, seed):
    chance, moved = chance_of_exactness(target, MOVES[move], seed, steps=30 if move == "stretch" else 60)
    assert chance > 1e-4
    assert moved > 0.9


def test_the_check_catches_a_hastings_factor_that_is_a_tenth_off():
    assert chance_of_exactness(TARGETS[0], lambda mixture: Careless(mixture, 0.6), 1)[0] < 1e-8


def test_the_mixture_has_scipys_density():
    mixture = poor_mixture(TARGETS[0], np.random.default_rng(1))
    x = mixture.draw(5, np.random.RandomState(1))
    scale = np.sqrt(mixture.covariances[0].diagonal())
    parts = zip(mixture.weights, mixture.means, mixture.covariances, mixture.dofs, strict=True)
    density = sum(
        w * stats.multivariate_t(m / scale, c / np.outer(scale, scale) * (dof - 2) / dof, dof).pdf(x / scale)
        for w, m, c, dof in parts
    )
    np.testing.assert_allclose(mixture.assess(mixture.distances(x))[0], np.log(density / scale.prod()))
