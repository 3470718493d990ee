"""The `data` command."""

from typing import Any

import click

from bayes_epi.cli import common
from bayes_epi.options import DATA_OPTIONS


@click.command()
@common.files_argument
@common.format_option("table", "csv")
@common.with_options(DATA_OPTIONS)
def data(files: tuple[str, ...], form: str, **given: Any) -> None:
    """Show what is read from files of counts, and each repair.

    The CSV has running totals (and active cases as a level) as they were reported, before any repair.
    """
    from bayes_epi.fitting.recipes import data_from
    from bayes_epi.results.tables import lay_out

    read = data_from(files, given)
    common.show_reading(read)
    if form == "csv":
        common.put(read.to_frame(earlier=not given["start"]).to_csv(float_format="%.15g", lineterminator="\n"))
        return
    rows = [["stream", "reports", "from", "to", "first", "last"]]
    for name, column in read.to_frame().items():
        if len(known := column.dropna()):
            dates = [str(date.date()) for date in known.index[[0, -1]]]
            rows.append([name, str(len(known)), *dates, *(f"{value:,.10g}" for value in known.iloc[[0, -1]])])
    population = f"; population {read.population:,.0f}" if read.population else ""
    common.put(lay_out(rows, title=f"{read.region or read.source}: {read.start} (day 0) to {read.end}{population}"))
