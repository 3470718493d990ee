"""The SIR family. `basic` is the model that the others vary."""

from bayes_epi.models.compartments.sir.basic import SIR
from bayes_epi.models.compartments.sir.delay import SIRDelay
from bayes_epi.models.compartments.sir.policy import SIRPolicy
from bayes_epi.models.compartments.sir.regions import SIRRegions
from bayes_epi.models.compartments.sir.seir import SEIR
from bayes_epi.models.compartments.sir.time_varying import SIRDecay, SIRSteps, SIRWaves
