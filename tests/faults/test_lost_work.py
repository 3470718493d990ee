"""No output replaces a chain or an input, damage is found, and nothing is left behind."""

import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import emcee
import h5py
import numpy as np
import pytest
from regions import write_job

import bayes_epi as be
from bayes_epi.fitting import session
from bayes_epi.results.tables import lay_out
from bayes_epi.storage import sole_writer

QUICK = ["--model", "gompertz", "--steps", 8, "--walkers", 16]


@pytest.fixture
def folder(outbreak_file, command, monkeypatch):
    """The working folder, with outbreak.csv and its fit."""
    monkeypatch.chdir(outbreak_file.parent)
    command("fit", "outbreak.csv", *QUICK, "--out", "chains/v.h5")
    return outbreak_file.parent


@pytest.mark.parametrize("victim", ["chains/v.h5", "outbreak.csv", "chains/../link.csv", "model.toml"])
def test_no_command_replaces_a_chain_or_an_input(folder, command, victim):
    (folder / "link.csv").symlink_to("outbreak.csv")
    (folder / "model.toml").write_text("name = 'mine'")
    before = Path(victim).read_bytes()
    for words in (
        *([name, "chains/v.h5"] for name in ("summary", "draws", "curves", "forecast")),
        ["rates", "outbreak.csv"],
        ["backtest", "outbreak.csv", *QUICK, "--origins", "2021-04-10"],
        *[["fit", "outbreak.csv", *QUICK, "--overwrite"]] * (victim != "chains/v.h5"),
    ):
        status, _, notes = command(*words, "--out", victim)
        assert (status, "may replace it" in notes, Path(victim).read_bytes()) == (2, True, before), words


def test_a_fit_knows_its_data_after_a_move_or_an_update_and_replaces_other_files(folder, command, monkeypatch):
    shutil.copy("outbreak.csv", "moved.csv")
    with Path("outbreak.csv").open("a") as file:
        file.write("2021-05-30,1,0\n")
    monkeypatch.chdir("chains")
    names = ["../moved.csv", "../outbreak.csv", "table.csv", "table.csv"]
    assert [command("summary", "v.h5", "--out", name)[0] for name in names] == [2, 2, 0, 0]


def test_python_keeps_the_same_rule(folder):
    fit = be.load("chains/v.h5")
    fit.save("chain.html")
    with pytest.raises(be.InputError, match="is a chain file"):
        fit.report("chain.html")
    with pytest.raises(be.InputError, match="data that was read"):
        fit.save("outbreak.csv")
    job = write_job(folder, data="status.csv", out=".")
    Path("counts.csv").rename("status.csv")
    with pytest.raises(be.InputError, match="data that was read"):
        be.batch(job)


def spoil(path, name, patch):
    with h5py.File(path) as file:
        start = file[name].id.get_offset()
    with path.open("r+b") as file:
        file.seek(start)
        file.write(patch)


@pytest.mark.parametrize(
    ("name", "patch"),
    [("mcmc/chain", bytes(8192)), ("mcmc_2/chain", b"odd"), ("mcmc/log_prob", b"odd"), ("sampler/best", b"odd")],
    ids=["zeros", "draw", "density", "best"],
)
def test_damage_to_the_numbers_is_found(fitted, tmp_path, name, patch):
    fitted.save(path := tmp_path / "v.h5")
    assert np.array_equal(emcee.backends.HDFBackend(path, read_only=True).get_chain(), fitted.run.draws[:, 0])
    spoil(path, name, patch)
    with pytest.raises(be.InputError, match="damaged"):
        be.load(path)


def test_a_changed_description_is_found_and_a_note_of_the_user_does_no_harm(fitted, tmp_path):
    fitted.save(path := tmp_path / "v.h5")
    with h5py.File(path, "r+") as file:
        file["my_note"] = "first try"
    assert be.load(path).seed == 1
    path.write_bytes(path.read_bytes().replace(b'"start": "2021', b'"start": "2020'))
    with pytest.raises(be.InputError, match="checksum"):
        be.load(path)


def test_zeros_among_the_draws_of_format_1_are_found(tmp_path):
    path = Path(shutil.copy(Path(__file__).parent / "format_1/batch/north--sir.h5", tmp_path))
    spoil(path, "mcmc/chain", bytes(512))
    with pytest.raises(be.InputError, match="damaged"):
        be.load(path)


def test_no_lock_file_stays_and_yet_two_never_write_at_once(tmp_path):
    inside, counts = [], []

    def contend():
        for _ in range(150):
            try:
                with sole_writer(tmp_path / "v.h5"):
                    inside.append(1)
                    time.sleep(0.0002)
                    counts.append(len(inside))
                    inside.pop()
            except be.InputError:
                continue

    threads = [threading.Thread(target=contend) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert set(counts) == {1}
    assert not list(tmp_path.iterdir())


def test_a_reader_that_holds_a_chain_open_on_windows_costs_no_work(outbreak, tmp_path, monkeypatch, caplog):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(Path, "replace", refuse)
    monkeypatch.setattr("time.sleep", lambda _: None)
    monkeypatch.setattr(session, "CHECKPOINT_SECONDS", 0)
    with pytest.raises(be.InputError, match="has it open") as caught:
        be.fit(outbreak, "gompertz", steps=8, walkers=16, out=tmp_path / "v.h5")
    (kept,) = tmp_path.iterdir()
    assert "checkpoint was skipped" in caplog.text
    assert str(kept) in str(caught.value)
    assert be.load(kept).run.steps == 8


@pytest.mark.slow
def test_a_damaged_cache_of_compiled_code_is_replaced(tmp_path):
    (tmp_path / "loop.py").write_text(
        "from bayes_epi.blocks.jit import compiled\n@compiled('f8(f8)')\ndef twice(x): return 2 * x\n"
        "from numba.core.event import install_recorder\n"
        "with install_recorder('numba:compile') as events: print(twice(2), 'compiled' if events.buffer else 'cached')"
    )

    def run():
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, tmp_path / "loop.py"], env=settings, text=True).split()

    run()
    for pattern in ("*.nbc", "*.nbi"):
        (file,) = (tmp_path / "cache").rglob(pattern)
        file.write_bytes(file.read_bytes()[:100])
        assert [run(), run()] == [["4.0", "compiled"], ["4.0", "cached"]]


def test_latex_takes_no_name_as_part_of_a_command_or_a_ligature():
    lines = lay_out([["name"], ["*North"], ["a--b"], ["!`"]], "latex").splitlines()
    assert [line.split()[0] for line in lines[4:7]] == ["{*}North", "a-{}-b", r"!\textasciigrave{}"]
