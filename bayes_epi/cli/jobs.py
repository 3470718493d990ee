"""The commands that fit many regions, each on its own: `rt` and `batch`."""

from pathlib import Path
from typing import Any

import click

import bayes_epi as be
from bayes_epi.cli import common, flags
from bayes_epi.cli.command import command
from bayes_epi.cli.flags import PATH, flag
from bayes_epi.options.definitions import FitOptions, ModelOptions
from bayes_epi.options.option import among

_CHAIN = flags.output(
    "--chain", "Keep the fit in this .h5 file; or several regions' in this folder.", "chain or folder"
)


@command(
    flags.FILES,
    sections={
        "Model": [
            *flags.of(ModelOptions, "rates"),
            flag("--step", "DATE", "Fit a step in R_t on a date. Repeatable.", multiple=True),
            flag("--susceptible", "SHARE", "Let this share of the population run out.", type=float),
        ],
        "From the model to the counts": flags.FITTING["From the model to the counts"],
        "Output": [flags.INTERVAL, flags.FORMAT, flags.TEXT_OUT, flags.plot("R_t"), _CHAIN, flags.OVERWRITE],
        **flags.DATA,
        **flags.FITTING,
        **flags.WORKERS,
    },
)
def rt(files: tuple[str, ...], step: tuple[str, ...], susceptible: float | None, **given: Any) -> int:
    """Estimate R_t by date of infection: is it growing now?

    It needs --generation-time, and --delay from infection to the counts' dates. R_t depends on each --covariate.
    Each --region is fitted on its own, and "--region all" takes every one.
    """
    from bayes_epi.jobs.grid import each_region

    if given["out"] and given["out"].suffix == ".h5":
        raise be.InputError(f"--out is for the table. To keep the fit in {given['out']}, give it as --chain.")
    model = common.make_model("renewal", given, steps=step, covariates=given["covariates"], susceptible=susceptible)
    regions = each_region(files, given, model)
    for data in regions:
        common.show_reading(data)
    running = {name: given[name] for name in ("interval", "overwrite", "workers", "scheduler")}
    result = be.rt(regions, model, out=given["chain"], **running, **among(FitOptions, given))
    common.show(result, given)
    if given["form"] == "csv":
        common.note(f"note: assumes that {'; '.join(result.assumptions)}.")
    if len(regions) == 1 and given["seed"] is None:
        common.note(f"To repeat it, add --seed {next(iter(result.seeds.values()))}.")
    return common.status(result.converged)


@command(
    click.Argument(["job"], metavar="JOB.toml", type=PATH),
    sections={
        "The job": [
            flag("--dry-run", "", "Check the job and list its work, without sampling."),
            flag("--out", "FOLDER", "The folder of results. [default: the job's own]", type=PATH),
            flag("--overwrite", "", "Replace chains that hold another fit, as when the data has changed."),
        ],
        "Output": [flags.formats("csv", "markdown", "latex")],
        **flags.WORKERS,
    },
)
def batch(job: Path, form: str, **options: Any) -> int:
    """Fit many regions by many models.

    JOB.toml has keys such as data = "cases.csv", regions = "all" and models = ["gompertz"], and any option of fit.
    The same command again does only what is not yet done. The exit status is 3 if any fit failed or did not converge.
    """
    result = be.batch(job, **options)
    common.put(result.table(form))
    fits = result.status
    common.warn_of_fits(fits, "region", "model", "window")
    if options["dry_run"]:
        common.note(f"The job is sound. Nothing was sampled; its results will go in {result.out}.")
        return 0
    if warned := ((fits["reason"] == "") & fits["warnings"].map(bool)).sum():
        remedy = "Read them in the index before you rely on them."
        common.tell("warning", f"{warned} of the converged fits have warnings. {remedy}")
    common.note(f"The results are in {result.out}; start with {result.out / 'index.html'}.")
    return common.status(result.converged)
