"""Score past nowcasts against the final counts, beside the counts as reported and a chain ladder."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats, Record
from bayes_epi.data import Data, StreamKey
from bayes_epi.errors import InputError
from bayes_epi.evaluation.chain_ladder import chain_ladder
from bayes_epi.evaluation.score_tables import COVERAGES, ScoreTable, fit_row
from bayes_epi.fitting import nowcast
from bayes_epi.forecasts import covers, wis
from bayes_epi.forecasts.scores import LEVELS
from bayes_epi.jobs.tasks import CONVERGED, NOT_CONVERGED
from bayes_epi.jobs.workers import Failure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DAYS = 14
_COLUMNS = {
    "nowcasts": ("nowcasts", ",.0f"),
    "wis": ("WIS", ",.2f"),
    "reported_wis": ("as reported", ",.2f"),
    "baseline_wis": ("chain ladder", ",.2f"),
    "relative_wis": ("relative WIS", ".2f"),
    **COVERAGES,
    "baseline_coverage_95": ("ladder's 95%", ".2f"),
}


@dataclass(frozen=True, eq=False)
class Origin:
    """A day on which to nowcast, with what was known on it."""

    date: dt.date
    data: Data | Failure
    seed: int

    def __str__(self) -> str:
        return str(self.date)


@dataclass(frozen=True)
class Nowcasts:
    """What was predicted at one origin. Quantiles go by stream, with a row for each of the `dates`."""

    status: str
    reason: str
    max_delay: int
    dates: pd.DatetimeIndex
    reported: dict[StreamKey, Floats]
    quantiles: dict[StreamKey, Floats]
    baselines: dict[StreamKey, Floats]

    @classmethod
    def at(cls, days: int | None, options: Record, origin: Origin) -> Self:
        """Nowcast the last `days`, on a worker, which is sent nothing that was reported after the origin."""
        data = origin.data
        assert isinstance(data, Data)
        now = nowcast(data, seed=origin.seed, progress=False, **options)
        every, span = now.draws().columns, days or min(max(now.max_delay // 2, 1), _MOST_DAYS)
        dates = every[every <= pd.Timestamp(data.end)]
        dates = dates[dates > dates[-1] - pd.Timedelta(days=span)]
        scored = np.array([data.day(date) for date in dates])
        first, period = min(stream.days[0] for stream in data.raw.values()), (every[-1] - every[-2]).days
        earlier = np.arange(scored[-1], first - 1, -period)[::-1]
        reported, quantiles, baselines = {}, {}, {}
        for key in map(StreamKey.of, now.streams):
            history = data.history[key]
            reported[key] = history.sums(scored, now.max_delay)
            quantiles[key] = np.quantile(now.draws(key)[dates], LEVELS, axis=0).T
            baselines[key] = chain_ladder(history, earlier, now.max_delay, len(scored))
        status, reason = (CONVERGED, "") if now.fit.converged else (NOT_CONVERGED, now.fit.warnings[0])
        return cls(status, reason, now.max_delay, dates, reported, quantiles, baselines)


class NowcastBacktest(ScoreTable):
    """Past nowcasts and their scores. The outcome is the count that was reported within the nowcast's largest delay.

    The baselines are the counts as reported and a chain ladder, to which WIS is relative.

    Attributes:
        fits: A row for each origin, with its status and, unless it converged, the reason.
        results: A row for each stream, origin and date that has an outcome. Its horizon is the days from the origin.
        warnings: What should be known before the scores are trusted.
    """

    _columns = _COLUMNS

    def __init__(self, data: Data, made: Mapping[Origin, Nowcasts | Failure]) -> None:
        self.fits = pd.DataFrame(fit_row(data.region, str(origin), origin.seed, each) for origin, each in made.items())
        done = {origin: each for origin, each in made.items() if isinstance(each, Nowcasts)}
        every = pd.concat(_scored(data, key, origin, each) for origin, each in done.items() for key in each.quantiles)
        self.results = every[every["outcome"].notna()].reset_index(drop=True)
        self._region, self._delays = data.region, sorted({each.max_delay for each in done.values()})
        self.warnings = self._warnings(
            "Nowcasts that failed, whose days are left out of all scores, the baselines' too",
            "Fits that did not converge, whose nowcasts are scored all the same",
            {"Counts that are not final by the last report, which cannot be scored": len(every) - len(self.results)},
        )

    def plot(self) -> "Figure":
        """The nowcasts against the counts then and in the end, beside relative WIS and coverage by horizon."""
        from bayes_epi.plots.evaluation import plot_nowcast_backtest

        if self.results.empty:
            raise InputError("No nowcast could be scored, so there is nothing to plot. Give earlier origins.")
        return plot_nowcast_backtest(self.results, self.scores(), self._caption)

    def _relative_wis(self, results: pd.DataFrame) -> float:
        with np.errstate(all="ignore"):
            return float(results["wis"].mean() / results["baseline_wis"].mean())

    @property
    def _subject(self) -> str:
        place, origins = f" in {self._region}" * bool(self._region), len(self.fits)
        delay = " to ".join(map(str, dict.fromkeys([self._delays[0], self._delays[-1]])))
        return f"nowcasts{place} at {origins} origin{'s' * (origins > 1)}, of what is reported within {delay} days"


def _scored(data: Data, key: StreamKey, origin: Origin, made: Nowcasts) -> pd.DataFrame:
    """The rows of `NowcastBacktest.results` for one stream and origin. An outcome that is not yet final is NaN."""
    history, days = data.history[key], np.array([data.day(date) for date in made.dates])
    outcome = np.where(days + made.max_delay <= history.as_of, history.sums(days, made.max_delay), np.nan)
    quantiles, baseline = made.quantiles[key], made.baselines[key]
    keys = {"stream": str(key), "horizon": (days - data.day(origin.date)).astype(int)}
    keys |= {"region": key.region or data.region, "origin": str(origin), "date": made.dates.strftime("%Y-%m-%d")}
    ends = {name: quantiles[:, LEVELS.index(x)] for name, x in (("median", 0.5), ("lower", 0.025), ("upper", 0.975))}
    scores = {
        "wis": wis(quantiles, outcome),
        "reported_wis": np.abs(outcome - made.reported[key]),
        "baseline_wis": wis(baseline, outcome),
        "in_50": covers(quantiles, outcome, 0.5),
        "in_95": covers(quantiles, outcome),
        "baseline_in_95": covers(baseline, outcome),
    }
    counts = {"reported": made.reported[key], "outcome": outcome}
    return pd.DataFrame(keys | counts | ends | scores | {"status": made.status})
