"""Delay distributions in whole days: generation times, incubation periods and reporting delays."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, reduce
from typing import Any

import numpy as np
import scipy
from scipy import special

from bayes_epi.blocks.convolution import convolve, sparse_product
from bayes_epi.core.arrays import Floats, Values
from bayes_epi.core.autodiff import block, untraced
from bayes_epi.core.specifications import exact_text, number, parse_call, split_outside_brackets
from bayes_epi.errors import InputError, check_known
from bayes_epi.priors import Fixed, Parameter, Prior, as_prior

LONGEST = 365
"""The most days that a delay can take."""

_FIXED_TAIL, _FITTED_TAIL = 1e-4, 1e-3
"""The probability that is cut off. For a fitted delay it is the average over the priors."""
_EXAMPLES = "gamma(mean=8, sd=5.7), gamma(mean=normal(8, 1), sd=5.7), fixed(3) or pmf(0, 0.2, 0.5, 0.3)"
_SERIAL_INTERVAL_ADVICE = (
    "If it is a serial interval, from onset to onset, give the generation time instead, from infection to infection. "
    "That has the same mean and a smaller sd, as in gamma(mean=4, sd=2.5)."
)


class Delay:
    """The days from one event to another, when each is known only to the day.

    A continuous delay with distribution function F takes k days with probability ∫₀¹ [F(k + 1 − u) − F(k − u)] du.

    Args:
        given: Text, in days: ``gamma(mean=8, sd=5.7)``, `lognormal` or `weibull` likewise, ``fixed(3)``, or
            ``pmf(0, 0.2, 0.5, 0.3)``, whose first entry is the same day. A mean or sd may be a prior, and is then a
            parameter. `cv` may stand for the sd over the mean. Delays in a row are a list, or are joined by "+".
        name: What its parameters' names begin with, as in `delay_mean`.
    """

    def __init__(self, given: "str | Delay | Sequence[str | Delay]", name: str = "delay") -> None:
        whole = " + ".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
        texts = split_outside_brackets(whole, "+") or [whole]
        names = [name] if len(texts) == 1 else [f"{name}_{place + 1}" for place in range(len(texts))]
        self._parts = [_Part(text, own) for text, own in zip(texts, names, strict=True)]

    @property
    def longest(self) -> int:
        """The most days that it takes."""
        return sum(part.longest for part in self._parts)

    def parameters(self) -> list[Parameter]:
        """Each mean and standard deviation that was given as a prior."""
        return [parameter for part in self._parts for parameter in part.parameters.values()]

    def pmf(self, values: Values | None = None) -> Floats:
        """The probability of 0 to `longest` days: one row, or a row a walker if it has parameters."""
        total, *others = (part.pmf(values or {}) for part in self._parts)
        for pmf in others:
            total = convolve(np.concatenate([total, np.zeros((len(total), pmf.shape[1] - 1))], axis=1), pmf)
        return total

    def typical(self) -> Floats:
        """The probability of 0 to `longest` days, averaged over any priors."""
        return reduce(np.convolve, (part._table for part in self._parts))

    def renewal_weights(self, values: Values | None = None) -> Floats:
        """The weights of a generation time by day, under which steady growth gives the continuous distribution's R.

        Knowing both events only to the day adds 1/6 to the variance, which lowers R by r² / 12 at a growth rate r.
        That variance is taken off again, and the mean is kept. Whole days, from `pmf` or `fixed`, stay as they are.
        """
        if not (count := sum(part._family in FAMILIES for part in self._parts)) or self.longest < 2:
            return self.pmf(values)
        weights = np.maximum(sparse_product(self.pmf(values), _narrowing(self.longest + 1, count / 6)), 0)
        return weights / weights.sum(axis=1, keepdims=True)

    def generation_interval(self, values: Values | None = None) -> Floats:
        """The `pmf` with day 0 given no probability. That lengthens a short one, unlike `renewal_weights`."""
        later = self.pmf(values) * (np.arange(self.longest + 1) > 0)
        return later / later.sum(axis=1, keepdims=True)

    def __str__(self) -> str:
        return " + ".join(part.text for part in self._parts)

    def __repr__(self) -> str:
        return f"Delay({str(self)!r})"


class _Part:
    """One distribution of a row of delays."""

    def __init__(self, text: str, name: str) -> None:
        self._family, arguments, keywords = parse_call(text, _EXAMPLES)
        self.parameters: dict[str, Parameter] = {}
        if self._family in ("normal", "gaussian", "norm"):
            raise InputError(f"{text!r} can be negative, which no delay can. {_SERIAL_INTERVAL_ADVICE}")
        check_known("delay", [self._family], (*FAMILIES, "fixed", "pmf"), f"in {text!r}")
        if self._family == "pmf" and arguments and not keywords:
            self._set_table(text, np.array([number(x, f"Each probability in {text!r}") for x in arguments]))
            return
        if self._family == "fixed" and len(arguments) == 1 and not keywords:
            keywords = {"mean": arguments[0]}
        elif arguments or keywords.keys() not in ({"mean", "sd"}, {"mean", "cv"}) or self._family not in FAMILIES:
            raise InputError(f"The delay {text!r} has the wrong arguments. Write it like {_EXAMPLES}.")
        self._numbers = {
            key: _number_or_prior(keywords[key], key, text) for key in ("mean", "sd", "cv") if key in keywords
        }
        for key, prior in self._numbers.items():
            if isinstance(prior, Prior):
                about = f"{key} of the {name.replace('_', ' ')}" + ", in days" * (key != "cv")
                self.parameters[key] = Parameter(f"{name}_{key}", about, default=prior, is_informed=True)
        shown = {key: exact_text(x.value) if isinstance(x, Fixed) else str(x) for key, x in self._numbers.items()}
        inside = shown["mean"] if self._family == "fixed" else ", ".join(f"{key}={x}" for key, x in shown.items())
        self.text = f"{self._family}({inside})"
        self._set_range(text)

    def pmf(self, values: Values) -> Floats:
        if not self.parameters:
            return self._table[None]
        mean, *spread = (
            values[self.parameters[key].name][:, None] if isinstance(x, Prior) else np.array([[x.value]])
            for key, x in self._numbers.items()
        )
        return self._discretised(self.longest, mean, *spread)

    def _set_table(self, text: str, shares: Floats) -> None:
        if (shares < 0).any() or abs(shares.sum() - 1) > 0.02 or len(shares) > LONGEST + 1:
            raise InputError(
                f"{text!r} is no distribution: its {len(shares)} entries add up to {shares.sum():g}. Give up to "
                f"{LONGEST + 1} probabilities that add up to 1, the first for the same day."
            )
        self.text = f"pmf({', '.join(map(exact_text, shares))})"
        self._table, self.longest = shares / shares.sum(), len(shares) - 1

    def _set_range(self, text: str) -> None:
        """Find the longest delay and the typical pmf, from the average over a grid of the priors' quantiles."""
        grid = np.array(list(itertools.product(*map(_quantiles, self._numbers.values())))).T[:, :, None]
        self._nodes = int(np.clip(math.ceil(2 / self._sd(*grid).min()), 4, 100)) if len(grid) > 1 else 0
        with np.errstate(all="ignore"):
            average = self._discretised(2 * LONGEST, *grid).mean(axis=0)
        beyond = 1 - average.cumsum()
        if not beyond[LONGEST] < 0.01:
            raise InputError(f"The delay {text!r} often takes over {LONGEST} days, which is the most. Shorten it.")
        self.longest = min(int((beyond > (_FITTED_TAIL if self.parameters else _FIXED_TAIL)).sum()), LONGEST)
        self._table = average[: self.longest + 1] / (1 - beyond[self.longest])

    def _sd(self, mean: Floats, spread: Floats) -> Floats:
        return spread * mean if "cv" in self._numbers else spread

    def _discretised(self, longest: int, mean: Floats, spread: Floats | None = None) -> Floats:
        if spread is None:
            return np.maximum(1 - np.abs(np.arange(longest + 1) - np.minimum(mean, longest)), 0)
        return daily_pmf(self._family, mean, self._sd(mean, spread), longest, self._nodes)


def daily_pmf(family: str, mean: Floats, sd: Floats, longest: int, nodes: int) -> Floats:
    """The probability of 0 to `longest` days, from columns of means and sds, by quadrature at so many `nodes` a day."""
    times, weights = _quadrature(longest, nodes)
    logs = FAMILIES[family](times, mean, sd / mean)
    shares = sparse_product(np.exp(logs - untraced(logs).max(axis=1, keepdims=True)), weights)
    return shares / shares.sum(axis=1, keepdims=True)


def _number_or_prior(given: str, key: str, text: str) -> Prior | Fixed:
    prior = as_prior(given) if "(" in given else Fixed(number(given, f"The {key} in {text!r}"))
    highest = prior.value if isinstance(prior, Fixed) else _quantiles(prior)[-1]
    if highest < 0:
        raise InputError(f"The {key} in {text!r} must be above 0, as no delay is negative. {_SERIAL_INTERVAL_ADVICE}")
    if not (0 < highest < math.inf or (highest == 0 and text.lower().startswith("fixed"))):
        raise InputError(f"The {key} in {text!r} must be above 0. For a delay with no spread, write fixed(3).")
    return prior


def _quantiles(prior: Prior | Fixed) -> Floats:
    """Values that stand for equal shares of a prior, cut at zero."""
    if isinstance(prior, Fixed):
        return np.array([prior.value])
    below = prior.cdf(np.array(max(prior.support[0], 0.0)))
    return prior.quantile(below + (1 - below) * (np.arange(20) + 0.5) / 20)


@lru_cache(maxsize=16)
def _quadrature(longest: int, nodes: int) -> tuple[Floats, Any]:
    """Gauss–Legendre times, and the matrix that takes a density at them to the probability of each whole day.

    A time counts towards the days on either side, by nearness. The first day's times crowd towards zero, where a
    density may be infinite.
    """
    (first, first_weights), (later, weights) = (special.roots_sh_legendre(n) for n in (4 * nodes + 16, nodes))
    times = np.append(first**4, np.arange(1, longest + 1)[:, None] + later)
    weights = np.append(4 * first**3 * first_weights, np.tile(weights, longest))
    days, places = times.astype(int), np.tile(np.arange(len(times)), 2)
    shares = np.append(weights * (days + 1 - times), weights * (times - days))
    return times, scipy.sparse.csr_array((shares, (np.append(days, days + 1), places)))[: longest + 1]


@lru_cache(maxsize=16)
def _narrowing(days: int, variance: float) -> Any:
    """The matrix that takes so much variance from probabilities by day. What would go to day −1 is extrapolated."""
    matrix = np.eye(days) - variance / 2 * (np.eye(days, k=1) - 2 * np.eye(days) + np.eye(days, k=-1))
    matrix[:3, 0] -= variance / 2 * np.array([3, -3, 1])
    return scipy.sparse.csr_array(matrix)


def _gamma(times: Floats, mean: Floats, cv: Floats) -> Floats:
    return (np.log(times) - times / mean) / np.square(cv) - np.log(times)


def _lognormal(times: Floats, mean: Floats, cv: Floats) -> Floats:
    variance = np.log1p(np.square(cv))
    return np.square(np.log(times) - np.log(mean) + variance / 2) / (-2 * variance) - np.log(times)


def _weibull(times: Floats, mean: Floats, cv: Floats) -> Floats:
    shape = np.exp(interpolated(np.clip(np.log(cv), -6.0, 5.0), _weibull_shapes()))
    z = np.minimum(shape * (np.log(times) - np.log(mean) + special.gammaln(1 + 1 / shape)), 50.0)
    return z - np.exp(z) - np.log(times)


FAMILIES: dict[str, Callable[..., Floats]] = {"gamma": _gamma, "lognormal": _lognormal, "weibull": _weibull}
"""Each family's log density up to a constant, from its mean and its coefficient of variation."""


@cache
def _weibull_shapes() -> "scipy.interpolate.CubicSpline":
    """The log of a Weibull distribution's shape, against the log of its coefficient of variation."""
    shapes = np.geomspace(1000, 0.09, 200)
    squares = np.expm1(special.gammaln(1 + 2 / shapes) - 2 * special.gammaln(1 + 1 / shapes))
    return scipy.interpolate.CubicSpline(np.log(squares) / 2, np.log(shapes))


@block
def interpolated(x: Floats, spline: "scipy.interpolate.CubicSpline") -> tuple[Any, ...]:
    """A tabulated function at `x`."""
    return spline(x), lambda g: g * spline(x, 1)
