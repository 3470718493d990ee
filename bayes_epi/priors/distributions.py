"""The prior distributions, and their text form."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Floats
from bayes_epi.core.specifications import exact_text, number, parse_call
from bayes_epi.errors import InputError, unknown

_HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)


@dataclass(frozen=True)
class _Named:
    """Something that is written as its lower-case name and its numbers."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value = number(getattr(self, field.name), f"The {field.name} of a {type(self).__name__.lower()} prior")
            object.__setattr__(self, field.name, value)

    @property
    def numbers(self) -> tuple[float, ...]:
        return tuple(vars(self).values())

    def __str__(self) -> str:
        return f"{type(self).__name__.lower()}({', '.join(map(exact_text, self.numbers))})"


@dataclass(frozen=True)
class Fixed(_Named):
    """A parameter held at one value."""

    value: float


@dataclass(frozen=True)
class Prior(_Named, ABC):
    """A distribution with two numbers. If they are not valid, the error asks for `_needs`."""

    _needs: ClassVar = "two numbers above 0"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self._is_valid():
            raise InputError(f"The prior {self} is not a distribution: give {self._needs}.")

    def _is_valid(self) -> bool:
        return min(self.numbers) > 0

    @property
    def support(self) -> tuple[float, float]:
        """The range outside which the density is zero."""
        return 0.0, math.inf

    @staticmethod
    @abstractmethod
    def family_log_density(x: Floats, a: Floats, b: Floats, /) -> Floats:
        """The log density inside the support, for many members of the family at once."""

    @staticmethod
    @abstractmethod
    def family_gradient(x: Floats, a: Floats, b: Floats, /) -> Floats:
        """The derivative of `family_log_density`."""

    @abstractmethod
    def cdf(self, x: Floats) -> Floats:
        """The probability below each `x` of the support."""

    @abstractmethod
    def quantile(self, p: Floats) -> Floats:
        """The inverse of `cdf`."""


@dataclass(frozen=True)
class Uniform(Prior):
    """Flat between `low` and `high`."""

    low: float
    high: float
    _needs = "the lower limit first"

    def _is_valid(self) -> bool:
        return 0 < self.high - self.low < math.inf

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    @staticmethod
    def family_log_density(x: Floats, low: Floats, high: Floats, /) -> Floats:
        return np.zeros_like(x) - np.log(high - low)

    @staticmethod
    def family_gradient(x: Floats, low: Floats, high: Floats, /) -> Floats:
        return np.zeros_like(x)

    def cdf(self, x: Floats) -> Floats:
        return (x - self.low) / (self.high - self.low)

    def quantile(self, p: Floats) -> Floats:
        return self.low + p * (self.high - self.low)


@dataclass(frozen=True)
class LogUniform(Prior):
    """Flat in the logarithm, between `low` and `high`."""

    low: float
    high: float
    _needs = "two limits above 0 and less than 300 powers of ten apart, the lower first"

    def _is_valid(self) -> bool:
        return 0 < self.low < self.high and self.high / self.low < math.inf

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    @staticmethod
    def family_log_density(x: Floats, low: Floats, high: Floats, /) -> Floats:
        return -np.log(x * np.log(high / low))

    @staticmethod
    def family_gradient(x: Floats, low: Floats, high: Floats, /) -> Floats:
        return -1 / x

    def cdf(self, x: Floats) -> Floats:
        return np.log(x / self.low) / math.log(self.high / self.low)

    def quantile(self, p: Floats) -> Floats:
        return self.low * (self.high / self.low) ** p


@dataclass(frozen=True)
class Normal(Prior):
    """Gaussian, with this `mean` and standard deviation `sd`."""

    mean: float
    sd: float
    _needs = "a mean, then a standard deviation above 0"

    def _is_valid(self) -> bool:
        return self.sd > 0

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @staticmethod
    def family_log_density(x: Floats, mean: Floats, sd: Floats, /) -> Floats:
        return np.square(x - mean) * (-0.5 / sd**2) - (np.log(sd) + _HALF_LOG_2PI)

    @staticmethod
    def family_gradient(x: Floats, mean: Floats, sd: Floats, /) -> Floats:
        return (mean - x) / sd**2

    def cdf(self, x: Floats) -> Floats:
        return special.ndtr((x - self.mean) / self.sd)

    def quantile(self, p: Floats) -> Floats:
        return self.mean + self.sd * special.ndtri(p)


@dataclass(frozen=True)
class LogNormal(Prior):
    """Gaussian in the logarithm. `median` is in the parameter's own units; `sd` is that of its natural logarithm."""

    median: float
    sd: float
    _needs = "a median, then the spread of the logarithm, both above 0"

    @staticmethod
    def family_log_density(x: Floats, median: Floats, sd: Floats, /) -> Floats:
        logs = np.log(x)
        return Normal.family_log_density(logs, np.log(median), sd) - logs

    @staticmethod
    def family_gradient(x: Floats, median: Floats, sd: Floats, /) -> Floats:
        return (np.log(median / x) / sd**2 - 1) / x

    def cdf(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return special.ndtr(np.log(x / self.median) / self.sd)

    def quantile(self, p: Floats) -> Floats:
        return self.median * np.exp(self.sd * special.ndtri(p))


@dataclass(frozen=True)
class Beta(Prior):
    """On (0, 1), with mean a / (a + b)."""

    a: float
    b: float

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    @staticmethod
    def family_log_density(x: Floats, a: Floats, b: Floats, /) -> Floats:
        return special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b)

    @staticmethod
    def family_gradient(x: Floats, a: Floats, b: Floats, /) -> Floats:
        return (a - 1) / x - (b - 1) / (1 - x)

    def cdf(self, x: Floats) -> Floats:
        return special.betainc(self.a, self.b, x)

    def quantile(self, p: Floats) -> Floats:
        return special.betaincinv(self.a, self.b, p)


@dataclass(frozen=True)
class Gamma(Prior):
    """On the positive numbers, with mean shape / rate."""

    shape: float
    rate: float
    _needs = "a shape, then a rate, both above 0"

    @staticmethod
    def family_log_density(x: Floats, shape: Floats, rate: Floats, /) -> Floats:
        return special.xlogy(shape - 1, x) - rate * x + (shape * np.log(rate) - special.gammaln(shape))

    @staticmethod
    def family_gradient(x: Floats, shape: Floats, rate: Floats, /) -> Floats:
        return (shape - 1) / x - rate

    def cdf(self, x: Floats) -> Floats:
        return special.gammainc(self.shape, self.rate * x)

    def quantile(self, p: Floats) -> Floats:
        return special.gammaincinv(self.shape, p) / self.rate


_FAMILIES: dict[str, type[Prior] | type[Fixed]] = {
    family.__name__.lower(): family for family in (Uniform, LogUniform, Normal, LogNormal, Beta, Gamma, Fixed)
}


def as_prior(given: Prior | Fixed | str | float) -> Prior | Fixed:
    """A prior from its text, such as ``lognormal(0.1, 0.5)``. A number is a fixed value."""
    if isinstance(given, Prior | Fixed):
        return given
    if not isinstance(given, str):
        return Fixed(given)
    call = parse_call(given, "lognormal(0.1, 0.5)")
    family = _FAMILIES.get(call.name.replace("-", "").replace("_", ""))
    if family is None:
        raise unknown("prior", call.name, _FAMILIES)
    try:
        return family(*call.arguments, **call.keywords)  # type: ignore[arg-type]
    except TypeError:
        form = f"{call.name}({', '.join(field.name for field in fields(family))})"
        raise InputError(f"The prior {given!r} has the wrong arguments. Write it as {form}.") from None


def brief(prior: Prior | Fixed) -> str:
    """A prior's text to three digits, for people."""
    numbers = (exact_text(float(f"{x:.3g}")) for x in prior.numbers)
    return f"{type(prior).__name__.lower()}({', '.join(numbers)})"
