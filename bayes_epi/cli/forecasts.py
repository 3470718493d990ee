"""The commands that look ahead from a fit: `forecast` and `scenario`."""

from pathlib import Path
from typing import Any

import click

from bayes_epi.cli import common, flags
from bayes_epi.cli.command import command
from bayes_epi.cli.flags import CHAIN, FORMAT, INTERVAL, TEXT_OUT, flag


@command(
    CHAIN,
    sections={
        "The forecast": [
            flags.WEEKS,
            flag("--daily", "", "Go by day, not by week."),
            flag("--cumulative", "", "Give running totals, not new counts."),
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
