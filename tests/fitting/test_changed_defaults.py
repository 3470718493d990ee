"""A later release changes its defaults. The same call still gets its old fit, and another call is still refused."""

import functools
import shutil
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from regions import stamps, write_job

import bayes_epi as be
from bayes_epi.priors import LogNormal, Uniform
from bayes_epi.sampling import Settings
from bayes_epi.sampling.strategies.mixtures import Mixtures
from bayes_epi.storage.chain_file import _SETTINGS, _STATE

FORMAT_1 = Path(__file__).parents[1] / "faults" / "format_1"
SMALL = {"seed": 1, "ensembles": 2, "steps": 8, "streams": "cases"}


def new_prior(patch, name="N", prior=Uniform(100, 5e4)):  # noqa: B008
    original = be.NegativeBinomial.parameters

    def parameters(self):
        return [replace(p, default=prior) if p.name == name else p for p in original(self)]

    patch.setattr(be.NegativeBinomial, "parameters", parameters)


def new_weekday(patch, default=True):
    original = be.NegativeBinomial.__init__

    @functools.wraps(original)
    def initialise(self, *arguments, **options):
        is_default = options.get("weekday") is None
        original(self, *arguments, **options | ({"weekday": default} if is_default else {}))
        self._arguments = tuple(name for name in self._arguments if not (is_default and name == "weekday"))

    patch.setattr(be.NegativeBinomial, "__init__", initialise)


def new_start(patch):
    patch.setattr(be.models.SIR, "default_start", "fitted")


def new_walkers(patch):
    patch.setattr(Mixtures, "defaults", {"walkers": 24})


each_change = pytest.mark.parametrize("change", [new_prior, new_weekday, new_start, new_walkers])


@pytest.fixture(scope="module")
def written(outbreak):
    return be.fit(outbreak, "sir", **SMALL)


@pytest.fixture
def path(written, tmp_path):
    written.save(tmp_path / "chain.h5")
    return tmp_path / "chain.h5"


@each_change
def test_the_same_call_returns_the_old_fit_and_resumes_it(outbreak, written, path, monkeypatch, change):
    before, straight = path.read_bytes(), be.fit(outbreak, "sir", **SMALL | {"steps": 12})
    change(monkeypatch)
    assert be.fit(outbreak, "sir", out=path, **SMALL).priors == written.priors
    assert path.read_bytes() == before
    for _ in range(2):
        longer = be.fit(outbreak, "sir", out=path, **SMALL | {"steps": 12})
        np.testing.assert_array_equal(longer.run.draws, straight.run.draws)
    fresh = be.fit(outbreak, "sir", out=path, overwrite=True, **SMALL)
    assert (fresh.priors, fresh.run.settings) != (written.priors, written.run.settings)


@pytest.mark.parametrize(
    ("change", "asked", "part"),
    [
        (new_prior, {"prior": {"N": "uniform(100, 5e4)"}}, "priors"),
        (new_prior, {"priors": "flat"}, "priors"),
        (new_weekday, {"weekday": True}, "likelihood"),
        (new_start, {"model": be.models.SIR(start="fitted")}, "model"),
        (new_walkers, {"walkers": 24}, "walkers"),
    ],
)
def test_to_ask_for_the_new_default_is_another_fit(outbreak, path, monkeypatch, change, asked, part):
    change(monkeypatch)
    with pytest.raises(be.InputError, match=f"differs in its .*{part}"):
        be.fit(outbreak, **{"model": "sir"} | asked, out=path, **SMALL)


@pytest.mark.parametrize(
    "asked",
    [{"fix": {"gamma": 0.1}}, {"priors": "flat"}, {"weekday": True}, {"model": be.models.SIR(rates={"beta": "decay"})}],
)
def test_to_leave_out_what_was_chosen_is_another_fit(outbreak, tmp_path, asked):
    options = SMALL | {"walkers": 16, "out": tmp_path / "chain.h5"}
    be.fit(outbreak, **{"model": "sir"} | asked, **options)
    with pytest.raises(be.InputError, match="holds another fit"):
        be.fit(outbreak, "sir", **options)


def test_a_higher_default_target_leaves_a_finished_fit_alone(outbreak, fitted, tmp_path, monkeypatch):
    fitted.save(tmp_path / "chain.h5")
    monkeypatch.setattr(Mixtures, "defaults", {"ess": 50_000})
    assert be.fit(outbreak, "gompertz", seed=1, out=tmp_path / "chain.h5").run.steps == fitted.run.steps


@each_change
def test_the_same_job_keeps_its_old_fits_and_extends_them(tmp_path, monkeypatch, change):
    keys = {"models": ["sir"], "streams": "cases", "walkers": None, "names": ["North"]}
    old = be.batch(write_job(tmp_path, steps=8, **keys), workers=1).load()
    before = stamps(tmp_path / "out")
    change(monkeypatch)
    shutil.rmtree(tmp_path / "out" / ".tables")  # as after an upgrade, when no stored table counts
    be.batch(tmp_path / "job.toml", workers=1)
    assert stamps(tmp_path / "out") == before
    longer = be.batch(write_job(tmp_path, steps=12, **keys), workers=1).load()
    assert (longer.priors, longer.run.steps) == (old.priors, 12)
    np.testing.assert_array_equal(longer.run.draws[:8], old.run.draws)
    with pytest.raises(be.InputError, match="differ in their priors"):
        be.batch(write_job(tmp_path, steps=12, fix=["gamma=0.1"], **keys), workers=1)


TINY = "--seed 1 --walkers 16 --ensembles 2 --steps 8"


@pytest.mark.parametrize(
    ("change", "name", "words"),
    [
        (new_prior, "sir-population", f"daily.csv --model sir --population 50000 {TINY}"),
        (new_walkers, "default-walkers", "daily.csv --model gompertz --streams cases --seed 1 --steps 8"),
        (
            lambda patch: new_weekday(patch, False) or new_prior(patch, "roughness", LogNormal(0.1, 0.5)),
            "sir-spline-numbered",
            f"numbered.csv --model sir-spline --streams cases {TINY}",
        ),
    ],
)
def test_a_file_that_does_not_say_what_was_chosen_is_kept_too(tmp_path, monkeypatch, command, change, name, words):
    monkeypatch.chdir(shutil.copytree(FORMAT_1, tmp_path / "copy"))
    change(monkeypatch)
    old, words = be.load(f"{name}.h5"), ["fit", *words.split(), "--out", f"{name}.h5"]
    status, _, notes = command(*words, "--steps", 12)
    assert status in (0, 3), notes
    assert ("keeps the defaults that it was made with" in notes) == (change is not new_walkers)
    longer = be.load(f"{name}.h5")
    assert longer.priors == old.priors
    np.testing.assert_array_equal(longer.run.draws[:8], old.run.draws)
    assert command(*words, "--priors", "flat")[0] == 2


def test_an_old_batch_is_kept_and_an_old_choice_still_counts(tmp_path, monkeypatch, command):
    monkeypatch.chdir(shutil.copytree(FORMAT_1, tmp_path / "copy"))
    new_prior(monkeypatch)
    before = stamps(Path("batch"))
    assert command("batch", "job.toml", "--workers", 1)[0] == 3
    assert stamps(Path("batch")) == before
    status, _, notes = command("fit", "weekly.csv", "--model", "gompertz", *TINY.split(), "--out", "gompertz-weekly.h5")
    assert status == 2
    assert "differs in its priors. Choose another --out, or add --overwrite" in notes


def test_the_layout_leaves_out_no_field(outbreak):
    elsewhere = {"settings", "draws", "log_prob", "blobs"}
    cases = pd.DataFrame({"onset": ["2021-03-01", "2021-03-02"], "reported": "2021-03-03", "cases": [4, 2]})
    with_history = be.read(cases, columns={"date": "onset", "report_date": "reported"})
    with_signal = be.read(pd.DataFrame({"date": pd.date_range("2021-03-01", periods=3), "positivity": [0.1, 0.3, 0.2]}))
    with_groups = be.Data(outbreak.start, strata=be.data.Strata({"age": ("young", "old")}))
    of_data = " ".join(
        outbreak.to_record() | with_groups.to_record() | with_history.to_record() | with_signal.to_record()
    )
    for kind, names in [*_STATE.values(), (Settings, _SETTINGS), (be.Data, of_data)]:
        assert {field.name for field in fields(kind)} - elsewhere == set(names.split()) - elsewhere
