"""The commands on when counts are reported: `delay` and `nowcast`."""

from pathlib import Path
from typing import Any

import click

from bayes_epi.cli import common
from bayes_epi.errors import option
from bayes_epi.options.definitions import DATA_OPTIONS, FIT_OPTIONS, arguments

_OWN = ("streams", "priors", "prior", "fix", "seed", "ess", "walkers", "ensembles", "steps", "max_steps", "time_limit")
_SAMPLING = tuple(each for each in FIT_OPTIONS if each.key in _OWN)
_NOWCASTING = (*_SAMPLING, *(each for each in FIT_OPTIONS if each.key == "mishaps"))
_format_option = common.format_option("table", "csv", "json", "markdown", "latex")
_chain_option = click.option("--out", type=common.PATH, metavar="CHAIN", help="Keep the fit in this chain file.")
_overwrite_option = click.option("--overwrite", is_flag=True, help="Start afresh, whatever the chain file holds.")


@click.command()
@common.files_argument
@click.option("--from", "first", metavar="HEADER", help="The column of the earlier date, such as onset.")
@click.option("--to", "second", metavar="HEADER", help="The column of the later date, such as report or death.")
@click.option("--family", type=click.Choice(["gamma", "lognormal", "weibull"]), help="[default: the best]")
@click.option("--max-delay", type=int, metavar="DAYS", help="Leave out longer delays.")
@common.interval_option
@_format_option
@common.plot_option("the fit")
@_chain_option
@_overwrite_option
@common.with_options(DATA_OPTIONS, _SAMPLING)
def delay(
    files: tuple[str, ...], first: str | None, second: str | None, form: str, plot: Path | None, **given: Any
) -> int:
    """Fit a delay to a list of cases, and print it as --delay takes it.

    It allows for dates being whole days, and for the long delays that have not had time to be seen.
    """
    from bayes_epi.fitting import fit_delay
    from bayes_epi.fitting.from_options import data_from

    named = [f"{role}={header}" for role, header in (("date", first), ("report_date", second)) if header]
    whole = {"sum": True} if not given["region"] and given["sum"] is None else {}
    data = data_from(files, given | whole | {"column": (*given["column"], *named)})
    common.show_reading(data)
    own = {name: given[name] for name in ("family", "max_delay", "out", "overwrite")}
    result = fit_delay(data, **own, **arguments(_SAMPLING, given))
    common.put(result.table(form, given["interval"]))
    lines = (
        f"{option('delay', result.text(uncertain=False))}\nor, with its uncertainty:\n{option('delay', str(result))}"
    )
    common.put(f"\n{lines}\n") if form == "table" else common.note(lines)
    common.warn(result.warnings)
    if plot:
        common.put_figure(result.plot(), plot)
    return 0 if result.fit.converged else common.NOT_CONVERGED


@click.command()
@common.files_argument
@click.option(
    "--max-delay",
    type=int,
    metavar="DAYS",
    help="The largest delay: at most 120 days or weeks. [default: from the data, at most 60]",
)
@common.interval_option
@_format_option
@common.plot_option("reported against expected")
@click.option("--report", type=common.PATH, metavar="FILE.html", help="Also write a report.")
@click.option("--draws", type=common.PATH, metavar="FILE.csv", help="Also write the joint draws.")
@_chain_option
@_overwrite_option
@common.with_options(DATA_OPTIONS, _NOWCASTING)
def nowcast(
    files: tuple[str, ...], form: str, plot: Path | None, report: Path | None, draws: Path | None, **given: Any
) -> int:
    """Predict what the last days will come to, once their late reports are in.

    FILE has report dates or editions, or is the chain file of an earlier nowcast.
    """
    import pandas as pd

    from bayes_epi import fitting
    from bayes_epi.fitting.from_options import data_from
    from bayes_epi.results.tables import to_csv

    if files[0].endswith(".h5"):
        result = fitting.nowcast(fitting.load(files[0]), interval=given["interval"])
    else:
        data = data_from(files, given)
        common.show_reading(data)
        own = {name: given[name] for name in ("max_delay", "interval", "out", "overwrite")}
        result = fitting.nowcast(data, **own, **arguments(_NOWCASTING, given))
    common.put(result.table(form))
    common.note(" ".join(result.sentences()))
    common.warn(result.warnings)
    if draws:
        table = pd.concat({name: result.draws(name) for name in result.streams}, names=["stream"])
        common.put(to_csv(table.rename(columns=lambda date: str(date.date())).reset_index()), draws)
    if plot:
        common.put_figure(result.plot(), plot)
    if report:
        result.report(report)
        common.note(f"Wrote {report}.")
    return 0 if result.fit.converged else common.NOT_CONVERGED


COMMANDS: tuple[click.Command, ...] = (delay, nowcast)
