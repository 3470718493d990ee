"""`read`: the one call that turns files of counts into `Data`."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

from bayes_epi.data.dataset import Dataset
from bayes_epi.data.series import Data


def read(
    source: Any,
    *,
    region: str | Sequence[str] | None = None,
    sum: bool = False,
    start: dt.date | str | None = None,
    end: dt.date | str | None = None,
    population: float | Sequence[float] | Mapping[str, float] | None = None,
    repair: Mapping[str, str] | None = None,
    columns: Mapping[str, str] | None = None,
    counts: str | None = None,
    levels: str | Sequence[str] | None = None,
    where: Mapping[str, str] | None = None,
    dates: str | None = None,
    day_zero: dt.date | str | None = None,
    decimal: str | None = None,
    missing: str | Sequence[str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    covariates: str | Sequence[str] | None = None,
    as_of: dt.date | str | None = None,
) -> Data:
    """Read counts from a table in any common layout. The result's `notes`, `repairs` and `warnings` say what was done.

    The options from `columns` on are needed only where a file is ambiguous.

    Args:
        source: A path, an address, an open file, a DataFrame or arrays; "jhu", "owid" or "italy"; or a list of
            those, which hold different streams or regions, or populations.
        region: The region to take, with its parts summed. Several give streams such as "cases:North".
        sum: Add up the regions named, or else all of them. A total is never added to its own parts.
        start: The first fitted day: a date, "first-case" or "first-death". By default, the first row; but
            for a region chosen from many, its first count above zero.
        end: The last date to keep. A list of cases had none from its last case until then.
        population: The population; for several regions, one for each. By default it comes from the files.
        repair: Policies that replace the defaults, such as ``{"backlogs": "keep"}`` or ``{"all": "keep"}``.
        columns: The header that holds each role: "date", "region", "population" or a stream. For when a row
            became known: "report_date" or "delay" (rows add up), or "as_of" (each edition replaces the last).
        counts: "cumulative" or "new".
        levels: Streams that count who is in a state now, as "active" does.
        where: Read only the rows with these values, such as ``{"disease": "Measles"}``.
        dates: "day-first", "month-first", "year-first", "iso-weeks" or "mmwr-weeks"; or "period-starts" or
            "as-written", for whether each date opens its week or month.
        day_zero: The date of day 0, where the file numbers its days.
        decimal: The decimal mark: "point" or "comma".
        missing: Further texts that stand for a missing count.
        sheet: The sheet of a workbook. By default, the first that holds a series.
        encoding: The encoding of a text file.
        covariates: Headers of columns of numbers or flags that a rate may depend on, in any of the files.
        as_of: Read only what had been reported by this date.
    """
    arguments = dict(locals())
    series = {name: arguments.pop(name) for name in ("region", "sum", "start", "end", "population", "repair")}
    return Dataset(**arguments).take(**series)
