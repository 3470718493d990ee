"""The Hamiltonian move keeps its target, however wrong its stand-in and shear are."""

import emcee
import numpy as np
import pytest
from scipy import stats
from targets import ROOT, SCALES, SIZE, TARGETS, Ridge

from bayes_epi.sampling.hamiltonian import HamiltonianMove
from bayes_epi.sampling.mixture import Mixture
from bayes_epi.sampling.shear import RidgeShear


def gradient_of(target):
    def gradient(x):
        steps = 1e-6 * np.diag(SCALES)
        changes = [(target.smooth(x + h) ** 2 - target.smooth(x - h) ** 2).sum(axis=1) / h.sum() for h in steps]
        return target.log_density(x), -0.25 * np.column_stack(changes)

    return gradient


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("target", TARGETS, ids=lambda target: type(target).__name__)
def test_trajectories_keep_their_target(target, seed):
    rng = np.random.default_rng(seed)
    start = target.from_normal(rng.standard_normal((5000, SIZE)))
    mixture = Mixture.around(start.mean(axis=0)[None], 1.5 * np.cov(start.T)[None], np.ones(1))
    shear = RidgeShear(2, 0.3, 0.8, np.outer([0.1, 0.1, 0, 0], SCALES * (np.arange(SIZE) != 2)))
    move = HamiltonianMove(gradient_of(target), mixture, shear, 0.4)
    sampler = emcee.EnsembleSampler(len(start), SIZE, target.log_density, moves=move, vectorize=True)
    state = emcee.State(start, random_state=np.random.RandomState(seed).get_state())
    with np.errstate(all="ignore"):
        end = sampler.run_mcmc(state, 12, store=False, skip_initial_state_check=True).coords
    z = target.to_normal(end)
    assert min(stats.kstest(column, "norm").pvalue for column in z.T) > 1e-4
    assert stats.kstest((z**2).sum(axis=1), stats.chi2(SIZE).cdf).pvalue > 1e-4
    assert (end != start).any(axis=1).mean() > 0.8


def test_the_shear_of_a_parabola_is_found():
    ridge = Ridge()
    shear = RidgeShear.traced(gradient_of(ridge), np.zeros(SIZE), ROOT @ ROOT.T)
    z = np.random.default_rng(1).standard_normal((200, SIZE))
    np.testing.assert_allclose(np.linalg.solve(ROOT, shear.inverse(ridge.from_normal(z)).T).T, z, atol=0.05)
