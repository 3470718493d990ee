"""A fit as ArviZ's own container, in ArviZ 0.23 and 1.x alike."""

import warnings
from types import ModuleType
from typing import Any

import numpy as np

from bayes_epi._version import __version__
from bayes_epi.core.arrays import Floats
from bayes_epi.results.result import Result, in_batches


def import_arviz() -> ModuleType:
    """ArviZ, without the notice of its next version that 0.23 gives on import."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz


def to_arviz(result: Result, log_likelihood: bool = False, vectors: bool = False) -> Any:
    """Each ensemble is a chain, in which one walker's whole history follows another's.

    ArviZ then sees each walker's autocorrelation. Laid out step by step, the draws would look independent.
    """
    import xarray as xr

    def as_chains(history: Floats) -> Floats:
        return np.moveaxis(history, 0, 2).reshape(history.shape[1], -1, *history.shape[3:])

    def dataset(histories: dict[str, Floats]) -> xr.Dataset:
        last = {name: f"{name}_day" if f"{name}_day" in days else f"{name}_entry" for name in histories}
        variables = {n: (["chain", "draw", last[n]][: h.ndim - 1], as_chains(h)) for n, h in histories.items()}
        made = xr.Dataset(variables, attrs={"inference_library": "bayes_epi", "inference_library_version": __version__})
        return made.assign_coords({dim: (days | labels).get(dim, np.arange(size)) for dim, size in made.sizes.items()})

    run, observations = result.run, result.likelihood.observations
    days = {f"{name}_day": reports.days for name, reports in observations.items()}
    histories = result.histories()
    labels: dict[str, Any] = {}
    for vector, names in result.vectors.items() if vectors else ():
        histories[vector], labels[f"{vector}_entry"] = np.stack([histories.pop(name) for name in names], -1), names
    groups = {
        "posterior": dataset(histories).assign_attrs(converged=int(result.converged)),
        "sample_stats": dataset({"lp": run.log_prob}),
        "observed_data": xr.Dataset({name: (f"{name}_day", r.counts) for name, r in observations.items()}, days),
    }
    if log_likelihood:
        values = result.posterior.space.values(run.draws.reshape(-1, result.posterior.size))
        terms = in_batches(result.likelihood.pointwise, values)
        groups["log_likelihood"] = dataset({name: t.reshape(*run.log_prob.shape, -1) for name, t in terms.items()})
    arviz, tree = import_arviz(), xr.DataTree.from_dict(groups)
    return arviz.from_datatree(tree) if arviz.__version__.startswith("0.") else tree
