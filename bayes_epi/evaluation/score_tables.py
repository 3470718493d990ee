"""What backtests of forecasts, of nowcasts and of a hub's rounds share: their origins, scores and tables."""

import datetime as dt
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, TypeAlias

import pandas as pd

from bayes_epi.core.arrays import Record
from bayes_epi.data import parse_date, several
from bayes_epi.errors import Caution, Kind, check_known
from bayes_epi.jobs.results import FORMATS
from bayes_epi.jobs.tasks import CONVERGED, FAILED, NOT_CONVERGED
from bayes_epi.results import lay_out, to_csv

Origins: TypeAlias = Iterable[dt.date | str] | str
Columns: TypeAlias = Mapping[str, tuple[str, str]]
"""The heading and the format of each column that a table shows."""

GROUPS = ("stream", "horizon", "region", "origin")
COVERAGES = {"coverage_50": ("50% coverage", ".2f"), "coverage_95": ("95% coverage", ".2f")}


class ScoreTable(ABC):
    """Past predictions, shown as a table of their mean scores."""

    fits: pd.DataFrame
    results: pd.DataFrame
    _columns: ClassVar[Columns]
    """The number of predictions first, and then the scores."""

    @property
    def converged(self) -> bool:
        """Whether every fit was made and has converged."""
        return bool((self.fits["status"] == CONVERGED).all())

    def scores(self, by: Sequence[str] | str = ("stream", "horizon")) -> pd.DataFrame:
        """The mean WIS, the baselines', relative WIS, and the shares of outcomes in the 50% and 95% intervals.

        Args:
            by: What to group by, among "stream", "horizon", "region" and "origin". Streams are always kept apart.
        """
        keys = list(dict.fromkeys(["stream", *several(by)]))
        check_known("grouping", keys, GROUPS)
        results = self.results.rename(columns=lambda name: name.replace("in_", "coverage_"))
        rows = []
        for key, group in results.groupby(keys):
            means = group.filter(self._columns).astype(float).mean().to_dict()
            means |= {next(iter(self._columns)): len(group), "relative_wis": self._relative_wis(group)}
            rows.append(dict(zip(keys, key, strict=True)) | means)
        return pd.DataFrame(rows, columns=[*keys, *self._columns]).set_index(keys)

    def table(self, format: str = "table", by: str = "horizon") -> str:
        """Each stream's scores by horizon, region or origin, and over all, as text: "csv" in full, others rounded."""
        check_known("format", [format], FORMATS)
        check_known("grouping", [by], GROUPS[1:])
        parts = [self.scores(by).reset_index().astype({by: str}), self.scores(()).reset_index().assign(**{by: "all"})]
        scores = pd.concat(parts).sort_values("stream", kind="stable")
        if format == "csv":
            return to_csv(scores.assign(converged=self.converged))
        return score_text(scores.set_index(["stream", by]), self._columns, format, self._caption)

    @abstractmethod
    def _relative_wis(self, results: pd.DataFrame) -> float:
        """The WIS of some results over their baseline's."""

    @property
    @abstractmethod
    def _subject(self) -> str:
        """What was tested, where and when."""

    @property
    def _caption(self) -> str:
        tally = ", ".join(f"{count} {status}" for status, count in Counter(self.fits["status"]).items())
        return f"Backtest of {self._subject}; fits: {tally}"

    def _warnings(self, failed: str, unconverged: str, unscored: Mapping[str, int]) -> list[Caution]:
        """These descriptions of fits and of unscored predictions, each with its count unless that is zero."""
        fits = Counter(self.fits["status"])
        kinds: dict[Kind, Mapping[str, int]] = {
            "failed": {failed: fits[FAILED]},
            "not_converged": {unconverged: fits[NOT_CONVERGED]},
            "not_scored": unscored,
        }
        return [Caution(f"{words}: {n}.", kind) for kind, counts in kinds.items() for words, n in counts.items() if n]

    def __repr__(self) -> str:
        return self.table().rstrip()


def origin_dates(origins: Origins) -> list[dt.date]:
    """The different dates that a user gave, in order."""
    given = origins.replace(",", " ").split() if isinstance(origins, str) else several(origins)
    return sorted(set(map(parse_date, given)))


def fit_row(region: str, origin: str, seed: int, made: Any) -> Record:
    """A row of `fits`, from a prediction or a `Failure`."""
    status = getattr(made, "status", FAILED)
    return {"region": region, "origin": origin, "status": status, "reason": made.reason, "seed": seed}


def score_text(scores: pd.DataFrame, columns: Columns, form: str, title: str) -> str:
    """Scores as a rounded table, with their index on the left. NaN is blank."""
    headings, specs = zip(*columns.values(), strict=True)
    rows, left = [[*scores.index.names, *headings]], scores.index.nlevels
    for row in scores[list(columns)].reset_index().itertuples(index=False):
        cells = ["" if math.isnan(x) else _cell(x, spec) for x, spec in zip(row[left:], specs, strict=True)]
        rows.append([*map(str, row[:left]), *cells])
    return lay_out(rows, form, title, left)


def _cell(value: float, spec: str) -> str:
    """A number in its column's format; but a score in the unit of a share or a load keeps three digits."""
    return f"{value:.3g}" if spec == ",.1f" and value and not 1 <= abs(value) < 1e10 else format(value, spec)
