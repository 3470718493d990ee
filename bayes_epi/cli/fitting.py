"""The commands that fit one model to one set of counts: `fit`, and `report`, which also takes chain files."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import bayes_epi as be
from bayes_epi.cli import common, flags
from bayes_epi.cli.command import CHAIN_SUFFIXES, command
from bayes_epi.errors import listing
from bayes_epi.options.definitions import FitOptions
from bayes_epi.options.option import among

_MODEL = {"Model": [flags.USUAL_MODEL, *flags.MODEL_OPTIONS, flags.HISTORY]}
_OUT = flags.output("--out", "The chain file. [default: chains/REGION-MODEL.h5]", "chain")
_FITTING = {
    **_MODEL,
    "Keeping the fit": [flags.output("--chain", "Keep the fit in this .h5 file.", "chain"), flags.OVERWRITE],
    **flags.DATA,
    **flags.FITTING,
}
_PAGE = flags.output("--out", "The page: .html. [default: the first FILE's name, and -report.html]", "page")


@command(flags.FILES, sections={**_MODEL, "Output": [_OUT, flags.OVERWRITE], **flags.DATA, **flags.FITTING})
def fit(files: tuple[str, ...], out: Path | None, **given: Any) -> int:
    """Sample a posterior, save it, and print its table.

    FILE holds counts by date: see bayes-epi data --help. Most fits need only --model, and perhaps --region.
    The same command again resumes a run that was stopped, and extends one for a higher --ess.
    """
    from bayes_epi.storage import safe_name

    def chain(region: str, model: str) -> Path:
        return out or Path("chains", f"{safe_name(region or Path(files[0]).stem.title())}-{model}.h5")

    result = _fit_files(files, given, chain)
    common.put(result.table())
    common.tell("warning", *result.warnings)
    common.note(f"The fit is in {chain(result.data.region, result.model.name)} (seed {result.seed}).")
    return common.status(result.converged)


def _fit_files(files: tuple[str, ...], given: dict[str, Any], chain: Callable[[str, str], Path | None]) -> "be.Fit":
    """Read and fit as the options say, noting what was decided. `chain` names the file, from the region and model."""
    from bayes_epi.data import StreamKey
    from bayes_epi.likelihoods import dated
    from bayes_epi.observation.assumptions import on_noise

    model = given["model"] or (
        "sir" if given["stochastic"] else "renewal" if given["generation_time"] else "sir-spline"
    )
    chosen = common.make_model(model, given)
    data = common.read_data(files, given, chosen.covariates)
    if not given["model"]:
        better = "" if model != "sir-spline" else " For your disease's own R_t, give --generation-time."
        common.note(f"note: fitting {model}, as no --model is given.{better}")
    covariates = dict.fromkeys(StreamKey.of(key).measure for key in data.covariates)
    if ignored := [name for name in covariates if name not in chosen.covariates]:
        how = "--option covariates={}" if chosen.name == "renewal" else "--rate 'RATE=regression({})'"
        remedy = f"To use it, give {how.format(ignored[0])}."
        common.tell("warning", f"Nothing in {chosen.name} depends on the covariate {listing(ignored)}. {remedy}")
    out = chain(data.region, chosen.name)
    result = be.fit(data, chosen, out=out, overwrite=given["overwrite"], **among(FitOptions, given))
    for line in dated(result.likelihood).observation.allowances():
        common.note(f"note: {line}. To take the counts as they stand, use --no-late-reports.")
    common.tell("note", *on_noise(result.likelihood.noise, result.data))
    unusual = [name for name in data.streams if StreamKey.of(name).measure not in be.models.SIR.reports]
    unused = [name for name in unusual if name not in result.likelihood.streams]
    if unused and not given["streams"]:
        common.note(f"note: not fitted: {listing(unused)}. To fit them too, name all the streams in --streams.")
    return result


@command(
    flags.FILES,
    sections={"The report": [_PAGE, flags.LABELS, flags.INTERVAL, flags.WEEKS, *flags.CAPACITY], **_FITTING},
)
def report(files: tuple[str, ...], out: Path | None, labels: tuple[str, ...], weeks: int, **given: Any) -> int:
    """Write a report that works offline, from files of counts or from a chain file.

    Counts are fitted first, with the options of fit. Several chains are compared.
    """
    from bayes_epi.reports.writing import check_report

    out = out or Path(f"{Path(files[0]).stem}-report.html")
    check_report(out, weeks)
    chains = [file for file in files if _is_chain(file)]
    if not chains:
        if len(labels) > 1:
            raise click.UsageError(f"Counts give one fit, so give one --label, not {len(labels)}.")
        fits = [_fit_files(files, given, lambda *_: given["chain"])]
        common.tell("warning", *fits[0].warnings)
    elif others := [file for file in files if file not in chains]:
        raise click.UsageError(f"{chains[0]} is a chain file and {others[0]} is not. Give chains alone, or counts.")
    elif unused := [flag.opts[0] for each in _FITTING.values() for flag in each if given[flag.name or ""] is not None]:
        raise click.UsageError(f"{chains[0]} is fitted already, so {unused[0]} cannot apply.")
    else:
        fits = [common.open_chain(Path(chain)) for chain in chains]
    own = {"interval": given["interval"], "weeks": weeks, "labels": labels, "capacity": given["capacity"]}
    common.write(out, lambda page: be.report(fits, page, **own))
    return common.status(bool(chains) or fits[0].converged)


def _is_chain(file: str) -> bool:
    import h5py

    return file.lower().endswith(CHAIN_SUFFIXES) or (Path(file).is_file() and h5py.is_hdf5(file))
