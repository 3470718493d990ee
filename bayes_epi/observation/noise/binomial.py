"""Binomial and beta-binomial noise, for the share of some trials that are positive."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.core.autodiff import block
from bayes_epi.observation.noise.base import Noise
from bayes_epi.observation.noise.outliers import outlier_parameter, outlier_ratios
from bayes_epi.priors import LogNormal, Parameter, Uniform

_EDGE = 1e-12
_LEAST_DISPERSION, _MOST_DISPERSION = 1e-3, 1e9
_RECENT_REPORTS = 14


class BinomialNoise(Noise):
    """Reports and means are shares. The density is that of the number positive: the share times the `trials`."""

    name = "binomial"
    counts_only, needs_trials = False, True
    trials: Floats

    def log_density(self, values: Values, counts: Floats, mean: Floats) -> Floats:
        positives, mean = counts * self.trials, _inside(mean)
        return self._log_ways(positives) + positives * np.log(mean) + (self.trials - positives) * np.log1p(-mean)

    def variance(self, values: Values, mean: Floats) -> Floats:
        return _inside(mean) * (1 - _inside(mean)) / self.trials

    def draw(self, values: Values, mean: Floats, rng: np.random.Generator, ahead: bool = False) -> Floats:
        trials = np.maximum(np.rint(self.trials), 1).astype(np.int64)
        return rng.binomial(trials, _inside(np.nan_to_num(mean))) / trials

    def for_forecast(self) -> Self:
        """With as many trials as there have lately been."""
        return (
            replace(self, trials=np.median(self.trials[-_RECENT_REPORTS:], keepdims=True)) if len(self.trials) else self
        )

    def _log_ways(self, positives: Floats) -> Floats:
        return -np.log1p(self.trials) - special.betaln(positives + 1, self.trials - positives + 1)


class BetaBinomialNoise(BinomialNoise):
    """The chance of a positive varies from report to report, with the variance μ (1 − μ) / (φ + 1) about its mean μ."""

    name = "beta-binomial"
    takes_outliers = True

    def parameters(self) -> list[Parameter]:
        usual = np.clip(self.counts.mean() if len(self.counts) else 0.1, 1e-6, 0.5)
        dispersion = Parameter(
            f"dispersion_{self.stream}",
            f"how closely {self.stream} follow the curve; large is binomial",
            default=LogNormal(float(f"{50 / usual:.1g}"), 2),
            flat=Uniform(0, 1e7),
            nuisance=True,
        )
        return [dispersion, outlier_parameter(self.stream)] if self.outliers else [dispersion]

    def guess(self, mean: Floats) -> Values:
        scatter = 2 * np.median((self.counts - mean) ** 2 / (_inside(mean) * (1 - _inside(mean))), axis=1)
        return {f"dispersion_{self.stream}": np.clip(1 / scatter, 1, 1e6)}

    def log_density(self, values: Values, counts: Floats, mean: Floats) -> Floats:
        positives, mean, phi = counts * self.trials, _inside(mean), self._dispersion(values)[:, None]
        a, b = mean * phi, (1 - mean) * phi
        ordinary = self._log_ways(positives) + special.betaln(a + positives, b + self.trials - positives)
        ordinary -= special.betaln(a, b)
        if not self.outliers:
            return ordinary
        # An outlier's odds have the law of an outlying count, and each number positive takes an equal slice of shares.
        low, high = (mean + (positives + end) / (self.trials + 1) * (1 - 2 * mean) for end in (0, 1))
        share = values[f"outliers_{self.stream}"][:, None]
        return np.log((1 - share) * np.exp(ordinary) + share * mean * (1 - mean) / ((self.trials + 1) * low * high))

    def total(self, values: Values, mean: Floats) -> Floats:
        share = values[f"outliers_{self.stream}"] if self.outliers else np.zeros(len(mean))
        return beta_binomial_total(_inside(mean), self._dispersion(values), share, self._fitted)

    def variance(self, values: Values, mean: Floats) -> Floats:
        return super().variance(values, mean) * (1 + (self.trials - 1) / (self._dispersion(values)[:, None] + 1))

    def draw(self, values: Values, mean: Floats, rng: np.random.Generator, ahead: bool = False) -> Floats:
        mean, phi = _inside(np.nan_to_num(mean)), self._dispersion(values)[:, None]
        chances = rng.beta(mean * phi, (1 - mean) * phi)
        if self.outliers:
            odds = mean / (1 - mean) * outlier_ratios(mean.shape, rng, ahead)
            is_wild = rng.random(mean.shape) < values[f"outliers_{self.stream}"][:, None]
            chances = np.where(is_wild, odds / (1 + odds), chances)
        return super().draw(values, chances, rng)

    @cached_property
    def _fitted(self) -> Floats:
        positives = self.counts * self.trials
        return np.array([positives, self.trials, self._log_ways(positives)])

    def _dispersion(self, values: Values) -> Floats:
        return np.clip(values[f"dispersion_{self.stream}"], _LEAST_DISPERSION, _MOST_DISPERSION)


@block
def beta_binomial_total(mean: Floats, dispersion: Floats, share: Floats, reports: Floats) -> tuple[Any, ...]:
    """The log-likelihood of all reports, of which a `share` are outliers.

    `reports` has three rows: the positives, the trials, and the logs of the binomial coefficients.
    """
    from bayes_epi.observation.noise.robust import beta_binomial_terms

    total, by_mean, by_phi, by_share = beta_binomial_terms(
        reports, np.array(mean, order="C"), dispersion.copy(), share.copy()
    )
    return total, lambda g: g[:, None] * by_mean, lambda g: g * by_phi, lambda g: g * by_share


def _inside(shares: Floats) -> Floats:
    return np.clip(shares, _EDGE, 1 - _EDGE)
