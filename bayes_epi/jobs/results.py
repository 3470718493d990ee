"""The results of a batch: the status of each fit, and their combined table."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from bayes_epi.core.arrays import Record
from bayes_epi.data import Data
from bayes_epi.errors import InputError, check_known, listing, unknown
from bayes_epi.fitting import Fit, load
from bayes_epi.jobs.folder import Outcome, chain_name
from bayes_epi.jobs.tasks import CONVERGED, FAILED, Task
from bayes_epi.results import CENTURY, lay_out, rounded, to_csv
from bayes_epi.storage import whole_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("table", "csv", "markdown", "latex")
_SUMMARIES = {"summary.csv": "csv", "summary.md": "markdown", "summary.tex": "latex"}
OUTPUTS = (*_SUMMARIES, "status.csv", "index.html")
"""The files of a job that are not chains."""

_KEY = ["region", "model", "window"]
_NUMBERS = ["median", "lower", "upper", "mean", "sd", "best", "ess", "rhat"]
_HEADLINES = ("final_cases", "final_deaths", "peak_day", "R0", "R_t", "growth_rate", "cfr")
_MOST_HEADLINES = 4


class Batch:
    """The fits of a job, in the job's order.

    Attributes:
        out: The folder that holds the chains, the tables and ``index.html``.
        interval: The share of the posterior in each interval.
    """

    def __init__(self, outcomes: Mapping[Task, Outcome], out: Path, interval: float, quantities: Sequence[str]) -> None:
        self._outcomes, self._chosen = dict(outcomes), list(quantities)
        self.out, self.interval = out, interval

    @property
    def converged(self) -> bool:
        """Whether every fit was made and has converged."""
        return all(outcome.status == CONVERGED for outcome in self._outcomes.values())

    @property
    def status(self) -> pd.DataFrame:
        """A row a fit: its dates, its status, the reason unless it converged, its warnings, seed and chain file."""
        return pd.DataFrame(
            _facts(task, outcome)
            | {
                "warnings": [] if outcome.status == FAILED else outcome.warnings,
                "seed": task.seed,
                "chain": "" if outcome.status == FAILED else chain_name(task.key),
            }
            for task, outcome in self._outcomes.items()
        )

    def summary(self) -> pd.DataFrame:
        """The combined table: a row for each fit and quantity, or one for a fit that failed. A day has its date."""
        rows = []
        for task, outcome in self._outcomes.items():
            facts = _facts(task, outcome)
            for name, row in (outcome.rows or {"": {}}).items():
                date = _date(facts["start"], row["median"]) if name in outcome.days else ""
                rows.append(facts | {"quantity": name, "date": date} | row)
        return pd.DataFrame(rows, columns=[*_KEY, "start", "end", "status", "quantity", *_NUMBERS, "date", "reason"])

    def table(self, format: str = "table", quantities: Sequence[str] | None = None) -> str:
        """The combined table as text: "csv" in full, or "table", "markdown" or "latex" rounded, with a row a fit."""
        check_known("format", [format], FORMATS)
        names, status = self._headlines(quantities), self.status
        if format == "csv":
            summary = self.summary()
            return to_csv(summary[summary["quantity"].isin(["", *names])] if quantities else summary)
        keys = [key for key in _KEY if status[key].any()]
        facts = [*keys, "status"] if names else [*keys, "start", "end", "status", "chain"]
        rows = [[*facts, *names]]
        for fit, cells in zip(status.to_dict("records"), self._cells(names), strict=True):
            rows.append([*(fit[fact] for fact in facts), *(median and f"{median} ({span})" for median, span in cells)])
        title = self._tally + (f"; medians and {100 * self.interval:g}% intervals" if names else "")
        return lay_out(rows, format, title, left=len(facts))

    def plot(self, quantities: Sequence[str] | None = None) -> "Figure":
        """The forest plot: each fit's median and interval, with a row a region and a panel a quantity."""
        from bayes_epi.plots.forest import plot_forest

        names = self._headlines(quantities)
        if not names:
            raise InputError("No fit has finished, so there is nothing to plot. See the batch's status for why.")
        return plot_forest(self.summary(), names, self.interval)

    def load(self, region: str | None = None, model: str | None = None, window: str | None = None) -> Fit:
        """One of the fits, from its chain file. Name as much as it takes to single it out."""
        tasks = list(self._outcomes)
        for index, name in enumerate((region, model, window)):
            known = dict.fromkeys(task.key[index] for task in tasks)
            if name is not None and name not in known:
                raise unknown(_KEY[index], name, known, "in this batch")
            tasks = [task for task in tasks if name in (None, task.key[index])]
        if len(tasks) > 1:
            raise InputError(f"That could be any of: {listing(map('({})'.format, tasks), 4)}. Name more of its parts.")
        if self._outcomes[tasks[0]].status == FAILED:
            raise InputError(f"The fit of {tasks[0]} failed: {self._outcomes[tasks[0]].reason}")
        return load(self.out / chain_name(tasks[0].key))

    def _write(self, title: str) -> None:
        from bayes_epi.reports.index import standing, write_index

        status = self.status
        texts = {name: self.table(form) for name, form in _SUMMARIES.items()}
        texts["status.csv"] = to_csv(status.assign(warnings=status["warnings"].map(" ".join)))
        for name, text in texts.items():
            with whole_file(self.out / name) as partial:
                partial.write_text(text, encoding="utf-8", errors="replace")
        names = self._headlines(None)
        outcomes = self._outcomes.values()
        fits = status.assign(
            cells=self._cells(names),
            now=[standing(outcome.recent, outcome.rows, outcome.status == CONVERGED) for outcome in outcomes],
            assumptions=[outcome.recent.get("assumptions", []) for outcome in outcomes],
        )
        write_index(self.out / "index.html", title, fits, names, self.interval, self.plot() if names else None)

    @property
    def _tally(self) -> str:
        counts = Counter(outcome.status for outcome in self._outcomes.values())
        return f"{counts.total()} fit{'s' * (counts.total() > 1)}: " + ", ".join(f"{n} {s}" for s, n in counts.items())

    def _headlines(self, quantities: Sequence[str] | None) -> list[str]:
        """The quantities asked for here or in the job, or else those that most often matter."""
        known = list(dict.fromkeys(name for outcome in self._outcomes.values() for name in outcome.rows))
        asked = [quantities] if isinstance(quantities, str) else list(quantities or [])
        check_known("quantity", asked, known, "in this batch")
        chosen = [name for name in self._chosen if name in known]
        usual = [name for name in _HEADLINES if name in known]
        usual += [name for name in known if re.match("growth_advantage(?!.*_(spread$|deviation_))|R_ratio", name)]
        return asked or chosen or (usual or known)[:_MOST_HEADLINES]

    def _cells(self, names: Sequence[str]) -> list[list[tuple[str, str]]]:
        """For each fit, each quantity's median and interval as text."""
        return [[_cell(task, outcome, name) for name in names] for task, outcome in self._outcomes.items()]

    def __repr__(self) -> str:
        return f"<Batch in {self.out}, {self._tally}>"


def _facts(task: Task, outcome: Outcome) -> Record:
    dates = (str(task.data.start), str(task.data.end)) if isinstance(task.data, Data) else ("", "")
    values = (*task.key, *dates, outcome.status, str(outcome.reason))
    return dict(zip([*_KEY, "start", "end", "status", "reason"], values, strict=True))


def _cell(task: Task, outcome: Outcome, name: str) -> tuple[str, str]:
    if name not in outcome.rows:
        return "", ""
    numbers = [outcome.rows[name][key] for key in _NUMBERS[:3]]
    start = _facts(task, outcome)["start"]
    median, lower, upper = [_date(start, day) for day in numbers] if name in outcome.days else rounded(numbers)
    return median, f"{lower} to {upper}"


def _date(start: str, day: float) -> str:
    return str(dt.date.fromisoformat(start) + dt.timedelta(round(day))) if abs(day) < CENTURY else "far off"
