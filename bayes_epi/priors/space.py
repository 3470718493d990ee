"""The map between parameters in their own units and the sampler's unconstrained coordinates."""

from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Floats, Ints, Values
from bayes_epi.core.autodiff import block
from bayes_epi.priors.distributions import Fixed, LogUniform, Normal, Prior
from bayes_epi.priors.parameter import Parameter, Priors, implied_by, vectors


class Space:
    """The free parameters under their priors.

    A parameter with two limits is sampled as a logit (of its logarithm, if the prior is log-uniform), one with a
    single limit as the logarithm of its distance from it, and one with none in units of its prior's width.
    Arrays of points have a row a walker and a column a free parameter.
    """

    def __init__(self, parameters: Sequence[Parameter], priors: Priors) -> None:
        self.fixed = {name: prior.value for name, prior in priors.items() if isinstance(prior, Fixed)}
        self.priors = {name: prior for name, prior in priors.items() if isinstance(prior, Prior)}
        self.names = list(self.priors)
        by_name = {parameter.name: parameter for parameter in parameters}
        self.limits = {name: by_name[name].limits(prior) for name, prior in self.priors.items()}

        self.ties = [parameter.tie for parameter in parameters if parameter.tie]

        columns = {name: column for column, name in enumerate(self.names)}
        self._columns_of: dict[str, int | slice] = dict(columns)
        for vector, names in vectors(parameters).items():
            first = columns.get(names[0], 0)
            if self.names[first : first + len(names)] == names:
                self._columns_of[vector] = slice(first, first + len(names))

        free = list(self.priors.values())
        self._low, self._high = np.array(list(self.limits.values()), dtype=float).reshape(-1, 2).T
        self._logged = np.flatnonzero([isinstance(prior, LogUniform) for prior in free])
        low, high = self._low.copy(), self._high.copy()
        low[self._logged], high[self._logged] = np.log(low[self._logged]), np.log(high[self._logged])
        ends = np.isfinite(low).astype(int) + np.isfinite(high)
        self._two_ended, self._one_ended = np.flatnonzero(ends == 2), np.flatnonzero(ends == 1)
        frames = [_frame(*arguments) for arguments in zip(free, low, high, strict=True)]
        self._origin, self._unit = np.array(frames).reshape(-1, 2).T[:, :, None]
        self._log_units = float(np.log(np.abs(self._unit)).sum())
        self._families: list[tuple[type[Prior], Ints, Floats]] = []
        for family in dict.fromkeys(map(type, free)):
            rows = np.flatnonzero([type(prior) is family for prior in free])
            self._families.append((family, rows, np.array([free[row].numbers for row in rows]).T[:, :, None]))

    def constrain(self, x: Floats) -> tuple[Floats, Floats]:
        """Points in the parameters' own units, and the log Jacobian of the map at each."""
        rows = constrained(x, self)
        return rows[:-1].T, rows[-1]

    def unconstrain(self, points: Floats) -> Floats:
        """The inverse of `constrain`. Points on or beyond a limit come out as infinite or NaN."""
        rows = points.T.copy()
        with np.errstate(all="ignore"):
            rows[self._logged] = np.log(rows[self._logged])
            rows = (rows - self._origin) / self._unit
            rows[self._two_ended] = special.logit(rows[self._two_ended])
            rows[self._one_ended] = np.log(rows[self._one_ended])
        return rows.T

    def log_prior(self, points: Floats) -> Floats:
        """The log prior density in the parameters' own units, for points within the limits."""
        return prior_log_density(points, self._families)

    def own_views(self, points: Floats) -> Values:
        """Points as named values, each taken only when it is asked for. A vector can be asked for whole."""
        return _Views(points, self._columns_of, self.fixed)

    def views(self, points: Floats) -> Values:
        """The same, with the values that ties give."""
        views = self.own_views(points)
        return ChainMap(implied_by(self.ties, views), views) if self.ties else views  # type: ignore[arg-type]

    def values(self, points: Floats) -> dict[str, Floats]:
        """Points as named values, with the fixed parameters and those that ties give filled in."""
        fixed = {name: np.full(len(points), value) for name, value in self.fixed.items()}
        values = dict(zip(self.names, points.T, strict=True)) | fixed
        return values | implied_by(self.ties, values)

    def points(self, values: Values) -> Floats:
        """The inverse of `values`."""
        return np.column_stack([values[name] for name in self.names])

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Points drawn from the priors."""
        return np.column_stack([draw(self.priors[name], self.limits[name], rng, count) for name in self.names])


class _Views(Values):
    def __init__(self, points: Floats, columns: Mapping[str, int | slice], fixed: Mapping[str, float]) -> None:
        self._points, self._columns, self._fixed = points, columns, fixed

    def __getitem__(self, name: str) -> Floats:
        if name in self._fixed:
            return np.full(len(self._points), self._fixed[name])
        return self._points[:, self._columns[name]]

    def __contains__(self, name: object) -> bool:
        return name in self._columns or name in self._fixed

    def __iter__(self) -> Iterator[str]:
        return iter([*(name for name, column in self._columns.items() if isinstance(column, int)), *self._fixed])

    def __len__(self) -> int:
        return self._points.shape[1] + len(self._fixed)


@block
def constrained(x: Floats, space: Space) -> tuple[Any, ...]:
    """A row for each parameter in its own units, and a last row for the log Jacobian."""
    table = np.empty((x.shape[1] + 1, len(x)))
    table[:-1], table[-1] = x.T, space._log_units
    rows, log_jacobian, two, one, logged = table[:-1], table[-1], space._two_ended, space._one_ended, space._logged
    if len(two):
        logits = rows[two]
        rows[two] = fractions = 1 / (1 + np.exp(-logits))
        log_jacobian += (2 * np.log(fractions) - logits).sum(axis=0)
    if len(one):
        logs = rows[one]
        rows[one] = np.exp(logs)
        log_jacobian += logs.sum(axis=0)
    rows *= space._unit
    rows += space._origin
    if len(logged):
        log_jacobian += rows[logged].sum(axis=0)
        rows[logged] = np.exp(rows[logged])

    def by_x(g: Floats) -> Floats:
        grad, fractions = g[:-1].copy(), 1 / (1 + np.exp(-x.T[two]))
        grad[logged] = grad[logged] * rows[logged] + g[-1]
        grad *= space._unit
        grad[two] = grad[two] * fractions * (1 - fractions) + (1 - 2 * fractions) * g[-1]
        grad[one] = grad[one] * np.exp(x.T[one]) + g[-1]
        return grad.T

    return table, by_x


@block
def prior_log_density(points: Floats, families: Sequence[tuple[type[Prior], Ints, Floats]]) -> tuple[Any, ...]:
    """The sum of the parameters' log densities. Each family comes with its parameters' columns and their numbers."""
    total, groups = np.zeros(len(points)), [(family, rows, (points.T[rows], *ab)) for family, rows, ab in families]
    for family, _, arguments in groups:
        total += family.family_log_density(*arguments).sum(axis=0)

    def by_point(g: Floats) -> Floats:
        grad = np.empty(points.T.shape)
        for family, rows, arguments in groups:
            grad[rows] = g * family.family_gradient(*arguments)
        return grad.T

    return total, by_point


def draw(prior: Prior, limits: tuple[float, float], rng: np.random.Generator, count: int) -> Floats:
    """Draws from a prior cut to `limits`."""
    low, high = prior.cdf(np.array(limits, dtype=float))
    return prior.quantile(rng.uniform(low, high, count))


def _frame(prior: Prior, low: float, high: float) -> tuple[float, float]:
    """The origin and the unit of a parameter's coordinate."""
    if np.isfinite(low):
        return low, high - low if np.isfinite(high) else 1.0
    if np.isfinite(high):
        return high, -1.0
    assert isinstance(prior, Normal)
    return prior.mean, prior.sd
