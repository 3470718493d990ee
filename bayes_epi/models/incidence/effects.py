"""What multiplies R_t besides its random walk: steps on given dates, and covariates."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_epi.blocks.regression import regression
from bayes_epi.core.arrays import Floats, Values
from bayes_epi.data import Data
from bayes_epi.errors import InputError
from bayes_epi.models.rates.design import Design, missing_covariates
from bayes_epi.priors import Normal, Parameter, Uniform
from bayes_epi.priors.parameter import Quantity


class Effects:
    """A regression of log R_t on the days since each of `steps`, as 0 or 1, and on the `columns` of the data.

    `turns` are the days of further steps, which the counts suggest and the user did not ask for, each with the
    factor by which the counts changed.
    """

    def __init__(
        self,
        data: Data,
        span: float,
        steps: Sequence[dt.date | str | float],
        columns: Sequence[str],
        turns: Mapping[float, float],
    ) -> None:
        self._data, self._columns = data, columns
        self._turns = {f"turn_{place + 1}": day for place, day in enumerate(turns)}
        self._sizes = [round(math.log(factor), 2) for factor in turns.values()]
        self._days = sorted(math.ceil(data.day(step)) for step in steps)
        for day in self._days:
            if not 0 < day <= span or self._days.count(day) > 1:
                raise InputError(
                    f"R_t cannot step on {data.date(day)}. Give each date once, after {data.start} and up to "
                    f"{data.date(span)}."
                )
        self._design = Design.of(data, columns, span, "R_t")
        causes = {f"step_{place + 1}": f"from {data.date(day)}" for place, day in enumerate(self._days)}
        causes |= {
            f"effect_{tag}": f"for each unit of {column}"
            for tag, column in zip(self._design.means, columns, strict=True)
        }
        self._causes = {f"R_t_{name}": cause for name, cause in causes.items()}

    def parameters(self) -> list[Parameter]:
        """The change in log R_t that each makes."""
        widths = [1.0] * len(self._days) + self._design.ranges
        room: dict[str, Any] = {"domain": (-np.inf, np.inf), "nuisance": True, "is_informed": True}
        turns = [
            Parameter(name, f"change in log R_t from day {day:g}", default=Normal(size / 2, abs(size) / 2), **room)
            for (name, day), size in zip(self._turns.items(), self._sizes, strict=True)
        ]
        return turns + [
            Parameter(
                name,
                f"change in log R_t {cause}",
                default=Normal(0, 1 / width),
                flat=Uniform(-10 / width, 10 / width),
                domain=(-np.inf, np.inf),
            )
            for (name, cause), width in zip(self._causes.items(), widths, strict=True)
        ]

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        """The same changes as factors."""
        return {
            Quantity(f"{name}_factor", f"what R_t is multiplied by {cause}"): np.exp(values[name])
            for name, cause in self._causes.items()
        }

    def __call__(self, values: Values, days: Floats) -> Floats:
        """Their joint factor by (walker, day), which is 1 before any step and at the covariates' means."""
        if not (names := [*self._turns, *self._causes]):
            return np.ones((1, len(days)))
        rows = [days >= day for day in [*self._turns.values(), *self._days]]
        if self._columns:
            if self._design.matrix is None:
                raise missing_covariates("R_t", self._columns, self._data)
            levels = self._design.matrix[:, self._design.breaks.searchsorted(days, side="right")]
            rows += [row - mean for row, mean in zip(levels, self._design.means.values(), strict=True)]
        return np.exp(regression(np.column_stack([values[name] for name in names]), np.array(rows, dtype=float)))
