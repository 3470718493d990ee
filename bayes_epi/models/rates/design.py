"""The design matrix of a regression on the user's covariates."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.data import Data
from bayes_epi.errors import InputError, listing, option
from bayes_epi.priors.dimensions import name_tags


class Design(NamedTuple):
    """Covariates as one step function of time.

    Attributes:
        breaks: The days on which any of them changes.
        matrix: Their values by (covariate, piece), with one more piece than breaks. None if there is no data yet.
        means: The mean of each over the fitted days, by its tag in parameter names.
        ranges: The largest value of each on those days, less its smallest.
    """

    breaks: Floats
    matrix: Floats | None
    means: dict[str, float]
    ranges: list[float]

    @classmethod
    def of(cls, data: Data, columns: Sequence[str], span: float, rate: str) -> Self:
        """These columns of the data, for a rate that is fitted over `span` days."""
        tags = name_tags(columns).values()
        if not (columns and (data.streams or data.covariates)):
            return cls(np.empty(0), None, dict.fromkeys(tags, 0.0), [1.0] * len(columns))
        if missing := [column for column in columns if column not in data.covariates]:
            raise missing_covariates(rate, missing, data)
        days = np.unique(np.hstack([data.covariates[column].days for column in columns]))
        matrix = np.array([data.covariates[column].on(days) for column in columns])
        changes = np.diff(matrix).any(axis=0)
        fitted = np.array([data.covariates[column].on(np.arange(span)) for column in columns])
        for column, row in zip(columns, fitted, strict=True):
            if np.ptp(row) == 0:
                place = data.region and f" in {data.region}"
                raise InputError(
                    f"The covariate {column!r} is {row[0]:g} on every fitted day{place}, so its effect cannot be told "
                    f"from {rate} itself. Drop it, or fit days on which it changes."
                )
        means = dict(zip(tags, fitted.mean(axis=1).tolist(), strict=True))
        return cls(days[1:][changes], matrix[:, np.append(True, changes)], means, np.ptp(fitted, axis=1).tolist())


def missing_covariates(rate: str, columns: Sequence[str], data: Data) -> InputError:
    """The error for columns that a rate depends on and the data lacks."""
    has = f"has only {listing(map(repr, data.covariates))}" if data.covariates else "has no covariates"
    return InputError(
        f"{rate} depends on {listing(map(repr, columns))}, but the data {has}. "
        f"Use data from a file with that column, read with {option('covariates', columns[0])}."
    )
