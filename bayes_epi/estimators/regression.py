"""Least squares with intervals that allow for uneven noise, and for noise that accumulates in running totals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Floats
from bayes_epi.errors import InputError, option

TAILS = np.array([0.025, 0.975])


class Estimate(NamedTuple):
    """A value and its 95% interval."""

    estimate: float
    lower: float
    upper: float

    def mapped(self, function: Callable[[Floats], Floats]) -> "Estimate":
        """The estimate of a rising or falling function of this quantity."""
        with np.errstate(over="ignore"):
            value, *ends = map(float, function(np.array(self)))
        return Estimate(value, min(ends), max(ends))


@dataclass(frozen=True)
class Regression:
    """Fitted coefficients, and by how much each report's noise moved each of them: a row a coefficient."""

    coefficients: Floats
    influence: Floats

    def __getitem__(self, index: int) -> Estimate:
        return estimate(self.coefficients[index], self.influence[index], len(self.coefficients))


def estimate(value: float, influence: Floats, fitted: int) -> Estimate:
    """A sandwich interval, by Student's t with Satterthwaite's degrees of freedom, as a few reports may dominate."""
    squares = influence**2
    if not squares.any():
        return Estimate(float(value), float(value), float(value))
    effective = 3 * squares.sum() ** 2 / (squares**2).sum()
    freedom = max(min(len(influence) - fitted, effective), 1)
    lower, upper = value + special.stdtrit(freedom, TAILS) * np.sqrt(squares.sum())
    return Estimate(float(value), float(lower), float(upper))


def line(x: Floats, y: Floats, what: str, *, intercept: bool = True, accumulates: bool = False) -> Regression:
    """A straight line: its slope, then any intercept. `what` names the points in an error."""
    design = np.column_stack([x, np.ones_like(x)] if intercept else [x])
    _require_points(len(x), design.shape[1], what)
    if np.linalg.matrix_rank(design) < design.shape[1]:
        raise InputError(f"No line can be fitted to {what}, which never change. {wider_window()}")
    coefficients = np.linalg.lstsq(design, y)[0]
    return _regression(coefficients, design, y - design @ coefficients, accumulates)


def curve(
    function: Callable[[Floats], Floats], y: Floats, start: Sequence[float], what: str, *, accumulates: bool = False
) -> Regression:
    """The coefficients at which `function` comes nearest to `y`."""
    from scipy import optimize

    _require_points(len(y), len(start), what)
    with np.errstate(all="ignore"):
        found = optimize.least_squares(lambda c: function(c) - y, start, jac="3-point", x_scale="jac")
    lengths = np.linalg.norm(found.jac, axis=0)
    if not found.success or not lengths.all() or np.linalg.cond(found.jac / lengths) > 1e6:
        raise InputError(
            f"The curve is not settled by {what}. Try other dates with {option('start')} and {option('end')}."
        )
    return _regression(found.x, found.jac, -found.fun, accumulates)


def wider_window() -> str:
    """The remedy for too few reports."""
    return f"Widen {option('start')} and {option('end')}."


def _require_points(count: int, coefficients: int, what: str) -> None:
    if count < coefficients + 2:
        raise InputError(f"Too few {what}: {count}, where {coefficients + 2} are needed. {wider_window()}")


def _regression(coefficients: Floats, design: Floats, residuals: Floats, accumulates: bool) -> Regression:
    weights = np.linalg.pinv(design)
    if accumulates:
        # The independent errors are those of the increments, and each moves every later total.
        weights = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1]
        residuals, design = np.diff(residuals, prepend=0.0), np.diff(design, axis=0, prepend=0.0)
    leverage = np.clip((design * weights.T).sum(axis=1), 0, 0.9)
    return Regression(coefficients, weights * residuals / np.sqrt(1 - leverage))
