"""The commands that look ahead: `forecast` and `backtest`."""

from pathlib import Path

import click

from bayes_epi.cli import common

_weeks_option = click.option("--weeks", default=4, show_default=True, metavar="N", help="How far to look ahead.")
_plot_option = click.option("--plot", type=common.PATH, help="Also draw a picture: .png, .pdf or .svg.")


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
@_plot_option
def forecast(
    chain: Path,
    weeks: int,
    daily: bool,
    cumulative: bool,
    interval: float,
    form: str,
    draws: int,
    seed: int | None,
    out: Path | None,
    plot: Path | None,
) -> None:
    """Print what a fit expects to be reported next."""
    from bayes_epi.forecasts import make_forecast

    if daily and form == "hub":
        raise click.UsageError("The hub format goes by week. Leave out --daily, or choose --format csv.")
    _check_picture(plot)
    result = make_forecast(common.open_chain(chain), weeks, daily=daily, cumulative=cumulative, draws=draws, seed=seed)
    common.warn(result.warnings)
    common.put(result.table(form, interval), out)
    if plot:
        from bayes_epi.plots.forecast import plot_forecast

        common.put_figure(plot_forecast(result), plot)


def _check_picture(path: Path | None) -> None:
    """Refuse a bad name before the work, not after it."""
    if path:
        from bayes_epi.plots.style import file_type

        file_type(path)


COMMANDS: tuple[click.Command, ...] = (forecast,)
