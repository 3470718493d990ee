"""The commands that look ahead: `forecast` and `backtest`."""

import click

COMMANDS: tuple[click.Command, ...] = ()
