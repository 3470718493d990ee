"""Named priors, the parameters that carry them, and the map to the sampler's unconstrained coordinates."""

from bayes_epi.priors.distributions import Beta, Fixed, Gamma, LogNormal, LogUniform, Normal, Prior, Uniform
from bayes_epi.priors.parameter import Parameter

__all__ = ["Beta", "Fixed", "Gamma", "LogNormal", "LogUniform", "Normal", "Parameter", "Prior", "Uniform"]
