"""The commands that turn a chain file into a table or a picture."""

from pathlib import Path
from typing import Any

import click

import bayes_epi as be
from bayes_epi.cli import common
from bayes_epi.cli.command import command
from bayes_epi.cli.flags import CHAIN, CHAINS, FORMAT, INTERVAL, LABELS, TEXT_OUT, flag, output
from bayes_epi.core.specifications import comma_separated


def _names(_context: click.Context, _flag: click.Parameter, text: str | None) -> list[str] | None:
    return comma_separated(text) if text else None


_QUANTITIES = flag("--quantities", "A,B", "Parameters and derived quantities, by name.", "names", callback=_names)
_PICTURE = output("--out", "The picture: .png, .pdf or .svg.", "picture", required=True)
_CURVES = [
    flag("--names", "A,B", "Streams, compartments or series, such as S,active,R_t; or all. [default: those fitted]"),
    flag("--days-ahead", "N", "Extend the curves past the data.", type=click.IntRange(0, 10_000), default=0),
    INTERVAL,
]
_MARKS = [
    LABELS,
    flag("--truth", "NAME=VALUE", "Mark a value or date. Repeatable.", "truths", multiple=True),
    flag("--truth-label", "TEXT", "What to call those marks.", default="true value"),
    flag("--priors/--no-priors", "", "Draw the priors on the diagonal. [default: on]", default=True),
]
_SHOWN = click.Choice(["fit", "groups", "contacts"])
_SHOW = flag("--show", "WHAT", "One of: fit, groups, contacts.", type=_SHOWN, default="fit")
_WIDTH = flag("--width", "WIDTH", "single or double, for a journal's columns; or inches.")


@command(CHAIN, sections={"Output": [INTERVAL, FORMAT, TEXT_OUT]})
def summary(chain: Path, interval: float, form: str, out: Path | None) -> None:
    """Print the posterior table."""
    common.put(common.open_chain(chain).table(form, interval), out)


@command(CHAINS, sections={"Output": [_PICTURE, _WIDTH], "What to draw": [_QUANTITIES, INTERVAL], "Marks": _MARKS})
def corner(chains: tuple[Path, ...], out: Path, labels: tuple[str, ...], truths: list[str], **options: Any) -> None:
    """Draw the triangle plot. Several chains are overlaid."""
    from bayes_epi.plots.overlays import labelled

    if bare := [text for text in truths if "=" not in text]:
        raise click.UsageError(f"Write --truth as NAME=VALUE, such as R0=2.5, not {bare[0]!r}.")
    marks = {name.strip(): value.strip() for name, _, value in (text.partition("=") for text in truths)}
    fits = [common.open_chain(chain) for chain in chains]
    shown = labelled(fits, labels) if labels else fits
    common.put_figure(lambda: be.plots.plot_corner(shown, truths=marks, **options), out)


@command(CHAIN, sections={"Output": [_PICTURE], "What to draw": [_SHOW, *_CURVES]})
def plot(chain: Path, out: Path, show: str, **options: Any) -> None:
    """Draw the fit over the data.

    A fit with groups can also show each quantity by group, which --names chooses, or the contacts between them.
    """
    fit = common.open_chain(chain)
    figures = {
        "fit": lambda: fit.plot(**options),
        "groups": lambda: be.plots.plot_groups(fit, options["names"], interval=options["interval"]),
        "contacts": lambda: be.plots.plot_contacts(fit),
    }
    common.put_figure(figures[show], out)


@command(CHAIN, sections={"What to give": [_QUANTITIES], "Output": [TEXT_OUT]})
def draws(chain: Path, names: list[str] | None, out: Path | None) -> None:
    """Print the draws as CSV."""
    common.put_csv(common.open_chain(chain).draws(names).reset_index(), out)


@command(CHAIN, sections={"What to give": _CURVES, "Output": [TEXT_OUT]})
def curves(chain: Path, out: Path | None, **options: Any) -> None:
    """Print the fitted curves as CSV."""
    common.put_csv(common.open_chain(chain).curves(**options), out)
