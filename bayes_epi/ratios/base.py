"""What the models and likelihoods of ratios share."""

from collections.abc import Sequence

import numpy as np

from bayes_epi.core.arrays import Floats, Record
from bayes_epi.data import Data, checked_data
from bayes_epi.likelihoods import BaseLikelihood
from bayes_epi.likelihoods.curveless import Curveless, OwnForecast
from bayes_epi.models.base import BaseModel
from bayes_epi.priors import Parameter, Priors, Space, Varying
from bayes_epi.ratios.pooling import Estimates, ShrunkSpace

_MOST_WITHOUT_GRADIENT, _MOST_CELLS = 14, 400
"""With more parameters or counts than these, moves that follow the gradient are quicker."""


class RatioModel(BaseModel):
    """A model of shares, which may differ among groups.

    Attributes:
        days: The days that it is fitted on, from the last of which it is forecast.
        varying: The parameters that have a value for each group.
        estimates: For each of those, what each group's own data says of it.
    """

    days: Floats
    varying: list[Varying]
    estimates: list[Estimates]

    def space(self, parameters: Sequence[Parameter], priors: Priors) -> Space:
        """The coordinates in which to sample."""
        return ShrunkSpace(parameters, priors, dict(zip(self.varying, self.estimates, strict=True)))

    def choose_moves(self, *hyperparameters: str, cells: int = 0) -> None:
        """Set what the sampler chooses its moves by. `cells` are the counts that each evaluation goes through."""
        self.hyperparameters = hyperparameters
        is_large = len(self.parameters()) > _MOST_WITHOUT_GRADIENT or cells > _MOST_CELLS
        self.has_gradient = bool(hyperparameters) or is_large


class RatioLikelihood(BaseLikelihood, Curveless, OwnForecast):
    """A `RatioModel` and its data. In place of an epidemic curve, it gives its own table, warnings and forecast."""

    model: RatioModel

    def __init__(self, model: RatioModel, data: Data) -> None:
        self.data = checked_data(data)
        model = model.for_data(data)
        self.streams = model.reports = tuple(data.streams)
        self.model, self.observations, self.noise = model.bind(data, self.streams), {}, {}

    def options(self) -> Record:
        return {}

    @property
    def forecast_origin(self) -> float:
        return float(self.model.days[-1])


def has_runs(residuals: Floats) -> bool:
    """Whether residuals follow those before them more closely than chance allows, about once in 1,000 times."""
    correlation = residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-300)
    return len(residuals) > 5 and bool(np.arctanh(correlation) * np.sqrt(len(residuals)) > 3)
