"""What released versions offered on every model, and now belongs to the protocols of some."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_epi.core.arrays import Curves, Floats, Values
from bayes_epi.core.protocols import Compatibility
from bayes_epi.models.protocols import ChangeableRates, PopulationBound, no_scenarios
from bayes_epi.models.rates.base import When
from bayes_epi.models.series import Series
from bayes_epi.priors import Parameter, Priors, Space


class ReleasedModel(Compatibility):
    """What each method in `protocols.py` does on a model that lacks it, for the programs that call it there."""

    scenario_cautions = ChangeableRates.scenario_cautions
    ceilings, exceeds = PopulationBound.ceilings, PopulationBound.exceeds

    def changed(
        self: Any, rate: str, day: When, *, value: float | None = None, factor: float | None = None, over: float = 0.0
    ) -> Any:
        raise no_scenarios(self.name)

    def project(self: Any, values: Values, days: Floats, rng: np.random.Generator) -> Curves:
        return self.solve(values, days)

    def latent(self: Any, values: Values, days: Floats, rng: np.random.Generator | None = None) -> dict[str, Series]:
        curves = self.project(values, days, rng) if rng else self.solve(values, days)
        return {name: Series(curve) for name, curve in curves.items()}

    def compartments(self, values: Values, days: Floats) -> Curves:
        return {}

    def solve_all(self: Any, values: Values, days: Floats) -> Curves:
        return self.solve(values, days)

    def total_over_regions(self, values: Values, counts: Mapping[str, Floats]) -> Floats:
        return np.sum(list(counts.values()), axis=0)

    def penalties(self, values: Values) -> Floats | None:
        return None

    def draw_prior(self, values: Values, rng: np.random.Generator) -> Values:
        return values

    def space(self, parameters: Sequence[Parameter], priors: Priors) -> Space:
        return Space(parameters, priors)
