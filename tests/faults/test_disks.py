import contextlib
import errno
import os
import tempfile
from pathlib import Path

import pytest
from regions import QUICK, stamps, write_job

import bayes_epi as be
from bayes_epi.fitting import session
from bayes_epi.storage import sole_writer, whole_file


@pytest.fixture
def no_sampling(monkeypatch):
    monkeypatch.setattr(session, "begin", lambda *_: pytest.fail("it began to sample"))


@contextlib.contextmanager
def room_for(size):
    """The system itself refuses to write past this size, as it would on a full disk."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@contextlib.contextmanager
def as_an_ordinary_user():
    """Permissions do not bind root."""
    user = os.geteuid()
    try:
        os.seteuid(user or 65534)
    except OSError:
        pytest.skip("needs a user other than root")
    try:
        yield
    finally:
        os.seteuid(user)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_full_disk_is_reported_before_any_sampling(outbreak, fitted, tmp_path, no_sampling):
    fitted.save(tmp_path / "chain.h5")
    before = contents(tmp_path)
    with pytest.raises(be.InputError, match=r"Cannot write .*chain\.h5.*Free some space"), room_for(20_000):
        be.fit(outbreak, "gompertz", out=tmp_path / "chain.h5", overwrite=True)
    assert contents(tmp_path) == before


def test_a_disk_that_fills_in_mid_run_leaves_the_last_checkpoint(outbreak, tmp_path, monkeypatch):
    monkeypatch.setattr(session, "CHECKPOINT_SECONDS", 0)
    options, path = QUICK | {"steps": 500}, tmp_path / "chain.h5"
    with pytest.raises(be.InputError, match="Free some space"), room_for(1_200_000):
        be.fit(outbreak, "gompertz", out=path, **options)
    assert (list(contents(tmp_path)), be.load(path).run.steps) == (["chain.h5"], 256)
    resumed, unbroken = (be.fit(outbreak, "gompertz", out=out, **options) for out in (path, None))
    assert resumed.draws().equals(unbroken.draws())


@pytest.mark.parametrize("words", [["summary", "--out", "old.txt"], ["forecast", "--plot", "old.png"]])
def test_a_disk_found_full_only_on_flushing_spoils_no_result(command, fitted, tmp_path, monkeypatch, words):
    def refuse(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.chdir(tmp_path)
    fitted.save("chain.h5")
    Path(words[-1]).write_text("the last good file")
    before = contents(tmp_path)
    monkeypatch.setattr(os, "fsync", refuse)
    status, _, notes = command(*words, "chain.h5")
    assert (status, f"error: Cannot write {words[-1]}: No space left" in notes) == (2, True)
    assert contents(tmp_path) == before


def test_a_batch_stops_at_a_full_disk_and_carries_on_later(tmp_path):
    be.batch(write_job(tmp_path, regions=["North"]))
    job, before = write_job(tmp_path), stamps(tmp_path / "out")
    with pytest.raises(be.InputError, match="Free some space"), room_for(20_000):
        be.batch(job)
    assert be.batch(job).converged
    assert stamps(tmp_path / "out").items() > before.items()


@pytest.mark.skipif(not hasattr(os, "seteuid"), reason="needs POSIX permissions")
@pytest.mark.parametrize("old_lock", [False, True])
def test_a_read_only_folder_is_reported_before_any_sampling(outbreak, fitted, no_sampling, old_lock):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if old_lock:
            (folder / ".chain.h5.lock").touch()
            (folder / ".chain.h5.lock").chmod(0o666)
        folder.chmod(0o555)
        with pytest.raises(be.InputError, match=r"Permission denied\. Choose another place"), as_an_ordinary_user():
            be.fit(outbreak, "gompertz", out=folder / "chain.h5")


@pytest.mark.parametrize(
    ("out", "message"),
    [(".", "not a plain file"), ("outbreak.csv/a/b.h5", "is a file, not a folder"), ("x" * 300, "Cannot write")],
    ids=["folder", "under a file", "too long"],
)
@pytest.mark.parametrize("words", [["fit", "--out"], ["backtest", "--origins", "2021-04-10", "--forecasts"]])
def test_an_impossible_place_is_reported_before_any_sampling(command, outbreak_file, no_sampling, words, out, message):
    status, text, notes = command(*words, outbreak_file.parent / out, outbreak_file, "--model", "gompertz")
    assert (status, text, message in notes) == (2, "", True)


def test_a_second_writer_is_refused_by_any_name(fitted, tmp_path):
    (tmp_path / "folder").mkdir()
    with sole_writer(tmp_path / "chain.h5"), pytest.raises(be.InputError, match="Another run is writing"):
        fitted.save(tmp_path / "folder/../chain.h5")
    fitted.save(tmp_path / "chain.h5")


def test_two_writers_of_one_table_never_mix_their_text(tmp_path):
    with whole_file(tmp_path / "table.csv") as first:
        first.write_text("first")
        with whole_file(tmp_path / "table.csv") as second:
            second.write_text("second")
    assert contents(tmp_path) == {"table.csv": b"first"}


def test_a_writer_clears_what_a_kill_left_of_its_own_file_only(fitted, tmp_path):
    own, other = tmp_path / ".[a].h5.0123abcd.partial", tmp_path / ".a.h5.0123abcd.partial"
    own.touch()
    other.touch()
    fitted.save(tmp_path / "[a].h5")
    assert (own.exists(), other.exists()) == (False, True)
