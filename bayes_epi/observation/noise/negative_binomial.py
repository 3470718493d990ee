"""Negative binomial noise."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy
from scipy import special

from bayes_epi.core.arrays import Floats, Values, times_log
from bayes_epi.core.autodiff import block, is_traced
from bayes_epi.observation.noise.base import Noise
from bayes_epi.observation.noise.outliers import draw_outliers, outlier_parameter, with_outliers
from bayes_epi.observation.noise.poisson import poisson_draws
from bayes_epi.priors import LogNormal, Parameter, Uniform

_LOG_DISPERSIONS = np.linspace(-12, 20, 257)
_LEAST, _MOST = np.exp(_LOG_DISPERSIONS[[0, -1]])


class NegativeBinomialNoise(Noise):
    """Variance μ + μ²/φ about the mean μ, with the dispersion φ."""

    name = "negative-binomial"
    takes_outliers = True

    @cached_property
    def _log_gammas(self) -> Any:
        """All the log-gamma terms are in the log-likelihood of a perfect fit, a smooth function of φ alone.

        This is its spline; or with outliers, each report's cubics.
        """
        counts, which, repeats = np.unique(self.counts, return_inverse=True, return_counts=True)
        table = _log_density(counts, counts, np.exp(_LOG_DISPERSIONS)[:, None]) - special.xlogy(counts, counts)
        spline = scipy.interpolate.CubicSpline(_LOG_DISPERSIONS, table if self.outliers else table @ repeats)
        return spline.c.transpose(1, 0, 2)[..., which].copy() if self.outliers else spline

    def parameters(self) -> list[Parameter]:
        dispersion = Parameter(
            f"dispersion_{self.stream}",
            f"how closely {self.stream} follow the curve; large is Poisson",
            symbol={"cases": r"\phi_P", "deaths": r"\phi_D"}.get(self.stream, ""),
            default=LogNormal(10, 2),
            flat=Uniform(0, 1e4),
            nuisance=True,
        )
        return [dispersion, outlier_parameter(self.stream)] if self.outliers else [dispersion]

    def guess(self, mean: Floats) -> Values:
        errors = np.log((self.counts + 1) / (mean + 1))
        scatter = 2 * np.median(errors**2, axis=1) if self.outliers else np.mean(errors**2, axis=1)
        return {f"dispersion_{self.stream}": np.clip(1 / scatter, 0.1, 1e3)}

    def log_density(self, values: Values, counts: Floats, mean: Floats) -> Floats:
        ordinary = _log_density(counts, mean, self._dispersion(values))
        return with_outliers(ordinary, values[f"outliers_{self.stream}"], counts, mean) if self.outliers else ordinary

    def total(self, values: Values, mean: Floats) -> Floats:
        dispersion = values[f"dispersion_{self.stream}"]
        if self.outliers:
            return mixture_total(mean, dispersion, values[f"outliers_{self.stream}"], self.counts, self._log_gammas)
        is_plain = not (is_traced(mean) or is_traced(dispersion))
        total = _compiled_total if self.may_compile and is_plain else negative_binomial_total
        return total(mean, dispersion, self.counts, self._log_gammas)

    def variance(self, values: Values, mean: Floats) -> Floats:
        return mean + mean**2 / self._dispersion(values)

    def draw(self, values: Values, mean: Floats, rng: np.random.Generator, ahead: bool = False) -> Floats:
        dispersion = self._dispersion(values)
        counts = poisson_draws(mean * rng.gamma(dispersion, 1 / dispersion, mean.shape), rng)
        share = values.get(f"outliers_{self.stream}")
        return counts if share is None else draw_outliers(counts, share, mean, rng, ahead)

    def _dispersion(self, values: Values) -> Floats:
        return _limited(values[f"dispersion_{self.stream}"])[:, None]


@block
def negative_binomial_total(mean: Floats, dispersion: Floats, counts: Floats, perfect: Any) -> tuple[Any, ...]:
    """The log-likelihood of all counts. `perfect` gives its log-gamma terms from the log dispersion."""
    phi = _limited(dispersion)
    weights, ratios = counts + phi[:, None], mean + phi[:, None]
    ratios /= weights
    logs = np.log(ratios)
    return (
        perfect(np.log(phi)) - np.vecdot(weights, logs) + np.log(mean, out=weights) @ counts,
        lambda g: g[:, None] * (counts / mean - 1 / ratios),
        lambda g: g * (perfect(np.log(phi), 1) / phi - (logs + 1 / ratios - 1).sum(axis=1)),
    )


def _compiled_total(mean: Floats, dispersion: Floats, counts: Floats, perfect: Any) -> Floats:
    """The same in one compiled pass, without derivatives."""
    from bayes_epi.observation.noise.robust import ordinary_terms

    phi = _limited(dispersion)
    return perfect(np.log(phi)) + ordinary_terms(counts.copy(), np.ascontiguousarray(mean), phi)


@block
def mixture_total(mean: Floats, dispersion: Floats, share: Floats, counts: Floats, cubics: Floats) -> tuple[Any, ...]:
    """The log-likelihood of all counts, of which a `share` are outliers. `cubics` give each one's log-gamma terms."""
    from bayes_epi.observation.noise.robust import robust_terms

    phi = _limited(dispersion)
    pieces = _LOG_DISPERSIONS[1:-1].searchsorted(np.log(phi))
    arrays = counts.copy(), np.ascontiguousarray(mean), phi, share.copy()
    total, by_mean, by_phi, by_share = robust_terms(*arrays, cubics, pieces, np.log(phi) - _LOG_DISPERSIONS[pieces])
    return (
        total,
        lambda g: by_mean if (g == 1).all() else g[:, None] * by_mean,
        lambda g: g * by_phi,
        lambda g: g * by_share,
    )


def _limited(dispersion: Floats) -> Floats:
    return np.minimum(np.maximum(dispersion, _LEAST), _MOST)


def _log_density(counts: Floats, mean: Floats, dispersion: Floats) -> Floats:
    ways = -np.log(counts + dispersion) - special.betaln(counts + 1, dispersion)
    return ways - dispersion * np.log1p(mean / dispersion) + times_log(counts, mean / (mean + dispersion))
