"""Run many tasks at once, in local processes or on a Dask cluster. No task's failure stops another.

Tasks and results travel whole, so a worker needs no file from the client and writes none for it.
"""

import contextlib
import functools
import itertools
import logging
import multiprocessing
import os
import signal
import threading
import uuid
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass
from typing import Any, TypeVar

from tqdm import tqdm

from bayes_epi._version import __version__
from bayes_epi.core.specifications import whole_number
from bayes_epi.errors import ON_COMMAND_LINE, FitWarning, InputError, option

Task = TypeVar("Task")
Value = TypeVar("Value")

_ATTEMPTS = 3
_QUEUED_ON_CLUSTER = 500
_CONNECT_SECONDS = 10
_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"], "1"
)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Failure:
    """Why a task gave no result."""

    reason: str


def _died() -> Failure:
    return Failure(f"Its worker died each time, perhaps for want of memory. Try fewer {option('workers')}.")


def check_workers(workers: int | None, scheduler: str | None) -> None:
    """Refuse a place to run that makes no sense, before any work is done."""
    if workers is not None:
        whole_number(workers, option("workers"), most=1024)
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(f"The scheduler must be an address such as tcp://127.0.0.1:8786, not {scheduler!r}.")
    if workers is not None and scheduler is not None:
        raise InputError(
            f"A cluster brings its own workers. Give {option('workers')} or {option('scheduler')}, not both."
        )


def run_all(
    function: Callable[[Task], Value],
    tasks: Iterable[Task],
    count: int,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Generator[tuple[Task, Value | Failure]]:
    """Yield each of `count` tasks with its result, in the order in which they finish. Close it to stop them all.

    Args:
        workers: How many processes to use: by default one a core. With one, tasks run in this process.
        scheduler: The address of a Dask scheduler, whose workers then take their place.
        progress: Show a bar. By default it is shown on a terminal, and elsewhere a line a task is logged.
    """
    import loky

    if not count:
        return
    attempt = functools.partial(_attempt, function, __version__, ON_COMMAND_LINE.get())
    processes = min(int(workers or loky.cpu_count()), count)
    if scheduler is not None:
        results = _on_cluster(attempt, iter(tasks), scheduler)
    elif processes > 1:
        results = _on_processes(attempt, iter(tasks), processes)
    else:
        results = ((task, attempt(task)) for task in tasks)
    hidden = None if progress is None else not progress
    with contextlib.closing(results), tqdm(total=count, disable=hidden, leave=False, unit="fit", smoothing=0) as bar:
        for done, (task, result) in enumerate(results, start=1):
            yield task, result
            bar.update()
            if bar.disable and progress is None:
                _log.info("[%d/%d] %s: %s", done, count, task, getattr(result, "status", "failed"))


def gather(function: Callable[[Task], Value], tasks: Sequence[Task], **where: Any) -> dict[Task, Value | Failure]:
    """Each task's result, in the order of the tasks. The keywords are those of `run_all`."""
    with contextlib.closing(run_all(function, tasks, len(tasks), **where)) as results:
        done = dict(results)
    return {task: done[task] for task in tasks}


def _attempt(function: Callable[[Task], Value], version: str, on_command_line: bool, task: Task) -> Value | Failure:
    if version != __version__:
        return Failure(f"Its worker has bayes_epi {__version__}, and the client {version}. Install the same on both.")
    ON_COMMAND_LINE.set(on_command_line)  # another process or thread does not inherit it
    try:
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            return function(task)
    except Exception as error:
        return failure(error)


def failure(error: BaseException) -> Failure:
    """An error as a reason. One that is not about the input says what kind it is."""
    return Failure(str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}")


def _on_processes(attempt: Callable[[Task], Any], tasks: Iterator[Task], count: int) -> Generator[tuple[Task, Any]]:
    """A pool that loses one process fails all its tasks, so each process is a pool of its own."""
    import loky

    from_client, held_open = multiprocessing.Pipe(duplex=False)
    pools: list[Any] = [None] * count
    running: dict[Future[Any], tuple[int, Task, int]] = {}

    def start(place: int, task: Task, tries: int = 1) -> None:
        if pools[place] is None:
            pools[place] = loky.ProcessPoolExecutor(
                1, initializer=_set_up_worker, initargs=(from_client,), env=_ONE_THREAD
            )
        try:
            running[pools[place].submit(attempt, task)] = place, task, tries
        except BrokenExecutor:
            pools[place] = None
            start(place, task, tries)

    try:
        for place, task in zip(range(count), tasks, strict=False):
            start(place, task)
        while running:
            # Windows takes no Ctrl-C during a wait without end.
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                place, task, tries = running.pop(future)
                error = future.exception()
                if isinstance(error, BrokenExecutor) and tries < _ATTEMPTS:
                    _log.warning("A worker died while fitting %s. Another takes its place.", task)
                    start(place, task, tries + 1)
                    continue
                for following in itertools.islice(tasks, 1):
                    start(place, following)
                if error:
                    yield task, _died() if isinstance(error, BrokenExecutor) else failure(error)
                else:
                    yield task, future.result()
    finally:
        for pool in filter(None, pools):
            pool.shutdown(kill_workers=bool(running))
        from_client.close()
        held_open.close()


def _set_up_worker(from_client: Any) -> None:
    """Leave Ctrl-C to the client, and end when the client does, however it ends."""

    def watch() -> None:
        with contextlib.suppress(EOFError, OSError):
            from_client.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tqdm.set_lock(threading.RLock())  # its own lock is a semaphore, which a killed worker would leave behind
    threading.Thread(target=watch, daemon=True).start()


def _on_cluster(attempt: Callable[[Task], Any], tasks: Iterator[Task], address: str) -> Generator[tuple[Task, Any]]:
    """Dask gives a dead worker's tasks to another. A result is released at once, so that it is not run again.

    It counts a death against every task that the worker held, so one that it gives up on runs again at the end, alone.
    """
    try:
        import distributed
    except ImportError:
        raise InputError(f'{option("scheduler")} needs Dask. Install it: pip install "bayes-epi[cluster]"') from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Start one with: dask scheduler. "
            f"Or leave out {option('scheduler')}, to use this machine."
        ) from None
    with client:
        if not client.nthreads():
            _log.warning("The scheduler has no workers yet. Waiting for one: dask worker %s --nthreads 1", address)
        running, finished = {}, distributed.as_completed(loop=client.loop)
        suspects: list[Task] = []

        def start(some: Iterable[Task], is_alone: bool = False) -> None:
            for task in some:
                future = client.submit(functools.partial(attempt, task), key=f"fit-{uuid.uuid4().hex}")
                running[future.key] = task, is_alone
                finished.add(future)

        start(itertools.islice(tasks, _QUEUED_ON_CLUSTER))
        for future in finished:
            task, was_alone = running.pop(future.key)
            is_suspect = False
            try:
                result = future.result()
            except distributed.KilledWorker:
                result, is_suspect = _died(), not was_alone
            except Exception as error:
                if client.status != "running" or future.cancelled():
                    raise ConnectionError(
                        f"Lost the scheduler at {address}. Run the same command again once it is back."
                    ) from error
                result = failure(error)
            future.release()
            if is_suspect:
                _log.warning("Workers died while they held %s. It will be tried again alone.", task)
                suspects.append(task)
            start(itertools.islice(tasks, 1))
            if suspects and not running:
                start([suspects.pop(0)], is_alone=True)
            if not is_suspect:
                yield task, result
