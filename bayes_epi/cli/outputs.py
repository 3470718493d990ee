"""Check every file that a command is to write, before it does any work."""

import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from bayes_epi.core import files_read
from bayes_epi.errors import InputError

_INPUTS = ("tasks", "history", "against")
"""The options that name files to read. Every other option whose value is a path names an output."""
_OUT_IS_A_CHAIN = ("fit", "delay", "nowcast")
_OUT_IS_A_FOLDER = ("demo", "batch")
"""These commands know what goes into the folder, and check that themselves."""


def checking_outputs(command: click.Command) -> click.Command:
    """The same command, which now starts by checking its outputs."""
    work = command.callback
    assert work is not None

    @functools.wraps(work)
    def run(**given: Any) -> Any:
        _check(command, given)
        return work(**given)

    command.callback = run
    return command


def _check(command: click.Command, given: Mapping[str, Any]) -> None:
    options = [each for each in command.params if isinstance(each, click.Option) and each.name not in _INPUTS]
    outputs = {each.opts[0]: path for each in options if isinstance(path := given.get(each.name or ""), Path)}
    if not outputs or command.name in _OUT_IS_A_FOLDER:
        return
    from bayes_epi.data.hints import several
    from bayes_epi.storage import check_writable

    read = [file for name in ("files", *_INPUTS) for file in several(given.get(name))]
    files_read.remember(file for file in read if not str(file).lower().endswith((".h5", ".hdf5")))
    flags: dict[str, str] = {}
    for flag, path in outputs.items():
        if (other := flags.setdefault(os.path.normcase(os.path.realpath(path)), flag)) != flag:
            raise InputError(f"{other} and {flag} both name {path}, so one would replace the other. Rename one.")
        if flag == "--report" or (command.name, flag) == ("report", "--out"):
            from bayes_epi.reports.writing import check_page

            check_page(path)
        elif (command.name, flag) == ("rt", "--chain") and os.path.isdir(path):  # noqa: PTH112  (it never raises)
            check_writable(path / "region.h5", is_chain=True)
        else:
            check_writable(path, is_chain=flag == "--chain" or (flag == "--out" and command.name in _OUT_IS_A_CHAIN))
