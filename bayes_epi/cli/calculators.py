"""The commands that need no sampling: `simulate` and `rates`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

import click

import bayes_epi as be
from bayes_epi.cli import common, flags
from bayes_epi.cli.command import command
from bayes_epi.errors import InputError
from bayes_epi.options.definitions import (
    NOISES,
    ByName,
    ChanceOptions,
    DataOptions,
    GroupOptions,
    ObservationOptions,
    with_covariates,
)
from bayes_epi.options.option import Option, among

if TYPE_CHECKING:
    import pandas as pd

_NUMBERS = ["estimate", "lower", "upper"]
_NOISE = "Scatter the counts. A negative binomial needs --set dispersion=N, and least squares --set sigma=N."


class _SimulationOptions(TypedDict, total=False):
    values: Annotated[ByName, Option("NAME=VALUE", "A parameter's value; see: bayes-epi models.", name="set")]
    days: Annotated[int, Option("N", "How many days to give.", otherwise="100")]
    streams: Annotated[str, Option("A,B", "The streams to give.", otherwise="all that the values allow")]
    noise: Annotated[str, Option("NAME", _NOISE, choices=(*NOISES[:3], "lognormal"))]
    seed: Annotated[int, Option("N", "Makes the noise and the runs repeatable.")]
    series: Annotated[bool, Option("", "Add derived series, such as beta and R_t.")]


class _RunOptions(ChanceOptions, total=False):
    runs: Annotated[int, Option("N", "How many outbreaks to give, each under its number.", otherwise="100")]


class _RateOptions(TypedDict, total=False):
    gamma: Annotated[float, Option("RATE", "The rate at which cases stop being active.", otherwise="from recoveries")]
    window: Annotated[int, Option("DAYS", "The length of the windows for R.", otherwise="6")]
    floors: Annotated[ByName, Option("RATE=FLOOR", "Fit beta, gamma or mortality as a decay to this.", name="floor")]
    generation_time: Annotated[str, Option("DELAY", "For R_t: days between infections.", example="gamma(mean=5, sd=2)")]
    generation: Annotated[str, Option("MEAN,SD", "The same, as the mean and sd of a gamma distribution.")]
    mishaps: Annotated[bool, Option("", "Keep backlogs, outages and counting changes out of R_t.", otherwise="on")]
    finals: Annotated[ByName, Option("STREAM=N", "Add Gamma(t), given this final number or: last.", name="final")]


@command(
    click.Argument(["files"], metavar="[FILE...]", nargs=-1),
    sections={
        "Model": [flags.MODEL, *flags.MODEL_OPTIONS],
        "Simulation": flags.of(_SimulationOptions),
        "Small outbreaks": flags.of(_RunOptions),
        "From the model to the counts": flags.of(ObservationOptions),
        "Output": [flags.TEXT_OUT, flags.plot("the curves")],
        **flags.DATA,
    },
)
def simulate(files: tuple[str, ...], model: str, out: Path | None, plot: Path | None, **given: Any) -> None:
    """Write a model's curves from given values, as CSV that the other commands read.

    Files are needed only by a model that starts from reported counts. Without them, --start is the date of day 0.
    A file may hold only dates and covariates, such as doses. --population FILE and --contacts give the groups.
    """
    from bayes_epi.data import read_covariates, read_strata

    chosen = common.make_model(model, given)
    options: dict[str, Any] = {
        **among(_SimulationOptions, given),
        **among(_RunOptions, given),
        **among(ObservationOptions, given),
    }
    if files:
        options["data"] = read_covariates(list(files), **with_covariates(given, chosen.covariates))
        common.show_reading(options["data"])
    else:
        groups: dict[str, Any] = dict(among(GroupOptions, given))
        for name in among(DataOptions, given).keys() - {"start", *groups}:
            raise InputError(
                f"With no FILE, the only data options are --start, --population and contacts. Drop {name}."
            )
        sizes = groups.get("population", ())
        if len(sizes) > 1 and "contacts" not in groups and "=" not in sizes[0]:
            raise InputError(
                "With no FILE, give --start and one --population, or each group's as NAME=N. Drop the rest."
            )
        options |= groups | ({"population": sizes[0]} if len(sizes) == 1 else {}) | {"start": given["start"]}
        if strata := read_strata(**groups):
            common.tell("warning", *strata.warnings)
    table = be.simulate(chosen, options.pop("values", {}), **options)
    common.put_csv(table, out)
    common.put_figure(lambda: be.plots.plot_simulation(table), plot)


@command(
    flags.FILES,
    sections={
        "Estimates": flags.of(_RateOptions),
        "Output": [flags.FORMAT, flags.TEXT_OUT, flags.plot("the estimates")],
        **flags.DATA,
    },
)
def rates(files: tuple[str, ...], form: str, out: Path | None, plot: Path | None, **given: Any) -> None:
    """Estimate rates and reproduction numbers at once, with no sampling.

    The table has the single numbers, the latest value of each series and monthly means. CSV and JSON have every value.
    Several regions give each one's R over windows, gamma and fatality.
    """
    from bayes_epi.data.completeness import incomplete_tail
    from bayes_epi.estimators.generation import gamma_generation

    options: dict[str, Any] = dict(among(_RateOptions, given))
    if "generation_time" in options:
        if "generation" in options:
            raise InputError("--generation and --generation-time both give the generation time. Drop one of the two.")
        options["generation"] = be.blocks.Delay(options.pop("generation_time"))
    elif "generation" in options:
        if len(parts := options["generation"].split(",")) != 2 or "(" in parts[0]:
            raise InputError(
                f"--generation takes MEAN,SD in days, such as 5,2, not {options['generation']!r}. "
                "Give a distribution with --generation-time."
            )
        options["generation"] = gamma_generation(*parts)
    data = common.read_data(files, given)
    if len(data.regions) > 1:
        if plot or options.keys() - {"gamma", "window"}:
            raise InputError("Several regions take only --gamma and --window. For the rest, give one --region.")
        common.put(_windows_text(be.estimators.window_table(data, **options), form), out)
        return
    survey = be.estimators.survey(data, **options)
    for sign in filter(None, (incomplete_tail(data, name) for name in data.streams)):
        common.note(
            f"warning: THE LAST DAYS LOOK INCOMPLETE: {sign}. These estimates take the counts as they stand, so the "
            "latest may be far too low. Stop at the last complete day with --end, or allow for late reports with: "
            "bayes-epi rt."
        )
    common.tell("note", *survey.notes)
    common.put(_survey_text(survey, form), out)
    common.put_figure(lambda: be.plots.plot_estimates(survey), plot)


def _windows_text(table: "pd.DataFrame", form: str) -> str:
    from bayes_epi.results import lay_out, rounded, to_csv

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


def _survey_text(survey: "be.estimators.Survey", form: str) -> str:
    import pandas as pd

    from bayes_epi.results import lay_out, rounded, to_csv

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
    texts = ["{} ({} to {})".format(*rounded(row)) for row in series.loc[is_monthly, _NUMBERS].to_numpy()]
    means = series[is_monthly].assign(month=series["date"].str[:7], text=texts)
    months = means.pivot(index="month", columns="series", values="text").fillna("").reset_index()
    return text + "\n" + lay_out([list(months.columns), *months.to_numpy().tolist()], form, "Means of the daily rates")
