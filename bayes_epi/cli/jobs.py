"""The `batch` command."""

import click

COMMANDS: tuple[click.Command, ...] = ()
