"""The commands that look ahead: `forecast`, `scenario` and `hub`."""

from pathlib import Path
from typing import Any

import click

import bayes_epi as be
from bayes_epi.cli import common, flags
from bayes_epi.cli.command import command
from bayes_epi.cli.flags import CHAIN, FORMAT, INTERVAL, TEXT_OUT, flag, output
from bayes_epi.core.specifications import comma_separated
from bayes_epi.options.definitions import DataOptions, FitOptions, ModelOptions, SizeOptions
from bayes_epi.options.option import among


@command(
    CHAIN,
    sections={
        "The forecast": [
            flags.WEEKS,
            flag("--daily", "", "Go by day, not by week."),
            flag("--cumulative", "", "Give running totals, not new counts."),
            *flags.CAPACITY,
            *flags.of(SizeOptions),
            flag("--draws", "N", "How many futures to draw.", default=4000),
            flag("--seed", "N", "Another seed gives other draws. [default: the fit's own]", type=int),
        ],
        "Output": [INTERVAL, flags.formats("csv", "hub", "markdown", "latex"), TEXT_OUT, flags.plot("the fan chart")],
    },
)
def forecast(chain: Path, interval: float, form: str, out: Path | None, plot: Path | None, **options: Any) -> None:
    """Print what a fit expects to be reported next."""
    if options["daily"] and form == "hub":
        raise click.UsageError("The hub format goes by week. Leave out --daily, or choose --format csv.")
    common.show(common.open_chain(chain).forecast(**options), {"form": form, "out": out, "plot": plot}, interval)


@command(
    CHAIN,
    click.Argument(["scenarios"], metavar="SCENARIO...", nargs=-1, required=True),
    sections={
        "What to follow": [
            flag("--until", "DATE", "The last date. [default: 180 days past the data, or a later change]"),
            flag("--threshold", "N", "Find the date from which new cases a day stay below this.", type=float),
            flag("--per-100k", "", "Take the threshold as cases in 14 days per 100,000."),
            flag("--draws", "N", "How many draws of the posterior to follow.", default=2000),
        ],
        "Output": [INTERVAL, FORMAT, TEXT_OUT, flags.plot("the curves")],
    },
)
def scenario(chain: Path, scenarios: tuple[str, ...], **given: Any) -> None:
    """Change a fit's rates, and compare with no change.

    Each SCENARIO is one change, or several with commas between them:

    \b
      'gamma=0.04'                               a new value, from the end of the data
      'beta*0.5 from 2020-11-16'                 a factor, from a date
      'beta*0.5 from 2020-11-16 over 14 days'    a ramp
    """
    options = {name: given[name] for name in ("until", "threshold", "per_100k", "interval", "draws")}
    common.show(common.open_chain(chain).scenario(*scenarios, **options), given)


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
    common.tell("warning", *made.warnings)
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
    models: list[Any] = comma_separated(given["model"])
    history = given["history"]
    if among(ModelOptions, given):
        models, history = [common.make_model(name, given) for name in models], None
    chosen = {"model": models, "weights": given["weights"], "history": history}
    return {**chosen, **among(DataOptions, given), **among(FitOptions, given)}
