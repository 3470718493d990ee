"""`sample`, `fit` and `load`."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

from bayes_epi.data import Data
from bayes_epi.data.mishaps.finding import CountingChanges
from bayes_epi.errors import FitWarning, InputError
from bayes_epi.fitting.fitted import Fit
from bayes_epi.fitting.request import Request
from bayes_epi.fitting.request import make_posterior as make_posterior
from bayes_epi.fitting.session import run_to_end
from bayes_epi.likelihoods import USUAL, Likelihood, likelihood_for
from bayes_epi.models import Model
from bayes_epi.observation.assembly import Delays, Shares
from bayes_epi.priors.parameter import GivenPriors
from bayes_epi.storage import read_chain


def sample(
    likelihood: Likelihood,
    *,
    priors: str | GivenPriors = "default",
    prior: GivenPriors | None = None,
    fix: Mapping[str, float | str] | None = None,
    seed: int | None = None,
    ess: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    sampler: str = "tuned",
    walkers: int | None = None,
    ensembles: int | None = None,
    steps: int | None = None,
    max_steps: int | None = None,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Fit:
    """Sample a posterior until it converges. Each of the fit's warnings is also raised as a `FitWarning`.

    Args:
        likelihood: A model, its data and the noise.
        priors: "default" (scaled to the data) or "flat"; or priors by name, as `prior` takes them.
        prior: Priors that override those, such as ``{"k0": "lognormal(0.1, 0.5)"}``.
        fix: Parameters to hold at a value. A day may be given as a date.
        seed: Makes the run repeatable. Without one, a seed is drawn and kept with the fit.
        ess: The bulk effective sample size that every parameter must reach: 2,000 by default.
        out: The chain file. If it exists, the same fit is resumed, extended or just returned, and another refused.
        overwrite: Start afresh, whatever `out` holds.
        sampler: "tuned", or "textbook" for the stretch move with 100 walkers and 20,000 steps.
        walkers: Walkers in each ensemble.
        ensembles: Independent ensembles, at least two.
        steps: Take exactly this many steps, converged or not.
        max_steps: Give up after this many steps: 4,000 by default, or 1,000 where each follows a gradient.
        time_limit: Give up after about this many seconds. Such a run cannot be repeated exactly.
        progress: Show progress. By default it is shown on a terminal.
    """
    if not isinstance(likelihood, Likelihood):
        raise InputError(f"sample takes a likelihood such as Poisson(model, data), not a {type(likelihood).__name__}.")
    limits = {"ess": ess, "steps": steps, "max_steps": max_steps, "time_limit": time_limit}
    options = {"priors": priors, "prior": prior, "fix": fix, "seed": seed, "sampler": sampler}
    request = Request.of(likelihood, options | {"walkers": walkers, "ensembles": ensembles} | limits)
    result = Fit(run_to_end(request, None if out is None else Path(out), overwrite, progress))
    for warning in result.warnings:
        warnings.warn(warning, FitWarning, stacklevel=2)
    return result


def fit(
    data: Data,
    model: Model | str,
    *,
    likelihood: str = USUAL,
    on: str | None = None,
    normalize: bool = False,
    streams: Sequence[str] | str | None = None,
    weekday: bool | None = None,
    outliers: bool | None = None,
    delay: Delays | None = None,
    ascertainment: Shares | None = None,
    reporting_delay: Delays | None = None,
    follows: Mapping[str, str] | str | None = None,
    late_reports: bool | None = None,
    mishaps: bool | None = None,
    counting_change: CountingChanges | None = None,
    priors: str | GivenPriors = "default",
    prior: GivenPriors | None = None,
    fix: Mapping[str, float | str] | None = None,
    seed: int | None = None,
    ess: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    sampler: str = "tuned",
    walkers: int | None = None,
    ensembles: int | None = None,
    steps: int | None = None,
    max_steps: int | None = None,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Fit:
    """Fit a model to data: by default with a negative binomial on new counts, and priors scaled to the data.

    `likelihood` is "negative-binomial", "poisson" or "least-squares"; `seasonal` has its own, "student-t". The options
    from `on` to `counting_change` go to it, and the rest to `sample`.
    """
    noise = likelihood_for(model, likelihood)(
        model,
        data,
        on=on,
        normalize=normalize,
        streams=streams,
        weekday=weekday,
        outliers=outliers,
        delay=delay,
        ascertainment=ascertainment,
        reporting_delay=reporting_delay,
        follows=follows,
        late_reports=late_reports,
        mishaps=mishaps,
        counting_change=counting_change,
    )
    return sample(
        noise,
        priors=priors,
        prior=prior,
        fix=fix,
        seed=seed,
        ess=ess,
        out=out,
        overwrite=overwrite,
        sampler=sampler,
        walkers=walkers,
        ensembles=ensembles,
        steps=steps,
        max_steps=max_steps,
        time_limit=time_limit,
        progress=progress,
    )


def load(path: str | os.PathLike[str]) -> Fit:
    """The fit in a chain file. It needs no other file, and is safe to call while a run is writing."""
    chain = read_chain(Path(path))
    if not len(chain.run.draws):
        raise InputError(f"{path} has no draws yet, as its run is still warming up. Wait, or run the same fit again.")
    return Fit(chain)
