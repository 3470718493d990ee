import contextlib
import json
import os
import socket
import subprocess
import sys
import time

import pytest
from regions import program, stamps, wait_for, write_job
from threadpoolctl import threadpool_info

import bayes_epi as be
from bayes_epi.errors import ON_COMMAND_LINE, option
from bayes_epi.jobs import batch, workers
from bayes_epi.jobs.workers import Failure, run_all

NAMES = [f"Region {letter}" for letter in "ABCDEFGHIJKL"]


def test_workers_have_one_thread_and_a_dead_one_costs_only_its_own_task(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")

    def work(name):
        with (tmp_path / name).open("a") as tries:
            tries.write("x")
        if name == "fatal" or (name == "unlucky" and (tmp_path / name).read_text() == "x"):
            os._exit(1)
        assert {pool["num_threads"] for pool in threadpool_info()} == {1}
        return 1 / 0 if name == "faulty" else name.upper()

    names = ["a", "unlucky", "fatal", "faulty", "b"]
    results = dict(run_all(work, names, len(names), workers=2))
    assert [results[name] for name in ("a", "unlucky", "b")] == ["A", "UNLUCKY", "B"]
    assert results["faulty"] == Failure("ZeroDivisionError: division by zero")
    assert "worker died" in results["fatal"].reason
    assert [len((tmp_path / name).read_text()) for name in names] == [1, 2, 3, 1, 1]


@pytest.mark.slow
def test_a_script_with_no_main_guard_gets_the_table_of_one_worker(tmp_path):
    job = write_job(tmp_path, NAMES[:3])
    (tmp_path / "script.py").write_text("from bayes_epi.jobs import batch\nprint('once')\nbatch('job.toml', workers=2)")
    run = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert run.stdout == "once\n"
    assert (tmp_path / "out/summary.csv").read_text() == batch(job, out=tmp_path / "alone", workers=1).table("csv")


def test_an_absent_scheduler_is_bad_input(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(be.InputError, match="Cannot reach a Dask scheduler"):
            batch(write_job(tmp_path), scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    with pytest.raises(be.InputError, match="must be an address"):
        batch(write_job(tmp_path), scheduler=" ")


@contextlib.contextmanager
def running(*words, **options):
    process = program(*words, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def listening(process):
    return {link.laddr.ip for link in process.net_connections() if link.status == "LISTEN"}


@pytest.mark.slow
def test_a_killed_client_leaves_no_workers_and_the_same_command_finishes_the_job(command, tmp_path):
    psutil = pytest.importorskip("psutil")
    job, out = write_job(tmp_path, NAMES, ess=2000), tmp_path / "out"
    with running("bayes_epi", "batch", job, "--workers", 2) as client:
        wait_for(lambda: len(stamps(out)) >= 3)
        family = [psutil.Process(client.pid), *psutil.Process(client.pid).children(recursive=True)]
        assert set().union(*map(listening, family)) == set()

    def is_gone(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.status() == psutil.STATUS_ZOMBIE
        return True

    wait_for(lambda: all(map(is_gone, family)))
    before = stamps(out)
    assert len(before) < len(NAMES)
    assert command("batch", job, "--workers", 2)[0] == 0
    assert stamps(out).items() >= before.items()
    assert (out / "summary.csv").read_text() == batch(job, out=tmp_path / "whole", workers=1).table("csv")


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_table(command, tmp_path):
    distributed, psutil = pytest.importorskip("distributed"), pytest.importorskip("psutil")
    job, out, far = write_job(tmp_path / "client", NAMES, ess=2000), tmp_path / "client/out", tmp_path / "far"
    far.mkdir()
    loopback = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    with contextlib.ExitStack() as stack:

        def start(*words, **options):
            return stack.enter_context(running(*words, **{"cwd": far} | options))

        scheduler = start("dask", "scheduler", *loopback, "--port", 0, "--scheduler-file", "address.json")
        wait_for(lambda: (far / "address.json").exists() and (far / "address.json").read_text().endswith("}"))
        address = json.loads((far / "address.json").read_text())["address"]
        pair = [start("dask", "worker", address, *loopback, "--nthreads", 1, "--no-nanny") for _ in range(2)]
        watcher = stack.enter_context(distributed.Client(address, set_as_default=False))
        watcher.wait_for_workers(2, timeout=300)
        assert [listening(psutil.Process(each.pid)) for each in (scheduler, *pair)] == [{"127.0.0.1"}] * 3
        victim = next(name for name, pid in watcher.run(os.getpid).items() if pid == pair[0].pid)

        client = start("bayes_epi", "batch", "job.toml", "--scheduler", address, cwd=job.parent)
        wait_for(lambda: len(stamps(out)) >= 2 and watcher.processing()[victim])
        pair[0].kill()
        before = stamps(out)
        # A worker that opened the client's data would now fail.
        counts = (job.parent / "counts.csv").rename(tmp_path / "hidden.csv")
        assert len(before) < len(NAMES)
        assert client.wait(600) == 0
        assert stamps(out).items() >= before.items()

        counts.rename(job.parent / "counts.csv")
        words = ["backtest", job.parent / "counts.csv", "--region", NAMES[0], "--model", "gompertz", "--ess", 200]
        words += ["--origins", "2021-04-03,2021-04-10", "--format", "csv"]
        on_cluster = command(*words, "--scheduler", address)[:2]
    assert on_cluster == (0, command(*words, "--workers", 1)[1])
    assert (out / "summary.csv").read_text() == batch(job, out=tmp_path / "local", workers=2).table("csv")


@pytest.mark.parametrize(("on_command_line", "named"), [(True, "--max-steps"), (False, "`max_steps`")])
def test_a_worker_names_options_as_its_client_does(on_command_line, named):
    token = ON_COMMAND_LINE.set(on_command_line)
    try:
        results = dict(workers.run_all(option, ["max_steps", "seed"], 2, workers=2, progress=False))
    finally:
        ON_COMMAND_LINE.reset(token)
    assert results["max_steps"] == named


@pytest.mark.slow
def test_a_task_that_kills_a_cluster_worker_gets_no_other_blamed(tmp_path):
    distributed, dask = pytest.importorskip("distributed"), pytest.importorskip("dask")

    def work(name):
        """At first the two meet in one worker, and one of them ends it."""
        is_first = not (tmp_path / name).exists()
        (tmp_path / name).touch()
        while is_first and not (name == "fatal" and (tmp_path / "innocent").exists()):
            time.sleep(0.01)
        return os._exit(1) if name == "fatal" else name

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 1, "threads_per_worker": 2}
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), distributed.LocalCluster(**local) as cluster:
        results = dict(run_all(work, ["fatal", "innocent"], 2, scheduler=cluster.scheduler_address))
    assert results["innocent"] == "innocent"
    assert "worker died" in results["fatal"].reason
