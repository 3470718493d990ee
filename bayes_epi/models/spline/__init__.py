"""`sir-spline`: the model for many waves, and for forecasts."""

from bayes_epi.models.spline.model import SIRSpline

__all__ = ["SIRSpline"]
