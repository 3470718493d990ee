"""The epidemic models, and the shapes that their rates can take."""

from bayes_epi.models.base import Model
from bayes_epi.models.catalogue import create
from bayes_epi.models.declared import Declared
from bayes_epi.models.function import Function
from bayes_epi.models.gompertz import Gompertz
from bayes_epi.models.logistic import Logistic
from bayes_epi.models.richards import Richards
from bayes_epi.models.shapes import Constant, Decay, Ramps, Steps
from bayes_epi.models.si import SI
from bayes_epi.models.sir import SEIR, SIR, SIRDecay, SIRDelay, SIRPolicy, SIRRegions, SIRSteps, SIRWaves
from bayes_epi.models.spline import SIRSpline

__all__ = [
    "SEIR",
    "SI",
    "SIR",
    "Constant",
    "Decay",
    "Declared",
    "Function",
    "Gompertz",
    "Logistic",
    "Model",
    "Ramps",
    "Richards",
    "SIRDecay",
    "SIRDelay",
    "SIRPolicy",
    "SIRRegions",
    "SIRSpline",
    "SIRSteps",
    "SIRWaves",
    "Steps",
    "create",
]
