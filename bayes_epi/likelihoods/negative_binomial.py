"""Negative binomial noise."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import interpolate, special

from bayes_epi.arrays import Curves, Floats, Values
from bayes_epi.likelihoods.base import Likelihood
from bayes_epi.likelihoods.outliers import draw_outliers, outlier_parameter, outlier_slopes, with_outliers
from bayes_epi.likelihoods.poisson import poisson_draws
from bayes_epi.models.differentiable import Slopes
from bayes_epi.priors import LogNormal, Parameter, Uniform

_LOG_DISPERSIONS = np.linspace(-12, 20, 257)
_LEAST, _MOST = np.exp(_LOG_DISPERSIONS[[0, -1]])


class NegativeBinomial(Likelihood):
    """Counts with variance μ + μ²/φ about their mean μ. Each stream has its own φ, such as `dispersion_cases`."""

    name = "negative-binomial"
    takes_outliers = True

    def prepare(self) -> None:
        # All the log-gamma terms are in the log-likelihood of a perfect fit, a smooth function of φ alone.
        self._perfect: dict[str, Callable[[Floats, int], Floats]] = {}
        for name, reports in self.observations.items():
            counts, which, repeats = np.unique(reports.counts, return_inverse=True, return_counts=True)
            table = _log_density(counts, counts, np.exp(_LOG_DISPERSIONS)[:, None]) - special.xlogy(counts, counts)
            if self.outliers:
                cubics = interpolate.CubicSpline(_LOG_DISPERSIONS, table).c.transpose(1, 0, 2)
                self._perfect[name] = partial(_read_cubics, cubics[..., which].copy())
            else:
                self._perfect[name] = interpolate.CubicSpline(_LOG_DISPERSIONS, table @ repeats)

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
            for stream in self.streams
        ]
        return dispersions + [outlier_parameter(stream) for stream in self.streams if self.outliers]

    def guess_noise(self, expected: Curves) -> Values:
        guesses = {}
        for name, mean in expected.items():
            errors = np.log((self.observations[name].counts + 1) / (mean + 1))
            scatter = 2 * np.median(errors**2, axis=1) if self.outliers else np.mean(errors**2, axis=1)
            guesses[f"dispersion_{name}"] = np.clip(1 / scatter, 0.1, 1e3)
        return guesses

    def log_density(self, values: Values, stream: str, counts: Floats, mean: Floats) -> Floats:
        ordinary = _log_density(counts, mean, _dispersion(values, stream))
        return with_outliers(ordinary, values[f"outliers_{stream}"], counts, mean)[0] if self.outliers else ordinary

    def stream_total(self, values: Values, stream: str, mean: Floats) -> Floats:
        return self._terms(values, stream, mean)[0]

    def stream_slopes(self, values: Values, stream: str, mean: Floats) -> tuple[Floats, Floats, Slopes]:
        counts, dispersion = self.observations[stream].counts, _dispersion(values, stream)
        total, ratios, logs, wild = self._terms(values, stream, mean)
        by_mean = counts / mean - np.reciprocal(ratios, out=ratios)
        logs += ratios
        logs -= 1
        by_dispersion = self._perfect[stream](np.log(dispersion[:, 0]), 1)
        if wild is None:
            return total, by_mean, {f"dispersion_{stream}": by_dispersion / dispersion[:, 0] - logs.sum(axis=1)}
        share, tame = values[f"outliers_{stream}"], 1 - wild
        slopes = {
            f"dispersion_{stream}": np.vecdot(tame, by_dispersion) / dispersion[:, 0] - np.vecdot(tame, logs),
            f"outliers_{stream}": (wild.sum(axis=1) / share - len(counts)) / (1 - share),
        }
        return total, tame * by_mean + wild * outlier_slopes(counts, mean), slopes

    def _terms(self, values: Values, stream: str, mean: Floats) -> tuple[Floats, Floats, Floats, Floats | None]:
        """The total, then for each count (μ + φ) / (y + φ), its logarithm, and its chance of being an outlier."""
        counts, dispersion = self.observations[stream].counts, _dispersion(values, stream)
        weights, ratios = counts + dispersion, mean + dispersion
        ratios /= weights
        logs, perfect = np.log(ratios), self._perfect[stream](np.log(dispersion[:, 0]), 0)
        if not self.outliers:
            return perfect - np.vecdot(weights, logs) + np.log(mean, out=weights) @ counts, ratios, logs, None
        perfect -= np.multiply(weights, logs, out=weights)
        perfect += np.multiply(np.log(mean, out=weights), counts, out=weights)
        densities, wild = with_outliers(perfect, values[f"outliers_{stream}"], counts, mean)
        return densities.sum(axis=1), ratios, logs, wild

    def variance(self, values: Values, stream: str, mean: Floats) -> Floats:
        return mean + mean**2 / _dispersion(values, stream)

    @staticmethod
    def draw(values: Values, stream: str, mean: Floats, rng: np.random.Generator) -> Floats:
        dispersion = _dispersion(values, stream)
        counts = poisson_draws(mean * rng.gamma(dispersion, 1 / dispersion, mean.shape), rng)
        share = values.get(f"outliers_{stream}")
        return counts if share is None else draw_outliers(counts, share, mean, rng)


def _dispersion(values: Values, stream: str) -> Floats:
    return np.minimum(np.maximum(values[f"dispersion_{stream}"], _LEAST), _MOST)[:, None]


def _read_cubics(cubics: Floats, log_dispersions: Floats, derivative: int) -> Floats:
    """Piecewise cubics, given by (piece, power, report), or their slopes, at each dispersion, in one matrix product."""
    pieces = np.clip(_LOG_DISPERSIONS.searchsorted(log_dispersions) - 1, 0, len(cubics) - 1)
    used, columns = np.unique(pieces, return_inverse=True)
    powers = np.zeros((len(pieces), len(used), 4))
    terms = np.vander(log_dispersions - _LOG_DISPERSIONS[pieces], 4 - derivative) * ([3, 2, 1] if derivative else 1)
    powers[np.arange(len(pieces)), columns, : 4 - derivative] = terms
    return powers.reshape(len(pieces), -1) @ cubics[used].reshape(4 * len(used), -1)


def _log_density(counts: Floats, mean: Floats, dispersion: Floats) -> Floats:
    ways = -np.log(counts + dispersion) - special.betaln(counts + 1, dispersion)
    return ways - dispersion * np.log1p(mean / dispersion) + special.xlogy(counts, mean / (mean + dispersion))
