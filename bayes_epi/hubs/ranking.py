"""Replay a hub's rounds from the editions of their time, and rank the result among the teams."""

import contextlib
import datetime as dt
import functools
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats
from bayes_epi.data import Data, parse_date, several
from bayes_epi.errors import Caution, InputError, check_known, listing, option, unknown, warn
from bayes_epi.evaluation.score_tables import COVERAGES, Origins, origin_dates, score_text
from bayes_epi.forecasts.forecast import HUB_COLUMNS, checked_weeks
from bayes_epi.forecasts.scores import flat_baseline, wis
from bayes_epi.hubs.ensembles import Forecaster, HubOptions, Members, Weights, reported_weeks
from bayes_epi.hubs.submission import CUT_OFF, read_series
from bayes_epi.hubs.tasks import read_forecasts
from bayes_epi.jobs.results import FORMATS
from bayes_epi.jobs.tasks import CONVERGED, NOT_CONVERGED
from bayes_epi.jobs.workers import Failure, check_workers, gather
from bayes_epi.options.option import check_names
from bayes_epi.results import to_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TASK = ["reference_date", "location", "horizon", "target_end_date"]
_GROUPS = {"horizon": "horizon", "location": "location", "round": "reference_date"}
_SYNONYMS = {"region": "location", "origin": "round"}
_FLAT = "flat baseline"
_COLUMNS = {
    "rank": ("rank", ".0f"),
    "forecasts": ("forecasts", ",.0f"),
    "wis": ("WIS", ",.4g"),
    "relative_wis": ("relative WIS", ".3f"),
} | COVERAGES

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, repr=False)
class Ranking:
    """A model's past forecasts and the teams', scored against the last edition.

    Relative WIS is a team's summed WIS over the baseline's, on those of the model's tasks that both made.

    Attributes:
        model: The name under which the model is ranked.
        baseline: The team with "baseline" in its name, or else the flat baseline.
        results: A row for each team and task, with its outcome and scores.
        converged: Whether every round was made, and every fit has converged.
        warnings: What should be known before the scores are trusted.
    """

    model: str
    baseline: str
    results: pd.DataFrame
    converged: bool
    warnings: list[Caution]
    _forecasts: pd.DataFrame

    def scores(self, by: str | None = None) -> pd.DataFrame:
        """Each team's rank, relative WIS and coverage: over all, or by "horizon", "location" or "round"."""
        by = _SYNONYMS.get(by or "", by)
        if by and by not in _GROUPS:
            raise unknown("grouping", by, _GROUPS)
        keys = [_GROUPS[by]] if by else []
        scores = self.results.groupby([*keys, "team"]).agg(
            forecasts=("wis", "size"),
            wis=("wis", "mean"),
            baseline_wis=("baseline_wis", "mean"),
            coverage_50=("in_50", "mean"),
            coverage_95=("in_95", "mean"),
        )
        relative = scores["wis"] / scores["baseline_wis"]
        scores.insert(3, "relative_wis", relative)
        scores.insert(0, "rank", (relative.groupby(keys) if keys else relative).rank(method="min"))
        return scores.sort_values([*keys, "rank"])

    def table(self, format: str = "table", by: str = "horizon") -> str:
        """The ranking, and the model's place in each group, as text: "csv" in full for all teams, others rounded."""
        check_known("format", [format], FORMATS)
        overall, groups = self.scores(), self.scores(by)
        key = groups.index.names[0]
        if format == "csv":
            both = pd.concat([groups.reset_index(), overall.reset_index().assign(**{key: "all"})])
            return to_csv(both.assign(converged=self.converged))
        ranks = score_text(overall, _COLUMNS, format, self._caption)
        own = groups.xs(self.model, level="team")
        return ranks + "\n" + score_text(own, _COLUMNS, format, f"{self.model}, among {len(overall)}")

    def to_hub(self) -> pd.DataFrame:
        """The model's forecasts, with the dates and horizons that the teams use."""
        return self._forecasts.copy()

    def plot(self) -> "Figure":
        """Relative WIS over all, and by horizon, round and location."""
        from bayes_epi.plots.hubs import plot_ranking

        groups = {by: self.scores(by)["relative_wis"].unstack("team") for by in _GROUPS}
        return plot_ranking(self.scores()["relative_wis"], groups, self.model, self._caption)

    @property
    def _caption(self) -> str:
        rounds, places = (self.results[name].nunique() for name in ("reference_date", "location"))
        verdict = "" if self.converged else "; NOT ALL CONVERGED"
        return f"WIS against {self.baseline}; rounds: {rounds}; locations: {places}{verdict}"

    def __repr__(self) -> str:
        return self.table().rstrip()


class _Round(NamedTuple):
    """The model's quantiles and the flat baseline's, and the number of fits that did not converge."""

    quantiles: pd.DataFrame
    flat: pd.DataFrame
    unconverged: int

    @property
    def status(self) -> str:
        return NOT_CONVERGED if self.unconverged else CONVERGED


def replay(
    source: Any,
    against: Any,
    origins: Origins | None = None,
    *,
    history: Any = None,
    model: Members = "seasonal",
    weights: Weights = "equal",
    weeks: int = 4,
    unscored: Sequence[str] | str = (),
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    **options: Unpack[HubOptions],
) -> Ranking:
    """Make past rounds of a hub as `hub` would have, and score them beside the teams' forecasts.

    Args:
        source: The hub's time series, as for `hub`.
        against: The teams' quantiles in hub format: files or DataFrames. Without `model_id`, a file is one team.
        origins: The last day of data in each round, which is a week before its reference date if the hub has a
            horizon 0. By default, every round of the teams'.
        history: As for `hub`; so are `model`, `weights` and `options`. `where` chooses among the teams' targets too.
        weeks: How many weeks after the origin to score.
        unscored: Locations to fit but not to score, such as a total.
        workers: As for `backtest`; so are `scheduler` and `progress`.
    """
    check_workers(workers, scheduler)
    check_names(options, "replay", HubOptions)
    weeks = checked_weeks(weeks)
    forecaster = Forecaster.of(model, weights, history, options)
    teams, target = _teams(against, (options.get("where") or {}).get("target"), options.get("streams"))
    data = read_series(source, options, {"target": target}, None)
    check_known("location", several(unscored), data.regions, f"in {option('unscored')}")
    lead = dt.timedelta(7 * int(teams.index.get_level_values("horizon").min() <= 0))
    rounds = _rounds(origins, sorted(teams.index.unique("reference_date")), lead)
    levels = teams.columns.to_list()

    one_round = functools.partial(_round, forecaster, data, lead, weeks, levels)
    outcomes = gather(one_round, rounds, workers=workers, scheduler=scheduler, progress=progress)
    cautions = [
        Caution(f"The round of {date} is left out. {each.reason}", "failed", dates=[date])
        for date, each in outcomes.items()
        if isinstance(each, Failure)
    ]
    made = [each for each in outcomes.values() if not isinstance(each, Failure)]
    if not made:
        raise InputError(f"No round could be made. {cautions[-1]}")
    ours, flat = pd.concat(each.quantiles for each in made).dropna(), pd.concat(each.flat for each in made).dropna()
    if count := sum(each.unconverged for each in made):
        cautions.append(
            Caution(f"Fits that did not converge, which are scored all the same: {count}.", "not_converged")
        )
    converged = not cautions

    names = teams.index.unique("team")
    name = forecaster.name + " (replayed)" * (forecaster.name in names)
    baseline = next((team for team in names if "baseline" in team.casefold()), _FLAT)
    scored = ours[~ours.index.isin(several(unscored), level="location")]
    added = pd.concat({name: scored} | ({} if baseline in names else {_FLAT: flat}), names=["team"])
    results = _scored(pd.concat([added, teams]), scored.index, data, baseline)
    if set(results["team"]) <= {name, _FLAT}:
        raise InputError(
            f"The teams share no task with the model that has an outcome. Their locations are "
            f"{listing(teams.index.unique('location'), 3)}, and the data's {listing(data.regions, 3)}. Check those, "
            f"and {option('origins')}."
        )
    counts = results["team"].value_counts()
    if partial := counts.index[counts < 0.9 * counts[name]].to_list():
        text = f"These teams made under 90% of the tasks, so their ranks say less: {listing(partial)}."
        cautions.append(Caution(text, "unreliable_score"))
    warn(cautions)
    rows = ours.rename_axis(columns="output_type_id").stack().rename("value").reset_index()
    rows = rows.assign(target=target, output_type="quantile")[list(HUB_COLUMNS)]
    return Ranking(name, baseline, results, converged, cautions, rows)


def _teams(sources: Any, target: str | None, stream: Any) -> tuple[pd.DataFrame, str]:
    """One target's quantiles, a row for each team and task and a column a level; and the target's name."""
    frames = []
    for source in sources if isinstance(sources, list | tuple) else [sources]:
        frame, name = read_forecasts(source), "team" if isinstance(source, pd.DataFrame) else Path(source).stem
        if missing := [column for column in HUB_COLUMNS if column not in frame]:
            raise InputError(f"The forecasts in {name} lack the columns {listing(missing)}. Give them in hub format.")
        # A hub's own files are called DATE-TEAM-MODEL.
        team = frame.get("model_id", pd.Series([name]).str.replace(r"^\d{4}-\d\d-\d\d-", "", regex=True)[0])
        frames.append(frame.assign(team=team).query("output_type == 'quantile' and horizon != ''"))
    rows = pd.concat(frames)
    targets = rows["target"].unique().tolist()
    likely = targets if len(targets) == 1 else [x for x in targets if x.endswith(f" {stream or 'cases'}")]
    if (target := target or (likely[0] if len(likely) == 1 else None)) not in targets:
        raise InputError(
            f"The teams have quantiles of {listing(targets) or 'no target'}. "
            f"Choose one, as with {option('where', {'target': (targets or ['NAME'])[0]})}."
        )
    rows = rows[rows["target"] == target]
    try:
        rows = rows.astype({"horizon": int, "output_type_id": float, "value": float})
        table = rows.pivot(index=["team", *_TASK], columns="output_type_id", values="value")
    except ValueError as error:
        raise InputError(
            f"The teams' forecasts cannot be scored: {error}. Check each file against the tasks."
        ) from None
    return table.loc[:, table.notna().mean() >= 0.5].dropna(), str(target)


def _rounds(origins: Origins | None, listed: list[str], lead: dt.timedelta) -> list[dt.date]:
    """The reference dates to replay."""
    if origins is None:
        return list(map(parse_date, listed))
    dates = [origin + lead for origin in origin_dates(origins)]
    if absent := [str(date - lead) for date in dates if str(date) not in listed] or ([] if dates else ["none"]):
        known = listing(parse_date(date) - lead for date in listed)
        raise InputError(f"The teams made no forecast from the origins {listing(absent)}. Choose from: {known}.")
    if lead:
        _log.info("note: an origin is the last day of data, so %s is the round of %s.", dates[0] - lead, dates[0])
    return dates


def _round(
    forecaster: Forecaster, data: Data, lead: dt.timedelta, weeks: int, levels: list[float], date: dt.date
) -> _Round:
    last, cut_off = date - lead, date - CUT_OFF if lead else date
    ends = last.toordinal() + 7.0 * np.arange(1, weeks + 1)
    drawn = forecaster.forecast(data, cut_off, last, ends)
    known = drawn.data
    flat = np.full((len(known.regions), weeks, len(levels)), np.nan)
    for row, past in enumerate(reported_weeks(known, np.arange(ends[0] - 7, known.start.toordinal() - 1, -7)[::-1])):
        with contextlib.suppress(InputError):
            flat[row] = flat_baseline(past, weeks, levels)
    days = [dt.date.fromordinal(int(end)) for end in ends]
    tasks = [(str(date), place, (day - date).days // 7, str(day)) for place in known.regions for day in days]

    def table(quantiles: Floats) -> pd.DataFrame:
        return pd.DataFrame(quantiles.reshape(len(tasks), -1), pd.MultiIndex.from_tuples(tasks, names=_TASK), levels)

    return _Round(table(drawn.quantiles(levels)), table(flat), sum(not fit.converged for fit in drawn.fits))


def _scored(quantiles: pd.DataFrame, tasks: pd.Index, data: Data, baseline: str) -> pd.DataFrame:
    quantiles = quantiles[quantiles.index.droplevel("team").isin(tasks)]
    dates = sorted(tasks.unique("target_end_date"))
    weekly = reported_weeks(data, np.array([parse_date(date).toordinal() for date in dates], dtype=float))
    rows = quantiles.index.to_frame(index=False)
    outcomes = weekly[
        pd.Index(data.regions).get_indexer(rows["location"]), pd.Index(dates).get_indexer(rows["target_end_date"])
    ]
    ends = quantiles.reindex(columns=[0.025, 0.25, 0.5, 0.75, 0.975]).to_numpy().T
    rows = rows.assign(outcome=outcomes, median=ends[2], lower=ends[0], upper=ends[4])
    rows["wis"] = wis(quantiles.to_numpy(), outcomes, quantiles.columns.to_numpy(dtype=float))
    for name, (low, high) in {"in_50": ends[[1, 3]], "in_95": ends[[0, 4]]}.items():
        rows[name] = np.where(np.isnan(low + high), np.nan, (low <= outcomes) & (outcomes <= high))
    base = rows.loc[rows["team"] == baseline, [*_TASK, "wis"]].rename(columns={"wis": "baseline_wis"})
    return rows.merge(base, on=_TASK).dropna(subset="outcome").reset_index(drop=True)
