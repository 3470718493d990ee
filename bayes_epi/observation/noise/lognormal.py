"""Log-normal noise, for rates, shares and concentrations in any unit."""

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Floats, Ints, Mask, Values
from bayes_epi.observation.noise.base import Noise
from bayes_epi.observation.noise.outliers import outlier_parameter, outlier_ratios
from bayes_epi.priors import Fixed, LogNormal, Parameter, Uniform

_USUAL_SD, _LEAST_SD = 0.2, 0.002
_ROOT_TWO_PI = np.sqrt(2 * np.pi)


class LogNormalNoise(Noise):
    """The logarithm of a report is normal, with the standard deviation σ, and the report's mean is μ.

    A report below its detection limit contributes the distribution function there, and is drawn as 0.
    """

    name = "lognormal"
    counts_only, takes_outliers = False, True

    def parameters(self) -> list[Parameter]:
        sd = Parameter(
            f"sigma_{self.stream}",
            f"standard deviation of log {self.stream} about the curve",
            default=Fixed(_USUAL_SD) if self.is_few else LogNormal(_USUAL_SD, 1),
            flat=None if self.is_few else Uniform(0, 10),
            domain=(_LEAST_SD, np.inf),
            nuisance=True,
        )
        return [sd, outlier_parameter(self.stream)] if self.outliers else [sd]

    def guess(self, mean: Floats) -> Values:
        is_seen = ~self._is_below(self.counts)
        errors = np.abs(np.log(self.counts[is_seen] / mean[:, is_seen]))
        return {f"sigma_{self.stream}": np.clip(1.5 * np.median(errors, axis=1), 0.02, 3)} if is_seen.any() else {}

    def log_density(self, values: Values, counts: Floats, mean: Floats) -> Floats:
        is_below = self._is_below(counts)
        logs = np.log(np.where(is_below, 1.0 if self.limits is None else self.limits, counts))
        gaps = logs - np.log(mean)
        return np.where(is_below, self._log_chance(values, gaps), self._log_density(values, gaps) - logs)

    def total(self, values: Values, mean: Floats) -> Floats:
        logs, below, seen = self._fitted
        gaps = logs - np.log(mean)
        if not len(below):
            return self._log_density(values, gaps).sum(axis=1) - logs.sum()
        measured = self._log_density(values, gaps.take(seen, axis=1)).sum(axis=1) - logs[seen].sum()
        return measured + self._log_chance(values, gaps.take(below, axis=1)).sum(axis=1)

    def variance(self, values: Values, mean: Floats) -> Floats:
        return mean**2 * np.expm1(self._sd(values) ** 2)

    def draw(self, values: Values, mean: Floats, rng: np.random.Generator, ahead: bool = False) -> Floats:
        sd = self._sd(values)
        ratios = np.exp(sd * (rng.standard_normal(mean.shape) - sd / 2))
        if self.outliers:
            is_wild = rng.random(mean.shape) < values[f"outliers_{self.stream}"][:, None]
            ratios = np.where(is_wild, outlier_ratios(mean.shape, rng, ahead), ratios)
        return np.where(self._is_below(mean * ratios), 0.0, mean * ratios)

    def for_forecast(self) -> Self:
        return replace(self, limits=None)

    @cached_property
    def _fitted(self) -> tuple[Floats, Ints, Ints]:
        """The log of each report or of its limit; and which are below their limits, and which are not."""
        is_below = self._is_below(self.counts)
        logs = np.log(self.counts if self.limits is None else np.maximum(self.counts, self.limits))
        return logs, np.flatnonzero(is_below), np.flatnonzero(~is_below)

    def _is_below(self, counts: Floats) -> Mask:
        return counts < (0 if self.limits is None else self.limits)

    def _sd(self, values: Values) -> Floats:
        return values[f"sigma_{self.stream}"][:, None]

    def _log_density(self, values: Values, gaps: Floats) -> Floats:
        """That of the logs of reports over their means. An outlier's is logistic."""
        sd = self._sd(values)
        squares = -0.5 * np.square(gaps / sd + sd / 2)
        if not self.outliers:
            return squares - np.log(sd * _ROOT_TWO_PI)
        share, wild = values[f"outliers_{self.stream}"][:, None], np.exp(-np.abs(gaps))
        return np.log((1 - share) / (sd * _ROOT_TWO_PI) * np.exp(squares) + share * wild / np.square(1 + wild))

    def _log_chance(self, values: Values, gaps: Floats) -> Floats:
        """The log probability of a report below limits that lie so far, in the log, above their means."""
        sd = self._sd(values)
        if not self.outliers:
            return special.log_ndtr(gaps / sd + sd / 2)
        share = values[f"outliers_{self.stream}"][:, None]
        return np.log((1 - share) * special.ndtr(gaps / sd + sd / 2) + share * special.expit(gaps))
