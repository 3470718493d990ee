"""The command line. Commands import what they need when they run, so that ``--help`` is instant."""

import gc
import io
import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click

from bayes_epi._version import __version__
from bayes_epi.cli import (
    branching,
    calculators,
    chains,
    delay_and_nowcast,
    demo,
    evaluation,
    fitting,
    forecasts,
    jobs,
    listings,
    ratios,
)
from bayes_epi.cli.command import Program
from bayes_epi.cli.common import BAD_INPUT, FAILED, note
from bayes_epi.core import files_read
from bayes_epi.errors import ON_COMMAND_LINE, FitWarning, InputError

_COMMANDS = {
    "To begin": [demo.demo, listings.models, listings.data],
    "Fit counts": [fitting.fit, jobs.rt, delay_and_nowcast.delay, delay_and_nowcast.nowcast, jobs.batch],
    "Fit shares": [ratios.severity, ratios.variants],
    "Small outbreaks": [branching.superspreading, branching.end_of_outbreak],
    "Show a fit": [chains.summary, chains.corner, chains.plot, chains.draws, chains.curves, fitting.report],
    "Look ahead": [forecasts.forecast, forecasts.scenario, forecasts.hub],
    "Judge a model": [evaluation.check, evaluation.compare, evaluation.backtest, evaluation.calibrate],
    "Without sampling": [calculators.simulate, calculators.rates],
}


@click.group(
    cls=Program,
    sections=_COMMANDS,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)
@click.version_option(__version__)
def cli() -> None:
    """Bayesian inference on epidemic models. Start with: bayes-epi demo

    For a command's options: bayes-epi COMMAND --help

    Exit status: 0 done; 2 bad input; 3 finished but not converged, with the results kept; 1 anything else.
    """


def main(args: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    files_read.forget()
    with _as_a_program():
        try:
            return cli.main(args, "bayes-epi", standalone_mode=False) or 0
        except click.exceptions.NoArgsIsHelpError as error:
            click.echo(error.format_message())
            return 0
        except click.UsageError as error:
            note(f"error: {error.format_message()} See: {error.ctx.command_path if error.ctx else 'bayes-epi'} --help")
            return BAD_INPUT
        except (InputError, OSError) as error:
            note(f"error: {error}")
            return BAD_INPUT if isinstance(error, InputError) else FAILED
        except click.Abort:
            note("Stopped.")
            return FAILED


def program() -> int:
    """Run a command in a process of its own, which then ends.

    The matrices are small, so further BLAS threads only wait on each other. Nearly all objects are those of imported
    libraries, and searching them for garbage, while they load and at the exit, is wasted work.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)
    status = main()
    gc.freeze()
    return status


@contextmanager
def _as_a_program() -> Iterator[None]:
    """Show the library's notes, leave a fit's warnings to the commands, and take SIGTERM as Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    log, handler = logging.getLogger("bayes_epi"), logging.StreamHandler(sys.stderr)
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    previous, wording = signal.signal(signal.SIGTERM, signal.default_int_handler), ON_COMMAND_LINE.set(True)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)
            yield
    finally:
        ON_COMMAND_LINE.reset(wording)
        signal.signal(signal.SIGTERM, previous)
        log.removeHandler(handler)
