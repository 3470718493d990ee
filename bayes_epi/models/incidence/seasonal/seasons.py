"""Past seasons, of the counts themselves or of a related signal, and what they did at each time of year."""

import datetime as dt
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import scipy

from bayes_epi.core.arrays import Floats, Record
from bayes_epi.data import Data, Dataset, parse_date
from bayes_epi.data.files.sources import first_table
from bayes_epi.errors import InputError, listing
from bayes_epi.models.incidence.seasonal.panel import OFFSET, centred, shared_growth, weekly_counts
from bayes_epi.models.rates.pieces import YEAR

_SMOOTHING = 3
"""The width in weeks of the kernel that parts a season's broad course from single weeks, such as holidays."""
_AMPLITUDE = 1.3
"""The standard deviation to which a related signal's log is scaled, over that of the log counts."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Trend:
    """A weekly series of logarithms, whose last week ends on the ordinal day `end`."""

    level: Floats
    end: float

    @classmethod
    def of_signal(cls, source: Any, as_of: dt.date | None = None) -> Self:
        """The trend that the regions of a signal share, from a file, a table, `Data` or what `to_record` gave.

        No week's growth depends on a later week, so it can be cut at any date.
        """
        if isinstance(source, Mapping) and set(source) == {"end", "growth"}:
            return cls(np.cumsum(source["growth"], dtype=float), parse_date(source["end"]).toordinal())
        data = source if isinstance(source, Data) else read_signal(source)
        data = data.as_of(as_of) if as_of else data
        ends = np.arange(data.last_day, -1, -7)[::-1]
        values = np.array([weekly_counts(stream, ends) for stream in data.streams.values()])
        offsets = OFFSET * pd.DataFrame(values.T).expanding().mean().to_numpy().T[:, 1:]
        with np.errstate(all="ignore"):
            changes = np.log((values[:, 1:] + offsets) / (values[:, :-1] + offsets))
        if not np.isfinite(changes).any():
            raise InputError(f"The history in {data.source} has no two weeks in a row. Give a daily or weekly series.")
        return cls(np.append(0.0, shared_growth(changes, np.ones(len(values))).cumsum()), data.end.toordinal())

    def to_record(self) -> Record:
        """As plain data."""
        growth = np.diff(self.level, prepend=0.0).round(5) + 0.0
        return {"end": dt.date.fromordinal(int(self.end)).isoformat(), "growth": growth.tolist()}

    @property
    def days(self) -> Floats:
        """The ordinal day on which each week ends."""
        return self.end - 7.0 * np.arange(len(self.level))[::-1]

    def matched_to(self, other: "Trend") -> "Trend | None":
        """This trend up to the end of another, scaled to its amplitude if that has a year. None if too short."""
        is_past = self.days <= other.end
        level = self.level[is_past]
        if len(level) < 26 or not level.std():
            return None
        scale = _AMPLITUDE * other.level.std() / level.std() if len(other.level) > 52 else 1.0
        return Trend(centred(scale * level), self.days[is_past][-1])


def usual_course(trends: Sequence[Trend], days: Floats) -> Floats:
    """Other years' broad growth, single weeks' growth and level, in the weeks that end on some ordinal days.

    Each is a mean over years, shrunk as if there were one more year in which nothing happened. A week's own year is
    left out, so that the fit learns how far other years can be trusted.
    """
    sums, counts = np.zeros((3, len(days))), np.ones(len(days))
    for trend in (trend for trend in trends if len(trend.level) > 1):
        growth, ends = np.diff(trend.level), trend.days[1:]
        broad = scipy.ndimage.gaussian_filter1d(growth, _SMOOTHING, mode="nearest")
        for years in range(int((days[0] - ends[-1]) // YEAR), int((days[-1] - ends[0]) // YEAR) + 1):
            then = days - years * YEAR
            is_covered = (then >= ends[0]) & (then <= ends[-1]) & (years != 0)
            sums += is_covered * np.array([np.interp(then, ends, x) for x in (broad, growth - broad, trend.level[1:])])
            counts += is_covered
    return (sums / counts).T


def read_signal(source: Any) -> Data:
    """Every region of a file of past seasons. Its values are in its only column of numbers, if no header names them."""
    try:
        dataset = Dataset(source, counts="new")
    except InputError:
        table = first_table(source)
        headers = [column.header for column in table.columns if column.content == "number"]
        if not headers:
            raise
        if len(headers) > 1:
            raise InputError(
                f"The history in {table.name} needs a column of dates and one of numbers, but those of numbers are: "
                f"{listing(headers)}. Keep only the signal's, or call it 'value'."
            ) from None
        dataset = Dataset(source, counts="new", columns={"cases": headers[0]})
    data = dataset.take(region=dataset.regions, repair={"all": "keep"})
    _log.info("note: history: %d series in %s, from %s to %s", len(data.streams), data.source, data.start, data.end)
    return data
