"""The `scenario`, `compare`, `check` and `calibrate` commands."""

from pathlib import Path
from typing import Any

import click

from bayes_epi.cli import common
from bayes_epi.cli.jobs import scheduler_option, workers_option

_format_option = common.format_option("table", "csv", "json", "markdown", "latex")
_plot_option = common.plot_option("the result")
_seed_option = click.option("--seed", type=int, default=0, metavar="N", help="Another seed gives other simulations.")


def _show(result: Any, form: str, out: Path | None, plot: Path | None) -> None:
    common.put(result.table(form), out)
    common.warn(result.warnings)
    if plot:
        common.put_figure(result.plot(), plot)


@click.command()
@click.argument("chains", metavar="CHAIN...", type=common.PATH, nargs=-1, required=True)
@_format_option
@common.text_option
@_plot_option
def compare(chains: tuple[Path, ...], form: str, out: Path | None, plot: Path | None) -> None:
    """Rank fits of the same data, by leave-one-out cross-validation."""
    from bayes_epi.evaluation import comparison

    _show(comparison.compare(chains), form, out, plot)
    common.note("This ranks how well the fits fill in a missing report. For forecast skill: bayes-epi backtest")


@click.command()
@common.chain_argument
@click.option("--prior", is_flag=True, help="Simulate from the fit's priors, not its posterior.")
@_seed_option
@_format_option
@common.text_option
@_plot_option
@common.plot_option("the fit's residuals", "--residuals")
def check(
    chain: Path, prior: bool, seed: int, form: str, out: Path | None, plot: Path | None, residuals: Path | None
) -> None:
    """See whether reports simulated from a fit look like the real ones."""
    from bayes_epi.evaluation.predictive import posterior_check, prior_check

    fit = common.open_chain(chain)
    _show(prior_check(fit, seed=seed) if prior else posterior_check(fit, seed=seed), form, out, plot)
    if residuals:
        from bayes_epi.plots.residuals import plot_residuals

        common.put_figure(plot_residuals(fit), residuals)


@click.command()
@common.chain_argument
@click.option("--outbreaks", default=100, show_default=True, help="How many to simulate and fit.")
@click.option("--ess", default=400, show_default=True, help="The effective sample size of each fit.")
@workers_option
@scheduler_option
@_seed_option
@_format_option
@common.text_option
@_plot_option
def calibrate(chain: Path, form: str, out: Path | None, plot: Path | None, **options: Any) -> None:
    """Test a fit's intervals on outbreaks simulated from its priors."""
    from bayes_epi import load
    from bayes_epi.evaluation import calibration

    _show(calibration.calibrate(load(chain), **options), form, out, plot)


@click.command()
@common.chain_argument
@click.argument("scenarios", metavar="SCENARIO...", nargs=-1, required=True)
@click.option("--until", metavar="DATE", help="The last date. [default: 180 days past the data, or a later change]")
@click.option("--threshold", type=float, metavar="N", help="Find the date from which new cases a day stay below this.")
@click.option("--per-100k", is_flag=True, help="Take the threshold as cases in 14 days per 100,000.")
@common.interval_option
@click.option("--draws", default=2000, show_default=True, metavar="N", help="How many draws to follow.")
@_format_option
@common.text_option
@_plot_option
def scenario(
    chain: Path, scenarios: tuple[str, ...], form: str, out: Path | None, plot: Path | None, **options: Any
) -> None:
    """Change a fit's rates, and compare with no change.

    Each SCENARIO is one change, or several with commas between them:

    \b
      'gamma=0.04'                               a new value, from the end of the data
      'beta*0.5 from 2020-11-16'                 a factor, from a date
      'beta*0.5 from 2020-11-16 over 14 days'    a ramp
    """
    _show(common.open_chain(chain).scenario(*scenarios, **options), form, out, plot)
