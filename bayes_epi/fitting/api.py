"""`sample`, `fit` and `load`: from a likelihood, from data or from a chain file to a `Fit`."""

import os
from pathlib import Path
from typing import Any, Unpack

from bayes_epi.data import Data, checked_data, divided
from bayes_epi.errors import InputError, warn
from bayes_epi.fitting.fitted import Fit
from bayes_epi.fitting.request import Request
from bayes_epi.fitting.session import run_to_end
from bayes_epi.likelihoods import USUAL, BaseLikelihood, Likelihood, likelihood_for
from bayes_epi.models import Model
from bayes_epi.options.definitions import (
    FitKeywords,
    GroupOptions,
    ReportingOptions,
    RunOptions,
    SampleKeywords,
    SamplingOptions,
)
from bayes_epi.options.option import among, check_names, spelt_out
from bayes_epi.storage import read_chain


@spelt_out
def sample(likelihood: BaseLikelihood, **options: Unpack[SampleKeywords]) -> Fit:
    """Sample a posterior until it converges. Each of the fit's warnings is also raised as a `FitWarning`.

    Without a seed, one is drawn and kept with the fit. `priors` may also be priors by name, as `prior` takes them.

    Args:
        likelihood: A model, its data and the noise.
    """
    check_names(options, "sample", SampleKeywords)
    if not isinstance(likelihood, BaseLikelihood):
        raise InputError(f"sample takes a likelihood such as Poisson(model, data), not a {type(likelihood).__name__}.")
    result = Fit(run_to_end(Request.of(likelihood, among(SamplingOptions, options)), among(RunOptions, options)))
    warn(result.warnings)
    return result


@spelt_out
def fit(data: Data, model: Model | str, **options: Unpack[FitKeywords]) -> Fit:
    """Fit a model to data: by default with a negative binomial on new counts, and priors scaled to the data.

    It makes a likelihood, and calls `sample`. `NegativeBinomial` says more of the options up to `counting_change`.

    Args:
        data: What `read` returned.
        model: A model, or the name of a built-in one.
    """
    check_names(options, "fit", FitKeywords)
    if groups := among(GroupOptions, options):
        data = divided(checked_data(data), **groups)
    likelihood = make_likelihood(model, data, among(ReportingOptions, options))
    result = Fit(run_to_end(Request.of(likelihood, among(SamplingOptions, options)), among(RunOptions, options)))
    warn(result.warnings)
    return result


def make_likelihood(model: Model | str, data: Data, reporting: ReportingOptions) -> Likelihood:
    """The likelihood that the reporting options ask for."""
    options: dict[str, Any] = dict(reporting)
    return likelihood_for(model, options.pop("likelihood", USUAL))(model, data, **options)


def load(path: str | os.PathLike[str]) -> Fit:
    """The fit in a chain file. It needs no other file, and is safe to call while a run is writing."""
    chain = read_chain(Path(path))
    if not len(chain.run.draws):
        raise InputError(f"{path} has no draws yet, as its run is still warming up. Wait, or run the same fit again.")
    return Fit(chain)
