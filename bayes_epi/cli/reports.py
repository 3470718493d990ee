"""The `report` command."""

from pathlib import Path

import click

from bayes_epi.cli import common


@click.command()
@click.argument("chains", metavar="CHAIN...", nargs=-1, required=True, type=common.PATH)
@click.option("--out", required=True, type=common.PATH, help="The page: FILE.html.")
@click.option("--label", "labels", multiple=True, metavar="TEXT", help="What to call a chain: one for each, in order.")
@common.interval_option
@click.option("--weeks", default=4, show_default=True, help="How far the forecast looks ahead.")
def report(chains: tuple[Path, ...], out: Path, labels: tuple[str, ...], interval: float, weeks: int) -> None:
    """Write a report that works offline. Several chains are compared."""
    from bayes_epi.reports import write_report

    fits = [common.open_chain(chain) for chain in chains]
    write_report(fits, out, interval=interval, weeks=weeks, labels=labels)
    common.note(f"Wrote {out}.")
