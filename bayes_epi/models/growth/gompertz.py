"""The Gompertz curve."""

from bayes_epi.models.growth.curve import ShapedGrowthCurve


class Gompertz(ShapedGrowthCurve):
    """Growth that slows only because transmission falls.

    cases = P_i exp(u(t)) and deaths = D_i exp(u(t − t_D)), where u is the integral of the transmission rate k from
    day 0. By default k = k0 exp(−k1 t); ``rates={"k": shape}`` gives it another shape.

    Model B of Ureña-López and González-Morales, *Time-dependent SI model for epidemiology and applications to
    Covid-19*, Rev. Mex. Fís. 67, 050706 (2021).
    """

    name = "gompertz"
