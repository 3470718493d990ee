"""`batch`: check a job, run the fits that are not yet done, and write its tables."""

import contextlib
import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayes_epi.errors import Caution, InputError, check_known, listing, option, warn
from bayes_epi.jobs.folder import Folder, Outcome, run_item
from bayes_epi.jobs.grid import plan
from bayes_epi.jobs.job_file import Job, read_job
from bayes_epi.jobs.results import OUTPUTS, Batch
from bayes_epi.jobs.tasks import FAILED, Task
from bayes_epi.jobs.workers import Failure, check_workers, run_all
from bayes_epi.storage import check_writable, sole_writer

_log = logging.getLogger(__name__)


def batch(
    job: str | os.PathLike[str] | Mapping[str, Any],
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    dry_run: bool = False,
    overwrite: bool = False,
    progress: bool | None = None,
) -> Batch:
    """Fit a grid of regions by models by date windows, into a folder of chains, tables and an index page.

    The whole job is checked first. A fit that fails is listed with its reason and stops no other. The same call again
    does only what is not yet done.

    Args:
        job: A TOML job file, or a dict with the same keys, in which data may be a DataFrame and a model an object.
        out: The folder, in place of the job's own.
        workers: How many processes to use: by default one a core. With one, the fits run in this process.
        scheduler: The address of a Dask scheduler to run on instead.
        dry_run: Only check the job and list its work. Nothing is sampled or written.
        overwrite: Replace chains that hold another fit, as when the data has changed. Otherwise they stop the job.
        progress: Show progress. By default it is shown on a terminal.
    """
    spec = read_job(job)
    workers = spec.workers if workers is None and scheduler is None else workers
    check_workers(workers, scheduler)
    folder = Folder(_folder_path(spec, out), spec.interval)
    tasks = plan(spec)
    _check_quantities(spec, tasks)
    with contextlib.nullcontext() if dry_run else sole_writer(folder.path / "summary.csv"):
        outcomes = {task: folder.state(task) for task in tasks}
        if not overwrite:
            _refuse_other_fits(folder, outcomes)
        waiting = [task for task, outcome in outcomes.items() if outcome.status != FAILED and not outcome.rows]
        if dry_run:
            return Batch({task: Outcome(o.status, o.warnings) for task, o in outcomes.items()}, folder.path, 0, [])

        impossible = sum(outcome.status == FAILED for outcome in outcomes.values())
        done = len(tasks) - len(waiting) - impossible
        _log.info("Fits: %d to run, %d done before, %d that cannot be set up.", len(waiting), done, impossible)
        for name in OUTPUTS:
            check_writable(folder.path / name)
        items = (folder.item(task, outcomes[task]) for task in waiting)
        results = run_all(run_item, items, len(waiting), workers=workers, scheduler=scheduler, progress=progress)
        try:
            for item, work in results:
                outcomes[item.task] = folder.keep(item, work)
        except BaseException:
            _log.info("The fits that finished are in %s. The same command does the rest.", folder.path)
            raise
        finally:
            results.close()
        result = Batch(outcomes, folder.path, spec.interval, spec.quantities)
        result._write(folder.path.resolve().name)
    if not result.converged:
        warn([Caution(f"Not every fit converged. {result._tally}. Its status says why.", "not_converged")])
    return result


def _folder_path(job: Job, out: str | os.PathLike[str] | None) -> Path:
    path = job.out if out is None else Path(out)
    if path is None:
        raise InputError(f"The job has no folder for its results. Give one, such as {option('out', 'results')}.")
    try:
        blocking = [place for place in (path, *path.parents) if place.exists() and not place.is_dir()]
    except OSError as error:
        raise InputError(f"Cannot write to {path}: {error.strerror}. Choose another {option('out')}.") from None
    if blocking:
        raise InputError(f"{blocking[0]} is a file, and the results need a folder. Choose another {option('out')}.")
    return path


def _refuse_other_fits(folder: Folder, outcomes: Mapping[Task, Outcome]) -> None:
    if others := {folder.chain(task).name: each.differences for task, each in outcomes.items() if each.differences}:
        parts = dict.fromkeys(part for differences in others.values() for part in differences)
        raise InputError(
            f"{folder.path} holds other fits under this job's names: {listing(others, 3)}. They differ in their "
            f"{listing(parts)}. Choose another {option('out')}, or add {option('overwrite', True)} to replace them."
        )


def _check_quantities(job: Job, tasks: Sequence[Task]) -> None:
    """Derived quantities have no list of their own, so derive them from a few starting points."""
    known = ["doubling_time", "halving_time"]
    for task in tasks:
        if set(job.quantities) <= set(known):
            return
        if not isinstance(task.data, Failure):
            posterior = task.request().posterior
            with np.errstate(all="ignore"):
                points = posterior.constrain(posterior.starts(np.random.default_rng(0), 4))[0]
                derived = posterior.likelihood.derive(posterior.space.values(points))
            known += [*posterior.space.names, *(quantity.name for quantity in derived)]
    check_known("quantity", job.quantities, known, f"in {job.name}")
