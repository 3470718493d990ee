"""What the commands share: options, exit statuses and where text goes."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from bayes_epi.options.definitions import Option

if TYPE_CHECKING:
    from bayes_epi import Data, Fit

Command = TypeVar("Command", bound=Callable[..., Any])

FAILED, BAD_INPUT, NOT_CONVERGED = 1, 2, 3

PATH = click.Path(path_type=Path, readable=False)

files_argument = click.argument("files", metavar="FILE...", nargs=-1, required=True)
chain_argument = click.argument("chain", type=PATH)
model_option = click.option("--model", required=True, metavar="NAME", help="A .toml file, or see: bayes-epi models.")
usual_model_option = click.option(
    "--model",
    metavar="NAME",
    help="A .toml file, or see: bayes-epi models. [default: renewal if --generation-time is given, or else sir-spline]",
)
label_option = click.option(
    "--label", "labels", multiple=True, metavar="TEXT", help="What to call a fit: one for each, in order."
)
text_option = click.option("--out", type=PATH, help="Write to this file instead of standard output.")


def _picture_name(context: click.Context, option: click.Parameter, path: Path | None) -> Path | None:
    """Refuse a bad name before the work, not after it."""
    if path:
        from bayes_epi.plots.style import file_type

        file_type(path)
    return path


def _interval(context: click.Context, option: click.Parameter, share: float) -> float:
    """Refuse a bad share before the work, in the words of the library, which is loaded only for that."""
    if not 0 < share < 1:
        from bayes_epi.results.result import interval_levels

        interval_levels(share)
    return share


interval_option = click.option(
    "--interval",
    default=0.95,
    show_default=True,
    callback=_interval,
    help="The share of the posterior in each interval.",
)
picture_option = click.option(
    "--out", required=True, type=PATH, callback=_picture_name, help="The picture: .png, .pdf or .svg."
)


def plot_option(what: str, name: str = "--plot") -> Callable[[Command], Command]:
    """An option that names a picture to draw as well."""
    return click.option(name, type=PATH, callback=_picture_name, help=f"Also draw {what}: .png, .pdf or .svg.")


def format_option(*choices: str) -> Callable[[Command], Command]:
    """``--format``, whose first choice is its default."""
    return click.option("--format", "form", type=click.Choice(choices), default=choices[0], show_default=True)


def with_options(*groups: Sequence[Option]) -> Callable[[Command], Command]:
    """Give a command the shared options. Those not used come as None or ()."""

    def decorate(command: Command) -> Command:
        for option in reversed([option for group in groups for option in group]):
            if option.kind is bool:
                command = click.option(f"--{option.name}/--no-{option.name}", default=None, help=option.help)(command)
            else:
                many = option.kind in (dict, list)
                kind = click.Choice(option.choices) if option.choices else str if many else option.kind
                settings: dict[str, Any] = {"metavar": option.metavar or None, "help": option.help, "multiple": many}
                command = click.option(f"--{option.name}", type=kind, **settings)(command)
        return command

    return decorate


def note(text: str) -> None:
    """Say something on standard error."""
    click.echo(text, err=True)


def warn(warnings: Iterable[str]) -> None:
    """Show warnings on standard error."""
    for warning in warnings:
        note(f"warning: {warning}")


def show_reading(data: "Data") -> None:
    """Say what was decided and repaired while reading."""
    if data.credit:
        note(f"data: {data.credit}")
    for line in data.notes:
        note(f"note: {line}")
    for repair in data.repairs:
        note(f"repair: {repair}")
    warn(data.warnings)


def open_chain(path: Path) -> "Fit":
    """Load a fit, and show its warnings."""
    from bayes_epi import load

    fit = load(path)
    warn(fit.warnings)
    return fit


def put(text: str, out: Path | None = None) -> None:
    """Write a result to a file, or else to standard output."""
    if out is None:
        click.echo(text, nl=False)
        return
    from bayes_epi.storage import whole_file

    with whole_file(out) as partial:
        partial.write_text(text, encoding="utf-8")
    note(f"Wrote {out}.")


def put_figure(figure: Any, out: Path) -> None:
    """Write a picture."""
    from bayes_epi.plots.style import save

    save(figure, out)
    note(f"Wrote {out}.")
