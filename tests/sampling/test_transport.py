"""A transport map straightens a thin, curved sheet, and steps taken through any transport keep their target."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from targets import SIZE, TARGETS, Ridge, Sheet, finished, to_the_end

from bayes_epi.sampling.ensembles import Walkers, step
from bayes_epi.sampling.mixture import Mixture
from bayes_epi.sampling.moves import CrankNicolsonMove, DifferentialMove, IndependenceMove
from bayes_epi.sampling.transport import TransportMap


def exact_draws(target, count, seed=1):
    return target.from_normal(np.random.default_rng(seed).standard_normal((count, target.size)))


@pytest.fixture(scope="module")
def transport():
    return TransportMap.fitted(exact_draws(Sheet(), 3000), 3000)


def test_straightening_undoes_bending_even_far_out(transport):
    straight = 3 * np.random.default_rng(1).standard_normal((200, Sheet.size))
    np.testing.assert_allclose(transport.inverse(transport.forward(straight)), straight, atol=1e-8)


def test_the_jacobian_is_that_of_finite_differences(transport):
    points, steps = np.random.default_rng(1).standard_normal((20, Sheet.size)), 1e-6 * np.eye(Sheet.size)
    measured = np.array(
        [np.linalg.slogdet(transport.forward(z + steps) - transport.forward(z - steps))[1] for z in points]
    )
    stated = transport.log_jacobian(points)
    assert np.ptp(stated) > 1
    np.testing.assert_allclose(stated - stated[0], measured - measured[0], atol=1e-5)


def test_a_sheet_comes_out_nearly_gaussian(transport):
    def misfit(points, log_density):
        gaussian = stats.multivariate_normal(points.mean(axis=0), np.cov(points.T))
        return stats.iqr(log_density - gaussian.logpdf(points), rng=(5, 95))

    x = exact_draws(Sheet(), 3000, seed=2)
    straight, heights = transport.inverse(x), Sheet().log_density(x)
    assert misfit(straight, heights + transport.log_jacobian(straight)) < 0.3 * misfit(x, heights)


def test_a_gaussian_gets_next_to_no_curves():
    assert np.count_nonzero(TransportMap.fitted(exact_draws(TARGETS[0], 3000), 3000).weights) <= 2


@pytest.mark.parametrize("target", TARGETS, ids=lambda target: type(target).__name__)
def test_steps_through_a_wrong_transport_keep_their_target(target):
    start = exact_draws(target, 6000)
    wrong = TransportMap.fitted(0.7 * start + 0.3 * exact_draws(Ridge(), 6000), 6000)
    wrong = replace(wrong, noise=np.array([wrong.noise[0], np.resize([0.4, -0.4], SIZE)]))
    straight = wrong.inverse(start)
    mixture = Mixture.around(straight.mean(axis=0)[None], np.cov(straight.T)[None], np.ones(1))
    moves = [(move, 1) for move in (IndependenceMove(mixture), CrankNicolsonMove(mixture, 0.6), DifferentialMove())]
    random = np.hstack(np.random.RandomState(1).get_state()[1:])
    end = step(target.log_density, Walkers(start[None], target.log_density(start)[None], random), moves, 40, wrong)[0]
    assert min(stats.kstest(column, "norm").pvalue for column in target.to_normal(end.coords[0]).T) > 1e-4
    assert (np.abs(end.coords[0] - start)[:, 0] > 1e-9).mean() > 0.9
    np.testing.assert_allclose(end.log_prob[0], target.log_density(end.coords[0]), atol=1e-6)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_default_run_on_a_sheet_is_short_and_reaches_its_tails(seed):
    run = finished(Sheet(), seed=seed, max_steps=200)
    draws, levels = run.draws.reshape(-1, Sheet.size), [0.025, 0.5, 0.975]
    exact = exact_draws(Sheet(), 100_000)
    errors = (np.quantile(draws, levels, axis=0) - np.quantile(exact, levels, axis=0)) / exact.std(axis=0)
    assert run.converged
    assert np.abs(errors).max() < 0.25


def test_only_real_moves_count_as_accepted():
    before = finished(Sheet(), seed=1, steps=8)
    after = to_the_end(Sheet(), replace(before, settings=replace(before.settings, steps=16)))
    assert after.tuning.transport
    moves = np.abs(np.diff(after.draws[7:], axis=0)).max(axis=-1) > 1e-6
    np.testing.assert_array_equal(after.accepted - before.accepted, moves.sum(axis=0))


def test_too_few_walkers_for_a_transport_do_without():
    run = finished(Sheet(), seed=1, walkers=8, ensembles=2, steps=8)
    assert not run.tuning.transport
    assert np.isfinite(run.log_prob).all()
