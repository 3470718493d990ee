"""Chain files that earlier releases wrote. If one of these fails, mend the code, not the file."""

import json
import shutil
from pathlib import Path

import emcee
import numpy as np
import pytest

import bayes_epi as be
from bayes_epi.storage.chain_file import FORMAT_VERSION

HERE = Path(__file__).parent
each_file = pytest.mark.parametrize(
    "path", sorted(HERE.glob("format_*/*.h5")), ids=lambda path: f"{path.parent.name}/{path.stem}"
)


def test_every_format_has_its_files():
    for version in range(1, FORMAT_VERSION + 1):
        names = {path.stem for path in HERE.glob(f"format_{version}/*.h5")}
        assert names >= {"gompertz", "sir", "declared", "sir-spline"}
        assert be.load(HERE / f"format_{version}/sir-steps.h5").run.tuning.warp


@each_file
def test_it_opens_to_the_numbers_that_it_gave_when_written(path):
    fit, medians = be.load(path), json.loads(path.with_name("medians.json").read_text("utf-8"))[path.stem]
    assert fit.summary()["median"][list(medians)].to_dict() == pytest.approx(medians, rel=1e-3)
    np.testing.assert_array_equal(emcee.backends.HDFBackend(path, read_only=True).get_chain(), fit.run.draws[:, 0])
    assert (fit.forecast(1).summary()["median"] > 0).all()


@each_file
def test_its_model_and_priors_still_mean_the_same(path):
    fit = be.load(path)
    walkers = fit.run.walkers
    density = fit.posterior.log_density(walkers.coords.reshape(-1, fit.posterior.size))
    np.testing.assert_allclose(density, walkers.log_prob.ravel(), atol=0.01)


@each_file
def test_its_run_can_be_carried_on(path, tmp_path):
    old, copy = be.load(path), shutil.copy(path, tmp_path)
    walkers = old.run.settings.walkers
    longer = be.sample(old.likelihood, priors=old.priors, out=copy, walkers=walkers, ensembles=2, steps=12)
    assert len(longer.run.draws) == 12
    np.testing.assert_array_equal(longer.run.draws[:8], old.run.draws)
