from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from targets import SIZE, TARGETS, Correlated, finished, to_the_end

from bayes_epi.results.to_arviz import import_arviz
from bayes_epi.sampling import Settings
from bayes_epi.sampling.diagnostics import diagnose


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("target", TARGETS, ids=lambda target: type(target).__name__)
def test_a_default_run_has_the_targets_moments(target, seed):
    run = finished(target, seed=seed)
    z = target.to_normal(run.draws.reshape(-1, SIZE))
    assert run.converged
    np.testing.assert_allclose(z.mean(axis=0), 0, atol=0.08)
    np.testing.assert_allclose(z.std(axis=0), 1, atol=0.06)


class TwoModes(Correlated):
    """A fifth of the probability lies twelve standard deviations from the rest."""

    def smooth(self, x):
        z = self.to_normal(x)
        return z - np.outer(np.sign(z[:, 2]), 6 * np.eye(SIZE)[2])

    def log_density(self, x, own_units=False):
        return np.log(np.where(self.to_normal(x)[:, 2] > 0, 0.2, 0.8)) - 0.5 * (self.smooth(x) ** 2).sum(axis=1)


def test_two_modes_are_found_and_weighed():
    run = finished(TwoModes(), seed=1)
    assert len(run.modes.points) == 2
    assert (TwoModes().to_normal(run.draws.reshape(-1, SIZE))[:, 2] > 0).mean() == pytest.approx(0.2, abs=0.03)


class Overlooked(Correlated):
    """Nearly all the probability lies on a second peak, where no start leads and no move reaches."""

    far = 1000 * np.eye(SIZE)[2]

    def is_far(self, x):
        return self.to_normal(x)[:, 2] > 500

    def smooth(self, x):
        return self.to_normal(x) - np.outer(self.is_far(x), self.far)

    def log_density(self, x, own_units=False):
        return 20.0 * self.is_far(x) - 0.5 * (self.smooth(x) ** 2).sum(axis=1)


@pytest.mark.slow
def test_a_slow_run_starts_again_when_a_walker_strays_onto_a_far_higher_peak():
    target = Overlooked()
    run = finished(target, seed=1, walkers=32, steps=128)
    assert not target.is_far(run.draws.reshape(-1, SIZE)).any()
    coords, log_prob = run.walkers.coords.copy(), run.walkers.log_prob.copy()
    coords[0, 0] = target.from_normal(target.far + 1)
    log_prob[0, 0] = target.log_density(coords[0, :1])[0]
    strayed = replace(run.walkers, coords=coords, log_prob=log_prob)
    run = to_the_end(target, replace(run, walkers=strayed, settings=Settings(seed=1, walkers=32, ess=20_000)))
    assert run.converged
    np.testing.assert_allclose(target.to_normal(run.draws.reshape(-1, SIZE)).mean(axis=0), target.far, atol=0.05)


class Failing(Correlated):
    def log_density(self, x, own_units=False):
        return np.where(x[:, 0] > 1e-3, np.nan, super().log_density(x))


def test_a_failure_has_zero_probability_and_is_counted():
    run = finished(Failing(), seed=1)
    assert run.draws[..., 0].max() <= 1e-3
    assert 0.01 < run.failures / run.evaluations < 0.3


def test_slow_runs_are_thinned_evenly_and_stop_at_the_step_limit(monkeypatch):
    monkeypatch.setattr("bayes_epi.sampling.loop._MOST_DRAWS", 4000)
    run = finished(TARGETS[0], seed=1, walkers=8, ensembles=2, sampler="tuned", ess=10**6, max_steps=50)
    assert (run.steps, run.converged) == (50, False)
    whole, thinned = (finished(TARGETS[0], seed=1, ensembles=2, walkers=40, steps=steps) for steps in (60, 200))
    assert (whole.thin, thinned.thin) == (1, 4)
    np.testing.assert_array_equal(thinned.draws[:15], whole.draws[3::4])


def autoregression(steps, walkers, memory):
    noise = np.random.default_rng(3).standard_normal((steps + 200, 4, walkers, 1))
    return signal.lfilter([1], [1, -memory], noise, axis=0)[200:]


@pytest.mark.parametrize(("steps", "walkers"), [(100, 64), (2000, 4)])
def test_ess_is_the_exact_one_and_arvizs_with_walkers_as_chains(steps, walkers):
    draws = autoregression(steps, walkers, 0.6)
    ess = diagnose(draws)[0][0]
    assert ess == pytest.approx(draws.size * 0.4 / 1.6, rel=0.1)
    assert ess == pytest.approx(import_arviz().ess(draws.reshape(steps, -1).T), rel=0.02)


def test_rhat_is_arvizs_with_ensembles_as_chains():
    draws = autoregression(100, 16, 0.5)
    assert diagnose(draws)[1][0] < 1.005
    draws[:, 0] += 0.6
    rhat = diagnose(draws)[1][0]
    assert rhat > 1.01
    assert rhat == pytest.approx(import_arviz().rhat(draws.swapaxes(0, 1).reshape(4, -1)), abs=1e-4)
