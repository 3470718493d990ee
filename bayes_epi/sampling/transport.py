"""A triangular transport map, learnt from draws, under which a curved and skewed posterior is nearly Gaussian.

With dozens of parameters there are draws enough for only one or two components of a mixture, and those cannot follow a
thin, curved sheet. Yet each parameter's curve needs only a few terms in the others, and regression finds those cheaply.
"""

import itertools
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Floats, Ints

_BEYOND = 1.0
"""How far a curve is followed past the outermost draws, in standard deviations."""
_STEEPEST = 1.5
"""The most e-foldings of an exponential term in one standard deviation."""
_MOST_PRODUCTS = 300
_MOST_TERMS = 40
_LEAST_GAIN = 6.0
"""The chi-squared that a term must explain to be taken."""
_KNEE = 1.5
"""How gradually skewed noise turns from one side's slope to the other's, in standard deviations."""
_MOST_SKEW = 0.8


@dataclass(frozen=True, eq=False)
class TransportMap:
    """Each coordinate, widest first, is a curve in those before it, plus skewed noise.

    The straight coordinates are that noise, made symmetric. A curve is a straight line and a few squares, cubes,
    products and exponentials: most coordinates are logarithms. `TransportMap()` is false, and changes nothing.

    Attributes:
        order: The coordinates, widest first. The other arrays follow this order, and act on standardised coordinates.
        frame: The coordinates' means and standard deviations, and the least and most to which curves follow them.
        lines: Each curve's constant and slopes.
        terms: The three factors of each curve's other terms, as rows of `_factors`, by (coordinate, term, factor).
        weights: Those terms' coefficients.
        noise: The noise's scales and skews.
    """

    order: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))
    frame: Floats = field(default_factory=lambda: np.zeros((4, 0)))
    lines: Floats = field(default_factory=lambda: np.zeros((0, 1)))
    terms: Ints = field(default_factory=lambda: np.zeros((0, 0, 3), dtype=int))
    weights: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    noise: Floats = field(default_factory=lambda: np.zeros((2, 0)))

    def __bool__(self) -> bool:
        return bool(len(self.order))

    @classmethod
    def fitted(cls, x: Floats, ess: float) -> Self:
        """The transport map of draws whose effective sample size is `ess`."""
        size, order = x.shape[1], np.argsort(-x.std(axis=0))
        means, widths = x.mean(axis=0), x.std(axis=0)
        reach = (x.min(axis=0) - means) / widths - _BEYOND, (x.max(axis=0) - means) / widths + _BEYOND
        frame = np.array([means, widths, *reach])[:, order]
        rows, factors = _standardised(x[:, order], frame)
        candidates = _candidates(size)
        table = np.empty((len(rows) + len(candidates), len(x)))
        table[: len(rows)] = rows
        for product, (first, second, third) in zip(table[len(rows) :], candidates, strict=True):
            np.multiply(factors[second], factors[third], out=product)
            if first:
                product *= factors[first]
        gram = table @ table.T / len(x)
        normal = special.ndtri((np.arange(len(x)) + 0.5) / len(x))
        fit_noise = np.linalg.pinv(np.column_stack([normal, _hyperbola(normal) - _hyperbola(normal).mean()]))

        lines, noise = np.zeros((size, size + 1)), np.zeros((2, size))
        terms, weights = np.zeros((size, _MOST_TERMS, 3), dtype=int), np.zeros((size, _MOST_TERMS))
        for place in range(size):
            row = place + 1
            chosen = _chosen(gram, row, len(rows) + np.flatnonzero(candidates.max(axis=1) < 2 * row), ess)
            coefficients = np.linalg.lstsq(gram[np.ix_(chosen, chosen)], gram[chosen, row])[0]
            scale, lean = fit_noise @ np.sort(rows[row] - coefficients @ table[chosen])
            skew = np.clip(lean / scale, -_MOST_SKEW, _MOST_SKEW)
            coefficients[0] -= scale * skew * _hyperbola(normal).mean()
            lines[place, :row], noise[:, place] = coefficients[:row], (scale, skew)
            terms[place, : len(chosen) - row] = candidates[chosen[row:] - len(rows)]
            weights[place, : len(chosen) - row] = coefficients[row:]
        return cls(order, frame, lines, terms, weights, noise)

    @property
    def variances(self) -> Floats:
        """The variances of the draws that it was fitted to."""
        return self.frame[1, np.argsort(self.order)] ** 2

    def forward(self, straight: Floats) -> Floats:
        """The target's own coordinates, from straight ones."""
        if not self:
            return straight
        (means, widths), (scales, skews) = self.frame[:2], self.noise
        rows = np.vstack([np.ones(len(straight)), (scales * (straight + skews * _hyperbola(straight))).T])
        factors = np.ones((2 * len(rows), len(straight)))
        for place, row in enumerate(rows[1:]):
            row += self._curve(place, rows, factors)
            factors[2 * place + 2 : 2 * place + 4] = _factors(row, *self.frame[1:, place])
        return (means + widths * rows[1:].T)[:, np.argsort(self.order)]

    def inverse(self, x: Floats) -> Floats:
        """The inverse of `forward`."""
        if not self:
            return x
        (rows, factors), (scales, skews) = _standardised(x[:, self.order], self.frame), self.noise
        noise = np.transpose([row - self._curve(place, rows, factors) for place, row in enumerate(rows[1:])]) / scales
        return (noise - skews * np.sqrt(noise**2 + (1 - skews**2) * _KNEE**2)) / (1 - skews**2)

    def log_jacobian(self, straight: Floats) -> Floats:
        """The log determinant of the Jacobian of `forward`, up to a constant."""
        if not self:
            return np.zeros(len(straight))
        return np.log1p(self.noise[1] * straight / _hyperbola(straight)).sum(axis=1)

    def _curve(self, place: int, rows: Floats, factors: Floats) -> Floats:
        weights, first, second, third = self._used[place]
        products = factors.take(third, axis=0)
        products *= factors.take(second, axis=0)
        products[: len(first)] *= factors.take(first, axis=0)
        return self.lines[place, : place + 1] @ rows[: place + 1] + weights @ products

    @cached_property
    def _used(self) -> list[tuple[Floats, Ints, Ints, Ints]]:
        """Each curve's weights and factors. Cubes come first, as only they have a first factor."""
        used = []
        for weights, terms in zip(self.weights, self.terms, strict=True):
            order = np.flatnonzero(weights)[np.argsort(terms[weights != 0, 0] == 0, kind="stable")]
            first, second, third = terms[order].T
            used.append((weights[order], first[first > 0], second, third))
        return used


def _hyperbola(x: Floats) -> Floats:
    return np.sqrt(x**2 + _KNEE**2)


def _standardised(x: Floats, frame: Floats) -> tuple[Floats, Floats]:
    """Ones and then a row for each coordinate; and two rows of ones and then each coordinate's two factors."""
    rows, ones = ((x - frame[0]) / frame[1]).T, np.ones((2, len(x)))
    return np.vstack([ones[0], rows]), np.vstack([ones, *map(_factors, rows, *frame[1:])])


def _factors(row: Floats, width: float, least: float, most: float) -> Floats:
    """A standardised coordinate and its exponential, held within reach."""
    rate, capped = min(width, _STEEPEST), np.minimum(row, most)
    return np.array([np.maximum(capped, least), np.expm1(rate * capped) / rate])


def _candidates(size: int) -> Ints:
    """The factors of each square, cube and exponential, and of products that begin with the widest coordinates."""
    plain = range(2, 2 * size + 2, 2)
    own = [term for i in plain for term in ((0, i, i), (i, i, i), (0, 0, i + 1))]
    return np.array(own + [(0, *pair) for pair in itertools.islice(itertools.combinations(plain, 2), _MOST_PRODUCTS)])


def _chosen(gram: Floats, row: int, candidates: Ints, ess: float) -> Ints:
    """The rows of a table that explain one: all before it, and then the best candidates, by forward selection."""
    members = np.concatenate([np.arange(row), candidates, [row]])
    left, shared = gram[members, members], gram[row, members]
    basis, chosen = np.zeros((0, len(members))), []
    for turn in range(row + _MOST_TERMS):
        gains = shared[:-1] ** 2 / (left[:-1] + 1e-9)
        best = turn if turn < row else int(gains.argmax())
        if turn >= row and gains[best] * ess <= _LEAST_GAIN * left[-1]:
            break
        axis = (gram[members[best], members] - basis[:, best] @ basis) / np.sqrt(max(left[best], 0) + 1e-15)
        left, shared, basis = left - axis**2, shared - axis[-1] * axis, np.vstack([basis, axis])
        chosen.append(best)
    return members[chosen]
