import contextlib
import math
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from regions import program, wait_for

import bayes_epi as be
from bayes_epi.fitting import session
from bayes_epi.storage import read_chain

SMALL = {"seed": 1, "walkers": 32, "ensembles": 2, "steps": 300}
FLAGS = ["--model", "gompertz", *(word for name, value in SMALL.items() for word in (f"--{name}", value))]


@pytest.fixture(autouse=True)
def usual_signals():
    """A shell starts a background job with Ctrl-C ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture(scope="module")
def unbroken(outbreak):
    return be.fit(outbreak, "gompertz", **SMALL).run


@pytest.fixture
def path(tmp_path):
    return tmp_path / "chain.h5"


@pytest.fixture
def in_second_block(monkeypatch):
    """Do something once, just as the second block of draws begins. There are no checkpoints to fall back on."""

    def arrange(action):
        actions, advance = [action], session.advance

        def disturbed(posterior, run, **options):
            if run.steps and actions:
                actions.pop()()
            return advance(posterior, run, **options)

        monkeypatch.setattr(session, "advance", disturbed)
        monkeypatch.setattr(session, "CHECKPOINT_SECONDS", math.inf)

    return arrange


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.mark.slow
def test_hard_kills_lose_no_checkpoint_and_change_no_draw():
    script = Path(__file__).parents[2] / "benchmarks/kills.py"
    run = subprocess.run([sys.executable, script, "--kills", "4"], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert {"kills: 4", "unreadable files: 0", "runs with other draws: 0"} <= set(run.stdout.splitlines())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_a_signal_saves_and_ends_the_command_at_once(command, outbreak_file, path, in_second_block, unbroken, number):
    in_second_block(lambda: signal.raise_signal(number))
    status, text, notes = command("fit", outbreak_file, *FLAGS, "--out", path)
    assert (status, text) == (1, "")
    assert "The same command carries on" in notes
    assert be.load(path).run.steps == 128
    assert (
        f"Carrying on from step {unbroken.warmup_steps + 128}"
        in command("fit", outbreak_file, *FLAGS, "--out", path)[2]
    )
    np.testing.assert_array_equal(be.load(path).run.draws, unbroken.draws)


def test_sigterm_saves_a_script_too_and_the_handlers_are_put_back(outbreak, path, in_second_block):
    def terminate():
        assert callable(signal.getsignal(signal.SIGTERM)), "SIGTERM would end the tests"
        signal.raise_signal(signal.SIGTERM)

    in_second_block(terminate)
    with pytest.raises(SystemExit, match="143"):
        be.fit(outbreak, "gompertz", out=path, **SMALL)
    assert be.load(path).run.steps == 128
    assert [signal.getsignal(s) for s in (signal.SIGINT, signal.SIGTERM)] == [
        signal.default_int_handler,
        signal.SIG_DFL,
    ]


def test_a_programs_own_handler_is_left_in_charge(outbreak, in_second_block):
    heard = []
    signal.signal(signal.SIGINT, lambda *_: heard.append(1))
    in_second_block(ctrl_c)
    assert (be.fit(outbreak, "gompertz", **SMALL).run.steps, heard) == (300, [1])


def test_a_fit_runs_outside_the_main_thread(outbreak, path, unbroken):
    with ThreadPoolExecutor(1) as pool:
        fit = pool.submit(be.fit, outbreak, "gompertz", out=path, **SMALL).result()
    np.testing.assert_array_equal(fit.run.draws, unbroken.draws)


def swallowed():
    with contextlib.suppress(KeyboardInterrupt):
        ctrl_c()


def disguised():
    swallowed()
    raise SystemError("returned a result with an exception set")


@pytest.mark.parametrize(("stop", "steps"), [(swallowed, 256), (disguised, 128)])
def test_a_stop_that_a_library_hides_still_ends_the_run(outbreak, path, in_second_block, stop, steps):
    in_second_block(stop)
    with pytest.raises(KeyboardInterrupt):
        be.fit(outbreak, "gompertz", out=path, **SMALL)
    assert be.load(path).run.steps == steps


def test_a_second_ctrl_c_does_not_cut_the_save_short(outbreak, path, in_second_block, monkeypatch):
    write = session.write_chain
    monkeypatch.setattr(session, "write_chain", lambda *arguments: ctrl_c() or write(*arguments))
    in_second_block(ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        be.fit(outbreak, "gompertz", out=path, **SMALL)
    assert be.load(path).run.steps == 128


def test_a_stop_after_the_last_step_loses_no_draw(outbreak, path, monkeypatch, unbroken):
    monkeypatch.setattr(session, "check", lambda *_: ctrl_c())
    with pytest.raises(KeyboardInterrupt):
        be.fit(outbreak, "gompertz", out=path, **SMALL)
    np.testing.assert_array_equal(be.load(path).run.draws, unbroken.draws)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM between processes")
@pytest.mark.slow
def test_a_running_program_keeps_others_out_until_it_is_stopped(command, outbreak_file, fitted, path):
    words = ["fit", outbreak_file, *FLAGS, "--out", path]
    with program("bayes_epi", *words, "--steps", 10**6, stderr=subprocess.PIPE, text=True) as writer:
        try:
            wait_for(lambda: writer.poll() is not None or (path.exists() and read_chain(path).run.steps))
            for more in ([], ["--overwrite"]):
                status, _, notes = command(*words, *more)
                assert (status, "Another run is writing" in notes) == (2, True)
            with pytest.raises(be.InputError, match="Another run is writing"):
                fitted.save(path)
            checkpoint = be.load(path).run.steps
            writer.terminate()
            notes = writer.communicate(timeout=120)[1]
        finally:
            writer.kill()
    saved = be.load(path).run
    assert (writer.returncode, "Traceback" in notes) == (1, False)
    assert f"Saved step {saved.warmup_steps + saved.steps} " in notes
    assert saved.steps >= checkpoint
    fitted.save(path)
