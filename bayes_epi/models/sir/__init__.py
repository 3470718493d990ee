"""The SIR family. `plain` is the model that the others vary; `beginnings` and `guessing` serve them all."""

from bayes_epi.models.sir.changing import SIRDecay, SIRSteps
from bayes_epi.models.sir.delay import SIRDelay
from bayes_epi.models.sir.latent import SEIR
from bayes_epi.models.sir.plain import SIR
from bayes_epi.models.sir.policy import SIRPolicy
from bayes_epi.models.sir.regions import SIRRegions
from bayes_epi.models.sir.waves import SIRWaves

__all__ = ["SEIR", "SIR", "SIRDecay", "SIRDelay", "SIRPolicy", "SIRRegions", "SIRSteps", "SIRWaves"]
