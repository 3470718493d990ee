"""What the commands share: exit statuses, reading their inputs, and where their results and notes go."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import bayes_epi as be
from bayes_epi.options.definitions import model_keywords, with_covariates

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FAILED, BAD_INPUT, NOT_CONVERGED = 1, 2, 3


def status(converged: bool) -> int:
    """The exit status of a command that has sampled."""
    return 0 if converged else NOT_CONVERGED


def note(text: str) -> None:
    """Say something on standard error."""
    click.echo(text, err=True)


def tell(kind: str, *lines: object) -> None:
    """Say each line on standard error, after its kind: a "note", a "warning" or the like."""
    for line in lines:
        note(f"{kind}: {line}")


def warn_of_fits(fits: "pd.DataFrame", *keys: str) -> None:
    """Say why each fit that failed or did not converge did so. `keys` are the columns that name a fit."""
    for fit in fits[fits["reason"] != ""].to_dict("records"):
        tell("warning", f"{', '.join(fit[key] for key in keys if fit[key])}: {fit['status']}. {fit['reason']}")


def show_reading(data: "be.Data") -> None:
    """Say what was decided and repaired while reading."""
    tell("data", *filter(None, [data.credit]))
    tell("note", *data.notes)
    tell("repair", *data.repairs)
    tell("warning", *data.warnings)


def read_data(files: Sequence[str], given: Mapping[str, Any], covariates: Sequence[str] = ()) -> "be.Data":
    """Read what the data options ask for, with a model's covariates, and say how."""
    data = be.read(list(files), **with_covariates(given, covariates))
    show_reading(data)
    return data


def make_model(name: str, given: Mapping[str, Any], **more: Any) -> "be.models.Model":
    """The model that the model options and --history ask for, with those of `more` that have a value."""
    more["history"] = given.get("history")
    return be.models.create(name, **model_keywords(given) | {key: x for key, x in more.items() if x not in (None, ())})


def open_chain(path: Path) -> "be.Fit":
    """Load a fit, and show its warnings."""
    fit = be.load(path)
    tell("warning", *fit.warnings)
    return fit


def write(path: Path | None, save: Callable[[Path], object]) -> None:
    """Write a file, if one was asked for, and say so."""
    if path:
        save(path)
        note(f"Wrote {path}.")


def put(text: str, out: Path | None = None) -> None:
    """Write a result to a file, or else to standard output."""
    if out is None:
        click.echo(text, nl=False)
        return
    from bayes_epi.storage import whole_file

    with whole_file(out) as partial:
        partial.write_text(text, encoding="utf-8")
    note(f"Wrote {out}.")


def put_csv(table: "pd.DataFrame", out: Path | None) -> None:
    """Write a table as CSV to a file, or else to standard output."""
    from bayes_epi.results import to_csv

    put(to_csv(table), out)


def put_figure(draw: Callable[[], "Figure"], path: Path | None) -> None:
    """Draw and write a picture, if one was asked for."""
    if path:
        from bayes_epi.plots.style import save

        write(path, lambda path: save(draw(), path))


def show(result: Any, given: Mapping[str, Any], *layout: Any) -> None:
    """Give a result's table as --format and --out ask, then its warnings, and then any --plot."""
    put(result.table(given["form"], *layout), given["out"])
    tell("warning", *result.warnings)
    put_figure(result.plot, given["plot"])
