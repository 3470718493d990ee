"""Score past nowcasts against the final counts, beside the counts as reported and a chain ladder."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats, Record
from bayes_epi.data import Data, StreamKey
from bayes_epi.errors import InputError, unknown
from bayes_epi.evaluation.chain_ladder import chain_ladder
from bayes_epi.evaluation.forecast_scores import FORMATS, GROUPS, group_keys, tally
from bayes_epi.fitting import nowcast
from bayes_epi.forecasts import covers, wis
from bayes_epi.forecasts.scores import LEVELS
from bayes_epi.jobs.tasks import CONVERGED, FAILED, NOT_CONVERGED
from bayes_epi.jobs.workers import Failure
from bayes_epi.results.tables import lay_out, to_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DAYS = 14
_COLUMNS = {
    "nowcasts": ("nowcasts", ",.0f"),
    "wis": ("WIS", ",.2f"),
    "reported_wis": ("as reported", ",.2f"),
    "baseline_wis": ("chain ladder", ",.2f"),
    "relative_wis": ("relative WIS", ".2f"),
    "coverage_50": ("50% coverage", ".2f"),
    "coverage_95": ("95% coverage", ".2f"),
    "baseline_coverage_95": ("ladder's 95%", ".2f"),
}
"""Each score's heading and format."""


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
        dates, span = now.draws().columns, days or min(max(now.max_delay // 2, 1), _MOST_DAYS)
        dates = dates[dates <= pd.Timestamp(data.end)]
        dates = dates[dates > dates[-1] - pd.Timedelta(days=span)]
        scored = np.array([data.day(date) for date in dates])
        earlier = np.arange(scored[-1], _first_day(data) - 1, -_period(now.draws().columns))[::-1]
        reported, quantiles, baselines = {}, {}, {}
        for key in map(StreamKey.of, now.streams):
            history = data.history[key]
            reported[key] = history.sums(scored, now.max_delay)
            quantiles[key] = np.quantile(now.draws(key)[dates], LEVELS, axis=0).T
            baselines[key] = chain_ladder(history, earlier, now.max_delay, len(scored))
        status, reason = (CONVERGED, "") if now.fit.converged else (NOT_CONVERGED, now.fit.warnings[0])
        return cls(status, reason, now.max_delay, dates, reported, quantiles, baselines)


class NowcastBacktest:
    """Past nowcasts and their scores. The outcome is the count that was reported within the nowcast's largest delay.

    Attributes:
        fits: A row for each origin, with its status and, unless it converged, the reason.
        results: A row for each stream, origin and date that has an outcome. Its horizon is the days from the origin.
        warnings: What should be known before the scores are trusted.
    """

    def __init__(self, data: Data, made: Mapping[Origin, Nowcasts | Failure]) -> None:
        self._region = data.region
        self.fits = pd.DataFrame(
            {"region": data.region, "origin": str(origin), "status": getattr(each, "status", FAILED)}
            | {"reason": each.reason, "seed": origin.seed}
            for origin, each in made.items()
        )
        done = {origin: each for origin, each in made.items() if isinstance(each, Nowcasts)}
        every = pd.concat(_scored(data, key, origin, each) for origin, each in done.items() for key in each.quantiles)
        self.results = every[every["outcome"].notna()].reset_index(drop=True)
        self._delays, counts = sorted({each.max_delay for each in done.values()}), Counter(self.fits["status"])
        tallies = {
            "Nowcasts that failed, whose days are left out of all scores, the baselines' too": counts[FAILED],
            "Fits that did not converge, whose nowcasts are scored all the same": counts[NOT_CONVERGED],
            "Counts that are not final by the last report, which cannot be scored": len(every) - len(self.results),
        }
        self.warnings = [f"{words}: {count}." for words, count in tallies.items() if count]

    @property
    def converged(self) -> bool:
        """Whether every nowcast was made and has converged."""
        return bool((self.fits["status"] == CONVERGED).all())

    def scores(self, by: Sequence[str] | str = ("stream", "horizon")) -> pd.DataFrame:
        """The mean WIS of the nowcast, of the counts as reported and of the chain ladder (the baseline); and coverage.

        Args:
            by: What to group by, among "stream", "horizon", "region" and "origin". Streams are always kept apart.
        """
        keys = group_keys(by)
        groups = self.results.rename(columns=lambda name: name.replace("in_", "coverage_")).groupby(keys)
        means = groups[[name for name in _COLUMNS if name not in ("nowcasts", "relative_wis")]].mean()
        return means.assign(nowcasts=groups.size(), relative_wis=means["wis"] / means["baseline_wis"])[list(_COLUMNS)]

    def table(self, format: str = "table", by: str = "horizon") -> str:
        """Each stream's scores by horizon, region or origin, and over all, as text: "csv" in full, others rounded."""
        if format not in FORMATS:
            raise unknown("format", format, FORMATS)
        if by not in GROUPS[1:]:
            raise unknown("grouping", by, GROUPS[1:])
        parts = [self.scores(by).reset_index().astype({by: str}), self.scores(()).reset_index().assign(**{by: "all"})]
        scores = pd.concat(parts).sort_values("stream", kind="stable")
        if format == "csv":
            return to_csv(scores.assign(converged=self.converged))
        rows = [["stream", by, *(heading for heading, _ in _COLUMNS.values())]]
        for stream, group, *numbers in scores.itertuples(index=False):
            specs = zip(numbers, _COLUMNS.values(), strict=True)
            rows.append([stream, group, *("" if math.isnan(x) else f"{x:{spec}}" for x, (_, spec) in specs)])
        return lay_out(rows, format, self._caption, left=2)

    def plot(self) -> "Figure":
        """The nowcasts against the counts then and in the end, beside relative WIS and coverage by horizon."""
        from bayes_epi.plots.evaluation import plot_nowcast_backtest

        if self.results.empty:
            raise InputError("No nowcast could be scored, so there is nothing to plot. Give earlier origins.")
        return plot_nowcast_backtest(self.results, self.scores(), self._caption)

    @property
    def _caption(self) -> str:
        place, origins = f" in {self._region}" * bool(self._region), len(self.fits)
        delay = " to ".join(map(str, dict.fromkeys([self._delays[0], self._delays[-1]])))
        return (
            f"Backtest of nowcasts{place} at {origins} origin{'s' * (origins > 1)}, of what is reported within "
            f"{delay} days; {tally(self.fits)}"
        )

    def __repr__(self) -> str:
        return self.table().rstrip()


def _first_day(data: Data) -> float:
    return min(float(stream.days[0]) for stream in data.raw.values())


def _period(dates: pd.DatetimeIndex) -> int:
    return int((dates[-1] - dates[-2]).days)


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
