"""Read tables of counts: a row a date, or a column a date."""

import datetime as dt
import functools
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from bayes_epi.calls import number
from bayes_epi.data.series import LEVELS, Data, Stream
from bayes_epi.data.window import window
from bayes_epi.errors import InputError, listing, unknown

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_HEADERS = {
    "date": ("date",),
    "region": ("location", "country/region", "country", "region", "state"),
    "cases": ("total_cases", "cases", "confirmed", "new_cases", "count"),
    "deaths": ("total_deaths", "deaths", "new_deaths"),
    "recovered": ("total_recovered", "recovered", "new_recovered"),
    "active": ("active",),
}
_DATE_HEADER = re.compile(r"\d{1,2}/\d{1,2}/\d{2}")
_ORIGIN = dt.date(2000, 1, 1)


def _one(
    source: Source | Sequence[Source],
    *,
    region: str | None = None,
    start: dt.date | str | None = None,
    end: dt.date | str | None = None,
    columns: Mapping[str, str] | None = None,
    counts: str | None = None,
    population: float | None = None,
) -> Data:
    """Read one region's counts from CSV files or DataFrames.

    Args:
        source: A file or DataFrame, or several that hold different streams.
        region: The region to take, where there are several. Its parts are summed.
        start: The first fitted day: a date, "first-case" or "first-death". By default, the first count above zero.
        end: The last date to keep.
        columns: The header that holds each role: "date", "region" or a stream.
        counts: "cumulative" or "new", where headers and shape do not tell.
        population: The region's population.
    """
    if counts not in (None, "cumulative", "new"):
        raise unknown("kind of counts", counts, ("cumulative", "new"))
    sources = [source] if isinstance(source, str | os.PathLike | pd.DataFrame) else list(source)
    names = ["the DataFrame" if isinstance(s, pd.DataFrame) else Path(s).name for s in sources]
    streams: dict[str, Stream] = {}
    notes = []
    for item, name in zip(sources, names, strict=True):
        table, roles = _tidy(_load(item), name, dict(columns or {}))
        table = _region_rows(table, roles.pop("region", None), region, name)
        days = _days(table[roles.pop("date")], name)
        for role, header in roles.items():
            series = _numbers(table[header], name).groupby(days).sum(min_count=1)
            if series.notna().any():
                kind = "level" if role in LEVELS else counts or _kind(header, series)
                notes.append(f"{role}: column {header!r} of {name}, read as {kind} counts")
                streams[role] = (
                    Stream.from_new(series.index, series)
                    if kind == "new"
                    else Stream.from_totals(series.index, series, level=kind == "level")
                )
    firsts = [stream.days[stream.totals > 0][0] for stream in streams.values() if (stream.totals > 0).any()]
    if not firsts:
        raise InputError(f"No counts above zero in {listing(names)}. Name a column with --column cases=HEADER.")
    data = Data(_ORIGIN, streams, region or "", source=listing(names), notes=tuple(notes))
    if population is not None:
        data = replace(data, population=number(population, "The population"))
    return window(data, start or data.date(min(firsts)), end)


def is_local(source: str) -> bool:
    """Whether a source is a path."""
    return "://" not in source and source not in ("jhu", "owid", "italy")


class Dataset:
    """Files from which many series can be taken."""

    def __init__(self, source: Any, **options: Any) -> None:
        self._sources = [source] if isinstance(source, str | os.PathLike | pd.DataFrame) else list(source)
        self._options = options
        table, roles = _tidy(_load(self._sources[0]), "the file", dict(options.get("columns") or {}))
        self.regions = tuple(sorted(table[roles["region"]].dropna().unique())) if "region" in roles else ()

    def take(self, region: Any = None, population: Any = None, repair: Any = None, **limits: Any) -> Data:
        """One region, or several side by side."""
        names = list(region) if isinstance(region, list | tuple) else [region]
        sizes = list(population) if isinstance(population, list | tuple) else [population] * len(names)
        each = [_one(self._sources, region=r, population=n, **self._options) for r, n in zip(names, sizes, strict=True)]
        data = min(each, key=lambda one: one.start)
        if len(each) > 1:
            raw = {f"{k}:{one.region}": s for one in each for k, s in one.window(data.start).raw.items()}
            known = {one.region: one.population for one in each}
            data = Data(data.start, raw, listing(names), source=data.source, populations=known)
        files = [None if isinstance(item, pd.DataFrame) else str(item) for item in self._sources]
        recipe = {"files": files, "options": self._options | {"region": region, "population": population}}
        return window(replace(data, policies=dict(repair or {}), recipe=recipe), **limits)


def read(source: Any, *, columns: Any = None, counts: Any = None, **series: Any) -> Data:
    """Read counts from CSV files or DataFrames."""
    return Dataset(source, columns=columns, counts=counts).take(**series)


@functools.lru_cache(8)
def _csv(path: Any, stamp: int) -> pd.DataFrame:
    return pd.read_csv(path)


def _load(source: Source) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    try:
        return _csv(source, Path(source).stat().st_mtime_ns)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {source}: {error}. Give the path of a CSV file.") from None


def _tidy(table: pd.DataFrame, name: str, columns: dict[str, str]) -> tuple[pd.DataFrame, dict[str, str]]:
    """A table with a row a date, and the header of each role."""
    dates = [header for header in table if _DATE_HEADER.fullmatch(str(header))]
    if dates:
        stream = next((word for word in ("deaths", "recovered") if word in name.lower()), "cases")
        table = table.melt(table.columns.difference(dates), dates, "date", f"total_{stream}")
        table["date"] = pd.to_datetime(table["date"], format="%m/%d/%y")
    headers = {str(header).strip().lower(): header for header in table}
    for header in columns.values():
        if header not in table:
            raise unknown("column", header, map(str, table.columns), f"in {name}")
    found = {role: [headers[word] for word in words if word in headers] for role, words in _HEADERS.items()}
    roles = {role: matches[0] for role, matches in found.items() if matches and matches[0] not in columns.values()}
    if "date" not in roles | columns:
        raise InputError(f"{name} has no date column among {listing(table)}. Name it with --column date=HEADER.")
    return table, roles | columns


def _region_rows(table: pd.DataFrame, header: str | None, region: str | None, name: str) -> pd.DataFrame:
    if header is None:
        return table
    known = sorted(table[header].dropna().astype(str).unique())
    if region is None and len(known) > 1:
        raise InputError(f"{name} holds several regions: {listing(known)}. Choose one with --region.")
    if region is not None and region not in known:
        raise unknown("region", region, known, f"in {name}")
    return table[table[header].astype(str) == (region or known[0])]


def _days(column: pd.Series, name: str) -> pd.Series:
    dates = pd.to_datetime(column, format="ISO8601", errors="coerce")
    _refuse(column, dates.isna(), name, "a date. Write dates as YYYY-MM-DD")
    return (dates - pd.Timestamp(_ORIGIN)).dt.days


def _numbers(column: pd.Series, name: str) -> pd.Series:
    values = pd.to_numeric(column, errors="coerce")
    _refuse(column, values.isna() & column.notna(), name, "a count. Correct it or leave it blank")
    return values


def _refuse(column: pd.Series, bad: pd.Series, name: str, wanted: str) -> None:
    if bad.any():
        row = bad.idxmax()
        raise InputError(f"{name}, row {row + 2}, column {column.name!r}: {column[row]!r} is not {wanted}.")


def _kind(header: str, series: pd.Series) -> str:
    if header.lower().startswith(("total", "new")):
        return "new" if header.lower().startswith("new") else "cumulative"
    return "cumulative" if (series.dropna().diff() < 0).mean() < 0.05 else "new"
