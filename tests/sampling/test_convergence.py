"""What a run must show before it counts as converged, and the sizes that it refuses."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from outbreaks import table
from scipy import signal
from targets import TARGETS, Correlated, finished, to_the_end

import bayes_epi as be
from bayes_epi.results.to_arviz import import_arviz
from bayes_epi.sampling import Settings, advance, is_finished
from bayes_epi.sampling.diagnostics import tail_ess


def test_a_warm_up_that_was_cut_short_is_finished_by_a_rerun_with_the_draws_of_an_unbroken_run(tmp_path, monkeypatch):
    monkeypatch.setattr("bayes_epi.fitting.session.GRACE_SECONDS", 1e3)
    data, options = be.read(table(new_cases=[2, 3, 7, 6, 12])), {"seed": 1, "ess": 10, "walkers": 32}
    for _ in range(2):
        hurried = be.fit(data, "gompertz", out=tmp_path / "fit.h5", time_limit=1e-9, **options)
        assert not hurried.converged
        assert "during warm-up" in be.load(tmp_path / "fit.h5").warnings[0]
    assert hurried.run.warmup_steps > 0
    resumed, unbroken = (be.fit(data, "gompertz", out=out, **options) for out in (tmp_path / "fit.h5", None))
    np.testing.assert_array_equal(resumed.run.draws, unbroken.run.draws)
    assert resumed.warnings == unbroken.warnings


def test_an_old_file_whose_warm_up_was_cut_short_is_not_converged(tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "faults/format_1/converged.h5", tmp_path)
    assert be.load(path).converged
    with h5py.File(path, "r+") as file:
        file["sampler/tuning"].attrs.update(rounds=0, is_learnt=False)
    assert not be.load(path).converged


def test_tail_ess_is_arvizs_with_walkers_as_chains():
    draws = signal.lfilter([1], [1, -0.6], np.random.default_rng(3).standard_normal((400, 4, 8, 1)), axis=0)
    expected = import_arviz().ess(draws.reshape(400, -1).T, method="tail", prob=(0.05, 0.95))
    assert tail_ess(draws)[0] == pytest.approx(expected, rel=0.03)


def test_walkers_that_stick_in_a_tail_keep_a_run_from_converging():
    run = finished(TARGETS[0], seed=1, walkers=64, ensembles=2, ess=400, steps=100)
    assert run.converged
    draws = np.random.default_rng(1).standard_normal(run.draws.shape)
    draws[:, :, :3, 0] += 10
    stuck = replace(run, draws=draws)
    assert stuck.diagnostics[0].min() > 400
    assert stuck.diagnostics[1].max() < 1.01
    assert not stuck.converged


class Stiff(Correlated):
    """A standard Gaussian with a steep wall, which long leapfrog steps overshoot."""

    has_gradient, size = True, 2

    def starts(self, rng, count):
        return rng.standard_normal((count, 2))

    def log_density(self, x, own_units=False):
        return self.gradient(x)[0]

    def gradient(self, x):
        beyond = np.maximum(x - 1, 0)
        return -(0.5 * x**2 + 200 * beyond**4).sum(axis=1), -x - 800 * beyond**3

    def curvature(self, x, own_units=False):
        return self.gradient(x)[1], np.tile(np.eye(2), (len(x), 1, 1))


def test_divergences_are_counted_and_met_by_a_shorter_step():
    run = finished(Stiff(), seed=1, walkers=32, ess=100, steps=8)
    run = replace(run, tuning=replace(run.tuning, step=1.0), settings=Settings(seed=1, walkers=32, ess=100, steps=136))
    run = advance(Stiff(), run)
    assert run.is_mixed
    assert run.divergent_share > 0.01
    assert not run.converged
    run = replace(run, settings=Settings(seed=1, walkers=32, ess=100))
    assert not is_finished(run)
    run = to_the_end(Stiff(), run)
    assert run.converged
    assert run.tuning.step < 1


def test_even_a_few_failures_and_divergences_are_shown(fitted):
    fit = be.Fit(replace(fitted.chain, run=replace(fitted.run, failures=3, divergences=2)))
    assert "could not be solved at 3 of" in fit.table()
    assert "2 of" in fit.table()
    assert json.loads(fit.table("json"))["diagnostics"]["failures"] == 3


@pytest.mark.parametrize(
    "sizes",
    [{name: 10**13} for name in ("walkers", "ensembles", "ess", "steps", "max_steps")]
    + [{"walkers": 50_000, "ensembles": 1000}],
)
def test_a_size_beyond_its_limit_is_refused(outbreak, sizes):
    with pytest.raises(be.InputError, match="at most"):
        be.fit(outbreak, "gompertz", **sizes)
