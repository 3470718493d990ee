"""The `report` command."""

from pathlib import Path
from typing import Any

import click

from bayes_epi.cli import common, fitting, flags
from bayes_epi.cli.command import command
from bayes_epi.cli.outputs import CHAIN_SUFFIXES

_FITTING = {
    **fitting.MODEL,
    "Keeping the fit": [flags.output("--chain", "Keep the fit in this .h5 file.", "chain"), flags.OVERWRITE],
    **flags.DATA,
    **flags.FITTING,
}
_OUT = flags.output("--out", "The page: .html. [default: the first FILE's name, and -report.html]", "page")


@command(flags.FILES, sections={"The report": [_OUT, flags.LABELS, flags.INTERVAL, flags.WEEKS], **_FITTING})
def report(
    files: tuple[str, ...], out: Path | None, labels: tuple[str, ...], interval: float, weeks: int, **given: Any
) -> int:
    """Write a report that works offline, from files of counts or from a chain file.

    Counts are fitted first, with the options of fit. Several chains are compared.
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
    elif unused := [flag.opts[0] for each in _FITTING.values() for flag in each if given[flag.name or ""] is not None]:
        raise click.UsageError(f"{chains[0]} is fitted already, so {unused[0]} cannot apply.")
    else:
        fits = [common.open_chain(Path(chain)) for chain in chains]
    write_report(fits, out, interval=interval, weeks=weeks, labels=labels)
    common.note(f"Wrote {out}.")
    return common.status(bool(chains) or fits[0].converged)


def _is_chain(file: str) -> bool:
    import h5py

    return file.lower().endswith(CHAIN_SUFFIXES) or (Path(file).is_file() and h5py.is_hdf5(file))
