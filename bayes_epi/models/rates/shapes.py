"""The shapes that any rate of any model can take: constant, decay, steps and ramps."""

import contextlib
import datetime as dt
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from bayes_epi.arrays import Floats, Values
from bayes_epi.calls import parse_call, whole_number
from bayes_epi.data import Data
from bayes_epi.errors import InputError, listing, unknown
from bayes_epi.models.rates.pieces import Pieces
from bayes_epi.priors import Fixed, LogNormal, Parameter, Prior, Uniform

When: TypeAlias = dt.date | str | float

_MOST_PIECES = 400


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
        """The numbers of the shape."""
        return self.shape.parameters(self)

    @cached_property
    def times(self) -> list[Parameter]:
        """Those of the parameters that are breaks or knots."""
        return [parameter for parameter in self.parameters if parameter.is_day]

    @cached_property
    def levels(self) -> list[str]:
        """The names of those that are in the rate's own units: all but the times and the decay constant."""
        return [p.name for p in self.parameters if not p.is_day and p.name != self.names_in_decay[1]]

    @property
    def names_in_decay(self) -> tuple[str, str]:
        """What the starting value and the decay constant are called."""
        return self.decay_names or (f"{self.template.name}0", f"{self.template.name}_decay")

    def pieces(self, values: Values) -> Pieces:
        """The rate over time, for each walker."""
        return self.shape.pieces(self, np.column_stack([values[parameter.name] for parameter in self.parameters]))

    def log_prior(self, values: Values) -> Floats | float:
        """Zero where the breaks or knots are in order, and -inf elsewhere."""
        if len(self.times) < 2:
            return 0.0
        gaps = np.diff([values[time.name] for time in self.times], axis=0)
        return np.where((gaps > 0).all(axis=0), 0.0, -np.inf)

    def guess(self, values: Values) -> dict[str, Floats]:
        """Starting values with the times in order, and with levels that differ little."""
        times = [time.name for time in self.times]
        guesses = dict(zip(times, np.sort([values[name] for name in times], axis=0), strict=True))
        levels = [p.name for p in self.parameters if p.name.removeprefix(f"{self.template.name}_").isdigit()]
        return guesses | {name: values[levels[0]] ** 0.8 * values[name] ** 0.2 for name in levels}

    def fitted_to(self, values: Values, days: Floats, course: Floats, weights: Floats) -> dict[str, Floats]:
        """Starting values under which the rate follows a `course`, which has a row a walker.

        Given its times and its decay constant, every shape is linear in its other numbers. Those are fitted to the
        course by weighted least squares, and are pulled a little towards its mean.
        """
        guesses, mean = self.guess(values), (course * weights).sum(axis=1) / weights.sum(axis=-1)
        linear = self.levels
        blank, one = {**values, **guesses} | dict.fromkeys(linear, 0 * mean), np.ones(len(mean))
        basis = np.stack([self.pieces(blank | {name: one}).value(days) for name in linear], axis=1)
        scaled = basis * (weights / weights.sum(axis=-1, keepdims=True) / course**2 * mean[:, None] ** 2)[:, None]
        matrix, pulled = scaled @ basis.mT + 1e-4 * np.eye(len(linear)), scaled @ course[..., None]
        levels = np.linalg.solve(
            np.nan_to_num(matrix) + 1e-9 * np.eye(len(linear)), pulled + 1e-4 * mean[:, None, None]
        )
        return guesses | dict(zip(linear, np.maximum(levels[..., 0].T, 0.03 * course.min(axis=1)), strict=True))

    def part(self, suffix: str, about: str) -> Parameter:
        """A level of the rate, named with a suffix."""
        template = self.template
        symbol = template.symbol and rf"{{{template.symbol}}}_\mathrm{{{suffix}}}"
        about = f"{template.about or template.name}, {about}"
        return replace(template, name=f"{template.name}_{suffix}", about=about, symbol=symbol)

    def time(self, index: int, prior: Prior | Fixed) -> Parameter:
        """A break or a knot."""
        name, symbol = self.template.name, self.template.symbol
        return Parameter(
            f"{name}_day_{index}",
            f"day of change {index} in {name}",
            symbol=symbol and f"t_{{{symbol},{index}}}",
            is_day=True,
            default=prior,
            domain=(-math.inf, math.inf),
        )


class Shape(ABC):
    """How a rate changes over time. Its text form is what the command line takes."""

    @abstractmethod
    def parameters(self, rate: Rate) -> list[Parameter]:
        """The shape's numbers."""

    @abstractmethod
    def pieces(self, rate: Rate, numbers: Floats) -> Pieces:
        """The rate over time, from a row of those numbers for each walker."""


@dataclass(frozen=True)
class Constant(Shape):
    """One value throughout."""

    def parameters(self, rate: Rate) -> list[Parameter]:
        return [rate.template]

    def pieces(self, rate: Rate, numbers: Floats) -> Pieces:
        return Pieces.constant(numbers)

    def __str__(self) -> str:
        return "constant"


@dataclass(frozen=True)
class Decay(Shape):
    """floor + r0 exp(−b t). The floor is 0 unless `floor` asks for it to be fitted."""

    floor: bool = False

    def parameters(self, rate: Rate) -> list[Parameter]:
        template = rate.template
        first, constant = rate.names_in_decay
        symbol = f"{constant[0]}_{constant[1:]}" if rate.decay_names else template.symbol and f"b_{{{template.symbol}}}"
        parameters = [
            replace(rate.part("0", "on day 0"), name=first),
            Parameter(
                constant,
                f"decay constant of {template.name}, per day",
                symbol=symbol,
                default=LogNormal(3 / rate.span, 1.5),
                flat=template.flat if isinstance(template.flat, Uniform) and template.flat.high > 1 else Uniform(0, 10),
            ),
        ]
        if self.floor:
            floor = rate.part("floor", "in the long run")
            if isinstance(floor.default, LogNormal):
                floor = replace(floor, default=LogNormal(floor.default.median / 5, max(floor.default.sd, 1.5)))
            parameters.append(floor)
        return parameters

    def pieces(self, rate: Rate, numbers: Floats) -> Pieces:
        zero = np.zeros((len(numbers), 1))
        return Pieces(zero, numbers[:, 2:] if self.floor else zero, zero, numbers[:, :1], numbers[:, 1:2])

    def __str__(self) -> str:
        return "decay(floor)" if self.floor else "decay"


@dataclass(frozen=True)
class _Timed(Shape):
    """A shape with breaks or knots, placed in one of four ways."""

    at: Sequence[When] = ()
    _: KW_ONLY
    every: int | None = None
    monthly: bool = False
    changes: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "at", (self.at,) if isinstance(self.at, When) else tuple(self.at))
        for option in ("every", "changes"):
            if getattr(self, option) is not None:
                object.__setattr__(self, option, whole_number(getattr(self, option), f"{option} in a rate shape"))
        if sum(map(bool, (self.at, self.every, self.monthly, self.changes))) != 1:
            name = type(self).__name__.lower()
            raise InputError(
                f"{name} needs its times in exactly one way: {name}(2020-04-01, 60), {name}(every=7), "
                f"{name}(monthly) or {name}(changes=2)."
            )

    def _times(self, rate: Rate, ends: bool = False, first: int = 1) -> list[Parameter]:
        """The breaks or knots, numbered from `first`. With `ends`, a regular plan includes the first and last days."""
        if (self.changes or len(self.at) or rate.span / (self.every or 30)) > _MOST_PIECES:
            raise InputError(f"{self} gives {rate.template.name} over {_MOST_PIECES} pieces. Use fewer, longer ones.")
        if self.changes:
            return [rate.time(first + index, Uniform(0, rate.span)) for index in range(self.changes)]
        if self.at:
            days = [rate.data.day(when) for when in self.at]
            if not (np.isfinite(days).all() and (np.diff(days) > 0).all()):
                raise InputError(f"The times of {rate.template.name} must rise, but are {listing(self.at)}. Sort them.")
        else:
            inner = range(1, math.ceil(rate.span - (self.every or 0) / 2))
            days = [day for day in inner if (day % self.every == 0 if self.every else rate.data.date(day).day == 1)]
            days = [0.0, *days, rate.span] if ends else days
        return [rate.time(first + index, Fixed(day)) for index, day in enumerate(days)]

    def _arguments(self) -> list[str]:
        counts = [f"{option}={getattr(self, option)}" for option in ("every", "changes") if getattr(self, option)]
        times = [f"{when:%Y-%m-%d}" if isinstance(when, dt.date) else str(when) for when in self.at]
        return times + counts + ["monthly"] * self.monthly

    def __str__(self) -> str:
        return f"{type(self).__name__.lower()}({', '.join(self._arguments())})"


@dataclass(frozen=True)
class Steps(_Timed):
    """Constant between breaks: `at` given dates or days, `every` so many days, `monthly`, or fitted `changes`."""

    def parameters(self, rate: Rate) -> list[Parameter]:
        breaks = self._times(rate)
        return [rate.part(str(step), f"step {step}") for step in range(1, len(breaks) + 2)] + breaks

    def pieces(self, rate: Rate, numbers: Floats) -> Pieces:
        levels, breaks = np.hsplit(numbers, [numbers.shape[1] // 2 + 1])
        zero = np.zeros_like(levels)
        return Pieces(np.hstack([zero[:, :1], breaks]), levels, zero, zero, zero[:, :1])


@dataclass(frozen=True)
class Ramps(_Timed):
    """Straight lines between knots, placed as the breaks of `Steps` are, and level beyond the last.

    Before the first knot the rate is level too, or follows the shape `after`, from which the ramps take over
    without a jump. Knots are numbered on from that shape's steps, if it has any.
    """

    _: KW_ONLY
    after: Shape | str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.after is not None:
            object.__setattr__(self, "after", as_shape(self.after))
        if isinstance(self.after, Ramps):
            raise InputError("Ramps cannot take over from ramps. Give all the knots in one ramps(...).")

    def parameters(self, rate: Rate) -> list[Parameter]:
        lead = self.after.parameters(rate) if isinstance(self.after, Shape) else [rate.part("1", "at knot 1")]
        taken = sum(parameter.is_day for parameter in lead)
        knots = self._times(rate, ends=self.after is None, first=taken + 1)
        if not knots:
            raise InputError(f"{self} has no knot within the {rate.span:g} days of data. Give its dates instead.")
        levels = [rate.part(str(knot), f"at knot {knot}") for knot in range(taken + 2, taken + len(knots) + 1)]
        return lead + levels + knots

    def pieces(self, rate: Rate, numbers: Floats) -> Pieces:
        shape = self.after if isinstance(self.after, Shape) else Constant()
        size = len(shape.parameters(rate))
        lead = shape.pieces(rate, numbers[:, :size])
        levels, knots = np.hsplit(numbers[:, size:], [(numbers.shape[1] - size) // 2])
        levels = np.hstack([lead.value(knots[:, :1]), levels])
        slopes = np.pad(np.diff(levels) / np.diff(knots), ((0, 0), (0, 1)))
        return Pieces(
            np.hstack([lead.start, knots]),
            np.hstack([lead.level, levels]),
            np.hstack([lead.slope, slopes]),
            np.hstack([lead.amplitude, np.zeros_like(knots)]),
            lead.decay,
        )

    def _arguments(self) -> list[str]:
        return super()._arguments() + [f"after={self.after}"] * (self.after is not None)


_SHAPES: dict[str, type[Shape]] = {shape.__name__.lower(): shape for shape in (Constant, Decay, Steps, Ramps)}


def as_shape(given: Shape | str) -> Shape:
    """A shape from its text, such as ``decay(floor)`` or ``ramps(2020-07-15, 164, after=decay)``."""
    if isinstance(given, Shape):
        return given
    call = parse_call(str(given), "steps(2020-04-01, 60) or decay(floor)")
    if call.name not in _SHAPES:
        raise unknown("rate shape", call.name, _SHAPES)
    flags = {word: True for word in call.arguments if word in ("floor", "monthly")}
    times = [word for word in call.arguments if word not in flags]
    if call.keywords.keys() <= {"every", "changes", "after"}:
        with contextlib.suppress(TypeError):
            return _SHAPES[call.name](**flags, **call.keywords, **({"at": times} if times else {}))
    raise InputError(
        f"The rate shape {given!r} has the wrong arguments. The forms are constant, decay, decay(floor), "
        "steps(DATE, …), steps(every=N), steps(monthly), steps(changes=K), and ramps(…) likewise, with after=SHAPE."
    )


def as_shapes(given: Mapping[str, Shape | str] | None) -> dict[str, Shape]:
    """The shapes in a model's option `rates`."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"rates must give a shape for each name, like {{'beta': 'decay'}}, not {given!r}.")
    return {name: as_shape(shape) for name, shape in (given or {}).items()}


def choose_shapes(defaults: Mapping[str, Shape], given: Mapping[str, Shape | str] | None) -> dict[str, Shape]:
    """A shape for each of a model's rates: the one given, or else its default."""
    shapes = as_shapes(given)
    for name in shapes:
        if name not in defaults:
            raise unknown("rate", name, defaults, "for this model")
    return {**defaults, **shapes}
