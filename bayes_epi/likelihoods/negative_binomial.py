"""Negative binomial noise."""

import numpy as np
from scipy import interpolate, special

from bayes_epi.arrays import Curves, Floats, Values
from bayes_epi.likelihoods.base import Likelihood
from bayes_epi.likelihoods.outliers import draw_outliers, outlier_parameter, with_outliers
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
        self._perfect: dict[str, interpolate.CubicSpline] = {}
        self._cubics: dict[str, Floats] = {}
        for name, reports in self.observations.items():
            counts, which, repeats = np.unique(reports.counts, return_inverse=True, return_counts=True)
            table = _log_density(counts, counts, np.exp(_LOG_DISPERSIONS)[:, None]) - special.xlogy(counts, counts)
            if self.outliers:
                cubics = interpolate.CubicSpline(_LOG_DISPERSIONS, table).c
                self._cubics[name] = cubics.transpose(1, 0, 2)[..., which].copy()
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
        return with_outliers(ordinary, values[f"outliers_{stream}"], counts, mean) if self.outliers else ordinary

    def stream_total(self, values: Values, stream: str, mean: Floats) -> Floats:
        return (self._robust if self.outliers else self._terms)(values, stream, mean)[0]

    def stream_slopes(self, values: Values, stream: str, mean: Floats) -> tuple[Floats, Floats, Slopes]:
        if self.outliers:
            total, by_mean, by_dispersion, by_share = self._robust(values, stream, mean)
            return total, by_mean, {f"dispersion_{stream}": by_dispersion, f"outliers_{stream}": by_share}
        total, ratios, logs = self._terms(values, stream, mean)
        dispersion, inverses = _dispersion(values, stream)[:, 0], 1 / ratios
        by_dispersion = self._perfect[stream](np.log(dispersion), 1) / dispersion - (logs + inverses - 1).sum(axis=1)
        return total, self.observations[stream].counts / mean - inverses, {f"dispersion_{stream}": by_dispersion}

    def _terms(self, values: Values, stream: str, mean: Floats) -> tuple[Floats, Floats, Floats]:
        """Without outliers: the total, then for each count (μ + φ) / (y + φ), and its logarithm."""
        counts, dispersion = self.observations[stream].counts, _dispersion(values, stream)
        weights, ratios = counts + dispersion, mean + dispersion
        ratios /= weights
        logs, perfect = np.log(ratios), self._perfect[stream](np.log(dispersion[:, 0]))
        return perfect - np.vecdot(weights, logs) + np.log(mean, out=weights) @ counts, ratios, logs

    def _robust(self, values: Values, stream: str, mean: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        from bayes_epi.likelihoods.robust import robust_terms

        dispersion, share = _dispersion(values, stream)[:, 0], values[f"outliers_{stream}"].copy()
        logs = np.log(dispersion)
        pieces = _LOG_DISPERSIONS[1:-1].searchsorted(logs)
        table = self._cubics[stream], pieces, logs - _LOG_DISPERSIONS[pieces]
        counts = self.observations[stream].counts.copy()
        return robust_terms(counts, np.ascontiguousarray(mean), dispersion, share, *table)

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


def _dispersion(values: Values, stream: str) -> Floats:
    return np.minimum(np.maximum(values[f"dispersion_{stream}"], _LEAST), _MOST)[:, None]


def _log_density(counts: Floats, mean: Floats, dispersion: Floats) -> Floats:
    ways = -np.log(counts + dispersion) - special.betaln(counts + 1, dispersion)
    return ways - dispersion * np.log1p(mean / dispersion) + special.xlogy(counts, mean / (mean + dispersion))
