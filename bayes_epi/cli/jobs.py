"""The `batch` command."""

from pathlib import Path
from typing import Any

import click

import bayes_epi as be
from bayes_epi.cli import common, flags
from bayes_epi.cli.command import command
from bayes_epi.cli.flags import PATH, flag


@command(
    click.Argument(["job"], metavar="JOB.toml", type=PATH),
    sections={
        "The job": [
            flag("--dry-run", "", "Check the job and list its work, without sampling."),
            flag("--out", "FOLDER", "The folder of results. [default: the job's own]", type=PATH),
            flag("--overwrite", "", "Replace chains that hold another fit, as when the data has changed."),
            flags.formats("csv", "markdown", "latex"),
        ],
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
        common.warn([f"{warned} of the converged fits have warnings. Read them in the index before you rely on them."])
    common.note(f"The results are in {result.out}; start with {result.out / 'index.html'}.")
    return common.status(result.converged)
