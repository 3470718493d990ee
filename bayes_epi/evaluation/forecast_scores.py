"""Score past forecasts against the final counts."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats
from bayes_epi.data import Data, Stream, StreamKey
from bayes_epi.data.completeness import first_unsettled
from bayes_epi.errors import InputError, unknown
from bayes_epi.evaluation.score_tables import COVERAGES, GROUPS, ScoreTable, fit_row
from bayes_epi.forecasts import covers, relative_wis, wis
from bayes_epi.forecasts.forecast import HUB_COLUMNS
from bayes_epi.jobs.tasks import Task
from bayes_epi.jobs.workers import Failure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RESULTS = (*GROUPS, "date", "outcome", "median", "lower", "upper", "wis", "baseline_wis", "in_50", "in_95", "status")
_COLUMNS = {
    "forecasts": ("forecasts", ",d"),
    "wis": ("WIS", ",.1f"),
    "baseline_wis": ("baseline WIS", ",.1f"),
    "relative_wis": ("relative WIS", ".2f"),
} | COVERAGES


@dataclass(frozen=True)
class Prediction:
    """The forecast and its baseline, from the data up to one origin."""

    status: str
    reason: str
    quantiles: pd.DataFrame
    hub: pd.DataFrame
    baselines: dict[str, Floats]


class Backtest(ScoreTable):
    """Past forecasts and their scores. A fit that did not converge is scored with the rest, and counted.

    Attributes:
        model: The model's name.
        fits: A row for each region and origin, with its status and, unless it converged, the reason.
        results: A row for each forecast that has an outcome: its median and 95% interval, and its scores.
        warnings: What should be known before the scores are trusted.
    """

    _columns = _COLUMNS

    def __init__(self, regions: Mapping[str, Data], made: Mapping[Task, Prediction | Failure]) -> None:
        self._regions, self.model = regions, next(iter(made)).key[1]
        self._made = {task: result for task, result in made.items() if isinstance(result, Prediction)}
        self.fits = pd.DataFrame(fit_row(task.key[0], task.key[2], task.seed, each) for task, each in made.items())
        rows = [row for task, result in self._made.items() for row in _scored(regions[task.key[0]], task, result)]
        every = pd.DataFrame(rows, columns=[*_RESULTS, "exact"])
        settled = {(region, name): _settled(data, name) for region, data in regions.items() for name in data.history}
        is_early = [str(settled.get((row.region, row.stream), dt.date.max)) < row.date for row in every.itertuples()]
        unsettled = every["outcome"].notna() & pd.Series(is_early, dtype=bool)
        known = every[every["outcome"].notna() & ~unsettled]
        self.results = known[list(_RESULTS)].reset_index(drop=True)
        sums = known.groupby(["region", "stream"])[["wis", "baseline_wis"]].sum(min_count=1)
        failed = "Fits that failed, whose weeks are left out of all scores, the baseline's too"
        unconverged = "Fits that did not converge, whose forecasts are scored all the same"
        unscored = {
            "Forecasts for weeks past the data, which cannot be scored": every["outcome"].isna().sum(),
            "Forecasts for weeks whose reports are not all in, which are not scored": unsettled.sum(),
            "Outcomes interpolated, as a Saturday had no report": len(known) - known["exact"].sum(),
            "Forecasts from too few weeks for a baseline, left out of relative WIS": known["baseline_wis"].isna().sum(),
            "Series with a score of zero, left out of relative WIS": (sums == 0).any(axis=1).sum(),
        }
        self.warnings = self._warnings(failed, unconverged, unscored)

    def to_hub(self) -> pd.DataFrame:
        """Every forecast, in the hubverse format."""
        frames = [prediction.hub for prediction in self._made.values()]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=list(HUB_COLUMNS))

    def plot(self, region: str | None = None) -> "Figure":
        """Relative WIS and coverage by horizon, beside one region's forecasts or else each region's relative WIS."""
        from bayes_epi.plots.evaluation import plot_backtest

        if region is not None and region not in self._regions:
            raise unknown("region", region, self._regions, "in this backtest")
        made = {task: result for task, result in self._made.items() if region in (None, task.key[0])}
        shown = self if region is None or not made else Backtest(self._regions, made)
        if not made or shown.results.empty:
            raise InputError("No forecast could be scored, so there is nothing to plot. Give earlier origins.")
        reported, names = {}, shown.results["region"].unique()
        for stream in shown.results["stream"].unique() if len(names) == 1 else ():
            data = self._regions[names[0]]
            ends = np.arange(data.day(shown.results["origin"].min()) - 84, data.day(shown.results["date"].max()) + 8, 7)
            reported[stream] = pd.Series(weekly_counts(as_reported(data, stream), ends), data.dates(ends[1:])).dropna()
        scores = shown.scores()
        totals = [name for name in scores.index.unique("stream") if not StreamKey.of(name).region]
        if totals and any(data.strata for data in self._regions.values()):
            scores = scores.loc[totals]
        return plot_backtest(shown.results, scores, shown.scores("region"), reported, shown._caption)

    def _relative_wis(self, results: pd.DataFrame) -> float:
        paired = results.dropna(subset="baseline_wis")
        return relative_wis(paired["wis"], paired["baseline_wis"], paired["region"])

    @property
    def _subject(self) -> str:
        regions, origins = self.fits["region"].unique(), self.fits["origin"].nunique()
        place = f" in {len(regions)} regions" if len(regions) > 1 else f" in {regions[0]}" if regions[0] else ""
        known = ", each with only what had been reported" * any(data.history for data in self._regions.values())
        return f"{self.model}{place} at {origins} origin{'s' * (origins > 1)}{known}"


def _settled(data: Data, name: StreamKey) -> dt.date:
    """The last date up to which a stream's counts are as good as final."""
    first = first_unsettled(data.history[name], data.raw[name].days)
    return data.date(first - 1) if np.isfinite(first) else dt.date.max


def as_reported(data: Data, name: str) -> Stream:
    """A stream before any repair. A share comes with its trials taken into account."""
    return data[name] if data[name].is_measured else replace(data, streams=data.raw)[name]


def weekly_counts(stream: Stream, ends: Floats) -> Floats:
    """The new counts between `ends`, or the level at each but the first. NaN beyond the reports."""
    opens = ~np.isnan(stream.since)
    days, first = np.unique(np.append(stream.days, stream.since[opens]), return_index=True)
    totals = np.append(stream.totals, (stream.totals - stream.new)[opens])[first]
    values = np.interp(ends, days, totals, left=np.nan, right=np.nan)
    return values[1:] if stream.level else np.diff(values)


def _scored(data: Data, task: Task, prediction: Prediction) -> Iterable[list[object]]:
    """A row of `Backtest.results` for each stream and horizon, and whether its outcome is exactly as reported."""
    region, _, origin = task.key
    for (name, horizon, date), row in prediction.quantiles.iterrows():
        stream, ends = as_reported(data, name), data.day(date) + np.array([-7.0, 0.0])
        outcome, quantiles = weekly_counts(stream, ends)[0], row.to_numpy()
        baseline = wis(prediction.baselines[name][horizon - 1], outcome) if name in prediction.baselines else np.nan
        scores = [wis(quantiles, outcome), baseline, covers(quantiles, outcome, 0.5), covers(quantiles, outcome, 0.95)]
        exact = np.isin(ends[int(stream.level) :], stream.days).all()
        key = [name, horizon, region, origin, str(date.date())]
        yield [*key, outcome, row[0.5], row[0.025], row[0.975], *scores, prediction.status, exact]
