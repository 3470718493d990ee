"""The commands that list what there is to fit with, and to fit: `models` and `data`."""

import datetime as dt
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import bayes_epi as be
from bayes_epi.cli import common, flags
from bayes_epi.cli.command import command
from bayes_epi.core.text_tables import lay_out
from bayes_epi.options.definitions import FileOptions, SeriesOptions
from bayes_epi.options.option import among

if TYPE_CHECKING:
    from bayes_epi.data import Strata

_REGIONS = flags.flag("--regions", "", "Only list the regions that there are, one a line.", "is_listing")


@command(click.Argument(["names"], metavar="[NAME]...", nargs=-1), sections={"The model": flags.MODEL_OPTIONS})
def models(names: tuple[str, ...], **given: Any) -> None:
    """List the models, with their parameters and default priors.

    Name a model to see its equations and options too, or a .toml file to check a model of your own.
    """
    from bayes_epi.models.catalogue import MODELS
    from bayes_epi.priors import brief

    for name in names or MODELS:
        model = common.make_model(name, given)
        heading = "\nOptions, as --option NAME=VALUE or, for rates, --rate NAME=SHAPE:"
        description = model.describe().replace("\nArgs:", heading)
        common.put(f"{model.name}: {description if names else description.splitlines()[0]}\n\n")
        rows = [["parameter", "meaning", "default prior", "--priors flat"]]
        is_indexed = bool(getattr(model, "indexed", None))
        bound = model if is_indexed else model.bind(be.Data(dt.date(2020, 1, 1)), model.reports)
        for p in bound.parameters():
            if p.is_day and isinstance(p.default, be.priors.Fixed) and not names:
                continue
            if p.replaces:
                rows.append([p.name, p.about, f"if set, replaces {p.replaces}", ""])
            else:
                rows.append([p.name, p.about, brief(p.default), brief(p.flat or p.default)])
        common.put(lay_out(rows, left=4) + "\n")
    common.note("Default priors scale with the data. These are for 100 days in which counts go from 1 to 1,000.")


@command(flags.FILES, sections={"Output": [flags.formats("csv"), _REGIONS, flags.plot("the contacts")], **flags.DATA})
def data(files: tuple[str, ...], form: str, is_listing: bool, plot: Path | None, **given: Any) -> None:
    """Show what is read from files of counts, and each repair.

    FILE is a CSV file, a workbook, a Parquet, JSON, Stata or R file, an address, or one of the words jhu, owid and
    italy for real data.

    The CSV has running totals (and active cases as a level) as they were reported, before any repair.
    """
    dataset = be.Dataset(list(files), **among(FileOptions, given))
    if is_listing:
        common.put("".join(f"{region}\n" for region in dataset.regions))
        return
    read = dataset.take(**among(SeriesOptions, given))
    common.show_reading(read)
    if form == "csv":
        common.put(read.to_frame(earlier=not given["start"]).to_csv(float_format="%.15g", lineterminator="\n"))
    else:
        common.put(_overview(read))
    common.put_figure(lambda: be.plots.plot_contacts(read), plot)


def _overview(read: "be.Data") -> str:
    from bayes_epi.data.units import amount_text

    rows = [["stream", "reports", "from", "to", "first", "last"]]
    for name, stream in read.streams.items():
        fitted = stream.select(stream.days >= 0)
        dates, ends = map(read.date, fitted.days[[0, -1]]), fitted.totals[[0, -1]]
        totals = [amount_text(stream, total) if stream.is_measured else f"{total:,.10g}" for total in ends]
        rows.append([name, str(len(fitted.days)), *map(str, dates), *totals])
    population = f"; population {read.population:,.0f}" if read.population else ""
    text = lay_out(rows, title=f"{read.region or read.source}: {read.start} (day 0) to {read.end}{population}")
    return f"{text}\n{_groups(read.strata)}" if read.strata else text


def _groups(strata: "Strata") -> str:
    """Each group's size and its contacts a day in each setting."""
    columns = {}
    if strata.sizes is not None:
        columns["people"] = [f"{size:,.0f}" for size in strata.sizes]
        columns["share"] = [f"{share:.1%}" for share in strata.sizes / strata.sizes.sum()]
    daily = {setting or "contacts": matrix.sum(axis=1) for setting, matrix in strata.contacts.items()}
    daily |= {"in all": sum(daily.values())} if len(daily) > 1 else {}
    rows = [["group", *columns, *daily]]
    for at, group in enumerate(strata.groups):
        rows.append([group, *(each[at] for each in columns.values()), *(f"{each[at]:.2f}" for each in daily.values())])
    title = f"{len(strata.groups)} groups by {' and '.join(strata.dimensions)}"
    return lay_out(rows, title=title + ", with each person's contacts a day" * bool(daily))
