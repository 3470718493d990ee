"""R_t day by day, with what follows from it and how far the reports so far support it."""

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.core.autodiff import value_and_grad
from bayes_epi.data import StreamKey
from bayes_epi.data.streams import RATE
from bayes_epi.errors import InputError
from bayes_epi.likelihoods import Likelihood, dated
from bayes_epi.models.series import Series
from bayes_epi.observation.levels import Accumulating
from bayes_epi.observation.observations import IntervalSum, Observations
from bayes_epi.results.result import Result, in_batches, interval_levels

DATA, PARTIAL, PRIOR = "data", "few reports", "mostly prior"
_MOSTLY_IN, _HARDLY_IN = 0.8, 0.2
_FEWEST_CASES = 12
"""Within a week either side. With fewer, R_t is uncertain by about 30% or more (Cori et al. 2013)."""
_UNEVEN = ("weekday", "mishaps")
"""The steps that change how many are counted on a day, and not how many reports are still to come."""
_SERIES = ("R_t", "infections", "growth_rate")


def has_daily_reproduction(fit: Result) -> bool:
    """Whether its model dates R_t, infections and their growth by infection."""
    with np.errstate(all="ignore"):
        return set(_SERIES) <= {quantity.name for quantity in fit.model.series(fit.values(1), np.zeros(1))}


def daily_reproduction(fit: Result, interval: float = 0.95) -> pd.DataFrame:
    """R_t, growth and infections by day, with the share of the reports that is in. `Fit.rt` lists the columns."""
    if not has_daily_reproduction(fit):
        raise InputError(f"{fit.model.name} does not date R_t by infection. Fit renewal, or see this fit's series.")
    days, levels = np.arange(fit.data.last_day + 1), interval_levels(interval)
    draws = fit.values()
    drawn = {q.name: x for q, x in in_batches(lambda values: fit.model.series(values, days), draws).items()}
    modelled = np.median(drawn["infections"], axis=0)
    drawn["infections"] = drawn["infections"] * dated(fit.likelihood).observation.as_counted(draws, days)

    def band(series: str, *names: str) -> dict[str, Floats]:
        lower, median, upper = np.quantile(drawn[series], levels, axis=0)
        return dict(zip(names or (series, f"{series}_lower", f"{series}_upper"), (median, lower, upper), strict=True))

    table = pd.DataFrame({"date": fit.data.dates(days)} | band("R_t", "median", "lower", "upper"))
    table = table.assign(chance_above_1=(drawn["R_t"] > 1).mean(axis=0), **band("growth_rate"))
    table = table.assign(doubling_time=np.log(2) / table["growth_rate"], **band("infections"))

    medians = {name: np.median(column, keepdims=True) for name, column in fit.values(200).items()}
    share, counted = _reported(dated(fit.likelihood), medians, days)
    # Where R_t is below 1, the cases that did not come are evidence too.
    evidence = (counted * modelled / table["median"].clip(1e-3, 1)).rolling(15, 1, center=True).mean() * 15
    basis = np.select([(share < _HARDLY_IN) | (evidence < _FEWEST_CASES), share < _MOSTLY_IN], [PRIOR, PARTIAL], DATA)
    return table.assign(reported=share, basis=basis)


def _reported(likelihood: Likelihood, values: Values, days: Floats) -> tuple[Floats, Floats]:
    """For each day's infections: the share of their reports that is in, at best, and the reports in for each."""
    grid, shares, counts = likelihood.observation.grid(days), [], []
    ones = Series(np.ones((1, len(grid))), is_total=False)
    for name, chain in likelihood.observation.chains.items():
        stream, skipped = likelihood.data[name], ["reported", "period", "share", "test"]
        skipped += ["stay"] * isinstance(chain.steps.get("stay"), Accumulating)
        reports = Observations.of(likelihood.data, name, "new").without(likelihood.set_aside(name))
        worth = 1 / likelihood.model.unit if stream.signal == RATE else 1.0
        if stream.level and len(reports.days):
            # A level that is sampled now and then speaks for the days between.
            sampled = len(reports.days) / (np.ptp(reports.days) + 1)
            worth = sampled * _counts_in_a_unit(likelihood, values, name)
            reports = Observations(
                np.arange(max(reports.days[0] - stream.period + 1, grid[0]), reports.days[-1] + 1), None, reports.counts
            )
        summed = IntervalSum(reports, grid)

        def total(infections: Floats, chain=chain, summed=summed, skipped=skipped) -> Floats:  # type: ignore[no-untyped-def]
            return summed(chain(values, Series(infections, is_total=False), grid, [*skipped, *_UNEVEN])).sum(axis=1)

        seen, unspread = value_and_grad(total, ones.counts)[1][0], [*skipped, "delay", "reporting_delay"]
        in_the_end = chain(values, ones, grid, [*unspread, *_UNEVEN]).counts
        shares.append(np.minimum(seen / in_the_end[0], 1))
        counts.append(worth * seen * (chain(values, ones, grid, [*unspread, "weekday"]).counts / in_the_end)[0])
    columns = grid.searchsorted(days)
    return np.max(shares, axis=0)[columns], np.sum(counts, axis=0)[columns]


def _counts_in_a_unit(likelihood: Likelihood, values: Values, name: str) -> float:
    """How many counted cases say as much as one unit of a level, before it becomes a share."""
    stream, reporting, key = likelihood.data[name], likelihood.observation.reporting, StreamKey.of(name)
    if stream.trials is not None:
        return float(stream.trials.mean() / (reporting.population_of(key) or 1))
    if stream.signal:
        mean = stream.totals.mean(keepdims=True)[None]
        return float((mean / likelihood.variance(values, name, mean)).mean())
    stay = reporting.typical_stay(key)
    return 1.0 if stay is None else 1 / max(stay.sum(), 1)
