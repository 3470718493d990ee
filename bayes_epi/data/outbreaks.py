"""Read one outbreak's cases by day, with what is known of who infected whom."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Ints
from bayes_epi.data.dataset import Dataset
from bayes_epi.data.file_options import several
from bayes_epi.data.files.tables import Table
from bayes_epi.data.keys import StreamKey
from bayes_epi.data.limits import within
from bayes_epi.data.periods import iso
from bayes_epi.data.repairs import chosen_policies
from bayes_epi.data.rows import data_of, in_regions, labels_of, last_date, named_column, refuse_reading, tables_of
from bayes_epi.data.series import Data
from bayes_epi.data.streams import Stream
from bayes_epi.data.tidy.labels import place_columns
from bayes_epi.data.tidy.line_lists import check_no_blank_counts, find_events
from bayes_epi.data.tidy.timeline import date_columns
from bayes_epi.data.tracing import UNKNOWN, infectors_in
from bayes_epi.errors import Caution, InputError, column_option, listing, option
from bayes_epi.options.definitions import FileOptions, SeriesOptions
from bayes_epi.options.option import among


@dataclass(frozen=True, eq=False)
class Outbreak:
    """The reported cases of one outbreak. Each array by day runs from the first case to the last.

    Attributes:
        data: What was read. No case came between the last and its end.
        first: The day of the first case, in `data`.
        cases: The cases by day.
        unlinked: Those of them that were infected in this outbreak, by an unknown case.
        imported: Those of them that were infected elsewhere.
        offspring: For a list with infectors, a row a case: its place by day, and how many it is known to have infected.
    """

    data: Data
    first: int
    cases: Ints
    unlinked: Ints
    imported: Ints
    offspring: Ints = field(default_factory=lambda: np.zeros((0, 2), dtype=int))

    def __post_init__(self) -> None:
        if self.last < 0:
            last = self.data.label(self.last)
            raise InputError(
                f"The last case is of {last}, before {self.data.start}. Give an earlier {option('start')}."
            )

    @property
    def last(self) -> int:
        """The day of the last case, in `data`."""
        return self.first + len(self.cases) - 1


def read_outbreak(source: Any, options: Mapping[str, Any]) -> Outbreak:
    """An outbreak from a list of cases, from dated counts, or from what `read` returns. Regions are added up."""
    for name in sorted(options.keys() & {"strata", "contacts", "reciprocal", "population"}):
        raise InputError(f"The end of an outbreak rests on all its cases together. Leave out {option(name)}.")
    has_links = bool(options.keys() & {"case", "infector"})
    if isinstance(source, Data):
        refuse_reading(options, "start", "end", "as_of")
        if has_links:
            raise InputError("Data that is read already is counts, and has no infectors. Give the list itself.")
        data = source.as_of(options["as_of"]) if "as_of" in options else source
        return _of_counts(data, options)
    counts = None if has_links else _counts(source, options)
    return _of_counts(counts, options) if counts else _of_list(tables_of(source, options), options, has_links)


def _counts(source: Any, options: Mapping[str, Any]) -> Data | None:
    """The dated counts, or None for a list of cases. The reader misses one so short that no date repeats."""
    chosen = {"sum": len(several(options.get("region"))) > 1, **options, "start": None}
    try:
        dataset = Dataset(source, **among(FileOptions, options))
        return None if dataset._is_line_list else dataset.take(**among(SeriesOptions, chosen))
    except InputError:
        with contextlib.suppress(InputError):
            columns = [column for table in tables_of(source, options) for column in table.columns]
            has_numbers = any(column.content == "number" and not column.meaning.has("id") for column in columns)
            if not (has_numbers or "cases" in options.get("columns", ())):
                return None
        raise


def _of_list(tables: list[Table], options: Mapping[str, Any], has_links: bool) -> Outbreak:
    place, notes = listing(table.name for table in tables), list[str]()
    if has_links and len(tables) > 1:
        raise InputError(f"Infectors are looked up in one list, not in {place}. Join those first.")
    rows = pd.concat([_rows(table, options if has_links else {}) for table in tables], ignore_index=True)
    rows, region = in_regions(rows.dropna(subset="day"), {**options, "sum": True}, place, notes)
    today = rows["day"].max() if np.isinf(last_date(options)) else last_date(options)
    rows = rows[rows["day"] <= today]
    if rows.empty:
        raise InputError(f"{place} has no case by {iso(today)}. Give a later {option('as_of')}.")
    first = int(rows["day"].min())
    within("days from first to last", today - first, place, f"Look for a mistyped year, and check {option('as_of')}.")
    days = (rows["day"] - first).astype(int)
    is_linked = rows["infector"].isin(rows.index)
    counts = np.bincount(days, minlength=int(today) - first + 1)
    data = data_of({StreamKey("cases"): Stream.from_new(first + np.arange(len(counts)), counts)}, tables, region, notes)
    if "start" in options:
        data = replace(data, policies=chosen_policies({"all": "keep"})).window(options["start"])
    cases, unlinked, imported = (
        np.bincount(days[which], minlength=days.max() + 1)
        for which in (days >= 0, ~is_linked & ~rows["imported"], ~is_linked & rows["imported"])
    )
    infected = rows["infector"].value_counts().reindex(rows.index, fill_value=0)
    offspring = np.column_stack([days, infected])[: len(rows) * has_links]
    return Outbreak(data, first - data.start.toordinal(), cases, unlinked, imported, offspring)


def _rows(table: Table, options: Mapping[str, Any]) -> pd.DataFrame:
    """A row a case: its `day`, its `region`, whether it was `imported`, and the position of its `infector`."""
    for header in [*table.options.columns.values(), *table.options.where]:
        named_column(table, header)
    parts, size = date_columns(table), len(table.rows)
    check_no_blank_counts(table, parts)
    events = find_events(table, parts)
    if "cases" not in events:
        raise InputError(f"{table.name} does not date its cases. Name that column with {column_option('date')}.")
    places = place_columns(table, [column for column in table.columns if column not in parts])
    table.log.note(f"{table.name} is read as a row a case, {events['cases'].how}")
    rows = pd.DataFrame({"day": np.floor(events["cases"].days), "region": labels_of(next(iter(places), None), size)})
    rows["imported"] = events["imported"].has_event if "imported" in events else False
    rows["infector"] = infectors_in(table, options) if options else UNKNOWN
    if len(undated := table.rows[rows["day"].isna()]):
        table.log.warn(
            f"{table.name}: {len(undated):,} of {size:,} cases have no date, the first in row {undated[0]}, and are "
            "left out. If any is recent, the chance is too high: give it its likeliest date."
        )
    return rows


def _of_counts(data: Data, options: Mapping[str, Any]) -> Outbreak:
    """A run of zeros is what is being weighed, so by default no repair may take it for a lapse in reporting."""
    policies = chosen_policies({"all": "keep"}) | dict(data.policies)
    data = replace(data, policies=policies).window(options.get("start"), options.get("end"))
    place = data.source or "The data"
    if "cases" not in data or data["cases"].signal or data["cases"].level:
        raise InputError(
            f"{place} has no one series of whole cases among {listing(data.streams)}. Name its column with "
            f"{column_option('cases')}, or add regions up with {option('sum', True)}."
        )
    stream, doubts = data["cases"], []
    days = _case_days(stream)
    if not len(days):
        raise InputError(f"{place} has no case by {data.end}. Give a later {option('as_of')}.")
    if (stream.spans[stream.new > 0] > 1).any():
        doubts.append("Some counts cover several days. Their cases are spread evenly, with one on the last day.")
    if (stream.new < 0).any():
        doubts.append("Some counts are negative. The cases that they withdraw are kept, which lowers the chance.")
    if (unreported := stream.days[-1] - stream.days[0] - np.nansum(stream.spans[1:][~np.isnan(stream.new[1:])])) > 0:
        doubts.append(f"{unreported:,.0f} days have no report, and count as having had no case.")
    if stream.days[-1] + data.start.toordinal() < last_date(options) < np.inf:
        doubts.append(f"The counts end on {data.date(stream.days[-1])}. For any later day that had no case, add a 0.")
    cases = np.bincount(days - days.min())
    from_abroad = (_case_days(data["imported"]) if "imported" in data else days[:0]) - days.min()
    imported = np.minimum(np.bincount(from_abroad[from_abroad >= 0], minlength=len(cases))[: len(cases)], cases)
    warnings = (*data.doubts, *(Caution(words, "assumption") for words in doubts))
    data = replace(data, streams={StreamKey("cases"): stream}, warnings=warnings)
    return Outbreak(data, int(days.min()), cases, cases - imported, imported)


def _case_days(stream: Stream) -> Ints:
    """A day for each case. Those of a first running total take its day."""
    new = np.append(np.nan_to_num(stream.new[0], nan=stream.totals[0]), np.nan_to_num(stream.new[1:]))
    counts = np.diff(np.rint(new.clip(0).cumsum()), prepend=0).astype(int)
    within("cells", counts.sum(), "The outbreak", "Give only its last months.")
    report = np.repeat(np.arange(len(counts)), counts)
    earlier = np.arange(len(report)) - (counts.cumsum() - counts)[report]
    return (stream.days[report] - earlier * np.nan_to_num(stream.spans, nan=1)[report] // counts[report]).astype(int)
