"""Futures drawn from a posterior: the model's projection, then the noise of reporting."""

import numpy as np

from bayes_epi.core.arrays import Curves, Floats, Values
from bayes_epi.data import Stream
from bayes_epi.likelihoods import Likelihood
from bayes_epi.likelihoods.base import DrawsFutures
from bayes_epi.observation.steps import Step
from bayes_epi.results import in_batches

_RECENT_REPORTS = 9


def reporting_period(stream: Stream) -> int:
    """The days that a report has lately covered: 1 for daily counts, 7 for weekly ones."""
    gaps = np.sort(stream.spans[~np.isnan(stream.new)][-_RECENT_REPORTS:])
    return max(round(gaps[(len(gaps) - 1) // 2]), 1) if len(gaps) else 1


def draw_paths(likelihood: Likelihood, values: Values, days: Floats, rng: np.random.Generator) -> Curves:
    """Each stream's total or level on consecutive `days`: as reported, and with draws of what is still to come."""
    if isinstance(likelihood, DrawsFutures):
        return in_batches(lambda some: likelihood.draw_futures(some, days, rng), values)
    streams = {name: likelihood.data[name] for name in likelihood.streams}
    grid = np.arange(-1.0, days[-1] + max(map(reporting_period, streams.values())))

    def batch(some: Values) -> Curves:
        curves, paths = likelihood.observation.totals(some, grid, ["reporting_delay"], rng), {}
        for name, stream in streams.items():
            curve, is_known = curves[name], days <= stream.days[-1]
            ahead = _reports(likelihood, some, name, curve[:, grid >= stream.days[-1]], rng)
            known = np.tile(np.interp(days[is_known], stream.days, stream.totals), (len(curve), 1))
            if truncation := likelihood.observation.chains[name].steps.get("reporting_delay"):
                late = _late_reports(likelihood, some, name, truncation, curve, grid, rng)
                known += late[:, grid.searchsorted(days[is_known])]
                ahead += 0 if stream.level else known[:, -1:] - stream.totals[-1]
            paths[name] = np.hstack([known, ahead])[:, : len(days)]
        return paths

    return in_batches(batch, values)


def _late_reports(
    likelihood: Likelihood, values: Values, name: str, step: Step, curve: Floats, days: Floats, rng: np.random.Generator
) -> Floats:
    """What is still to be added to past days, or taken off, as a running total or a level, given the complete curve."""
    is_level = likelihood.data[name].level
    expected = curve if is_level else np.diff(curve, prepend=curve[:, :1])
    expected = np.maximum(expected, 0)
    late = expected - step(values, expected, days)
    drawn = np.sign(late) * likelihood.noise[name].for_forecast().draw(values, np.abs(late), rng, ahead=True)
    drawn = np.where(np.abs(late) > 1e-9 * expected, drawn, 0)
    return drawn if is_level else drawn.cumsum(axis=1)


def _reports(likelihood: Likelihood, values: Values, name: str, curve: Floats, rng: np.random.Generator) -> Floats:
    """A stream's totals or levels on the days after its last report, given the curve from the day of that report."""
    stream, noise = likelihood.data[name], likelihood.noise[name].for_forecast()
    is_count, outliers = noise.counts_only, f"outliers_{name}"
    if "stay" in likelihood.observation.chains[name].steps and outliers in values:
        # A wild report fills no bed, and over many days it would make up the chance of passing a capacity.
        values = {**values, outliers: np.zeros_like(values[outliers])}
    # Counts are drawn as whole reports. Only a fitted standard deviation is in the units of a normalised fit.
    unit = 1.0 if is_count else likelihood.observations[name].unit

    def noisy(mean: Floats) -> Floats:
        usable = np.isfinite(mean)
        drawn = noise.draw(values, np.where(usable, mean, 0) / unit, rng, ahead=True)
        return np.where(usable, unit * drawn, np.nan)

    if stream.level:
        return noisy(np.maximum(curve[:, 1:], 0))
    rise = np.maximum(np.diff(curve), 0)
    if likelihood.on == "cumulative" and not is_count:
        return stream.totals[-1] + noisy(rise.cumsum(axis=1))

    # The noise was fitted to whole reports, so it is drawn a report at a time and then shared among their days.
    period = reporting_period(stream)
    within = rise[:, : rise.shape[1] // period * period].reshape(len(rise), -1, period).cumsum(axis=2)
    counts = noisy(within[..., -1])[..., None]
    shares = np.where(within[..., -1:] > 0, within / within[..., -1:], np.arange(1, period + 1) / period)
    totals = (counts.cumsum(axis=1) - counts * (1 - shares)).reshape(len(rise), -1)
    return stream.totals[-1] + (np.rint(totals) if is_count else totals)
