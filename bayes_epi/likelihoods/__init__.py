"""Likelihoods: a model, its data, and the observation model between them."""

from bayes_epi.errors import unknown
from bayes_epi.likelihoods.base import Likelihood
from bayes_epi.likelihoods.student_t import StudentT
from bayes_epi.models import Model, create
from bayes_epi.observation.noise.least_squares import GaussianNoise
from bayes_epi.observation.noise.negative_binomial import NegativeBinomialNoise
from bayes_epi.observation.noise.poisson import PoissonNoise


class NegativeBinomial(NegativeBinomialNoise, Likelihood):
    """Counts with variance μ + μ²/φ about their mean μ. Each stream has its own φ, such as `dispersion_cases`."""


class Poisson(PoissonNoise, Likelihood):
    """Counts whose variance equals their mean. Real reports nearly always scatter more: see `NegativeBinomial`."""


class LeastSquares(GaussianNoise, Likelihood):
    """Gaussian noise with one unknown standard deviation, `sigma`, for all streams.

    With flat priors the best point is the ordinary least-squares fit, and the best `sigma` is its rms residual.
    """


LIKELIHOODS: dict[str, type[Likelihood]] = {kind.name: kind for kind in (NegativeBinomial, Poisson, LeastSquares)}


class _Unchosen(str):
    """The name of the usual likelihood, which gives way to a model's own."""


USUAL = _Unchosen(NegativeBinomial.name)


def likelihood_for(model: Model | str, name: str = USUAL) -> type[Likelihood]:
    """The likelihood of this name, or else the model's default."""
    if name is USUAL:
        name = (create(model) if isinstance(model, str) else model).default_likelihood
    kinds = LIKELIHOODS | {StudentT.name: StudentT}
    if name not in kinds:
        raise unknown("likelihood", name, kinds)
    return kinds[name]


__all__ = ["LIKELIHOODS", "LeastSquares", "Likelihood", "NegativeBinomial", "Poisson"]
