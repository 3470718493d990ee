"""The commands that question a fit: `compare`, `check` and `scenario`."""

import click

COMMANDS: tuple[click.Command, ...] = ()
