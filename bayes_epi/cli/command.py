"""A command whose help lists its flags by purpose, and which checks its outputs before it does any work."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import click

from bayes_epi.core import files_read
from bayes_epi.errors import InputError

Content = Literal["text", "picture", "page", "chain", "chain or folder"]
Sections = Mapping[str, Sequence[click.Option]]

CHAIN_SUFFIXES = (".h5", ".hdf5")
_INPUTS = ("files", "tasks", "history", "against")
"""The arguments and flags that name files to read."""
_FLAG_WIDTH = 30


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
            from bayes_epi.reports.writing import check_report

            check_report(path)
        elif self.content == "chain or folder" and os.path.isdir(path):  # noqa: PTH112  (it never raises)
            path /= "region.h5"
        check_writable(path, is_chain=self.content.startswith("chain"))


class Command(click.Command):
    """A function with its arguments, and its flags under their headings."""

    def __init__(self, function: Callable[..., Any], arguments: Sequence[click.Argument], sections: Sections) -> None:
        flags = [flag for section in sections.values() for flag in section]
        name = function.__name__.replace("_", "-")
        super().__init__(name, callback=function, params=[*arguments, *flags], help=function.__doc__)
        if any(argument.name in ("chain", "chains") for argument in arguments):
            self.epilog = "CHAIN is the .h5 file of a fit, such as bayes-epi fit writes."
        self.sections = sections

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """The flags, a section a purpose, with one width for all."""
        for heading, flags in self.sections.items():
            rows = filter(None, (flag.get_help_record(ctx) for flag in flags))
            with formatter.section(heading):
                formatter.write_dl([(names.ljust(_FLAG_WIDTH), about) for names, about in rows], _FLAG_WIDTH)

    def invoke(self, ctx: click.Context) -> Any:
        """Run, unless an output cannot be written, or would replace an input or another output."""
        for given in filter(None, map(ctx.params.get, _INPUTS)):
            files = given if isinstance(given, tuple) else [given]
            files_read.remember(file for file in files if not str(file).lower().endswith(CHAIN_SUFFIXES))
        flags: dict[str, str] = {}
        for each in self.params:
            flag, path = each.opts[0], ctx.params[each.name or ""]
            if not (isinstance(each.type, Output) and path):
                continue
            if (other := flags.setdefault(os.path.normcase(os.path.realpath(path)), flag)) != flag:
                raise InputError(f"{other} and {flag} both name {path}, so one would replace the other. Rename one.")
            each.type.check(path)
        return super().invoke(ctx)


def command(*arguments: click.Argument, sections: Sections) -> Callable[[Callable[..., Any]], Command]:
    """Make a command of a function, which gets each argument and flag as a keyword."""
    return lambda function: Command(function, arguments, sections)


class Program(click.Group):
    """Commands under their headings, in the order in which they are used."""

    def __init__(self, *, sections: Mapping[str, Sequence[Command]], **settings: Any) -> None:
        super().__init__(commands=[each for section in sections.values() for each in section], **settings)
        self.sections = sections

    def list_commands(self, ctx: click.Context) -> list[str]:
        """Their names, in that order."""
        return list(self.commands)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Each command's first sentence."""
        width = max(map(len, self.commands))
        for heading, commands in self.sections.items():
            with formatter.section(heading):
                formatter.write_dl([(f"{each.name:{width}}", each.get_short_help_str(100)) for each in commands])
