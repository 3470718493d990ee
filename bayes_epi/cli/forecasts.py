"""The commands that look ahead: `forecast` and `backtest`."""

from pathlib import Path
from typing import Any

import click

from bayes_epi.cli import common, hubs
from bayes_epi.cli.jobs import scheduler_option, workers_option
from bayes_epi.options.definitions import DATA_OPTIONS, FIT_OPTIONS, MODEL_OPTIONS, arguments

_weeks_option = click.option("--weeks", default=4, show_default=True, metavar="N", help="How far to look ahead.")


@click.command()
@common.chain_argument
@_weeks_option
@click.option("--daily", is_flag=True, help="Go by day, not by week.")
@click.option("--cumulative", is_flag=True, help="Give running totals, not new counts.")
@common.interval_option
@common.format_option("table", "csv", "hub", "markdown", "latex")
@click.option("--draws", default=4000, show_default=True, metavar="N", help="How many futures to draw.")
@click.option("--seed", type=int, metavar="N", help="[default: the fit's own]")
@common.text_option
@common.plot_option("the fan chart")
def forecast(chain: Path, interval: float, form: str, out: Path | None, plot: Path | None, **options: Any) -> None:
    """Print what a fit expects to be reported next."""
    if options["daily"] and form == "hub":
        raise click.UsageError("The hub format goes by week. Leave out --daily, or choose --format csv.")
    result = common.open_chain(chain).forecast(**options)
    common.warn(result.warnings)
    common.put(result.table(form, interval), out)
    if plot:
        common.put_figure(result.plot(), plot)


@click.command()
@common.files_argument
@common.model_option
@click.option("--origins", metavar="DATE,DATE", help="The Saturdays to fit to; any days for nowcasts.")
@_weeks_option
@click.option("--max-delay", type=int, metavar="DAYS", help="For nowcasts: the largest delay. [default: from the data]")
@click.option("--days", type=int, metavar="N", help="For nowcasts: the last days to score. [default: half that, to 14]")
@click.option("--by", type=click.Choice(["horizon", "region", "origin"]), default="horizon", show_default=True)
@common.format_option("table", "csv", "markdown", "latex")
@common.text_option
@click.option("--forecasts", type=common.PATH, help="Also write every forecast, in hub format.")
@click.option("--scores", type=common.PATH, help="Also write every forecast's outcome and scores, as CSV.")
@common.plot_option("the scores")
@hubs.against_options
@workers_option
@scheduler_option
@common.with_options(DATA_OPTIONS, MODEL_OPTIONS, FIT_OPTIONS)
def backtest(
    files: tuple[str, ...],
    model: str,
    origins: str | None,
    weeks: int,
    by: str,
    form: str,
    out: Path | None,
    forecasts: Path | None,
    scores: Path | None,
    plot: Path | None,
    workers: int | None,
    scheduler: str | None,
    **given: Any,
) -> int:
    """Refit at past dates, and score the forecasts.

    Where the data dates its reports, each fit gets only what had been reported by its origin. With --model nowcast,
    nowcasts are scored, against the counts as reported and a chain ladder. With --against, a hub's rounds are replayed
    in all its locations, by default at all the teams' origins, and the model is ranked among the teams.

    Each --region is fitted on its own. The exit status is 3 if any fit failed or did not converge.
    """
    from bayes_epi.evaluation import backtesting
    from bayes_epi.fitting.from_options import data_from, model_from
    from bayes_epi.jobs.grid import each_region
    from bayes_epi.results.tables import to_csv

    if given["against"]:
        files_out = {"out": out, "forecasts": forecasts, "scores": scores, "plot": plot}
        where = {"weeks": weeks, "workers": workers, "scheduler": scheduler}
        return hubs.rank(files, origins, form, by, given | files_out | {"model": model}, where)
    if origins is None:
        raise click.UsageError("Missing option '--origins'.")
    if given["unscored"] or given["weights"] != "equal":
        raise click.UsageError("--unscored and --weights are for a hub's rounds. Leave them out, or give --against.")
    options = arguments(FIT_OPTIONS, given) | {"workers": workers, "scheduler": scheduler}
    own = {name: given[name] for name in ("max_delay", "days") if given[name] is not None}
    if model == "nowcast" and (forecasts or arguments(MODEL_OPTIONS, given)):
        raise click.UsageError("--forecasts, --rate and --option are for forecasts. For each nowcast, use --scores.")
    if model != "nowcast" and own:
        raise click.UsageError("--max-delay and --days are for nowcasts. Leave them out, or give --model nowcast.")
    chosen = None if model == "nowcast" else model_from(model, hubs.with_history(given))
    regions = each_region(files, given, chosen) if chosen else [data_from(files, given)]
    for line in dict.fromkeys(line for data in regions for line in data.notes):
        common.note(f"note: {line}")
    result: Any = (
        backtesting.backtest(regions, chosen, origins, weeks=weeks, **options)
        if chosen
        else backtesting.backtest(regions[0], "nowcast", origins, **own, **options)
    )
    common.put(result.table(form, by), out)
    for fit in result.fits[result.fits["reason"] != ""].itertuples():
        common.warn([f"{', '.join(filter(None, [fit.region, fit.origin]))}: {fit.status}. {fit.reason}"])
    common.warn(result.warnings)
    if forecasts:
        common.put(to_csv(result.to_hub()), forecasts)
    if scores:
        common.put(to_csv(result.results), scores)
    if plot:
        common.put_figure(result.plot(), plot)
    return 0 if result.converged else common.NOT_CONVERGED
