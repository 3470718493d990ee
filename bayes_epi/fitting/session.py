"""Drive a run to its end, with checkpoints and progress, carrying on from a chain file where there is one."""

import contextlib
import logging
import math
import time
from collections.abc import Generator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from bayes_epi.core import clock
from bayes_epi.errors import InputError, listing, option
from bayes_epi.fitting.interrupts import StopSignals
from bayes_epi.fitting.request import Request
from bayes_epi.fitting.starting import earlier_run
from bayes_epi.likelihoods.posterior import Posterior
from bayes_epi.options.definitions import RunOptions
from bayes_epi.results.checks import check
from bayes_epi.sampling import Run, advance, begin, is_finished, provisional
from bayes_epi.storage import Chain, check_writable, read_chain, sole_writer, write_chain

CHECKPOINT_SECONDS = 2.0
GRACE_SECONDS = 0.4
"""How long after a time limit the block in hand may still end. The checks then have as long again."""

_log = logging.getLogger(__name__)
_threads = cache(ThreadpoolController)


def run_to_end(request: Request, options: RunOptions) -> Chain:
    """The finished chain, which is also in `out` if that is given."""
    import emcee  # noqa: F401  (before the clock starts, and before the libraries' threads are limited)

    started, out = time.monotonic(), None if (path := options.get("out")) is None else Path(path)
    # The arrays are too small to gain from threads, whose number would also change the rounding, and so the draws.
    with sole_writer(out) if out else contextlib.nullcontext(), _threads().limit(limits=1):
        chain, posterior, settings = None, request.posterior, request.settings
        if out and out.exists() and not options.get("overwrite"):
            chain = _resumed(out, request)
            if chain.warnings is not None:
                return chain
            posterior, settings = chain.posterior, chain.run.settings
        else:
            posterior.likelihood.check_names()
        if out:
            check_writable(out, is_chain=True)
        deadline = started + (settings.time_limit or math.inf)
        with StopSignals().installed() as signals, clock.until(deadline + GRACE_SECONDS):
            if not (chain and chain.run.is_searched):
                run = begin(posterior, settings, earlier_run(options.get("start_from"), posterior))
                chain = replace(chain, run=run) if chain else Chain(posterior, run, request=request.to_record())
            return _finish(chain, out, signals, options.get("progress"), deadline)


def _finish(start: Chain, out: Path | None, signals: StopSignals, progress: bool | None, deadline: float) -> Chain:
    """Sample to the end, and save: at checkpoints, at the end, and on the way out of a stop or an error."""
    posterior, run = start.posterior, start.run

    def save(chain: Chain) -> Chain:
        if out:
            with signals.deferred(), clock.until(math.inf):
                write_chain(out, chain)
        return chain

    due, blocks = time.monotonic() + CHECKPOINT_SECONDS, _blocks(posterior, run, progress, deadline)
    try:
        with contextlib.closing(blocks), contextlib.suppress(clock.OutOfTime):
            for run in blocks:
                if (now := time.monotonic()) >= due:
                    save(replace(start, run=run))
                    due = time.monotonic() + CHECKPOINT_SECONDS * max(1, 10 * (time.monotonic() - now))
                signals.raise_if_received()
        run = run if run.steps else provisional(posterior, run)
        with clock.until(max(deadline, time.monotonic()) + GRACE_SECONDS):
            warnings = tuple(check(posterior, run))
    except BaseException as error:
        if out and not isinstance(error, InputError):
            save(replace(start, run=run))
            _log.info("Saved step %d in %s. The same command carries on from there.", _step(run), out)
        raise
    return save(replace(start, run=run, warnings=warnings))


def _blocks(posterior: Posterior, run: Run, progress: bool | None, deadline: float) -> Generator[Run]:
    """The run after each block of steps, until it is finished or out of time."""
    hidden = None if progress is None else not progress
    with tqdm(total=1.0, disable=hidden, leave=False, bar_format="{desc} |{bar:20}| {elapsed}") as bar:
        while run.is_searched and not is_finished(run):
            if not bar.disable:
                bar.n, bar.desc = _status(run)
                bar.refresh()
            yield (run := advance(posterior, run))
            if time.monotonic() > deadline:
                return


def _step(run: Run) -> int:
    return run.warmup_steps + run.steps * run.is_warm


def _status(run: Run) -> tuple[float, str]:
    """The share of the work that is done, and words for it."""
    if not (run.is_warm and run.steps):
        particles = f", with {run.tuning.effort:,} particles" * bool(run.tuning.effort)
        return 0.0, f"Warming up: step {run.warmup_steps:,}{particles}"
    if run.settings.steps is not None:
        return run.steps / run.settings.steps, f"Sampling: step {run.steps:,}"
    ess, rhat = np.nan_to_num(run.diagnostics)
    words = f"Sampling: ESS {ess.min():,.0f} of {run.settings.ess:,}, R-hat {rhat.max():.3f}"
    return min(max(ess.min() / run.settings.ess, run.steps / run.settings.max_steps), 1.0), words


def _resumed(path: Path, request: Request) -> Chain:
    """The chain in a file, if it is the fit that is asked for. It keeps its warnings only if nothing is left to do."""
    try:
        saved = read_chain(path)
    except InputError as error:
        raise InputError(f"{error} To write over it instead, add {option('overwrite', True)}.") from None
    if differences := request.differences(saved):
        raise InputError(
            f"{path} holds another fit: it differs in its {listing(differences)}. "
            f"Choose another {option('out')}, or add {option('overwrite', True)} to replace it."
        )
    chain, outdated = request.resumed(saved)
    if outdated:
        message = "%s keeps the defaults that it was made with, for %s. To fit with today's, add %s."
        _log.warning(message, path, listing(outdated, 5), option("overwrite", True))
    is_checked = saved.warnings is not None and all(each.kind != "unchecked" for each in saved.warnings)
    if is_finished(chain.run) and is_checked and chain.run.converged == saved.run.converged:
        _log.info("%s already holds this fit, so nothing was sampled.", path)
        return replace(saved, posterior=chain.posterior)
    _log.info("Carrying on from step %d of %s.", _step(chain.run), path)
    return chain
