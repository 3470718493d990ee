"""The SI model with a transmission rate that changes, and its two limits: the Gompertz and logistic curves."""

import math

import numpy as np

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.models.growth.curve import Curve, GrowthCurve, ShapedGrowthCurve
from bayes_epi.models.rates.pieces import Pieces
from bayes_epi.priors import REAL, Normal, Parameter, Quantity, Uniform

_OFFSETS = {"cases": ("u0", "u_0"), "deaths": ("u0_D", "u_{0,D}")}
_MIDPOINTS = {"cases": "t_P", "deaths": "t_D"}


class Gompertz(ShapedGrowthCurve):
    """Growth that slows only because transmission falls.

    cases = P_i exp(u(t)) and deaths = D_i exp(u(t − t_D)), where u is the integral of the transmission rate k from
    day 0. By default k = k0 exp(−k1 t); ``rates={"k": shape}`` gives it another shape.

    Model B of Ureña-López and González-Morales, *Time-dependent SI model for epidemiology and applications to
    Covid-19*, Rev. Mex. Fís. 67, 050706 (2021).
    """

    name = "gompertz"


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


class Logistic(GrowthCurve):
    """Growth at a constant rate until susceptibles run out: a symmetric wave.

    cases = P_i (1 + e^(k0 t_P)) / (1 + e^(k0 (t_P − t))), and deaths likewise with D_i and t_D.

    Model C of Ureña-López and González-Morales, *Time-dependent SI model for epidemiology and applications to
    Covid-19*, Rev. Mex. Fís. 67, 050706 (2021).
    """

    name = "logistic"

    def parameters(self) -> list[Parameter]:
        streams = [stream for stream in self.reports if stream in self.streams]
        parameters = [self.amplitude(stream, f"{stream} on day 0") for stream in streams]
        default, flat = Normal(self.span / 2, self.span), Uniform(0, 1000)
        for stream in streams:
            name, about = _MIDPOINTS[stream], f"day on which new {stream} peak"
            parameters.append(Parameter(name, about, symbol=name, is_day=True, default=default, flat=flat, domain=REAL))
        return [*parameters, self.transmission("k0", "k_0")]

    def curves(self, values: Values) -> dict[str, Curve]:
        k0 = values["k0"][:, None]
        rate = Pieces.constant(k0)
        return {s: Curve(rate, self.size(values, s), u0=k0 * values[_MIDPOINTS[s]][:, None]) for s in self.streams}
