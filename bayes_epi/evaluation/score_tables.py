"""What backtests of forecasts and of nowcasts share: their fits, their warnings and the table of their scores."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import ClassVar

import pandas as pd

from bayes_epi.errors import Caution, Kind, unknown
from bayes_epi.jobs.tasks import CONVERGED
from bayes_epi.results.tables import lay_out, to_csv

FORMATS = ("table", "csv", "markdown", "latex")
GROUPS = ("stream", "horizon", "region", "origin")


class ScoreTable(ABC):
    """Past predictions, shown as a table of their mean scores."""

    fits: pd.DataFrame
    _columns: ClassVar[Mapping[str, tuple[str, str]]]
    """Each score's heading and format."""

    @property
    def converged(self) -> bool:
        """Whether every fit was made and has converged."""
        return bool((self.fits["status"] == CONVERGED).all())

    @abstractmethod
    def scores(self, by: Sequence[str] | str = ("stream", "horizon")) -> pd.DataFrame:
        """The `_columns`, with a row a group."""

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
        headings, specs = zip(*self._columns.values(), strict=True)
        rows = [["stream", by, *headings]]
        for stream, group, *numbers in scores.itertuples(index=False):
            cells = ["" if math.isnan(x) else f"{x:{spec}}" for x, spec in zip(numbers, specs, strict=True)]
            rows.append([stream, group, *cells])
        return lay_out(rows, format, self._caption, left=2)

    @property
    @abstractmethod
    def _caption(self) -> str:
        """What was tested, and how its fits went."""

    def __repr__(self) -> str:
        return self.table().rstrip()


def group_keys(by: Sequence[str] | str) -> list[str]:
    """The columns by which scores are grouped, with the stream first."""
    keys = list(dict.fromkeys(["stream", *([by] if isinstance(by, str) else by)]))
    for key in keys:
        if key not in GROUPS:
            raise unknown("grouping", key, GROUPS)
    return keys


def tally(fits: pd.DataFrame) -> str:
    """How many fits had each status, in words."""
    return "fits: " + ", ".join(f"{count} {status}" for status, count in Counter(fits["status"]).items())


def counted(kind: Kind, counts: Mapping[str, int]) -> list[Caution]:
    """A warning for each of these descriptions whose count is not zero."""
    return [Caution(f"{words}: {count}.", kind) for words, count in counts.items() if count]
