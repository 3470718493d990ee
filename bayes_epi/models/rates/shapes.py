"""The rate shapes that stand alone: constant, decay, steps and ramps."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.core.specifications import whole_number
from bayes_epi.errors import InputError, listing
from bayes_epi.models.rates.base import Rate, Shape, When, as_shape
from bayes_epi.models.rates.pieces import Pieces
from bayes_epi.priors import Fixed, LogNormal, Parameter, Uniform

_MOST_PIECES = 400


def when_text(when: When) -> str:
    """A date or a day number, as it stands in a shape's text."""
    return f"{when:%Y-%m-%d}" if isinstance(when, dt.date) else str(when)


@dataclass(frozen=True)
class Constant(Shape, name="constant"):
    """One value throughout."""

    def parameters(self, rate: Rate) -> list[Parameter]:
        return [rate.template]

    def pieces(self, rate: Rate, numbers: Floats) -> Pieces:
        return Pieces.constant(numbers)

    def __str__(self) -> str:
        return "constant"


@dataclass(frozen=True)
class Decay(Shape, name="decay"):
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
            if (count := getattr(self, option)) is not None:
                object.__setattr__(self, option, whole_number(count, f"{option} in a rate shape", most=100_000))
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
        return [*map(when_text, self.at), *counts] + ["monthly"] * self.monthly

    def __str__(self) -> str:
        return f"{type(self).__name__.lower()}({', '.join(self._arguments())})"


@dataclass(frozen=True)
class Steps(_Timed, name="steps"):
    """Constant between breaks: `at` given dates or days, `every` so many days, `monthly`, or fitted `changes`."""

    def parameters(self, rate: Rate) -> list[Parameter]:
        breaks = self._times(rate)
        return [rate.level(step, "step") for step in range(1, len(breaks) + 2)] + breaks

    def pieces(self, rate: Rate, numbers: Floats) -> Pieces:
        count = numbers.shape[1] // 2 + 1
        levels, breaks = numbers[:, :count], numbers[:, count:]
        zero = np.zeros_like(levels)
        return Pieces(np.hstack([zero[:, :1], breaks]), levels, zero, zero, zero[:, :1])


@dataclass(frozen=True)
class Ramps(_Timed, name="ramps"):
    """Straight lines between knots, placed as the breaks of `Steps` are, and level beyond the last.

    Before the first knot the rate is level too, or follows the shape `after`, from which the ramps take over
    without a jump. Knots are numbered on from that shape's steps, if it has any.
    """

    after: Shape | str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.after is not None:
            object.__setattr__(self, "after", as_shape(self.after))
        if isinstance(self.after, Ramps):
            raise InputError("Ramps cannot take over from ramps. Give all the knots in one ramps(...).")
        if isinstance(self.after, Shape) and self.after.baseline is not self.after:
            raise InputError(f"Ramps cannot take over from {self.after}. Give the ramps as its base=ramps(...).")

    def parameters(self, rate: Rate) -> list[Parameter]:
        lead = self.after.parameters(rate) if isinstance(self.after, Shape) else [rate.level(1, "at knot")]
        taken = sum(parameter.is_day for parameter in lead)
        knots = self._times(rate, ends=self.after is None, first=taken + 1)
        if not knots:
            raise InputError(f"{self} has no knot within the {rate.span:g} days of data. Give its dates instead.")
        levels = [rate.level(knot, "at knot") for knot in range(taken + 2, taken + len(knots) + 1)]
        return lead + levels + knots

    def pieces(self, rate: Rate, numbers: Floats) -> Pieces:
        shape = self.after if isinstance(self.after, Shape) else Constant()
        size = len(shape.parameters(rate))
        lead = shape.pieces(rate, numbers[:, :size])
        first_knot = (numbers.shape[1] + size) // 2
        levels, knots = numbers[:, size:first_knot], numbers[:, first_knot:]
        levels = np.hstack([lead.value(knots[:, :1]), levels])
        slopes = np.hstack([np.diff(levels) / np.diff(knots), np.zeros((len(numbers), 1))])
        return Pieces(
            np.hstack([lead.start, knots]),
            np.hstack([lead.level, levels]),
            np.hstack([lead.slope, slopes]),
            np.hstack([lead.amplitude, np.zeros_like(knots)]),
            lead.decay,
        )

    def _arguments(self) -> list[str]:
        return super()._arguments() + [f"after={self.after}"] * (self.after is not None)
