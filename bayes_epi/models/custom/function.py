"""A user's own model as a plain Python function."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
import scipy
from numpy.typing import ArrayLike

from bayes_epi.core import clock
from bayes_epi.core.arrays import Curves, Floats, Ints, Record, Values
from bayes_epi.errors import InputError, listing
from bayes_epi.models.base import GROWTH_RATE, growth_rate
from bayes_epi.models.custom.base import CustomModel, GivenParameters
from bayes_epi.priors import Parameter, Quantity

Forward = Callable[..., Mapping[str, ArrayLike] | ArrayLike]

_DAYS_AHEAD = 70


class Function(CustomModel):
    """Your own forward function: ``forward(days, **parameters)`` gives each stream's running total or level.

    It returns a dict by stream, or just an array if there is one stream. The days rise, and may be negative or
    fractional. Where it cannot be solved, it should give NaN.

    A chain file holds no code. It reopens with the draws and with the curves of many of them, which serve tables,
    plots, reports and forecasts. For anything else, fit again with the same `out`: that samples nothing.

    Args:
        forward: The function.
        parameters: Each one's prior, such as "lognormal(0.3, 1)", or fixed value; or a table, as for `Declared`.
        reports: The streams that it gives.
        name: Its name in tables and chain files.
        vectorized: Call it once for all walkers, which is far faster. Each parameter is then a column with a row a
            walker, so NumPy arithmetic on it and `days` needs no change.
    """

    kind = "function"

    def __init__(
        self,
        forward: Forward,
        parameters: GivenParameters,
        *,
        reports: Sequence[str] | str = ("cases",),
        name: str = "function",
        vectorized: bool = False,
    ) -> None:
        if not callable(forward):
            raise InputError(f"forward must be a function of the days and the parameters, not {forward!r}.")
        super().__init__(name, parameters)
        self.forward, self.vectorized = forward, bool(vectorized)
        self.reports = (reports,) if isinstance(reports, str) else tuple(reports)
        self._names = [parameter.name for parameter in self._declared_parameters]

    def options(self) -> Record:
        return super().options() | {"reports": list(self.reports)}

    def parameters(self) -> list[Parameter]:
        return list(self._declared_parameters)

    def _check_names(self) -> None:
        self._check_clashes(parameter=self._names)

    def solve(self, values: Values, days: Floats) -> Curves:
        rows = self._points(values)
        if self.vectorized:
            return self._call(days, dict(zip(self._names, rows.T[..., None], strict=True)), (len(rows), len(days)))
        each = [self._call(days, dict(zip(self._names, row, strict=True)), (len(days),)) for row in rows]
        return {stream: np.array([curves[stream] for curves in each]) for stream in self.streams}

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        lead = "cases" if "cases" in self.streams else self.streams[0]
        curve = self.solve(values, np.array([0, self.span - 0.5, self.span, self.span + 0.5]))[lead]
        return {GROWTH_RATE: growth_rate(curve[:, 1:], self.is_level(lead))}

    def remember(self, every: Values, some: Values) -> dict[str, Floats]:
        """The `memory` of a `Remembered` model: growth rates at `every` draw, and curves at `some`."""
        gap = max(np.diff(stream.days).max(initial=1) for stream in self.data.streams.values())
        days = np.arange(-gap - 1 - self.lookback, self.span + _DAYS_AHEAD + gap)
        points = np.unique(self._points(every), axis=0)
        distinct = dict(zip(self._names, points.T, strict=True))
        with np.errstate(all="ignore"):
            growth, curves = self.derive(distinct)[GROWTH_RATE], np.array(list(self.solve(some, days).values()))
        return {
            "points": points,
            "growth_rate": growth,
            "days": days,
            "curve_points": self._points(some),
            "curves": curves,
        }

    def _points(self, values: Values) -> Floats:
        return np.column_stack([values[name] for name in self._names])

    def _call(self, days: Floats, arguments: Mapping[str, Any], shape: tuple[int, ...]) -> Curves:
        clock.check()
        returned = self.forward(days.copy(), **arguments)
        curves = returned if isinstance(returned, Mapping) else {self.reports[0]: returned}
        if missing := [stream for stream in self.streams if stream not in curves]:
            raise InputError(f"The function of {self.name} gave no {listing(missing)}. Return a dict by stream.")
        result = {stream: np.array(curves[stream], dtype=float) for stream in self.streams}
        for stream, curve in result.items():
            if curve.shape != shape:
                raise InputError(
                    f"The function of {self.name} gave {stream} in the shape {curve.shape}, not {shape}. "
                    "Return a value for each of the days."
                )
        return result


class Remembered(Function):
    """A `Function` from a chain file. In place of its code it has what that gave when the file was written.

    Attributes:
        memory: The growth rate at every draw, and each stream's curve on `days` at some of them. `points` and
            `curve_points` have the parameters' values at those draws, a row each.
    """

    def __init__(self, *, name: str, parameters: GivenParameters, reports: Sequence[str]) -> None:
        super().__init__(self._refuse, parameters, reports=reports, name=name)
        self.memory: dict[str, Floats] = {}

    def solve(self, values: Values, days: Floats) -> Curves:
        rows, known = self._rows(values, "curve_points"), self.memory["days"]
        if len(days) and not known[0] <= days[0] <= days[-1] <= known[-1]:
            self._refuse()
        curves = scipy.interpolate.make_interp_spline(
            known, self.memory["curves"][:, rows], k=1, axis=2, check_finite=False
        )
        return dict(zip(self.streams, curves(days), strict=True))

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        rows = self._rows(values, "points")
        return {GROWTH_RATE: self.memory["growth_rate"][rows]}

    def remember(self, every: Values, some: Values) -> dict[str, Floats]:
        return self.memory

    def _rows(self, values: Values, among: str) -> Ints:
        # Single precision, as the last digits of the best point can differ between machines.
        index = {point.astype("f4").tobytes(): row for row, point in enumerate(self.memory.get(among, ()))}
        rows = [index.get(point.tobytes()) for point in self._points(values).astype("f4")]
        return self._refuse() if None in rows else np.array(rows)

    def _refuse(self) -> NoReturn:
        raise InputError(
            f"This needs the Python function of {self.name}, which a chain file cannot hold. In Python, fit again "
            "with the same function and the same out: that samples nothing, and gives a fit that can do this."
        )
