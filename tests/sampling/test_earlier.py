"""A run that begins from an earlier one has the exact posterior, however misleading that was, and takes less work."""

import numpy as np
import pytest
from sampling.test_funnel import Schools
from sampling.test_runs import TwoModes
from targets import SIZE, Correlated, Edge, Ridge, Sheet, finished, to_the_end

from bayes_epi.sampling import Earlier, Settings, begin


class Moved:
    """A target shifted by several of its widths and narrowed, as new data would leave it.

    Only coordinates of a scale under `widest` are narrowed. The search takes no mode to be much wider than 5, so it
    cannot measure a change in the others.
    """

    def __init__(self, target, widest=5):
        self.target, self.size, self.shift = target, target.size, 5 * target.scales
        self.has_gradient, self.hyperparameters, self.constrain = False, (), target.constrain
        self.efforts = target.efforts
        self.narrowing = np.where(target.scales < widest, 2, 1)

    def back(self, x):
        return self.narrowing * (x - self.shift)

    def to_normal(self, x):
        return self.target.to_normal(self.back(x))

    def log_density(self, x, own_units=False):
        return self.target.log_density(self.back(x))

    def curvature(self, x, own_units=False):
        gradient, curvature = self.target.curvature(self.back(x))
        return self.narrowing * gradient, np.outer(self.narrowing, self.narrowing) * curvature

    def starts(self, rng, count):
        return self.shift + self.target.starts(rng, count) / self.narrowing


class Smooth(Correlated):
    has_gradient = True

    def gradient(self, x):
        return self.log_density(x), self.curvature(x)[0]


def from_earlier(target, run, points=None, names=None, **options):
    points = run.draws.reshape(-1, run.draws.shape[-1])[-4000:] if points is None else points
    earlier = Earlier.of(run, points, names or range(points.shape[1]), range(target.size))
    return begin(target, Settings(seed=2, **options), earlier)


def assert_exact(target, run):
    z = target.to_normal(run.draws.reshape(-1, target.size))
    assert run.converged
    np.testing.assert_allclose(z.mean(axis=0), 0, atol=0.1)
    np.testing.assert_allclose(z.std(axis=0), 1, atol=0.08)


@pytest.fixture(scope="module")
def ridge():
    return finished(Ridge(), seed=1)


def test_a_moved_ridge_takes_under_half_the_evaluations(ridge):
    run = to_the_end(target := Moved(Ridge()), from_earlier(target, ridge))
    assert_exact(target, run)
    assert run.from_earlier
    assert run.evaluations < 0.5 * ridge.evaluations


def test_a_narrowing_that_the_search_cannot_measure_does_not_mislead(ridge):
    target = Moved(Ridge(), widest=np.inf)
    assert_exact(target, to_the_end(target, from_earlier(target, ridge)))


def test_a_moved_sheet_gets_its_transport_map_at_once():
    first = finished(Sheet(), seed=1)
    start = from_earlier(target := Moved(Sheet()), first)
    assert start.tuning.transport
    np.testing.assert_allclose(start.walkers.log_prob[0], target.log_density(start.walkers.coords[0]))
    assert_exact(target, run := to_the_end(target, start))
    assert run.evaluations < 0.7 * first.evaluations


@pytest.mark.parametrize("target", [Correlated(), Edge(), Smooth()], ids=lambda target: type(target).__name__)
@pytest.mark.parametrize("width", [0.02, 1, 10])
def test_draws_of_the_wrong_shape_and_width_or_beyond_a_wall_do_not_mislead(ridge, target, width):
    points = width * ridge.draws.reshape(-1, SIZE)[-4000:]
    start = from_earlier(target, ridge, points, walkers=32 if target.has_gradient else 128)
    assert np.isfinite(start.walkers.log_prob).all()
    assert_exact(target, to_the_end(target, start))


def test_tails_that_the_earlier_run_lacked_are_found():
    assert_exact(Ridge(), to_the_end(Ridge(), from_earlier(Ridge(), finished(Correlated(), seed=1), ess=4000)))


def test_proposals_that_do_badly_are_given_up_for_those_of_a_fresh_run(ridge):
    run = to_the_end(Ridge(), from_earlier(Ridge(), ridge, -ridge.draws.reshape(-1, SIZE)[-4000:]))
    assert not run.from_earlier
    np.testing.assert_array_equal(run.draws, finished(Ridge(), seed=2).draws)


def test_a_mode_that_the_earlier_run_lacked_gets_its_share(ridge):
    run = to_the_end(target := TwoModes(), from_earlier(target, ridge))
    assert (target.to_normal(run.draws.reshape(-1, SIZE))[:, 2] > 0).mean() == pytest.approx(0.2, abs=0.03)


def test_columns_are_matched_by_name_and_new_ones_are_gaussian(ridge):
    points, names = ridge.draws.reshape(-1, SIZE), "abcdef"
    whole, part = (Earlier.of(ridge, points, names, new) for new in (names, "fzb"))
    np.testing.assert_array_equal(part.scores[:, [0, 2]], whole.scores[:, [5, 1]])
    assert np.isnan(part.scores[:, 1]).all()
    np.testing.assert_allclose(whole.points_for(ridge), points, atol=1e-8)
    assert_exact(Ridge(), to_the_end(Ridge(), from_earlier(Ridge(), ridge, names=[0, 1, 2, "dropped", "too", 5])))


def test_the_ensembles_start_apart_even_from_a_few_draws_many_times_over(ridge):
    start = from_earlier(Correlated(), ridge, np.tile(ridge.draws[0, 0, :20], (50, 1)))
    assert len(np.unique(start.walkers.coords[..., 0])) == start.walkers.log_prob.size
    between = np.corrcoef(start.walkers.coords[..., 0])[np.triu_indices(4, 1)]
    assert np.abs(between).max() < 4 / np.sqrt(128)


def test_a_few_draws_are_not_used(ridge):
    start, fresh = from_earlier(Ridge(), ridge, ridge.draws[0, 0, :5]), begin(Ridge(), Settings(seed=2))
    np.testing.assert_array_equal(start.walkers.coords, fresh.walkers.coords)


def test_a_funnel_is_warmed_up_afresh():
    first = finished(Schools(), seed=1, walkers=16, ess=400)
    run = to_the_end(Schools(), from_earlier(Schools(), first, walkers=16, ess=400))
    np.testing.assert_array_equal(run.draws, finished(Schools(), seed=2, walkers=16, ess=400).draws)
