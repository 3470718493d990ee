"""The `report` command."""

from pathlib import Path
from typing import Any

import click

from bayes_epi.cli import common, fitting, hubs
from bayes_epi.options.definitions import DATA_OPTIONS, FIT_OPTIONS, MODEL_OPTIONS


@click.command()
@common.files_argument
@click.option("--out", type=common.PATH, help="The page: FILE.html. [default: the first FILE's name, and -report.html]")
@common.label_option
@common.interval_option
@click.option("--weeks", default=4, show_default=True, help="How far the forecast looks ahead.")
@common.usual_model_option
@click.option("--chain", type=common.PATH, help="Keep the fit in this .h5 file.")
@click.option("--overwrite", is_flag=True, default=None, help="Start afresh, whatever that file holds.")
@hubs.history_option
@common.with_options(DATA_OPTIONS, MODEL_OPTIONS, FIT_OPTIONS)
def report(
    files: tuple[str, ...], out: Path | None, labels: tuple[str, ...], interval: float, weeks: int, **given: Any
) -> int:
    """Write a report that works offline, from files of counts or from a chain file.

    Counts are fitted first, with the options of `fit`. Several chains are compared.
    """
    from bayes_epi.reports.writing import check_report, write_report

    out = out or Path(f"{Path(files[0]).stem}-report.html")
    check_report(out, interval, weeks)
    chains = [file for file in files if _is_chain(file)]
    if not chains:
        if len(labels) > 1:
            raise click.UsageError(f"Counts give one fit, so give one --label, not {len(labels)}.")
        fits = [fitting.fit_files(files, given, lambda *_: given["chain"])]
        common.warn(fits[0].warnings)
    elif others := [file for file in files if file not in chains]:
        raise click.UsageError(f"{chains[0]} is a chain file and {others[0]} is not. Give chains alone, or counts.")
    elif unused := [name for name, value in given.items() if value not in (None, ())]:
        raise click.UsageError(f"{chains[0]} is fitted already, so --{unused[0].replace('_', '-')} cannot apply.")
    else:
        fits = [common.open_chain(Path(chain)) for chain in chains]
    write_report(fits, out, interval=interval, weeks=weeks, labels=labels)
    common.note(f"Wrote {out}.")
    return 0 if chains or fits[0].converged else common.NOT_CONVERGED


def _is_chain(file: str) -> bool:
    import h5py

    return file.lower().endswith((".h5", ".hdf5")) or (Path(file).is_file() and h5py.is_hdf5(file))
