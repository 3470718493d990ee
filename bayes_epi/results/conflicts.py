"""Warn where two streams of one fit pull against each other."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.data import StreamKey
from bayes_epi.errors import Caution, option
from bayes_epi.likelihoods import Likelihood, dated
from bayes_epi.likelihoods.posterior import Posterior
from bayes_epi.observation.observations import IntervalSum
from bayes_epi.observation.scales import lag_of
from bayes_epi.results.draws import best_values
from bayes_epi.sampling import Run

_WINDOWS = (7, 14, 28)
"""The lengths of the stretches, in days, over which two streams are compared."""
_SURE = 4.5
"""The standard errors by which they must differ. Some hundreds of stretches are tried."""
_LEAST_GAP = np.log(1.25)
_DRIFT_DAYS, _LEAST_DRIFT = 42, np.log(2)
"""A ratio that the fit lets drift is named if it changes so much within so many days."""
_FEWEST_STEPS = 8


@dataclass(frozen=True)
class _Residuals:
    """The logs of one stream's reports over the fit, with their variances, by the day of the events behind them.

    Attributes:
        drift: The log of the factor by which the fit itself lets the stream depart from its source.
    """

    days: Floats
    logs: Floats
    variances: Floats
    drift: Floats

    def over(self, firsts: Floats, length: int, with_drift: bool = False) -> tuple[Floats, Floats]:
        """The mean and its variance over each stretch of days. NaN where there is no report."""
        weights = ((self.days >= firsts[:, None]) & (self.days < firsts[:, None] + length)) / self.variances
        return weights @ (self.logs + with_drift * self.drift) / weights.sum(axis=1), 1 / weights.sum(axis=1)


def check_conflicts(posterior: Posterior, run: Run) -> Iterator[Caution]:
    """For each pair of streams that one series must serve, the dates on which they disagree most, if that is plain."""
    likelihood = dated(posterior.likelihood)
    chains, data = likelihood.observation.chains, likelihood.data
    keys = [StreamKey.of(name) for name, reports in likelihood.observations.items() if len(reports.days)]
    pairs = [
        (a, b)
        for a, b in itertools.combinations(keys, 2)
        if a.labels == b.labels and (chains[a].source == chains[b].source or data[a].is_measured or data[b].is_measured)
    ]
    if not pairs or likelihood.on != "new":
        return
    values = posterior.space.values(np.median(run.draws.reshape(-1, posterior.size), axis=0, keepdims=True))
    values = values if posterior.has_gradient else best_values(posterior, run)
    residuals = _residuals(likelihood, values)
    for a, b in pairs:
        gap = _widest_gap(residuals[a], residuals[b])
        if not (found := gap or _steepest_drift(residuals[a], residuals[b])):
            continue
        size, days = (
            found[0],
            np.clip(np.array(found[1:]) + lag_of(likelihood.observation.reporting, a), 0, data.last_day),
        )
        opening = f"The streams {a} and {b} pull against each other from {data.label(days[0])} to {data.label(days[1])}"
        way, times = "above" if size > 0 else "below", f"{np.exp(abs(size)):.2g}"
        if gap:
            words = (
                f"going by {b}, the reports of {a} are a factor of {times} {way} what they should be. The fit "
                f"is a compromise. Fit each alone with {option('streams')}, check their delays, or give any "
                f"{option('counting_change')}."
            )
        else:
            words = (
                f"the ratio of {a} to {b} {'rises' if size > 0 else 'falls'} by a factor of {times}. The fit puts that "
                f"down to a drift in {b if residuals[b].drift.any() else a}, and cannot tell which is right. Fit each "
                f"alone with {option('streams')}."
            )
        yield Caution(f"{opening}: {words}", "conflict" if gap else "drifting_ratio", [a, b], map(data.date, days))


def _residuals(likelihood: Likelihood, values: Values) -> dict[str, _Residuals]:
    observation, found = likelihood.observation, {}
    grid = observation.grid(np.unique(np.concatenate([each.edges for each in likelihood.observations.values()])))
    undrifted = observation.run(values, grid, ["drift"])
    for name, mean in likelihood.expected(values).items():
        reports = likelihood.observations[name]
        # Half a count is added to each, or half a positive; and no value is told from another below its limit.
        step: Floats | float = 0.0 if likelihood.data[name].signal else 0.5 / reports.unit
        step = step if reports.trials is None else 0.5 / reports.trials
        seen, fitted, steady = (
            np.maximum(x, 1e-300 if reports.limits is None else reports.limits) + step
            for x in (reports.counts, mean[0], IntervalSum(reports, grid)(undrifted[name])[0])
        )
        logs, variances = np.log(seen / fitted), likelihood.variance(values, name, mean)[0] / mean[0] ** 2
        if len(logs) > _FEWEST_STEPS:
            # A conflict inflates the fitted noise, so that is taken from the steps between reports instead.
            scatter = np.median(np.abs(np.diff(logs))) / 0.954
            variances = np.maximum(scatter, 0.01) ** 2 + 2 * step / np.minimum(seen, fitted)
            logs = _without_outliers(logs, np.sqrt(variances))
        days = reports.days - lag_of(observation.reporting, StreamKey.of(name))
        found[name] = _Residuals(days, logs, np.minimum(variances, 1e6), np.log(fitted / steady))
    return found


def _without_outliers(logs: Floats, scatter: Floats) -> Floats:
    """Values cut to three standard deviations from the median of their five neighbours."""
    middles = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(logs, 2, mode="reflect"), 5), axis=1)
    return np.clip(logs, middles - 3 * scatter, middles + 3 * scatter)


def _widest_gap(a: _Residuals, b: _Residuals) -> tuple[float, float, float] | None:
    """The surest difference of two streams' mean residuals over a stretch, and its first and last day."""
    best, found = _SURE, None
    firsts = np.arange(np.floor(min(a.days[0], b.days[0])), max(a.days[-1], b.days[-1]) + 1)
    for length in _WINDOWS:
        (one, variance), (other, more) = a.over(firsts, length), b.over(firsts, length)
        scores = np.nan_to_num(np.abs(one - other) / np.sqrt(variance + more)) * (np.abs(one - other) > _LEAST_GAP)
        if scores[at := scores.argmax()] > best:
            best, found = scores[at], (float(one[at] - other[at]), firsts[at], firsts[at] + length - 1)
    return found


def _steepest_drift(a: _Residuals, b: _Residuals) -> tuple[float, float, float] | None:
    """The largest sure change in the log ratio of two streams, with the drift put back, and its first and last day."""
    firsts, length = np.arange(np.floor(max(a.days[0], b.days[0])), min(a.days[-1], b.days[-1]) - 12), 14
    if len(firsts) <= _DRIFT_DAYS or not (a.drift.any() or b.drift.any()):
        return None
    (one, variance), (other, more) = a.over(firsts, length, True), b.over(firsts, length, True)
    gaps, variances = one - other, variance + more
    changes = np.nan_to_num(gaps[_DRIFT_DAYS:] - gaps[:-_DRIFT_DAYS])
    changes *= np.abs(changes) > _SURE * np.sqrt(variances[_DRIFT_DAYS:] + variances[:-_DRIFT_DAYS])
    at = np.abs(changes).argmax()
    middle = firsts[at] + length // 2
    return (float(changes[at]), middle, middle + _DRIFT_DAYS) if abs(changes[at]) > _LEAST_DRIFT else None
