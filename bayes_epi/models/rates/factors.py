"""The rate shapes that multiply another: a yearly cycle, and a regression on covariates."""

import contextlib
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayes_epi.core.arrays import Floats, Mask, Values
from bayes_epi.core.specifications import Call, number
from bayes_epi.errors import InputError
from bayes_epi.models.rates.base import Rate, Shape, When, as_shape
from bayes_epi.models.rates.design import coefficient
from bayes_epi.models.rates.pieces import OMEGA, YEAR, Cycle, Pieces
from bayes_epi.models.rates.shapes import Constant, when_text
from bayes_epi.priors import REAL, Beta, Fixed, Normal, Parameter, Quantity, Uniform

_TERMS = ("cos", "sin")


@dataclass(frozen=True)
class _Factor(Shape):
    """A shape that multiplies the shape `base`. Its own numbers follow those of the base."""

    base: Shape | str = field(default="constant", kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "base", as_shape(self.base))
        inner = self._base
        while isinstance(inner, _Factor):
            if type(inner) is type(self):
                name = type(self).__name__.lower()
                raise InputError(f"A rate takes {name} only once, but its base is {self.base}. Merge the two.")
            inner = inner._base

    @property
    def _base(self) -> Shape:
        return as_shape(self.base)

    @property
    def baseline(self) -> Shape:
        return self._base.baseline

    @property
    def covariates(self) -> tuple[str, ...]:
        return self._base.covariates

    def allows(self, rate: Rate, values: Values) -> Mask | bool:
        """A factor must not lift a rate, such as a fatality, over its upper limit on a fitted day."""
        holds, limit = self._base.allows(rate, values), rate.template.domain[1]
        if limit < math.inf and self is rate.shape:
            holds &= rate.pieces(values).value(np.arange(rate.span + 1)).max(axis=1) <= limit
        return holds

    def derive(self, rate: Rate, values: Values) -> dict[Quantity, Floats]:
        return self._base.derive(rate, values)

    def _text(self, arguments: list[str]) -> str:
        arguments = arguments + [f"base={self.base}"] * (self.base != Constant())
        return type(self).__name__.lower() + f"({', '.join(arguments)})" * bool(arguments)


@dataclass(frozen=True)
class Yearly(_Factor, name="yearly"):
    """A seasonal rate: base × (1 + a cos(2π (t − peak) / 365.25)), with an amplitude a under 1.

    The coefficients of the cycle's cosine and sine are fitted, since the day of the peak would wrap around, and the
    amplitude and that day are derived.

    Args:
        peak: A date or day on which the factor is highest. It fixes the phase, and the amplitude is fitted itself.
        base: The shape that the cycle multiplies.
    """

    peak: When | None = field(default=None, kw_only=True)

    def parameters(self, rate: Rate) -> list[Parameter]:
        name = rate.template.name
        if self.peak is None:
            prior: dict[str, Any] = {"default": Normal(0, 0.25), "flat": Uniform(-1, 1), "domain": (-1, 1)}
            about = f"coefficient of the yearly cycle in {name}"
            own = [Parameter(f"{name}_{f}", f"{f} {about}", symbol=_symbol(rate, "a", f), **prior) for f in _TERMS]
        else:
            amplitude, peak = map(vars, self._quantities(rate))
            day = Fixed(number(rate.data.day(self.peak), f"The peak of the yearly cycle in {name}"))
            own = [
                Parameter(**amplitude, default=Beta(1, 3), flat=Uniform(0, 1), domain=(0, 1)),
                Parameter(**peak, default=day, domain=REAL),
            ]
        return self._base.parameters(rate) + own

    def pieces(self, rate: Rate, numbers: Floats) -> Pieces:
        cycle = self._cycle(numbers[:, -2:-1], numbers[:, -1:])
        return replace(self._base.pieces(rate, numbers[:, :-2]), cycle=cycle)

    def allows(self, rate: Rate, values: Values) -> Mask | bool:
        holds = super().allows(rate, values)
        return holds & (self._fitted_cycle(rate, values).amplitude < 1) if self.peak is None else holds

    def derive(self, rate: Rate, values: Values) -> dict[Quantity, Floats]:
        derived = super().derive(rate, values)
        if self.peak is None:
            amplitude, peak = self._quantities(rate)
            derived[amplitude], derived[replace(peak, period=YEAR)] = self._fitted_cycle(rate, values)
        return derived

    def _cycle(self, first: Floats, second: Floats) -> Cycle:
        """The cycle from this shape's own two numbers."""
        if self.peak is None:
            return Cycle(np.hypot(first, second), np.arctan2(second, first) / OMEGA % YEAR)
        return Cycle(first, second)

    def _fitted_cycle(self, rate: Rate, values: Values) -> Cycle:
        return self._cycle(*(values[f"{rate.template.name}_{term}"] for term in _TERMS))

    @staticmethod
    def _quantities(rate: Rate) -> tuple[Quantity, Quantity]:
        name, cycle = rate.template.name, f"the yearly cycle in {rate.template.name}"
        return (
            Quantity(f"{name}_amplitude", f"relative amplitude of {cycle}", symbol=_symbol(rate, "a", "year")),
            Quantity(f"{name}_peak_day", f"day on which {cycle} peaks", symbol=_symbol(rate, "t", "peak"), is_day=True),
        )

    def __str__(self) -> str:
        return self._text([] if self.peak is None else [f"peak={when_text(self.peak)}"])


@dataclass(frozen=True)
class Regression(_Factor, name="regression"):
    """A rate that depends on columns of the data, such as mobility or a lockdown flag: base × exp(Σ b_j x_j(t)).

    A column's value holds from its date until the next, and the last one holds for ever. Each effect b_j has a normal
    prior about 0, with an sd of 1 over the column's range on the fitted days.

    Args:
        columns: The header of a column, or several. `read` takes them as its `covariates`.
        base: The shape that the rate has where every column is 0.
    """

    columns: Sequence[str] | str = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        columns = tuple(self.columns) if isinstance(self.columns, list | tuple) else (self.columns,)
        if not (columns and all(isinstance(c, str) and c for c in columns) and len(set(columns)) == len(columns)):
            raise InputError(
                f"regression needs the headers of one or more different columns, not {list(columns)}. "
                'Write it like regression(lockdown, "retail, recreation").'
            )
        object.__setattr__(self, "columns", columns)

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(self.columns)

    def parameters(self, rate: Rate) -> list[Parameter]:
        name, parameters = rate.template.name, list(self._base.parameters(rate))
        for tag, column, width in zip(rate.design.means, self.columns, rate.design.ranges, strict=True):
            about, vector = f"change in log {name} for each unit of {column}", f"{name}_effect"
            parameters.append(coefficient(f"{vector}_{tag}", about, width, _symbol(rate, "b", tag), vector))
        return parameters

    def pieces(self, rate: Rate, numbers: Floats) -> Pieces:
        (breaks, matrix), count = rate.design.steps, len(self.columns)
        base, effects = numbers[:, :-count], numbers[:, -count:]
        return self._base.pieces(rate, base).scaled(breaks, np.exp(effects @ matrix))

    @classmethod
    def _from_arguments(cls, call: Call) -> dict[str, Any]:
        return {"columns": [_unquoted(argument) for argument in call.arguments]}

    def __str__(self) -> str:
        return self._text([c if c.isidentifier() else json.dumps(c, ensure_ascii=False) for c in self.columns])


def _symbol(rate: Rate, letter: str, tag: str) -> str:
    """A TeX label, if the rate has one and the tag, made of letters, digits and underscores, is safe in TeX."""
    symbol, subscript = rate.template.symbol, tag.replace("_", r"\,")
    return rf"{letter}^{{{symbol}}}_\mathrm{{{subscript}}}" if symbol and tag.isascii() else ""


def _unquoted(header: str) -> str:
    """A header without the single or double quotes around it, if it has any."""
    if len(header) < 2 or header[0] != header[-1] or header[0] not in "'\"":
        return header
    with contextlib.suppress(ValueError):
        return str(json.loads(header))
    return header[1:-1]
