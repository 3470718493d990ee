import json

import emcee
import h5py
import numpy as np
import pandas as pd
import pytest
from outbreaks import gompertz_table

import bayes_epi as be
from bayes_epi.fitting import session


@pytest.fixture
def path(tmp_path):
    return tmp_path / "deep" / "chain.h5"


def test_a_fit_reopens_whole(fitted, path):
    fitted.save(path)
    again = be.load(path)
    pd.testing.assert_frame_equal(again.summary(), fitted.summary())
    pd.testing.assert_frame_equal(again.curves(), fitted.curves())
    assert (again.warnings, again.seed, again.priors) == (fitted.warnings, 1, fitted.priors)


def test_emcee_reads_each_ensemble_in_the_models_own_units(fitted, path):
    fitted.save(path)
    backend = emcee.backends.HDFBackend(path, read_only=True)
    with h5py.File(path) as file:
        names = file["parameter_names"].asstr()[()].tolist()
        assert json.loads(file["fit/versions"][()])["emcee"] == emcee.__version__
    np.testing.assert_array_equal(backend.get_chain()[..., names.index("k0")], fitted.histories()["k0"][:, 0])
    assert 0.2 < np.mean(backend.accepted / backend.iteration) < 1
    assert backend.get_last_sample().coords.shape == (128, 7)
    assert (
        emcee.backends.HDFBackend(path, "mcmc_4", read_only=True).get_log_prob().shape == backend.get_log_prob().shape
    )


def test_one_seed_repeats_a_run_and_another_does_not(outbreak, fitted):
    np.testing.assert_array_equal(be.fit(outbreak, "gompertz", seed=1).run.draws, fitted.run.draws)
    assert be.fit(outbreak, "gompertz", seed=2).summary().loc["k0", "median"] != fitted.summary().loc["k0", "median"]


@pytest.mark.parametrize("blocks", [0, 1, 2, 3])
def test_a_stopped_run_resumes_to_the_same_draws(outbreak, path, monkeypatch, blocks):
    options = {"seed": 3, "ess": 20_000, "streams": "cases"}
    straight, advance, taken = be.fit(outbreak, "richards", **options), session.advance, []

    def interrupted(*arguments, **options):
        if len(taken) == blocks * 2:
            raise KeyboardInterrupt
        taken.append(1)
        return advance(*arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(session, "advance", interrupted)
        with pytest.raises(KeyboardInterrupt):
            be.fit(outbreak, "richards", out=path, **options)
    resumed = be.fit(outbreak, "richards", out=path, **options)
    np.testing.assert_array_equal(resumed.run.draws, straight.run.draws)
    assert resumed.run.evaluations == straight.run.evaluations


def assert_carried_on(first, longer):
    """The longer run opens with every draw of the first that falls on a step which it keeps."""
    stride = longer.thin // first.thin
    kept = first.draws[stride - 1 :: stride]
    assert 0 < len(kept) < len(longer.draws)
    np.testing.assert_array_equal(longer.draws[: len(kept)], kept)


def test_a_finished_run_is_left_alone_and_a_stricter_target_extends_it(outbreak, path):
    first = be.fit(outbreak, "gompertz", out=path)
    written = path.stat().st_mtime_ns
    assert be.fit(outbreak, "gompertz", out=path).seed == first.seed
    assert path.stat().st_mtime_ns == written
    longer = be.fit(outbreak, "gompertz", out=path, ess=15_000)
    assert be.load(path).summary()["ess"].iloc[:7].min() >= 15_000
    assert_carried_on(first.run, longer.run)


def test_an_extension_that_outgrows_the_file_thins_the_earlier_draws_too(outbreak, path):
    options = {"seed": 1, "ess": 10, "out": path}
    first, longer = be.fit(outbreak, "gompertz", **options), be.fit(outbreak, "gompertz", **options, steps=800)
    assert (first.run.thin, longer.run.thin) == (1, 2)
    assert_carried_on(first.run, longer.run)


@pytest.mark.parametrize(
    ("change", "part"),
    [
        ({"data": be.read(gompertz_table(seed=8))}, "data"),
        ({"model": "logistic"}, "model"),
        ({"prior": {"k0": "uniform(0, 1)"}}, "priors"),
        ({"likelihood": "poisson"}, "likelihood"),
        ({"seed": 2}, "seed"),
    ],
)
def test_another_fit_is_refused_unless_told_to_overwrite(outbreak, fitted, path, change, part):
    fitted.save(path)
    before, options = path.read_bytes(), {"data": outbreak, "model": "gompertz", "seed": 1, "out": path} | change
    with pytest.raises(be.InputError, match=f"differs in its .*{part}.*overwrite=True"):
        be.fit(**options)
    assert path.read_bytes() == before
    be.fit(**options, overwrite=True)
    assert path.read_bytes() != before


def test_a_reader_that_holds_the_file_open_does_not_disturb_the_run(outbreak, fitted, path, monkeypatch):
    monkeypatch.setattr(session, "CHECKPOINT_SECONDS", 0)
    fitted.save(path)
    with h5py.File(path) as reader:
        assert be.fit(outbreak, "gompertz", out=path, ess=15_000).converged
        np.testing.assert_array_equal(reader["mcmc/chain"], fitted.run.draws[:, 0])


@pytest.mark.slow
def test_the_textbook_run_agrees_with_the_tuned_one(outbreak, fitted):
    textbook = be.fit(outbreak, "gompertz", sampler="textbook", steps=1500, seed=1)
    assert textbook.run.draws.shape == (1350, 2, 100, 7)
    ours, theirs = fitted.summary().iloc[:7], textbook.summary().iloc[:7]
    assert ((ours["median"] - theirs["median"]).abs() < 0.15 * ours["sd"]).all()
    np.testing.assert_allclose(theirs["sd"][:5], ours["sd"][:5], rtol=0.08)
