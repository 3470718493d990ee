"""Chain files and batch folders that earlier releases wrote. If one of these fails, mend the code, not the file."""

import json
import shlex
import shutil
from pathlib import Path

import emcee
import numpy as np
import pytest
from faults.make_fixtures import digest, fit_function

import bayes_epi as be
from bayes_epi.models.catalogue import MODELS
from bayes_epi.sampling.density import Density
from bayes_epi.storage import read_chain
from bayes_epi.storage.chain_file import FORMAT_VERSION

RELEASED = [1, 2, 3]
FOLDERS = [Path(__file__).with_name(f"format_{version}") for version in RELEASED]
AWKWARD = Path(__file__).with_name("format_3_awkward")
RECORDS = {
    folder / name: record
    for folder in [*FOLDERS, AWKWARD]
    for name, record in json.loads((folder / "record.json").read_text("utf-8")).items()
}


def each_file(having):
    paths = [path for path, record in RECORDS.items() if having in record]
    return pytest.mark.parametrize("path", paths, ids=lambda path: f"{path.parent.name}/{path.stem}")


def as_recorded(summary, medians, folder):
    """Today's medians under the names of an old table, and that table's, leaving out those that were wrong."""
    today, wrong = summary["median"].to_dict(), ("attack_rate_",)
    if folder.is_relative_to(FOLDERS[0]):
        today |= {name.replace("asymptote_", "final_"): x for name, x in today.items() if name.startswith("asymptote_")}
        wrong += ("R0", "herd_threshold") * ({"lead", "b0"} <= set(today))
    kept = {name: x for name, x in medians.items() if not name.startswith(wrong)}
    return {name: today[name] for name in kept}, pytest.approx(kept, rel=1e-3)


@pytest.fixture
def enter(tmp_path, monkeypatch):
    """Work in a copy of a release's folder."""
    return lambda folder: monkeypatch.chdir(shutil.copytree(folder, tmp_path / "copy"))


def test_every_released_format_has_its_files():
    assert list(range(1, FORMAT_VERSION + 1))[: len(RELEASED)] == RELEASED
    assert len(RELEASED) >= FORMAT_VERSION - 1
    assert set(RECORDS) == {path for folder in [*FOLDERS, AWKWARD] for path in folder.rglob("*.h5")}
    chains = [read_chain(path) for path in RECORDS]
    assert len({chain.posterior.model.name for chain in chains} & set(MODELS)) >= 13
    assert len({chain.posterior.likelihood.name for chain in chains}) >= 3
    assert any(not chain.run.is_warm for chain in chains)


@each_file("medians")
def test_it_opens_to_the_draws_and_the_table_that_it_gave_when_written(path):
    fit, record = be.load(path), RECORDS[path]
    assert (list(fit.posterior.space.names), digest(fit.run.draws)) == (record["names"], record["draws"])
    today, then = as_recorded(fit.summary(), record["medians"], path.parent)
    assert today == then
    np.testing.assert_array_equal(emcee.backends.HDFBackend(path, read_only=True).get_chain(), fit.run.draws[:, 0])
    if path.stem not in ("nowcast", "delay"):
        assert ((fit.forecast(1).summary()["median"] > 0) == (path.stem != "zeros")).all()


@each_file("points")
def test_its_model_and_priors_still_mean_the_same(path):
    chain, record = read_chain(path), RECORDS[path]
    posterior, walkers = chain.posterior, chain.run.walkers
    coords = chain.run.funnel.forward(walkers.coords[0, :4])[0]
    np.testing.assert_allclose(posterior.constrain(coords)[0], record["points"], rtol=1e-9, atol=1e-12)
    values = dict(posterior.space.values(np.array(record["points"])))
    np.testing.assert_allclose(posterior.likelihood(values), record["log_likelihood"], rtol=1e-7)
    np.testing.assert_allclose(posterior.log_density(coords), record["log_density"], rtol=1e-7)
    density = Density(posterior, chain.run.funnel)(walkers.coords.reshape(-1, posterior.size))
    np.testing.assert_allclose(density, walkers.log_prob.ravel(), atol=0.01)


@pytest.mark.parametrize("name", ["gompertz", "sir", "declared", "sir-spline", "sir-steps"])
def test_a_loaded_fit_can_be_carried_on(name, tmp_path):
    path = FOLDERS[0] / f"{name}.h5"
    old, medians = be.load(path), json.loads(path.with_name("medians.json").read_text("utf-8"))[name]
    today, then = as_recorded(old.summary(), medians, path.parent)
    assert today == then
    size = {"walkers": old.run.settings.walkers, "ensembles": 2}
    longer = be.sample(old.likelihood, priors=old.priors, out=shutil.copy(path, tmp_path), steps=12, **size)
    assert len(longer.run.draws) == 12
    np.testing.assert_array_equal(longer.run.draws[:8], old.run.draws)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
@pytest.mark.parametrize("name", ["sir-waves.h5", "sir-change-point.h5", "sir-delay.h5"])
def test_it_is_carried_on_in_the_coordinates_that_its_walkers_stand_in(folder, name, enter, command):
    enter(folder)
    record = RECORDS[folder / name]
    for steps in (12, 16):
        assert command(*shlex.split(record["command"]), "--steps", steps)[0] in (0, 3)
    chain = read_chain(Path(name))
    coords = chain.run.walkers.coords[0]
    np.testing.assert_allclose(chain.posterior.constrain(coords)[0], chain.run.draws[-1, 0], rtol=1e-9)
    np.testing.assert_allclose(chain.posterior.log_density(coords), chain.run.walkers.log_prob[0], rtol=1e-9)
    assert chain.first_format == int(folder.name.removeprefix("format_"))
    assert chain.posterior.model.extrapolates_delays == (folder not in FOLDERS[:2])


@each_file("command")
def test_the_same_command_returns_or_resumes_it_and_more_steps_extend_it(path, enter, command):
    enter(path.parent)
    old, words = read_chain(path).run, shlex.split(RECORDS[path]["command"])
    status, _, notes = command(*words)
    assert status == (0 if old.converged else 3), notes
    if old.is_warm:
        assert Path(path.name).read_bytes() == path.read_bytes()
    else:
        assert f"Carrying on from step {old.warmup_steps} " in notes
    first = be.load(path.name).run
    assert command(*words, "--steps", first.steps + 8)[0] in (0, 3)
    longer = be.load(path.name).run
    assert longer.steps > first.steps
    np.testing.assert_array_equal(longer.draws[: len(first.draws)], first.draws)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_the_same_function_returns_its_fit_and_extends_it(folder, enter):
    enter(folder)
    fit, walkers = fit_function(), read_chain(folder / "function.h5").run.walkers
    assert Path("function.h5").read_bytes() == (folder / "function.h5").read_bytes()
    np.testing.assert_allclose(fit.posterior.log_density(walkers.coords[0]), walkers.log_prob[0], rtol=1e-7)
    assert digest(fit_function(steps=12).run.draws[:8]) == RECORDS[folder / "function.h5"]["draws"]


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_the_same_job_returns_its_batch_and_more_steps_extend_it(folder, enter):
    enter(folder)
    job, chains = Path("job.toml"), sorted(folder.glob("batch/*.h5"))
    summary = be.batch(job, workers=1).summary()
    assert len(chains) == 4
    for path in chains:
        assert Path("batch", path.name).read_bytes() == path.read_bytes()
        rows = summary[summary["region"].str.lower() + "--" + summary["model"] == path.stem].set_index("quantity")
        today, then = as_recorded(rows, RECORDS[path]["medians"], folder)
        assert today == then
    job.write_text(job.read_text().replace("steps = 8", "steps = 12"))
    be.batch(job, workers=1)
    for path in chains:
        draws = be.load(Path("batch", path.name)).run.draws
        assert (len(draws), digest(draws[:8])) == (12, RECORDS[path]["draws"])
