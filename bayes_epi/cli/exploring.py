"""The commands that need no sampling: `simulate` and `rates`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bayes_epi.cli import common
from bayes_epi.errors import InputError
from bayes_epi.options import DATA_OPTIONS, Option, arguments

if TYPE_CHECKING:
    from bayes_epi.estimators import Survey

_NUMBERS = ["estimate", "lower", "upper"]
_RATE_OPTIONS = (
    Option("gamma", "RATE", "The rate at which cases stop being active. [default: from recoveries]", kind=float),
    Option("window", "DAYS", "The length of the windows for R. [default: 6]", kind=int),
    Option("floor", "RATE=FLOOR", "Fit beta, gamma or mortality as a decay. Repeatable.", kind=dict, argument="floors"),
    Option("generation", "MEAN,SD", "The generation interval in days, for R_t by the renewal equation."),
)


@click.command()
@common.files_argument
@common.with_options(_RATE_OPTIONS)
@common.format_option("table", "csv", "json", "markdown", "latex")
@common.text_option
@click.option("--plot", type=common.PATH, help="Also draw the estimates: .png, .pdf or .svg.")
@common.with_options(DATA_OPTIONS)
def rates(files: tuple[str, ...], form: str, out: Path | None, plot: Path | None, **given: Any) -> None:
    """Estimate rates and reproduction numbers at once, with no sampling.

    The table has the single numbers, the latest value of each series and monthly means. CSV and JSON have every value.
    """
    from bayes_epi import estimators
    from bayes_epi.fitting.recipes import data_from

    options = arguments(_RATE_OPTIONS, given)
    if "generation" in options:
        if len(parts := options["generation"].split(",")) != 2:
            raise InputError(f"--generation takes MEAN,SD in days, such as 5,2, not {options['generation']!r}.")
        options["generation"] = estimators.generation_interval(*parts)
    data = data_from(files, given)
    common.show_reading(data)
    survey = estimators.survey(data, **options)
    for line in survey.notes:
        common.note(f"note: {line}")
    common.put(_survey_text(survey, form), out)
    if plot:
        from bayes_epi.plots.estimates import plot_estimates

        common.put_figure(plot_estimates(survey), plot)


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


COMMANDS: tuple[click.Command, ...] = (rates,)
