"""The commands that need no sampling: `simulate` and `rates`."""

import click

COMMANDS: tuple[click.Command, ...] = ()
