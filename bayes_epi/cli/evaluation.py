"""The commands that judge a model: `compare`, `check`, `calibrate` and `backtest`."""

from pathlib import Path
from typing import Any

import click

import bayes_epi as be
from bayes_epi.cli import common, flags
from bayes_epi.cli.command import command
from bayes_epi.cli.flags import CHAIN, CHAINS, FORMAT, TEXT_OUT, flag, output
from bayes_epi.cli.forecasts import hub_keywords
from bayes_epi.options.definitions import DataOptions, FitOptions, ModelOptions
from bayes_epi.options.option import among

_OUTPUT = [FORMAT, TEXT_OUT, flags.plot("the result")]
_SEED = flag("--seed", "N", "Another seed gives other simulations.", default=0)
_GROUPINGS = click.Choice(["horizon", "region", "origin"])


@command(CHAINS, sections={"Output": _OUTPUT})
def compare(chains: tuple[Path, ...], **given: Any) -> None:
    """Rank fits of the same data, by leave-one-out cross-validation."""
    common.show(be.compare(chains), given)
    common.note("This ranks how well the fits fill in a missing report. For forecast skill: bayes-epi backtest")


@command(
    CHAIN,
    sections={
        "Simulation": [flag("--prior", "", "Simulate from the fit's priors, not its posterior."), _SEED],
        "Output": [*_OUTPUT, flags.plot("the fit's residuals", "--residuals")],
    },
)
def check(chain: Path, prior: bool, seed: int, residuals: Path | None, **given: Any) -> None:
    """See whether reports simulated from a fit look like the real ones."""
    fit = common.open_chain(chain)
    common.show(be.prior_check(fit, seed=seed) if prior else be.posterior_check(fit, seed=seed), given)
    common.put_figure(lambda: be.plots.plot_residuals(fit), residuals)


@command(
    CHAIN,
    sections={
        "Simulation": [
            flag("--outbreaks", "N", "How many to simulate and fit.", default=100),
            flag("--ess", "N", "The effective sample size of each fit.", default=400),
            _SEED,
        ],
        "Output": _OUTPUT,
        **flags.WORKERS,
    },
)
def calibrate(chain: Path, **given: Any) -> None:
    """Test a fit's intervals on outbreaks simulated from its priors."""
    options = {name: given[name] for name in ("outbreaks", "ess", "seed", "workers", "scheduler")}
    common.show(be.calibrate(be.load(chain), **options), given)


@command(
    flags.FILES,
    sections={
        "What to score": [
            flag("--origins", "DATE,DATE", "The last dates of data to fit: Saturdays, or any days for nowcasts."),
            flags.WEEKS,
        ],
        "Model": [flags.MODEL, *flags.MODEL_OPTIONS, flags.HISTORY],
        "With --model nowcast": [
            flag("--max-delay", "DAYS", "The largest delay. [default: from the data]", type=int),
            flag("--days", "N", "How many of the last days to score. [default: half that, up to 14]", type=int),
        ],
        "Among a hub's teams": [
            flag("--against", "FILE", "Rank the model among these forecasts in hub format. Repeatable.", multiple=True),
            flag("--unscored", "NAME", "Fit this location, but do not score it. Repeatable.", multiple=True),
            flags.WEIGHTS,
        ],
        "Output": [
            flag("--by", "", "What the table's rows are.", type=_GROUPINGS, default="horizon"),
            flags.formats("csv", "markdown", "latex"),
            flags.TEXT_OUT,
            output("--forecasts", "Also write every forecast, in hub format."),
            output("--scores", "Also write every forecast's outcome and scores, as CSV."),
            flags.plot("the scores"),
        ],
        **flags.DATA,
        **flags.FITTING,
        **flags.WORKERS,
    },
)
def backtest(files: tuple[str, ...], origins: str | None, scores: Path | None, **given: Any) -> int:
    """Refit at past dates, and score the forecasts.

    Where the data dates its reports, each fit gets only what had been reported by its origin. With --model nowcast,
    nowcasts are scored, against the counts as reported and a chain ladder. With --against, a hub's rounds are replayed
    in all its locations, by default at all the teams' origins, and the model is ranked among the teams.

    Each --region is fitted on its own. The exit status is 3 if any fit failed or did not converge.
    """
    running = {name: given[name] for name in ("weeks", "workers", "scheduler")}
    result: Any
    if teams := list(given["against"]):
        options = running | hub_keywords(given)
        result = be.hubs.replay(list(files), teams, origins, unscored=given["unscored"], **options)
    elif origins is None:
        raise click.UsageError("Missing option '--origins'.")
    else:
        result = _refitted(files, origins, given, running | among(FitOptions, given))
        common.warn_of_fits(result.fits, "region", "origin")
    common.show(result, given, given["by"])
    if given["forecasts"]:
        common.put_csv(result.to_hub(), given["forecasts"])
    if scores:
        common.put_csv(result.results, scores)
    return common.status(result.converged)


def _refitted(files: tuple[str, ...], origins: str, given: dict[str, Any], options: dict[str, Any]) -> Any:
    """The backtest of a model's forecasts, or of nowcasts."""
    from bayes_epi.jobs.grid import each_region

    if given["unscored"] or given["weights"] != "equal":
        raise click.UsageError("--unscored and --weights are for a hub's rounds. Leave them out, or give --against.")
    own = {name: given[name] for name in ("max_delay", "days") if given[name] is not None}
    model: Any = given["model"]
    if model == "nowcast":
        if given["forecasts"] or among(ModelOptions, given):
            raise click.UsageError("--forecasts, --rate and --option are for forecasts. For nowcasts, use --scores.")
        regions = [be.read(list(files), **among(DataOptions, given))]
    elif own:
        raise click.UsageError("--max-delay and --days are for nowcasts. Leave them out, or give --model nowcast.")
    else:
        model = common.make_model(model, given)
        regions = each_region(files, given, model)
    common.tell("note", *dict.fromkeys(line for data in regions for line in data.notes))
    return be.backtest(regions[0] if len(regions) == 1 else regions, model, origins, **own | options)
