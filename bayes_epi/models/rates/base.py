"""A model's rate, and the interface of the shapes that it can take over time."""

import contextlib
import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_epi.core.arrays import Floats, Mask, Values
from bayes_epi.core.specifications import Call, parse_call
from bayes_epi.data import Data
from bayes_epi.errors import InputError, check_known
from bayes_epi.models.rates.design import Design
from bayes_epi.models.rates.pieces import Pieces
from bayes_epi.priors import REAL, Fixed, Parameter, Prior, Quantity

When = dt.date | str | float
Shapes = Mapping[str, "Shape | str"]

_SHAPES: dict[str, type["Shape"]] = {}
"""The shapes by the name in their text form. A subclass of `Shape` enters itself by giving a `name`."""


@dataclass(frozen=True)
class Rate:
    """A model's rate under its shape, for data that spans some days.

    Attributes:
        template: The parameter that the rate would be if it were constant. It lends its name and its priors.
        decay_names: What to call the starting value and the decay constant, where a study has names for them.
    """

    template: Parameter
    shape: "Shape"
    data: Data
    span: float
    decay_names: tuple[str, str] | None = None

    @cached_property
    def parameters(self) -> list[Parameter]:
        """The parameters of its shape."""
        return self.shape.parameters(self)

    @cached_property
    def times(self) -> list[Parameter]:
        """The parameters that are the days of breaks or knots."""
        return [parameter for parameter in self.shape.baseline.parameters(self) if parameter.is_day]

    @cached_property
    def levels(self) -> list[str]:
        """The names of the parameters in the rate's own units, in which the rate is linear."""
        others = {self.names_in_decay[1], *(time.name for time in self.times)}
        return [p.name for p in self.shape.baseline.parameters(self) if p.name not in others]

    @cached_property
    def design(self) -> Design:
        """The covariates on which the shape depends."""
        return Design(self.data, self.shape.covariates, self.span, self.template.name)

    @cached_property
    def effect_means(self) -> dict[str, float]:
        """The mean of each covariate over the fitted days, by the name of its coefficient."""
        return {f"{self.template.name}_effect_{tag}": mean for tag, mean in self.design.means.items()}

    @property
    def names_in_decay(self) -> tuple[str, str]:
        """What the starting value and the decay constant are called."""
        return self.decay_names or (f"{self.template.name}0", f"{self.template.name}_decay")

    def pieces(self, values: Values) -> Pieces:
        """The rate over time, for each walker."""
        return self.shape.pieces(self, np.column_stack([values[parameter.name] for parameter in self.parameters]))

    def log_prior(self, values: Values) -> Floats | float:
        """Zero where the breaks or knots are in order and the shape's own conditions hold, and -inf elsewhere."""
        holds = self.shape.allows(self, values)
        if len(self.times) > 1:
            holds &= np.diff([values[time.name] for time in self.times], axis=0).min(axis=0) > 0
        return 0.0 if holds is True else np.where(holds, 0.0, -np.inf)

    def guess(self, values: Values) -> dict[str, Floats]:
        """Starting values with the times in order, and with levels that differ little."""
        times = [time.name for time in self.times]
        guesses = dict(zip(times, np.sort([values[name] for name in times], axis=0), strict=True))
        levels = [p.name for p in self.parameters if p.name.removeprefix(f"{self.template.name}_").isdigit()]
        guesses |= {name: values[levels[0]] ** 0.8 * values[name] ** 0.2 for name in levels}
        if self.effect_means:
            guesses |= {name: guesses.get(name, values[name]) / self._typical_factor(values) for name in self.levels}
        return guesses

    def _typical_factor(self, values: Values) -> Floats:
        """The factor that the covariates put on the rate at their means."""
        return np.exp(sum(values[name] * mean for name, mean in self.effect_means.items()))

    def fitted_to(self, values: Values, days: Floats, course: Floats, weights: Floats) -> dict[str, Floats]:
        """Starting values under which the rate follows a `course`, which has a row a walker.

        Given its other numbers, every shape is linear in its `levels`. Those are fitted to the course by weighted
        least squares, with a slight ridge penalty towards its mean.
        """
        guesses, mean = self.guess(values), (course * weights).sum(axis=1) / weights.sum(axis=-1)
        linear, unit = self.levels, np.ones(len(mean)) / self._typical_factor(values)
        blank = {**values, **guesses} | dict.fromkeys(linear, 0 * mean)
        basis = np.stack([self.pieces(blank | {name: unit}).value(days) for name in linear], axis=1)
        scaled = basis * (weights / weights.sum(axis=-1, keepdims=True) / course**2 * mean[:, None] ** 2)[:, None]
        identity = np.eye(len(linear))
        matrix = np.nan_to_num(scaled @ basis.mT + 1e-4 * identity) + 1e-9 * identity
        levels = np.linalg.solve(matrix, scaled @ course[..., None] + 1e-4 * mean[:, None, None])
        levels = unit * np.maximum(levels[..., 0].T, 0.03 * course.min(axis=1))
        return guesses | dict(zip(linear, levels, strict=True))

    def weights(self, levels: Sequence[str], days: Floats) -> Floats:
        """For some of the `levels`, the share of each one's effect that falls on each day, by (level, day).

        Fitted breaks and knots are taken as evenly spaced.
        """
        shape, even = self.shape.baseline, np.linspace(0, self.span, len(self.times) + 2)[1:-1]
        numbers = {self.names_in_decay[1]: 3 / self.span}
        for time, day in zip(self.times, even, strict=True):
            numbers[time.name] = time.default.value if isinstance(time.default, Fixed) else day
        rows = [[numbers.get(p.name, float(p.name == level)) for p in shape.parameters(self)] for level in levels]
        effects = np.maximum(shape.pieces(self, np.array(rows)).value(days), 1e-9)
        return effects / effects.sum(axis=1, keepdims=True)

    def level(self, index: int, about: str) -> Parameter:
        """A step's or a knot's level: an entry of the vector that has the rate's name."""
        return self.part(str(index), f"{about} {index}", vector=self.template.name)

    def part(self, suffix: str, about: str, vector: str = "") -> Parameter:
        """A parameter in the rate's own units, named with a suffix."""
        template = self.template
        symbol = template.symbol and rf"{{{template.symbol}}}_\mathrm{{{suffix}}}"
        about = f"{template.about or template.name}, {about}"
        return replace(template, name=f"{template.name}_{suffix}", about=about, symbol=symbol, vector=vector)

    def time(self, index: int, prior: Prior | Fixed) -> Parameter:
        """A break or a knot."""
        name, symbol = self.template.name, self.template.symbol
        about, symbol = f"day of change {index} in {name}", symbol and f"t_{{{symbol},{index}}}"
        return Parameter(f"{name}_day_{index}", about, symbol=symbol, is_day=True, default=prior, domain=REAL)


class Shape(ABC):
    """How a rate changes over time. Its text form is what the command line takes."""

    def __init_subclass__(cls, name: str = "") -> None:
        if name:
            _SHAPES[name] = cls

    @abstractmethod
    def parameters(self, rate: Rate) -> list[Parameter]:
        """The parameters of a rate with this shape."""

    @abstractmethod
    def pieces(self, rate: Rate, numbers: Floats) -> Pieces:
        """The rate over time, from a row of its parameters' values for each walker."""

    @property
    def baseline(self) -> "Shape":
        """The shape without any factor that multiplies it."""
        return self

    @property
    def covariates(self) -> tuple[str, ...]:
        """The columns of the data on which it depends."""
        return ()

    def allows(self, rate: Rate, values: Values) -> Mask | bool:
        """Whether each walker meets the conditions that the shape puts on its numbers together."""
        return True

    def derive(self, rate: Rate, values: Values) -> dict[Quantity, Floats]:
        """Quantities that follow from the shape's numbers."""
        return {}

    @classmethod
    def _from_arguments(cls, call: Call) -> dict[str, Any]:
        """The fields that the positional arguments of the text form stand for."""
        flags = {word: True for word in call.arguments if word in ("floor", "monthly")}
        times = [word for word in call.arguments if word not in flags]
        return flags | ({"at": times} if times else {})


def as_shape(given: Shape | str) -> Shape:
    """A shape from its text, such as ``decay(floor)`` or ``ramps(2020-07-15, 164, after=decay)``."""
    if isinstance(given, Shape):
        return given
    call = parse_call(str(given), "steps(2020-04-01, 60) or decay(floor)")
    check_known("rate shape", [call.name], _SHAPES)
    shape = _SHAPES[call.name]
    if call.keywords.keys() <= {"every", "changes", "after", "base", "peak"}:
        with contextlib.suppress(TypeError):
            return shape(**shape._from_arguments(call), **call.keywords)
    raise InputError(
        f"The rate shape {given!r} has the wrong arguments. The forms are constant, decay, decay(floor), "
        "steps(DATE, …), steps(every=N), steps(monthly), steps(changes=K), and ramps(…) likewise, with after=SHAPE; "
        "and yearly, yearly(peak=DATE) and regression(COLUMN, …), each with base=SHAPE."
    )


def as_shapes(given: Shapes | None) -> dict[str, Shape]:
    """The shapes in a model's option `rates`."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"rates must give a shape for each name, like {{'beta': 'decay'}}, not {given!r}.")
    return {name: as_shape(shape) for name, shape in (given or {}).items()}


def choose_shapes(defaults: Mapping[str, Shape], given: Shapes | None) -> dict[str, Shape]:
    """A shape for each of a model's rates: the one given, or else its default."""
    shapes = as_shapes(given)
    check_known("rate", shapes, defaults, "for this model")
    return {**defaults, **shapes}
