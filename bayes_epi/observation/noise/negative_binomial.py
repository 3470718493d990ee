"""Negative binomial noise."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy
from scipy import special

from bayes_epi.core.arrays import Curves, Floats, Values
from bayes_epi.core.autodiff import block
from bayes_epi.observation.noise.base import Noise
from bayes_epi.observation.noise.outliers import draw_outliers, outlier_parameter, with_outliers
from bayes_epi.observation.noise.poisson import poisson_draws
from bayes_epi.priors import LogNormal, Parameter, Uniform

_LOG_DISPERSIONS = np.linspace(-12, 20, 257)
_LEAST, _MOST = np.exp(_LOG_DISPERSIONS[[0, -1]])


class NegativeBinomialNoise(Noise):
    """Variance μ + μ²/φ about the mean μ, with a dispersion φ for each stream."""

    name = "negative-binomial"
    takes_outliers = True

    @cached_property
    def _log_gammas(self) -> dict[str, Any]:
        """All the log-gamma terms are in the log-likelihood of a perfect fit, a smooth function of φ alone.

        This is its spline by stream; or with outliers, each report's cubics.
        """
        splines = {}
        for name, reports in self.observations.items():
            counts, which, repeats = np.unique(reports.counts, return_inverse=True, return_counts=True)
            table = _log_density(counts, counts, np.exp(_LOG_DISPERSIONS)[:, None]) - special.xlogy(counts, counts)
            spline = scipy.interpolate.CubicSpline(_LOG_DISPERSIONS, table if self.outliers else table @ repeats)
            splines[name] = spline.c.transpose(1, 0, 2)[..., which].copy() if self.outliers else spline
        return splines

    def noise_parameters(self) -> list[Parameter]:
        dispersions = [
            Parameter(
                f"dispersion_{stream}",
                f"how closely {stream} follow the curve; large is Poisson",
                symbol={"cases": r"\phi_P", "deaths": r"\phi_D"}.get(stream, ""),
                default=LogNormal(10, 2),
                flat=Uniform(0, 1e4),
                nuisance=True,
            )
            for stream in self.observations
        ]
        return dispersions + [outlier_parameter(stream) for stream in self.observations if self.outliers]

    def guess_noise(self, expected: Curves) -> Values:
        guesses = {}
        for name, mean in expected.items():
            errors = np.log((self.observations[name].counts + 1) / (mean + 1))
            scatter = 2 * np.median(errors**2, axis=1) if self.outliers else np.mean(errors**2, axis=1)
            guesses[f"dispersion_{name}"] = np.clip(1 / scatter, 0.1, 1e3)
        return guesses

    def log_density(self, values: Values, stream: str, counts: Floats, mean: Floats) -> Floats:
        ordinary = _log_density(counts, mean, _dispersion(values, stream))
        return with_outliers(ordinary, values[f"outliers_{stream}"], counts, mean) if self.outliers else ordinary

    def stream_total(self, values: Values, stream: str, mean: Floats) -> Floats:
        counts, dispersion = self.observations[stream].counts, values[f"dispersion_{stream}"]
        if self.outliers:
            return mixture_total(mean, dispersion, values[f"outliers_{stream}"], counts, self._log_gammas[stream])
        total = _compiled_total if self._is_compiled else negative_binomial_total
        return total(mean, dispersion, counts, self._log_gammas[stream])

    def variance(self, values: Values, stream: str, mean: Floats) -> Floats:
        return mean + mean**2 / _dispersion(values, stream)

    @staticmethod
    def draw(values: Values, stream: str, mean: Floats, rng: np.random.Generator, ahead: bool = False) -> Floats:
        dispersion = _dispersion(values, stream)
        counts = poisson_draws(mean * rng.gamma(dispersion, 1 / dispersion, mean.shape), rng)
        share = values.get(f"outliers_{stream}")
        return counts if share is None else draw_outliers(counts, share, mean, rng, ahead)

    def draw_ahead(self, values: Values, stream: str, mean: Floats, rng: np.random.Generator) -> Floats:
        return self.draw(values, stream, mean, rng, ahead=True)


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


def _dispersion(values: Values, stream: str) -> Floats:
    return _limited(values[f"dispersion_{stream}"])[:, None]


def _log_density(counts: Floats, mean: Floats, dispersion: Floats) -> Floats:
    ways = -np.log(counts + dispersion) - special.betaln(counts + 1, dispersion)
    return ways - dispersion * np.log1p(mean / dispersion) + special.xlogy(counts, mean / (mean + dispersion))
