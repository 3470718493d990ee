"""Drive a run to its end, with checkpoints and progress, carrying on from a chain file where there is one."""

import contextlib
import json
import logging
import math
import secrets
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from bayes_epi.arrays import Record
from bayes_epi.errors import InputError, listing
from bayes_epi.likelihoods.posterior import Posterior
from bayes_epi.results.checks import check
from bayes_epi.sampling import Run, Settings, advance, begin, is_finished
from bayes_epi.storage import Chain, read_chain, sole_writer, write_chain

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
    settings = Settings.given(
        sampler, **options | {"seed": secrets.randbelow(2**32) if options["seed"] is None else options["seed"]}
    )
    # The arrays are too small to gain from threads, whose number would also change the rounding, and so the draws.
    with sole_writer(out) if out else contextlib.nullcontext(), _threads().limit(limits=1):
        if out and out.exists() and not overwrite:
            saved = _saved_chain(out)
            settings = replace(settings, seed=saved.run.settings.seed) if options["seed"] is None else settings
            _check_same_fit(saved, posterior, settings, out)
            run = replace(saved.run, settings=settings)
            if is_finished(run) and saved.warnings is not None and run.converged == saved.run.converged:
                _log.info("%s already holds this fit, so nothing was sampled.", out)
                return saved
            _log.info("Carrying on from step %d of %s.", run.warmup_steps + run.steps, out)
        else:
            run = begin(posterior, settings)
        run = _drive(posterior, run, lambda run: write_chain(out, Chain(posterior, run)) if out else None, progress)
        chain = Chain(posterior, run, tuple(check(posterior, run)))
        if out:
            write_chain(out, chain)
        return chain


def _drive(posterior: Posterior, run: Run, save: Callable[[Run], None], progress: bool | None) -> Run:
    started = time.monotonic()
    deadline, due = started + (run.settings.time_limit or math.inf), started + CHECKPOINT_SECONDS
    hidden = None if progress is None else not progress
    with tqdm(total=1.0, disable=hidden, leave=False, bar_format="{desc} |{bar:20}| {elapsed}") as bar:
        try:
            while not is_finished(run):
                if not bar.disable:
                    bar.n, bar.desc = _status(run)
                    bar.refresh()
                if time.monotonic() > deadline:
                    return run if run.steps else advance(posterior, run, hurry=True)
                run = advance(posterior, run)
                if (now := time.monotonic()) >= due:
                    save(run)
                    due = time.monotonic() + CHECKPOINT_SECONDS * max(1, 10 * (time.monotonic() - now))
        except (KeyboardInterrupt, SystemExit):
            save(run)
            raise
    return run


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
    record["data"] = {key: record["data"][key] for key in ("start", "streams", "region", "population")}
    return json.loads(json.dumps(record | settings.stream))
