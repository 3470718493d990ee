"""The factors on R_t besides its random walk: steps on given dates, and covariates."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.data import Data
from bayes_epi.errors import InputError
from bayes_epi.models.rates.design import Design, coefficient
from bayes_epi.priors import REAL, Normal, Parameter, Quantity, Vector


class Effects:
    """A regression of log R_t on the days since each of `steps`, as 0 or 1, and on the `columns` of the data.

    `turns` are the days of further steps, which the counts suggest and the user did not ask for, each with the
    factor by which the counts changed.

    Attributes:
        coefficients: The change in log R_t that each turn, step and column makes.
    """

    def __init__(
        self, data: Data, span: float, steps: Sequence[str], columns: Sequence[str], turns: Mapping[float, float]
    ) -> None:
        days = sorted(math.ceil(data.day(step)) for step in steps)
        for day in days:
            if not 0 < day <= span or days.count(day) > 1:
                raise InputError(
                    f"R_t cannot step on {data.date(day)}. Give each date once, after {data.start} and up to "
                    f"{data.date(span)}."
                )
        self._days, self._design = [*turns, *days], Design(data, columns, span, "R_t")
        self._causes = {f"R_t_step_{place}": f"from {data.date(day)}" for place, day in enumerate(days, 1)}
        for tag, column in zip(self._design.means, columns, strict=True):
            self._causes[f"R_t_effect_{tag}"] = f"for each unit of {column}"
        causes = zip(self._causes.items(), [1.0] * len(days) + self._design.ranges, strict=True)
        asked = [coefficient(name, f"change in log R_t {cause}", width) for (name, cause), width in causes]
        self.coefficients = Vector("", [_turn(place, *turn) for place, turn in enumerate(turns.items(), 1)] + asked)

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        """The factor by which each step and column multiplies R_t."""
        return {
            Quantity(f"{name}_factor", f"what R_t is multiplied by {cause}"): np.exp(values[name])
            for name, cause in self._causes.items()
        }

    def __call__(self, values: Values, days: Floats) -> Floats:
        """Their joint factor by (walker, day), which is 1 before any step and at the covariates' means."""
        if not self.coefficients:
            return np.ones((1, len(days)))
        rows = [days >= day for day in self._days]
        rows += [row - mean for row, mean in zip(self._design.on(days), self._design.means.values(), strict=True)]
        return np.exp(self.coefficients(values) @ np.array(rows, dtype=float))


def _turn(place: int, day: float, factor: float) -> Parameter:
    """A step whose prior allows both that R_t changed by this factor and that it did not change."""
    size, about = round(math.log(factor), 2), f"change in log R_t from day {day:g}"
    prior = Normal(size / 2, abs(size) / 2)
    return Parameter(f"turn_{place}", about, default=prior, domain=REAL, nuisance=True, is_informed=True)
