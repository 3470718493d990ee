"""The likelihoods that users name. Each is a choice of every stream's noise."""

from collections.abc import Callable, Mapping
from functools import partial

from bayes_epi.errors import check_known
from bayes_epi.likelihoods.streams import Likelihood
from bayes_epi.likelihoods.student_t import StudentT
from bayes_epi.models import Model, create
from bayes_epi.observation.noise import NOISES


class NegativeBinomial(Likelihood):
    """Counts with variance μ + μ²/φ about their mean μ. Each stream has its own φ, such as `dispersion_cases`."""

    name = "negative-binomial"
    takes_outliers = True


class Poisson(Likelihood):
    """Counts whose variance equals their mean. Real reports nearly always scatter more: see `NegativeBinomial`."""

    name = "poisson"


class LeastSquares(Likelihood):
    """Gaussian noise with one unknown standard deviation for all streams: `sigma`, or `sigma_noise` if that is taken.

    With flat priors the best point is the ordinary least-squares fit, and the best `sigma` is its rms residual.
    """

    name = "least-squares"
    default_on = "cumulative"
    counts_only = False


class Mixed(Likelihood):
    """A family of noise for each stream. In `likelihood`, that of "" is for all that are not named."""

    name = "mixed"


LIKELIHOODS: dict[str, type[Likelihood]] = {k.name: k for k in (NegativeBinomial, Poisson, LeastSquares, StudentT)}


class _Unchosen(str):
    """The name of the usual likelihood, which gives way to a model's own."""


USUAL = _Unchosen(NegativeBinomial.name)


def likelihood_for(model: Model | str, name: str | Mapping[str, str] = USUAL) -> Callable[..., Likelihood]:
    """The likelihood of this name, or of these names by stream, or else the model's default."""
    if isinstance(name, Mapping):
        return partial(Mixed, likelihood=name) if any(name) else likelihood_for(model, name.get("", USUAL))
    if name is USUAL:
        name = (create(model) if isinstance(model, str) else model).default_likelihood
        if name == USUAL:
            return partial(NegativeBinomial, likelihood={})
    check_known("likelihood", [name], LIKELIHOODS | NOISES)
    return LIKELIHOODS.get(name) or partial(Mixed, likelihood={"": name})
