"""The design matrix of a regression on the user's covariates."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.data import Covariate, Data
from bayes_epi.errors import InputError, listing, option
from bayes_epi.priors import REAL, Normal, Parameter, Uniform
from bayes_epi.priors.dimensions import name_tags


class Design:
    """Columns of the data as step functions of time, for a `rate` that is fitted over `span` days.

    Attributes:
        means: The mean of each over the fitted days, by its tag in parameter names. It is 0 if there is no data yet.
        ranges: The largest value of each on those days, less its smallest.
    """

    def __init__(self, data: Data, columns: Sequence[str], span: float, rate: str) -> None:
        self._data, self._columns, self._rate = data, columns, rate
        self.means, self.ranges = dict.fromkeys(name_tags(columns).values(), 0.0), [1.0] * len(columns)
        if columns and (data.streams or data.covariates):
            fitted = self.on(np.arange(span))
            for column, row in zip(columns, fitted, strict=True):
                if np.ptp(row) == 0:
                    place = data.region and f" in {data.region}"
                    raise InputError(
                        f"The covariate {column!r} is {row[0]:g} on every fitted day{place}, so its effect cannot be "
                        f"told from {rate} itself. Drop it, or fit days on which it changes."
                    )
            self.means = dict(zip(self.means, fitted.mean(axis=1).tolist(), strict=True))
            self.ranges = np.ptp(fitted, axis=1).tolist()

    def on(self, days: Floats) -> Floats:
        """Their values by (covariate, day)."""
        return np.array([covariate.on(days) for covariate in self._covariates])

    @cached_property
    def steps(self) -> tuple[Floats, Floats]:
        """The days on which any of them changes, and their values by (covariate, piece) before and after each."""
        days = np.unique(np.hstack([covariate.days for covariate in self._covariates]))
        matrix = self.on(days)
        changes = np.diff(matrix).any(axis=0)
        return days[1:][changes], matrix[:, np.append(True, changes)]

    @cached_property
    def _covariates(self) -> list[Covariate]:
        known = self._data.covariates
        if missing := [column for column in self._columns if column not in known]:
            has = f"has only {listing(map(repr, known))}" if known else "has no covariates"
            raise InputError(
                f"{self._rate} depends on {listing(map(repr, missing))}, but the data {has}. "
                f"Use data from a file with that column, read with {option('covariates', missing[0])}."
            )
        return [known[column] for column in self._columns]


def coefficient(name: str, about: str, width: float, symbol: str = "", vector: str = "") -> Parameter:
    """The effect on a log rate of a covariate whose range is `width`. Over that range, its prior is normal(0, 1)."""
    default, flat = Normal(0, 1 / width), Uniform(-10 / width, 10 / width)
    return Parameter(name, about, symbol=symbol, vector=vector, default=default, flat=flat, domain=REAL)
