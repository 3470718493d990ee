"""A posterior as plain data, and back."""

import copy

from bayes_epi import ratios
from bayes_epi.branching.superspreading import TracedCounts
from bayes_epi.core.arrays import Record
from bayes_epi.data import Data
from bayes_epi.errors import check_known
from bayes_epi.likelihoods.families import LIKELIHOODS, Mixed
from bayes_epi.likelihoods.posterior import Posterior
from bayes_epi.models.base import BaseModel
from bayes_epi.models.catalogue import model_from_record, model_record
from bayes_epi.models.compartments.model import CompartmentModel
from bayes_epi.nowcasting.delay import DelayLikelihood
from bayes_epi.nowcasting.nowcast import NowcastLikelihood
from bayes_epi.priors import as_prior

_KINDS: Record = LIKELIHOODS | {
    kind.name: kind for kind in (DelayLikelihood, NowcastLikelihood, Mixed, TracedCounts, *ratios.LIKELIHOODS)
}


def posterior_record(posterior: Posterior) -> Record:
    """Everything that defines a posterior."""
    model, likelihood = posterior.model, posterior.likelihood
    return {
        "model": model_record(model),
        "likelihood": {"name": likelihood.name, "options": likelihood.options()},
        "priors": {name: str(prior) for name, prior in posterior.priors.items()},
        "is_bounded": posterior.is_bounded,
        "extrapolates_delays": not isinstance(model, CompartmentModel) or model.extrapolates_delays,
        "data": likelihood.data.to_record(),
    }


def posterior_from(record: Record, model: BaseModel | None = None, data: Data | None = None) -> Posterior:
    """The inverse of `posterior_record`. A `model` or `data` that is given takes the place of the recorded one."""
    name, options = record["likelihood"]["name"], record["likelihood"]["options"]
    check_known("likelihood", [name], _KINDS)
    model = copy.copy(model) if model else model_from_record(record["model"])
    if isinstance(model, CompartmentModel):
        model.extrapolates_delays = record["extrapolates_delays"]
    likelihood = _KINDS[name](model, Data.from_record(record["data"]) if data is None else data, **options)
    return Posterior(
        likelihood, {name: as_prior(text) for name, text in record["priors"].items()}, record["is_bounded"]
    )
