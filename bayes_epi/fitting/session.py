"""Drive a run to its end, with checkpoints and progress, carrying on from a chain file where there is one."""

import contextlib
import json
import logging
import math
import secrets
import time
from collections.abc import Generator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from bayes_epi.arrays import Record
from bayes_epi.errors import InputError, listing
from bayes_epi.fitting.stops import Stops
from bayes_epi.likelihoods.posterior import Posterior
from bayes_epi.results.checks import check
from bayes_epi.sampling import Run, Settings, advance, begin, is_finished
from bayes_epi.storage import Chain, check_writable, read_chain, sole_writer, write_chain

CHECKPOINT_SECONDS = 2.0

_log = logging.getLogger(__name__)
_threads = cache(ThreadpoolController)


def run_to_end(
    posterior: Posterior,
    sampler: str,
    options: dict[str, float | None],
    out: Path | None,
    overwrite: bool,
    progress: bool | None,
) -> Chain:
    """The finished chain, which is also in `out` if that is given."""
    seed = secrets.randbelow(2**32) if options["seed"] is None else options["seed"]
    settings = Settings.given(sampler, posterior.has_gradient, **options | {"seed": seed})
    # The arrays are too small to gain from threads, whose number would also change the rounding, and so the draws.
    with sole_writer(out) if out else contextlib.nullcontext(), _threads().limit(limits=1):
        run = None
        if out and out.exists() and not overwrite:
            saved = _saved_chain(out)
            settings = replace(settings, seed=saved.run.settings.seed) if options["seed"] is None else settings
            _check_same_fit(saved, posterior, settings, out)
            run = replace(saved.run, settings=settings)
            if is_finished(run) and saved.warnings is not None and run.converged == saved.run.converged:
                _log.info("%s already holds this fit, so nothing was sampled.", out)
                return replace(saved, posterior=posterior)
            _log.info("Carrying on from step %d of %s.", run.warmup_steps + run.steps, out)
        if out:
            check_writable(out)
        with Stops().watched() as stops:
            return _finish(posterior, run or begin(posterior, settings), out, stops, progress)


def _finish(posterior: Posterior, run: Run, out: Path | None, stops: Stops, progress: bool | None) -> Chain:
    """Sample to the end, and save: at checkpoints, at the end, and on the way out of a stop or an error."""

    def save(chain: Chain) -> Chain:
        if out:
            with stops.held():
                write_chain(out, chain)
        return chain

    due, blocks = time.monotonic() + CHECKPOINT_SECONDS, _blocks(posterior, run, progress)
    try:
        with contextlib.closing(blocks):
            for run in blocks:
                if (now := time.monotonic()) >= due:
                    save(Chain(posterior, run))
                    due = time.monotonic() + CHECKPOINT_SECONDS * max(1, 10 * (time.monotonic() - now))
                stops.heed()
        warnings = tuple(check(posterior, run))
    except BaseException as error:
        if out and not isinstance(error, InputError):
            save(Chain(posterior, run))
            _log.info("Saved step %d in %s. The same command carries on from there.", run.warmup_steps + run.steps, out)
        raise
    return save(Chain(posterior, run, warnings))


def _blocks(posterior: Posterior, run: Run, progress: bool | None) -> Generator[Run]:
    """The run after each block of steps, until it is finished or out of time."""
    deadline = time.monotonic() + (run.settings.time_limit or math.inf)
    hidden = None if progress is None else not progress
    with tqdm(total=1.0, disable=hidden, leave=False, bar_format="{desc} |{bar:20}| {elapsed}") as bar:
        while not is_finished(run):
            if not bar.disable:
                bar.n, bar.desc = _status(run)
                bar.refresh()
            is_late = time.monotonic() > deadline
            if is_late and run.steps:
                return
            run = advance(posterior, run, hurry=is_late)
            yield run


def _status(run: Run) -> tuple[float, str]:
    """The share of the work that is done, and words for it."""
    if not run.steps:
        return 0.0, f"Warming up: step {run.warmup_steps:,}"
    if run.settings.steps is not None:
        return run.steps / run.settings.steps, f"Sampling: step {run.steps:,}"
    ess, rhat = np.nan_to_num(run.diagnostics)
    words = f"Sampling: ESS {ess.min():,.0f} of {run.settings.ess:,}, R-hat {rhat.max():.3f}"
    return min(max(ess.min() / run.settings.ess, run.steps / run.settings.max_steps), 1.0), words


def _saved_chain(path: Path) -> Chain:
    try:
        return read_chain(path)
    except InputError as error:
        raise InputError(f"{error} To write over it instead, add --overwrite.") from None


def _check_same_fit(saved: Chain, posterior: Posterior, settings: Settings, path: Path) -> None:
    old, new = identity(saved.posterior, saved.run.settings), identity(posterior, settings)
    differences = [part for part in new if old[part] != new[part]]
    if differences:
        raise InputError(
            f"{path} holds another fit: it differs in its {listing(differences)}. "
            "Choose another --out, or add --overwrite to replace it."
        )


def identity(posterior: Posterior, settings: Settings) -> Record:
    """What makes two runs the same. Where the data's file lies, and what it is called, do not."""
    record = posterior.to_record()
    parts = ["start", "streams", "region", "population"] + ["covariates"] * bool(record["data"].get("covariates"))
    record["data"] = {key: record["data"][key] for key in parts}
    return json.loads(json.dumps(record | settings.stream))
