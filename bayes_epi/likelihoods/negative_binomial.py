"""Negative binomial noise."""

import numpy as np
from scipy import interpolate, special

from bayes_epi.arrays import Curves, Floats, Values
from bayes_epi.likelihoods.base import Likelihood
from bayes_epi.likelihoods.poisson import poisson_draws
from bayes_epi.priors import LogNormal, Parameter, Uniform

_LOG_DISPERSIONS = np.linspace(-12, 20, 513)
_LEAST, _MOST = np.exp(_LOG_DISPERSIONS[[0, -1]])


class NegativeBinomial(Likelihood):
    """Counts with variance μ + μ²/φ about their mean μ. Each stream has its own φ, such as `dispersion_cases`."""

    name = "negative-binomial"

    def prepare(self) -> None:
        # All the log-gamma terms are in the log-likelihood of a perfect fit, a smooth function of φ alone.
        self._perfect = {}
        for name, reports in self.observations.items():
            counts, repeats = np.unique(reports.counts, return_counts=True)
            table = _log_density(counts, counts, np.exp(_LOG_DISPERSIONS)[:, None]) @ repeats
            offset = special.xlogy(counts, counts) @ repeats
            self._perfect[name] = interpolate.CubicSpline(_LOG_DISPERSIONS, table - offset)

    def noise_parameters(self) -> list[Parameter]:
        return [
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

    def guess_noise(self, expected: Curves) -> Values:
        guesses = {}
        for name, mean in expected.items():
            errors = np.log((self.observations[name].counts + 1) / (mean + 1))
            guesses[f"dispersion_{name}"] = np.clip(mean.shape[1] / np.vecdot(errors, errors), 0.1, 1e3)
        return guesses

    def log_density(self, values: Values, stream: str, counts: Floats, mean: Floats) -> Floats:
        return _log_density(counts, mean, _dispersion(values, stream))

    def stream_total(self, values: Values, stream: str, mean: Floats) -> Floats:
        counts, dispersion = self.observations[stream].counts, _dispersion(values, stream)
        weights, logs = counts + dispersion, mean + dispersion
        logs /= weights
        total = self._perfect[stream](np.log(dispersion[:, 0])) - np.vecdot(weights, np.log(logs, out=logs))
        return total + np.log(mean, out=logs) @ counts

    def variance(self, values: Values, stream: str, mean: Floats) -> Floats:
        return mean + mean**2 / _dispersion(values, stream)

    @staticmethod
    def draw(values: Values, stream: str, mean: Floats, rng: np.random.Generator) -> Floats:
        dispersion = _dispersion(values, stream)
        return poisson_draws(mean * rng.gamma(dispersion, 1 / dispersion, mean.shape), rng)


def _dispersion(values: Values, stream: str) -> Floats:
    return np.minimum(np.maximum(values[f"dispersion_{stream}"], _LEAST), _MOST)[:, None]


def _log_density(counts: Floats, mean: Floats, dispersion: Floats) -> Floats:
    ways = -np.log(counts + dispersion) - special.betaln(counts + 1, dispersion)
    return ways - dispersion * np.log1p(mean / dispersion) + special.xlogy(counts, mean / (mean + dispersion))
