"""The `rt` command."""

from pathlib import Path
from typing import Any

import click

from bayes_epi.cli import common
from bayes_epi.cli.jobs import scheduler_option, workers_option
from bayes_epi.errors import InputError
from bayes_epi.options.definitions import DATA_OPTIONS, FIT_OPTIONS, MODEL_OPTIONS, arguments

_OWN_OPTIONS = [option for option in MODEL_OPTIONS if option.name != "rate"]


@click.command()
@common.files_argument
@common.with_options(_OWN_OPTIONS)
@click.option("--step", "step_dates", metavar="DATE", multiple=True, help="Fit a step in R_t on a date. Repeatable.")
@click.option("--susceptible", type=float, metavar="SHARE", help="Let this share of the population run out.")
@common.interval_option
@common.format_option("table", "csv", "json", "markdown", "latex")
@common.text_option
@common.plot_option("R_t")
@click.option("--chain", type=common.PATH, help="Keep the fit in this .h5 file; or several regions' in this folder.")
@click.option("--overwrite", is_flag=True, help="Start afresh, whatever the chain file holds.")
@workers_option
@scheduler_option
@common.with_options(DATA_OPTIONS, FIT_OPTIONS)
def rt(
    files: tuple[str, ...],
    step_dates: tuple[str, ...],
    susceptible: float | None,
    form: str,
    out: Path | None,
    plot: Path | None,
    chain: Path | None,
    **given: Any,
) -> int:
    """Estimate R_t by date of infection: is it growing now?

    It needs --generation-time, and --delay from infection to the counts' dates. R_t depends on each --covariate.
    Each --region is fitted on its own, and "--region all" takes every one.
    """
    from bayes_epi.jobs import reproduction
    from bayes_epi.jobs.grid import each_region
    from bayes_epi.models import create
    from bayes_epi.storage import check_writable

    if out and out.suffix == ".h5":
        raise InputError(f"--out is for the table. To keep the fit in {out}, give it as --chain.")
    for path in filter(None, [out, plot]):
        check_writable(path)
    own = arguments(_OWN_OPTIONS, given)
    flags = {"steps": step_dates, "covariates": given["covariate"], "susceptible": susceptible}
    model = create("renewal", **own.pop("option", {}) | own | {k: x for k, x in flags.items() if x not in (None, ())})
    regions = each_region(files, given, model)
    for data in regions:
        common.show_reading(data)
    running = {name: given[name] for name in ("interval", "overwrite", "workers", "scheduler")}
    result = reproduction.rt(regions, model, out=chain, **running, **arguments(FIT_OPTIONS, given))
    common.put(result.table(form), out)
    if form == "csv":
        common.note(f"note: it takes it that {'; '.join(result.assumptions)}.")
    common.warn(result.warnings)
    if plot:
        common.put_figure(result.plot(), plot)
    if len(regions) == 1 and given["seed"] is None:
        common.note(f"To repeat it, add --seed {next(iter(result.seeds.values()))}.")
    return 0 if result.converged else common.NOT_CONVERGED
