"""The `fit` command."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import bayes_epi as be
from bayes_epi.cli import common, flags
from bayes_epi.cli.command import command
from bayes_epi.errors import listing
from bayes_epi.options.definitions import FitOptions
from bayes_epi.options.option import among

MODEL = {"Model": [flags.USUAL_MODEL, *flags.MODEL_OPTIONS, flags.HISTORY]}
_OUT = flags.output("--out", "The chain file. [default: chains/REGION-MODEL.h5]", "chain")


@command(flags.FILES, sections={**MODEL, "Output": [_OUT, flags.OVERWRITE], **flags.DATA, **flags.FITTING})
def fit(files: tuple[str, ...], out: Path | None, **given: Any) -> int:
    """Sample a posterior, save it, and print its table.

    FILE holds counts by date: see bayes-epi data --help. Most fits need only --model, and perhaps --region.
    The same command again resumes a run that was stopped, and extends one for a higher --ess.
    """
    from bayes_epi.storage import safe_name

    def chain(region: str, model: str) -> Path:
        return out or Path("chains", f"{safe_name(region or Path(files[0]).stem.title())}-{model}.h5")

    result = fit_files(files, given, chain)
    common.put(result.table())
    common.warn(result.warnings)
    common.note(f"The fit is in {chain(result.data.region, result.model.name)} (seed {result.seed}).")
    return common.status(result.converged)


def fit_files(files: tuple[str, ...], given: dict[str, Any], chain: Callable[[str, str], Path | None]) -> "be.Fit":
    """Read and fit as the options say, noting what was decided. `chain` names the file, from the region and model."""
    from bayes_epi.data import StreamKey
    from bayes_epi.models import SIR

    model = given["model"] or ("renewal" if given["generation_time"] else "sir-spline")
    chosen = common.make_model(model, given)
    data = common.read_data(files, given, chosen.covariates)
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
    result = be.fit(data, chosen, out=out, overwrite=given["overwrite"], **among(FitOptions, given))
    for line in result.likelihood.observation.allowances():
        common.note(f"note: {line}. To take the counts as they stand, use --no-late-reports.")
    unused = [
        name
        for name in data.streams
        if name not in result.likelihood.streams and StreamKey.of(name).measure not in SIR.reports
    ]
    if unused and not given["streams"]:
        common.note(f"note: not fitted: {listing(unused)}. To fit them too, name all the streams in --streams.")
    return result
