"""A command whose help lists its flags by purpose, and which checks its outputs before it does any work."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click

from bayes_epi.cli.outputs import check_outputs

Sections = Mapping[str, Sequence[click.Option]]

_FLAG_WIDTH = 30


class Command(click.Command):
    """A function with its arguments, and its flags under their headings."""

    def __init__(self, function: Callable[..., Any], arguments: Sequence[click.Argument], sections: Sections) -> None:
        flags = [flag for section in sections.values() for flag in section]
        super().__init__(function.__name__, callback=function, params=[*arguments, *flags], help=function.__doc__)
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
        """Check the outputs, and run."""
        check_outputs(self.params, ctx.params)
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
