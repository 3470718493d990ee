"""The `fit` command."""

from pathlib import Path
from typing import Any

import click

from bayes_epi.cli import common, hubs
from bayes_epi.errors import listing
from bayes_epi.options import DATA_OPTIONS, FIT_OPTIONS, MODEL_OPTIONS, arguments


@click.command()
@common.files_argument
@common.model_option
@click.option("--out", type=common.PATH, help="The chain file. [default: chains/REGION-MODEL.h5]")
@click.option("--overwrite", is_flag=True, help="Start afresh, whatever the chain file holds.")
@hubs.history_option
@common.with_options(DATA_OPTIONS, MODEL_OPTIONS, FIT_OPTIONS)
def fit(files: tuple[str, ...], model: str, out: Path | None, overwrite: bool, **given: Any) -> int:
    """Sample a posterior, save it, and print its table.

    The same command again resumes a run that was stopped, and extends one for a higher --ess.
    """
    from bayes_epi import fitting
    from bayes_epi.data import StreamKey
    from bayes_epi.fitting.recipes import data_from, model_from, with_covariates
    from bayes_epi.models import SIR
    from bayes_epi.storage import safe_name

    chosen, options = model_from(model, hubs.with_history(given)), arguments(FIT_OPTIONS, given)
    data = data_from(files, with_covariates(given, chosen))
    common.show_reading(data)
    out = out or Path("chains", f"{safe_name(data.region or Path(files[0]).stem.title())}-{chosen.name}.h5")
    result = fitting.fit(data, chosen, out=out, overwrite=overwrite, **options)
    common.put(result.table())
    for line in result.likelihood.observation.allowances():
        common.note(f"note: {line}. To take the counts as they stand, use --no-late-reports.")
    unused = [
        name
        for name in data.streams
        if name not in result.likelihood.streams and StreamKey.of(name).measure not in SIR.reports
    ]
    if unused and not options.get("streams"):
        common.note(f"note: not fitted: {listing(unused)}. To fit them too, name all the streams in --streams.")
    common.warn(result.warnings)
    common.note(f"The fit is in {out} (seed {result.seed}).")
    return 0 if result.converged else common.NOT_CONVERGED
