"""The commands that need no sampling: `simulate` and `rates`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bayes_epi.cli import common
from bayes_epi.errors import InputError
from bayes_epi.options.definitions import DATA_OPTIONS, MODEL_OPTIONS, REPORTING_OPTIONS, Option, arguments

if TYPE_CHECKING:
    import pandas as pd

    from bayes_epi.estimators import Survey

_NUMBERS = ["estimate", "lower", "upper"]
_SIMULATION_OPTIONS = (
    Option(
        "set", "NAME=VALUE", "A parameter's value; see: bayes-epi models. Repeatable.", kind=dict, argument="values"
    ),
    Option("days", "N", "How many days to give. [default: 100]", kind=int),
    Option("streams", "A,B", "The streams to give. [default: all that the values allow]"),
    Option(
        "noise",
        "",
        "Scatter the counts. The first needs --set dispersion=…, and the last --set sigma=….",
        choices=("negative-binomial", "poisson", "least-squares"),
    ),
    Option("seed", "N", "Makes the noise repeatable.", kind=int),
    Option("series", "", "Add derived series, such as beta and R_t.", kind=bool),
    *REPORTING_OPTIONS,
)
_RATE_OPTIONS = (
    Option("gamma", "RATE", "The rate at which cases stop being active. [default: from recoveries]", kind=float),
    Option("window", "DAYS", "The length of the windows for R. [default: 6]", kind=int),
    Option("floor", "RATE=FLOOR", "Fit beta, gamma or mortality as a decay. Repeatable.", kind=dict, argument="floors"),
    Option("generation-time", "DELAY", "For R_t: days between infections, such as 'gamma(mean=5, sd=2)'."),
    Option("generation", "MEAN,SD", "The same, as the mean and sd of a gamma distribution."),
    Option("mishaps", "", "Keep backlogs, outages and counting changes out of R_t. [default: on]", kind=bool),
    Option(
        "final", "STREAM=N", "Add Gamma(t), given this final number or: last. Repeatable.", kind=dict, argument="finals"
    ),
)


@click.command()
@click.argument("files", metavar="[FILE...]", nargs=-1)
@common.model_option
@common.with_options(_SIMULATION_OPTIONS, MODEL_OPTIONS)
@common.text_option
@common.plot_option("the curves")
@common.with_options(DATA_OPTIONS)
def simulate(files: tuple[str, ...], model: str, out: Path | None, plot: Path | None, **given: Any) -> None:
    """Write a model's curves from given values, as CSV that the other commands read.

    Files are needed only by a model that starts from reported counts. Without them, --start is the date of day 0.
    """
    from bayes_epi import simulation
    from bayes_epi.fitting.from_options import data_from, model_from, with_covariates
    from bayes_epi.results.tables import to_csv

    chosen, options = model_from(model, given), arguments(_SIMULATION_OPTIONS, given)
    if files:
        options["data"] = data_from(files, with_covariates(given, chosen))
        common.show_reading(options["data"])
    else:
        for name, value in arguments(DATA_OPTIONS, given).items():
            if name not in ("start", "population") or (isinstance(value, tuple) and len(value) > 1):
                raise InputError(f"With no FILE, the only data options are --start and one --population. Drop {name}.")
            options[name] = value[0] if isinstance(value, tuple) else value
    table = simulation.simulate(chosen, options.pop("values", {}), **options)
    common.put(to_csv(table), out)
    if plot:
        from bayes_epi.plots.simulated import plot_simulation

        common.put_figure(plot_simulation(table), plot)


@click.command()
@common.files_argument
@common.with_options(_RATE_OPTIONS)
@common.format_option("table", "csv", "json", "markdown", "latex")
@common.text_option
@common.plot_option("the estimates")
@common.with_options(DATA_OPTIONS)
def rates(files: tuple[str, ...], form: str, out: Path | None, plot: Path | None, **given: Any) -> None:
    """Estimate rates and reproduction numbers at once, with no sampling.

    The table has the single numbers, the latest value of each series and monthly means. CSV and JSON have every value.
    Several regions give each one's R over windows, gamma and fatality.
    """
    from bayes_epi import estimators
    from bayes_epi.blocks import Delay
    from bayes_epi.data.tails import incomplete_tail
    from bayes_epi.estimators.generation import gamma_generation
    from bayes_epi.fitting.from_options import data_from

    options = arguments(_RATE_OPTIONS, given)
    if "generation_time" in options:
        if "generation" in options:
            raise InputError("--generation and --generation-time both give the generation time. Drop one of the two.")
        options["generation"] = Delay(options.pop("generation_time"))
    elif "generation" in options:
        if len(parts := options["generation"].split(",")) != 2 or "(" in parts[0]:
            raise InputError(
                f"--generation takes MEAN,SD in days, such as 5,2, not {options['generation']!r}. "
                "Give a distribution with --generation-time."
            )
        options["generation"] = gamma_generation(*parts)
    data = data_from(files, given)
    common.show_reading(data)
    if len(data.regions) > 1:
        if plot or options.keys() - {"gamma", "window"}:
            raise InputError("Several regions take only --gamma and --window. For the rest, give one --region.")
        common.put(_windows_text(estimators.window_table(data, **options), form), out)
        return
    survey = estimators.survey(data, **options)
    common.warn(
        f"THE LAST DAYS LOOK INCOMPLETE: {sign}. These estimates take the counts as they stand, so the latest may be "
        "far too low. Stop at the last complete day with --end, or allow for late reports with: bayes-epi rt."
        for name in data.streams
        if (sign := incomplete_tail(data, name))
    )
    for line in survey.notes:
        common.note(f"note: {line}")
    common.put(_survey_text(survey, form), out)
    if plot:
        from bayes_epi.plots.estimates import plot_estimates

        common.put_figure(plot_estimates(survey), plot)


def _windows_text(table: "pd.DataFrame", form: str) -> str:
    from bayes_epi.results.tables import lay_out, rounded, to_csv

    table = table.astype({"start": str, "end": str})
    if form in ("csv", "json"):
        return to_csv(table) if form == "csv" else table.to_json(orient="records", indent=2) + "\n"

    def with_intervals(row: "pd.Series", names: list[str]) -> list[str]:
        cells = [rounded([row[name + end] for end in ("", "_lower", "_upper")]) for name in names]
        return [cell[0] and "{} ({} to {})".format(*cell) for cell in cells]

    names = [name for name in ("R_from_cases", "R_from_active") if name in table]
    rows = [["region", "start", "end", "gamma", *names]]
    for _, row in table.iterrows():
        rows.append([row["region"], row["start"], row["end"], f"{row['gamma']:.3g}", *with_intervals(row, names)])
    text = lay_out(rows, form, "R = 1 + slope / gamma over windows, with 95% intervals", left=3)
    if not (names := [name for name in ("fatality", "fatality_of_removed") if name in table]):
        return text
    rows = [["region", "gamma", *names]]
    for _, row in table.drop_duplicates("region").iterrows():
        rows.append([row["region"], f"{row['gamma']:.3g}", *with_intervals(row, names)])
    return text + "\n" + lay_out(rows, form, "Each region's gamma, and its deaths regressed on cases")


def _survey_text(survey: "Survey", form: str) -> str:
    import pandas as pd

    from bayes_epi.results.tables import lay_out, rounded, to_csv

    data, series = survey.data, survey.series.assign(date=survey.series["date"].astype(str))
    if form == "csv":
        return to_csv(pd.concat([series.rename(columns={"series": "quantity"}), survey.table.reset_index()]))
    if form == "json":
        tables = {"quantities": survey.table.to_json(orient="index"), "series": series.to_json(orient="records")}
        facts = {"region": data.region, "day_0": data.start.isoformat(), "notes": survey.notes}
        return json.dumps(facts | {name: json.loads(text) for name, text in tables.items()}, indent=2) + "\n"
    is_monthly = series["series"].str.endswith("_monthly")
    latest = series[~is_monthly].groupby("series", sort=False).tail(1)
    named = [(name, row["method"], row) for name, row in survey.table.iterrows()]
    named += [(f"{row['series']}(t)", f"the latest, on {row['date']}", row) for _, row in latest.iterrows()]
    rows = [["quantity", "method", "estimate", "95% interval"]]
    for name, method, row in named:
        value, lower, upper = rounded(list(row[_NUMBERS]))
        rows.append([name, method, value, lower and f"{lower} to {upper}"])
    text = lay_out(rows, form, f"{data.region or data.source}: {data.start} (day 0) to {data.end}", left=2)
    if not is_monthly.any():
        return text
    means = series[is_monthly].assign(
        month=series["date"].str[:7],
        text=lambda means: ["{} ({} to {})".format(*rounded(row)) for row in means[_NUMBERS].to_numpy()],
    )
    months = means.pivot(index="month", columns="series", values="text").fillna("").reset_index()
    return text + "\n" + lay_out([list(months.columns), *months.to_numpy().tolist()], form, "Means of the daily rates")
