"""The SI model with a transmission rate that changes."""

import math

import numpy as np

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.models.growth.curve import Curve, ShapedGrowthCurve
from bayes_epi.priors import Normal, Parameter, Uniform
from bayes_epi.priors.parameter import Quantity
from bayes_epi.priors.vector import REAL

_OFFSETS = {"cases": ("u0", "u_0"), "deaths": ("u0_D", "u_{0,D}")}


class SI(ShapedGrowthCurve):
    """Growth that slows as transmission falls and as susceptibles run out.

    cases = P_i (1 + e^u0) / (1 + e^(u0 − u(t))), where u is the integral of the transmission rate k from day 0, and
    deaths likewise with D_i, u0_D and u(t − t_D). By default k = k0 exp(−k1 t); ``rates={"k": shape}`` gives it
    another shape. As u0 grows the model becomes `Gompertz`.

    Model A of Ureña-López and González-Morales, *Time-dependent SI model for epidemiology and applications to
    Covid-19*, Rev. Mex. Fís. 67, 050706 (2021).
    """

    name = "si"

    def parameters(self) -> list[Parameter]:
        first, largest = self.first_and_last(self.lead)
        default = Normal(math.log(largest / first) + 1, 5)
        about = "log ratio of the susceptible to the {} at the start"
        return super().parameters() + [
            Parameter(name, about.format(s), symbol=symbol, default=default, flat=Uniform(0, 40), domain=REAL)
            for s, (name, symbol) in _OFFSETS.items()
            if s in self.streams
        ]

    def curves(self, values: Values) -> dict[str, Curve]:
        return {s: curve._replace(u0=values[_OFFSETS[s][0]][:, None]) for s, curve in super().curves(values).items()}

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        derived = super().derive(values)
        if "cases" in self.streams:
            population = self.size(values, "cases")[:, 0] * (1 + np.exp(values["u0"]))
            derived[Quantity("N", "implied population", symbol="N")] = population
        return derived
