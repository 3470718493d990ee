"""The logistic curve."""

from bayes_epi.core.arrays import Values
from bayes_epi.models.growth.curve import Curve, GrowthCurve
from bayes_epi.models.rates.pieces import Pieces
from bayes_epi.priors import Normal, Parameter, Uniform
from bayes_epi.priors.vector import REAL

_MIDPOINTS = {"cases": "t_P", "deaths": "t_D"}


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
