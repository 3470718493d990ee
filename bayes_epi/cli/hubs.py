"""The `hub` command."""

from pathlib import Path
from typing import Any

import click

import bayes_epi as be
from bayes_epi.cli import common, flags
from bayes_epi.cli.command import command
from bayes_epi.cli.flags import flag, output
from bayes_epi.options.definitions import DataOptions, FitOptions, ModelOptions
from bayes_epi.options.option import among


@command(
    flags.FILES,
    sections={
        "The round": [
            flag("--tasks", "FILE", "The hub's tasks.json.", required=True, type=flags.PATH),
            flag("--target", "NAME", "The weekly target to forecast."),
            flag("--reference-date", "DATE", "The round. It uses what was published up to two days before."),
            flag("--samples", "", "Add sample paths, which are joint over the weeks."),
            flag("--peaks", "", "Add the height and the week of the season's peak."),
            flag("--check", "", "Forecast nothing: check the FILEs, which are anyone's submissions."),
        ],
        "Output": [
            output("--out", "The submission: .csv or .parquet."),
            output("--report", "Also write a page of all locations: .html.", "page"),
            flags.plot("all locations"),
            output("--chain", "Also write the chain file of the first fit.", "chain"),
        ],
        "Model": [
            flag("--model", "NAME,NAME", "A model, or several to combine.", default="seasonal"),
            flags.WEIGHTS,
            flags.HISTORY,
            *flags.MODEL_OPTIONS,
        ],
        **flags.DATA,
        **flags.FITTING,
    },
)
def hub(files: tuple[str, ...], tasks: Path, check: bool, **given: Any) -> int:
    """Write one round for a forecast hub, or check one.

    FILE is the hub's time series, and any file of populations. A round needs --target, --reference-date and --out.
    The exit status is 2 if the hub would refuse a file.
    """
    if check:
        found = {file: be.hubs.check(file, tasks) for file in files}
        for file, problems in found.items():
            common.put("".join(f"{file}: {line}\n" for line in problems or [f"obeys {tasks}."]))
        return common.BAD_INPUT if any(found.values()) else 0
    if missing := [name for name in ("target", "reference_date", "out") if not given[name]]:
        raise click.UsageError(f"Missing option '--{missing[0].replace('_', '-')}'.")
    own = {name: given[name] for name in ("target", "reference_date", "samples", "peaks", "out")}
    made = be.hub(list(files), tasks, **own | hub_keywords(given))
    common.show_reading(made.data)
    common.warn(made.warnings)
    if len(made.weights) > 1:
        common.note("note: weights: " + ", ".join(f"{name} {weight:.2f}" for name, weight in made.weights.items()))
    common.note(f"Wrote {given['out']}: {len(made.rows):,} rows, from data to {made.data.end}.")
    common.write(given["report"], made.report)
    common.write(given["chain"], made.fits[0].save)
    common.put_figure(made.plot, given["plot"])
    if made.problems:
        raise be.InputError(f"The hub would refuse {given['out']} as it stands. {' '.join(made.problems)}")
    common.note(f"It obeys {tasks}.")
    return common.status(made.converged)


def hub_keywords(given: dict[str, Any]) -> dict[str, Any]:
    """The keywords that `hub` and `replay` have in common. With options for the models, each is made here."""
    models: list[Any] = [name.strip() for name in given["model"].split(",")]
    history = given["history"]
    if among(ModelOptions, given):
        models, history = [common.make_model(name, given) for name in models], None
    chosen = {"model": models, "weights": given["weights"], "history": history}
    return {**chosen, **among(DataOptions, given), **among(FitOptions, given)}
