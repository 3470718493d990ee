"""Named priors, the parameters that carry them, and the map to the sampler's unconstrained coordinates."""

from bayes_epi.priors.dimensions import Dimension, Varying
from bayes_epi.priors.distributions import (
    Beta,
    Fixed,
    Gamma,
    LogNormal,
    LogUniform,
    Normal,
    Prior,
    Uniform,
    as_prior,
    brief,
)
from bayes_epi.priors.parameter import (
    REAL,
    GivenPriors,
    Parameter,
    Priors,
    Quantity,
    by_entry,
    choose_priors,
    complete_values,
)
from bayes_epi.priors.space import Space
from bayes_epi.priors.vector import Vector

__all__ = ["Beta", "Fixed", "Gamma", "LogNormal", "LogUniform", "Normal", "Parameter", "Prior", "Uniform"]
