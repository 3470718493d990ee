"""The commands that turn a chain file into a table or a picture."""

from pathlib import Path
from typing import Any

import click

from bayes_epi.cli import common

_quantities_option = click.option("--quantities", metavar="A,B", help="Parameters and derived quantities, by name.")
_ahead_option = click.option(
    "--days-ahead", type=click.IntRange(0, 10_000), default=0, help="Extend the curves past the data."
)
_curves_option = click.option(
    "--names",
    metavar="A,B",
    help="Any streams, compartments or series, such as S,active,R_t; or all. [default: those fitted]",
)


def _names(quantities: str | None) -> list[str] | None:
    return [name.strip() for name in quantities.split(",")] if quantities else None


@click.command()
@common.chain_argument
@common.interval_option
@common.format_option("table", "csv", "json", "markdown", "latex")
@common.text_option
def summary(chain: Path, interval: float, form: str, out: Path | None) -> None:
    """Print the posterior table."""
    common.put(common.open_chain(chain).table(form, interval), out)


@click.command()
@click.argument("chains", metavar="CHAIN...", nargs=-1, required=True, type=common.PATH)
@common.picture_option
@_quantities_option
@common.interval_option
@common.label_option
@click.option("--truth", "truths", multiple=True, metavar="NAME=VALUE", help="Mark a value or date. Repeatable.")
@click.option("--truth-label", default="true value", show_default=True, metavar="TEXT", help="What to call those.")
@click.option("--priors/--no-priors", default=True, help="Draw the priors on the diagonal. [default: draw them]")
@click.option("--width", metavar="WIDTH", help="single or double, for a journal's columns; or inches.")
def corner(
    chains: tuple[Path, ...],
    out: Path,
    quantities: str | None,
    labels: tuple[str, ...],
    truths: tuple[str, ...],
    **options: Any,
) -> None:
    """Draw the triangle plot. Several chains are overlaid."""
    from bayes_epi.plots import plot_corner
    from bayes_epi.plots.overlays import labelled

    if bare := [text for text in truths if "=" not in text]:
        raise click.UsageError(f"Write --truth as NAME=VALUE, such as R0=2.5, not {bare[0]!r}.")
    marks = {name.strip(): value.strip() for name, _, value in (text.partition("=") for text in truths)}
    fits = [common.open_chain(chain) for chain in chains]
    shown = labelled(fits, labels) if labels else fits
    common.put_figure(plot_corner(shown, _names(quantities), truths=marks, **options), out)


@click.command()
@common.chain_argument
@common.picture_option
@common.interval_option
@_ahead_option
@_curves_option
def plot(chain: Path, out: Path, interval: float, days_ahead: int, names: str | None) -> None:
    """Draw the fit over the data."""
    common.put_figure(common.open_chain(chain).plot(interval, days_ahead, names=names), out)


@click.command()
@common.chain_argument
@_quantities_option
@common.text_option
def draws(chain: Path, quantities: str | None, out: Path | None) -> None:
    """Print the draws as CSV."""
    from bayes_epi.results.tables import to_csv

    common.put(to_csv(common.open_chain(chain).draws(_names(quantities)).reset_index()), out)


@click.command()
@common.chain_argument
@common.interval_option
@_ahead_option
@_curves_option
@common.text_option
def curves(chain: Path, interval: float, days_ahead: int, names: str | None, out: Path | None) -> None:
    """Print the fitted curves as CSV."""
    from bayes_epi.results.tables import to_csv

    common.put(to_csv(common.open_chain(chain).curves(interval, days_ahead, names=names)), out)
