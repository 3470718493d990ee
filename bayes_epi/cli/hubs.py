"""The `hub` command, and `backtest --against`."""

from pathlib import Path
from typing import Any

import click

from bayes_epi.cli import common
from bayes_epi.errors import InputError
from bayes_epi.options.definitions import DATA_OPTIONS, FIT_OPTIONS, MODEL_OPTIONS, arguments

history_option = click.option("--history", metavar="FILE", help="For seasonal: past seasons of a related signal.")
weights_option = click.option(
    "--weights", default="equal", metavar="HOW", help="For several models: equal, learnt, or numbers such as 3,1."
)


def against_options(command: common.Command) -> common.Command:
    """The options of `backtest` for a hub."""
    about = "Rank the model among these teams' forecasts, in hub format. Repeatable."
    against = click.option("--against", multiple=True, metavar="FILE", help=about)
    about = "With --against: fit this location, but do not score it. Repeatable."
    unscored = click.option("--unscored", multiple=True, metavar="NAME", help=about)
    return against(unscored(weights_option(history_option(command))))


def with_history(given: dict[str, Any]) -> dict[str, Any]:
    """A command's options, with --history among those of the model."""
    return given | {"option": (*given["option"], f"history={given['history']}")} if given["history"] else given


@click.command()
@common.files_argument
@click.option("--tasks", required=True, type=common.PATH, help="The hub's tasks.json.")
@click.option("--target", metavar="NAME", help="The weekly target to forecast.")
@click.option("--reference-date", metavar="DATE", help="The round. It uses editions up to two days before.")
@click.option("--out", type=common.PATH, help="The submission: .csv or .parquet.")
@history_option
@click.option("--samples", is_flag=True, help="Add joint paths.")
@click.option("--peaks", is_flag=True, help="Add the height and the week of the season's peak.")
@click.option("--model", default="seasonal", show_default=True, metavar="NAME,NAME", help="Several are combined.")
@weights_option
@click.option("--report", type=common.PATH, help="Also write an HTML page of all locations.")
@common.plot_option("all locations")
@click.option("--chain", type=common.PATH, help="Also write the chain file of the first fit.")
@click.option("--check", is_flag=True, help="Forecast nothing: check the FILEs, which are anyone's submissions.")
@common.with_options(DATA_OPTIONS, MODEL_OPTIONS, FIT_OPTIONS)
def hub(files: tuple[str, ...], tasks: Path, check: bool, **given: Any) -> int:
    """Write one round for a forecast hub, or check one.

    FILE is the hub's time series, and any file of populations. The exit status is 2 if the hub would refuse a file.
    """
    from bayes_epi import hubs
    from bayes_epi.storage import check_writable

    if check:
        found = {file: hubs.check(file, tasks) for file in files}
        for file, problems in found.items():
            common.put("".join(f"{file}: {line}\n" for line in problems or [f"obeys {tasks}."]))
        return common.BAD_INPUT if any(found.values()) else 0
    if missing := [name for name in ("target", "reference_date", "out") if not given[name]]:
        raise click.UsageError(f"Missing option '--{missing[0].replace('_', '-')}'.")
    for path in filter(None, (given[name] for name in ("out", "report", "plot", "chain"))):
        check_writable(path)
    own = {name: given[name] for name in ("samples", "peaks", "out")}
    made = hubs.hub(list(files), tasks, given["target"], given["reference_date"], **own, **_shared(given))
    common.show_reading(made.data)
    common.warn(made.warnings)
    if len(made.weights) > 1:
        common.note("note: weights: " + ", ".join(f"{name} {weight:.2f}" for name, weight in made.weights.items()))
    common.note(f"Wrote {given['out']}: {len(made.rows):,} rows, from data to {made.data.end}.")
    for name, write in (("report", made.report), ("chain", made.fits[0].save)):
        if given[name]:
            write(given[name])
            common.note(f"Wrote {given[name]}.")
    if given["plot"]:
        common.put_figure(made.plot(), given["plot"])
    if made.problems:
        raise InputError(f"The hub would refuse {given['out']} as it stands. {' '.join(made.problems)}")
    common.note(f"It obeys {tasks}.")
    return 0 if made.converged else common.NOT_CONVERGED


def rank(files: tuple[str, ...], origins: str | None, form: str, by: str, given: dict[str, Any], where: Any) -> int:
    """Do `backtest --against`, and return its exit status."""
    from bayes_epi.hubs import replay
    from bayes_epi.results.tables import to_csv
    from bayes_epi.storage import check_writable

    for path in filter(None, (given[name] for name in ("out", "forecasts", "scores", "plot"))):
        check_writable(path)
    result = replay(list(files), list(given["against"]), origins, unscored=given["unscored"], **where, **_shared(given))
    common.put(result.table(form, by), given["out"])
    common.warn(result.warnings)
    for name, frame in (("forecasts", result.to_hub()), ("scores", result.results)):
        if given[name]:
            common.put(to_csv(frame), given[name])
    if given["plot"]:
        common.put_figure(result.plot(), given["plot"])
    return 0 if result.converged else common.NOT_CONVERGED


def _shared(given: dict[str, Any]) -> dict[str, Any]:
    """The arguments that `hub` and `replay` have in common. With options for the models, each is made here."""
    from bayes_epi.fitting.from_options import model_from

    models: list[Any] = [name.strip() for name in given["model"].split(",")]
    history = given["history"]
    if arguments(MODEL_OPTIONS, given):
        models, history = [model_from(name, with_history(given)) for name in models], None
    chosen = {"model": models, "weights": given["weights"], "history": history}
    return chosen | arguments(DATA_OPTIONS + FIT_OPTIONS, given)
