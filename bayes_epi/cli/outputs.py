"""Check every file that a command is to write, before it does any work."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import click

from bayes_epi.core import files_read
from bayes_epi.errors import InputError

Content = Literal["text", "picture", "page", "chain", "chain or folder"]

CHAIN_SUFFIXES = (".h5", ".hdf5")
_INPUTS = ("files", "tasks", "history", "against")
"""The arguments and flags that name files to read."""


class Output(click.Path):
    """The type of a flag that names a file to write."""

    def __init__(self, content: Content) -> None:
        super().__init__(path_type=Path, readable=False)
        self.content = content

    def check(self, path: Path) -> None:
        """Refuse a path that cannot take this content."""
        from bayes_epi.storage import check_writable

        if self.content == "picture":
            from bayes_epi.plots.style import file_type

            file_type(path)
        elif self.content == "page":
            from bayes_epi.reports.writing import check_page

            check_page(path)
        elif self.content == "chain or folder" and os.path.isdir(path):  # noqa: PTH112  (it never raises)
            path /= "region.h5"
        check_writable(path, is_chain=self.content.startswith("chain"))


def check_outputs(parameters: Sequence[click.Parameter], given: Mapping[str, Any]) -> None:
    """Refuse outputs that cannot be written, or that would replace an input or each other."""
    outputs = [
        (each.opts[0], each.type, path)
        for each in parameters
        if isinstance(each.type, Output) and (path := given[each.name or ""])
    ]
    if not outputs:
        return
    from bayes_epi.data.file_options import several

    read = [file for name in _INPUTS for file in several(given.get(name))]
    files_read.remember(file for file in read if not str(file).lower().endswith(CHAIN_SUFFIXES))
    flags: dict[str, str] = {}
    for flag, kind, path in outputs:
        if (other := flags.setdefault(os.path.normcase(os.path.realpath(path)), flag)) != flag:
            raise InputError(f"{other} and {flag} both name {path}, so one would replace the other. Rename one.")
        kind.check(path)
