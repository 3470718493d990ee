"""The epidemic models, and the shapes that their rates can take."""

from bayes_epi.models.base import Model
from bayes_epi.models.catalogue import create
from bayes_epi.models.compartments.sir import SEIR, SIR, SIRDecay, SIRDelay, SIRPolicy, SIRRegions, SIRSteps, SIRWaves
from bayes_epi.models.custom.declared import Declared
from bayes_epi.models.custom.function import Function
from bayes_epi.models.growth.richards import Richards
from bayes_epi.models.growth.si import SI, Gompertz, Logistic
from bayes_epi.models.incidence.base import IncidenceModel
from bayes_epi.models.incidence.renewal import Renewal
from bayes_epi.models.incidence.seasonal.model import Seasonal
from bayes_epi.models.incidence.spline import SIRSpline
from bayes_epi.models.rates.factors import Regression, Yearly
from bayes_epi.models.rates.shapes import Constant, Decay, Ramps, Steps

__all__ = [
    "SEIR",
    "SI",
    "SIR",
    "Constant",
    "Decay",
    "Declared",
    "Function",
    "Gompertz",
    "IncidenceModel",
    "Logistic",
    "Model",
    "Ramps",
    "Regression",
    "Renewal",
    "Richards",
    "SIRDecay",
    "SIRDelay",
    "SIRPolicy",
    "SIRRegions",
    "SIRSpline",
    "SIRSteps",
    "SIRWaves",
    "Seasonal",
    "Steps",
    "Yearly",
    "create",
]
