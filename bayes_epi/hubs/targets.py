"""What a hub asks of one target in one round, and the rows that answer it."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats, Record
from bayes_epi.errors import InputError, listing, option
from bayes_epi.hubs.tasks import END_DATES, ModelTask, Output, Round

_YEAR = 364


@dataclass(frozen=True)
class Target:
    """One target of one round.

    Attributes:
        about: Its entry in the hub's `target_metadata`.
        fixed: The task identifiers that are the same in all its rows.
    """

    task: ModelTask
    about: Record
    fixed: dict[str, str]

    @classmethod
    def every(cls, rounds: Sequence[Round], date: dt.date, where: Mapping[str, str]) -> tuple[Round, dict[str, Self]]:
        """The round of a date, and its targets by name. `where` chooses among any further task identifiers."""
        rules = next((each for each in rounds if str(date) in each.dates), None)
        if rules is None:
            dates = sorted({text for each in rounds for text in each.dates})
            at = int(np.searchsorted(dates, str(date)))
            near = listing(dates[max(at - 1, 0) : at + 1])
            raise InputError(
                f"The hub has no round on {date}. The nearest: {near}. Give one as {option('reference_date')}."
            )
        targets: dict[str, Self] = {}
        for task in rules.tasks:
            fixed = {name: choices.allowed[0] for name, choices in task.ids.items() if len(choices.allowed) == 1}
            fixed |= {name: value for name, value in where.items() if name in task.ids}
            fixed |= {rules.column: str(date)} if rules.column else {}
            if not rules.column or str(date) in task.ids[rules.column].allowed:
                targets |= {x["target_id"]: cls(task, x, fixed | (x.get("target_keys") or {})) for x in task.targets}
        return rules, targets

    @property
    def name(self) -> str:
        """The hub's name for it."""
        return str(self.about["target_id"])

    def weeks(self, date: dt.date) -> dict[int, dt.date]:
        """The last day of each horizon's week. It may be up to six days early, if the hub's own dates say so."""
        horizons = self.task.ids.get("horizon")
        if not horizons or not self.about.get("is_step_ahead") or self.about.get("time_unit") != "week":
            raise InputError(
                f"{self.name!r} is not a weekly count with horizons. For peaks, add {option('peaks', True)}."
            )
        if not self.task.outputs.keys() & {"quantile", "sample", "mean", "median"}:
            raise InputError(f"{self.name!r} takes only {listing(self.task.outputs)}. Choose a target with quantiles.")
        for name in self.task.ids.keys() - {*self.fixed, "horizon", "location", *END_DATES}:
            example = option("where", {name: self.task.ids[name].allowed[0]})
            raise InputError(f"The hub's tasks also differ in {name}. Choose one, as with {example}.")
        listed = next((self.task.ids[name].allowed for name in END_DATES if name in self.task.ids), None)
        for early in range(7):
            ends = {h: date + dt.timedelta(7 * h - early) for h in sorted(map(int, horizons.allowed))}
            if ends := {h: end for h, end in ends.items() if listed is None or str(end) in listed}:
                return ends
        raise InputError(f"None of the hub's end dates suits the round of {date}. Check its tasks.json.")

    def rows(self, kind: str, tasks: pd.DataFrame, draws: Floats) -> pd.DataFrame:
        """One kind of output for some tasks, from their draws by (draw, task)."""
        output = self.task.outputs[kind]
        names = np.array(output.ids.allowed)
        if kind == "sample":
            names, values = _samples(output, tasks, draws)
        elif kind == "quantile":
            values = np.quantile(draws, names.astype(float), axis=0).T
        elif kind == "cdf":
            values = (draws[..., None] <= names.astype(float)).mean(axis=0)
        else:
            values = (np.mean if kind == "mean" else np.median)(draws, axis=0)[:, None]
        values = np.clip(values, output.value.get("minimum"), output.value.get("maximum", np.inf))
        is_whole = output.value.get("type") == "integer"
        return self.table(kind, tasks, names, np.rint(values) if is_whole else values.round(9))

    def table(self, kind: str, tasks: pd.DataFrame, names: np.ndarray, values: Floats) -> pd.DataFrame:
        """Values by (task, output_type_id) as rows."""
        rows = tasks.loc[tasks.index.repeat(values.shape[1])].assign(**self.fixed, output_type=kind)
        return rows.assign(output_type_id=np.broadcast_to(names, values.shape).ravel(), value=values.ravel())


@dataclass(frozen=True)
class Peaks:
    """The targets for the height and the week of a season's peak, and the last day of each of its weeks."""

    size: Target | None
    week: Target
    season: list[dt.date]

    @classmethod
    def of(cls, weekly: Target, targets: Mapping[str, Target], date: dt.date) -> Self:
        """They are the targets without horizons whose names have all the words of the weekly one's but its first.

        The season is the weeks that the hub lists for the peak. If those are of another year, they are moved to this.
        """
        words = set(weekly.name.split()[1:])
        found = [t for t in targets.values() if not t.about.get("is_step_ahead") and words <= set(t.name.split())]
        week = next((t for t in found if t.about.get("target_type") == "date" and "pmf" in t.task.outputs), None)
        if week is None:
            raise InputError(f"The hub lists no peak week for {weekly.name!r}. Leave out {option('peaks')}.")
        listed = sorted(map(dt.date.fromisoformat, week.task.outputs["pmf"].ids.allowed))
        years = round((date - listed[len(listed) // 2]).days / _YEAR)
        size = next((t for t in found if "quantile" in t.task.outputs and t is not week), None)
        return cls(size, week, [end + dt.timedelta(_YEAR * years) for end in listed])

    @property
    def is_listed(self) -> bool:
        """Whether the hub takes this season's weeks."""
        return set(map(str, self.season)) == set(self.week.task.outputs["pmf"].ids.allowed)

    def rows(self, tasks: pd.DataFrame, counts: Floats, is_open: np.ndarray) -> Iterator[pd.DataFrame]:
        """From the season's counts by (draw, location, week). The weeks to come share a pseudo-count of one draw."""
        if self.size:
            yield self.size.rows("quantile", tasks, counts.max(axis=2))
        if self.is_listed:
            is_highest = counts == counts.max(axis=2, keepdims=True)
            wins = (is_highest / is_highest.sum(axis=2, keepdims=True)).sum(axis=0) + is_open / max(is_open.sum(), 1)
            yield self.week.table(
                "pmf", tasks, np.array(self.season).astype(str), wins / wins.sum(axis=1, keepdims=True)
            )


def _samples(output: Output, tasks: pd.DataFrame, draws: Floats) -> tuple[np.ndarray, Floats]:
    """Identifiers and values by (task, sample). Tasks share identifiers unless the compound set tells them apart."""
    rules = output.sampling
    count = min(max(rules.get("min_samples_per_task", 1), 100), rules.get("max_samples_per_task", 100_000))
    compound = [column for column in rules.get("compound_taskid_set") or tasks.columns if column in tasks]
    groups = tasks.groupby(compound, sort=False).ngroup().to_numpy() if compound else np.zeros(len(tasks), int)
    names = (groups[:, None] * count + np.arange(1, count + 1)).astype(str)
    return names, draws[np.arange(count) * len(draws) // count].T
