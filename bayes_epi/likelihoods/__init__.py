"""Likelihoods: a model, its data, and the observation model between them."""

from bayes_epi.likelihoods.base import BaseLikelihood
from bayes_epi.likelihoods.families import USUAL, LeastSquares, NegativeBinomial, Poisson, likelihood_for
from bayes_epi.likelihoods.streams import Likelihood, dated
