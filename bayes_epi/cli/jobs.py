"""The `batch` command."""

from pathlib import Path

import click

from bayes_epi.cli import common

workers_option = click.option("--workers", type=int, metavar="N", help="Processes to use. [default: one a core]")
scheduler_option = click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")


@click.command()
@click.argument("job", metavar="JOB.toml", type=common.PATH)
@click.option("--dry-run", is_flag=True, help="Check the job and list its work, without sampling.")
@click.option("--out", type=common.PATH, help="The folder of results. [default: the job's own]")
@click.option("--overwrite", is_flag=True, help="Replace chains that hold another fit, as when the data has changed.")
@workers_option
@scheduler_option
@common.format_option("table", "csv", "markdown", "latex")
def batch(
    job: Path, dry_run: bool, out: Path | None, overwrite: bool, workers: int | None, scheduler: str | None, form: str
) -> int:
    """Fit many regions by many models.

    The same command again does only what is not yet done. The exit status is 3 if any fit failed or did not converge.
    """
    from bayes_epi import jobs

    result = jobs.batch(job, out=out, workers=workers, scheduler=scheduler, dry_run=dry_run, overwrite=overwrite)
    common.put(result.table(form))
    fits = result.status
    for fit in fits[fits["reason"] != ""].itertuples():
        common.warn([f"{', '.join(filter(None, [fit.region, fit.model, fit.window]))}: {fit.status}. {fit.reason}"])
    if dry_run:
        common.note(f"The job is sound. Nothing was sampled; its results will go in {result.out}.")
        return 0
    if warned := ((fits["reason"] == "") & fits["warnings"].map(bool)).sum():
        common.warn([f"{warned} of the converged fits have warnings. Read them in the index before you rely on them."])
    common.note(f"The results are in {result.out}; start with {result.out / 'index.html'}.")
    return 0 if result.converged else common.NOT_CONVERGED
