"""Likelihoods: a model, its data, and the noise between them."""

from bayes_epi.likelihoods.base import Likelihood
from bayes_epi.likelihoods.least_squares import LeastSquares
from bayes_epi.likelihoods.negative_binomial import NegativeBinomial
from bayes_epi.likelihoods.poisson import Poisson

LIKELIHOODS: dict[str, type[Likelihood]] = {kind.name: kind for kind in (NegativeBinomial, Poisson, LeastSquares)}

__all__ = ["LIKELIHOODS", "LeastSquares", "Likelihood", "NegativeBinomial", "Poisson"]
