"""The `fit` command."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bayes_epi.cli import common, hubs
from bayes_epi.errors import listing
from bayes_epi.options.definitions import DATA_OPTIONS, FIT_OPTIONS, MODEL_OPTIONS, arguments

if TYPE_CHECKING:
    from bayes_epi import Fit


@click.command()
@common.files_argument
@common.usual_model_option
@click.option("--out", type=common.PATH, help="The chain file. [default: chains/REGION-MODEL.h5]")
@click.option("--overwrite", is_flag=True, help="Start afresh, whatever the chain file holds.")
@hubs.history_option
@common.with_options(DATA_OPTIONS, MODEL_OPTIONS, FIT_OPTIONS)
def fit(files: tuple[str, ...], out: Path | None, **given: Any) -> int:
    """Sample a posterior, save it, and print its table.

    The same command again resumes a run that was stopped, and extends one for a higher --ess.
    """
    from bayes_epi.storage import safe_name

    def chain(region: str, model: str) -> Path:
        return out or Path("chains", f"{safe_name(region or Path(files[0]).stem.title())}-{model}.h5")

    result = fit_files(files, given, chain)
    common.put(result.table())
    common.warn(result.warnings)
    common.note(f"The fit is in {chain(result.data.region, result.model.name)} (seed {result.seed}).")
    return 0 if result.converged else common.NOT_CONVERGED


def fit_files(files: tuple[str, ...], given: dict[str, Any], chain: Callable[[str, str], Path | None]) -> "Fit":
    """Read and fit as the options say, noting what was decided. `chain` names the file, from the region and model."""
    from bayes_epi import fitting
    from bayes_epi.data import StreamKey
    from bayes_epi.fitting.from_options import data_from, model_from, with_covariates
    from bayes_epi.models import SIR

    model = given["model"] or ("renewal" if given["generation_time"] else "sir-spline")
    chosen, options = model_from(model, hubs.with_history(given)), arguments(FIT_OPTIONS, given)
    data = data_from(files, with_covariates(given, chosen))
    common.show_reading(data)
    if not given["model"]:
        better = "" if given["generation_time"] else " For your disease's own R_t, give --generation-time."
        common.note(f"note: fitting {model}, as no --model is given.{better}")
    covariates = dict.fromkeys(StreamKey.of(key).measure for key in data.covariates)
    if ignored := [name for name in covariates if name not in chosen.covariates]:
        how = (
            f"--option covariates={ignored[0]}"
            if chosen.name == "renewal"
            else f"--rate 'RATE=regression({ignored[0]})'"
        )
        common.warn([f"Nothing in {chosen.name} depends on the covariate {listing(ignored)}. To use it, give {how}."])
    out = chain(data.region, chosen.name)
    result = fitting.fit(data, chosen, out=out, overwrite=bool(given["overwrite"]), **options)
    for line in result.likelihood.observation.allowances():
        common.note(f"note: {line}. To take the counts as they stand, use --no-late-reports.")
    unused = [
        name
        for name in data.streams
        if name not in result.likelihood.streams and StreamKey.of(name).measure not in SIR.reports
    ]
    if unused and not options.get("streams"):
        common.note(f"note: not fitted: {listing(unused)}. To fit them too, name all the streams in --streams.")
    return result
