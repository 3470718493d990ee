"""Read a list of cases, keeping each case's own outcome."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.data.files.tables import Column, Table
from bayes_epi.data.headers import meaning
from bayes_epi.data.keys import StreamKey
from bayes_epi.data.old_groups import GROUP, in_order
from bayes_epi.data.periods import iso
from bayes_epi.data.rows import data_of, in_regions, labels_of, last_date, named_column, tables_of
from bayes_epi.data.series import FIRSTS, Data, parse_date
from bayes_epi.data.streams import Stream
from bayes_epi.data.tidy.labels import place_columns
from bayes_epi.data.tidy.line_lists import find_events
from bayes_epi.data.tidy.timeline import date_columns
from bayes_epi.data.vocabulary import BLANK
from bayes_epi.errors import InputError, column_option, listing, option

RECOVERED = "recovered"
UNDATED = -1
"""The delay of an outcome that has no date."""


def read_outcomes(source: Any, outcome: str, options: Mapping[str, Any]) -> tuple[Data, list[list[Any]]]:
    """Each group's cases and outcomes by the date of the case; and the outcomes, as `Severity` takes them.

    An outcome after `end` or `as_of` has not happened yet. Regions are added up unless some are named.
    """
    tables, notes = tables_of(source, options), list[str]()
    has_recoveries = outcome == "deaths" and options.get("recoveries") is not False
    rows = pd.concat([_cases(table, outcome, options.get("strata"), has_recoveries) for table in tables])
    place, latest = listing(table.name for table in tables), rows[["day", "ended"]].max(axis=None)
    rows, region = in_regions(rows, {"sum": not options.get("region"), **options}, place, notes)
    start, last = options.get("start"), latest if np.isinf(last_date(options)) else last_date(options)
    if start in FIRSTS:
        start = None
    first = max(parse_date(start).toordinal() if start else 0, rows["day"].min())
    rows = rows[rows["day"].between(first, last)]
    if rows.empty:
        raise InputError(f"{place} has no case on these dates. Change {option('start')} or {option('end')}.")
    rows = rows.assign(event=rows["event"].mask(rows["ended"] > last, ""))
    if last < latest and (undated := ((rows["event"] != "") & rows["ended"].isna()).sum()):
        tables[0].log.warn(f"{place}: {undated:,} outcomes have no date, and are taken to be known by {iso(last)}.")
    notes.append(
        f"outcomes by {iso(last)}: " + listing(f"{n:,} {x or 'none'}" for x, n in rows["event"].value_counts().items())
    )

    days, streams, outcomes = np.arange(first, last + 1), {}, []
    rows = rows.assign(day=(rows["day"] - first).astype(int), delay=(rows["ended"] - rows["day"]).fillna(UNDATED))
    groups = dict(list(rows.groupby(["region", "group"])))
    for name, group in [(r, g) for r in rows["region"].unique() for g in in_order(rows["group"]) if (r, g) in groups]:
        key, own = StreamKey("cases", name, {GROUP: group}), groups[name, group]
        for measure, which in (("cases", own), (outcome, own[own["event"] == outcome])):
            streams[key.sibling(measure)] = Stream.from_new(days, np.bincount(which["day"], minlength=len(days)))
        sizes = own[own["event"] != ""].groupby(["event", "day", "delay"]).size()
        outcomes += [[str(key.sibling(event)), int(day), int(k), int(n)] for (event, day, k), n in sizes.items()]
    return data_of(streams, tables, region, notes), outcomes


def _cases(table: Table, outcome: str, strata: str | None, has_recoveries: bool) -> pd.DataFrame:
    """A row a dated case: its `day`, `region` and `group`, its `event` or "", and the day on which it `ended`."""
    roles, size = table.options.columns, len(table.rows)
    if has_recoveries and RECOVERED not in roles and (marks := next(filter(_has_recoveries, table.columns), None)):
        table = replace(table, options=replace(table.options, columns=roles | {RECOVERED: marks.header}))
    parts, said = date_columns(table), len(table.log.warnings)
    events = find_events(table, parts)
    del table.log.warnings[said:]  # They are of dating each outcome as a count, and of faults that are refused below.
    if "cases" not in events or not events.keys() & {outcome, *[RECOVERED] * has_recoveries}:
        raise InputError(
            f"{table.name} is a list of cases, but needs the date of each and a column of {outcome} among "
            f"{listing(table.columns, 12)}. Name them with {column_option('date')} and {column_option(outcome)}."
        )
    case, places = events["cases"], place_columns(table, [column for column in table.columns if column not in parts])
    table.log.note(f"{table.name} is read as a row a case, {case.how}")
    rows = pd.DataFrame({"day": np.floor(case.days), "event": "", "ended": np.nan})
    rows["region"] = labels_of(next(iter(places), None), size)
    rows["group"] = labels_of(named_column(table, strata), size).replace("", BLANK) if strata else ""
    for name in filter(events.__contains__, [*[RECOVERED] * has_recoveries, outcome]):
        event = events[name]
        is_dated = event.columns[0] is not case.columns[0]
        if name == outcome and event.columns[0].meaning.has("outcome") and is_dated and len(event.columns) == 1:
            table.log.warn(f"{table.name}: every row with a date in column {event.columns[0]} is counted in {name}.")
        ended = np.floor(event.days) if is_dated else np.full(size, np.nan)
        for at in np.flatnonzero(ended < rows["day"])[:1]:
            raise InputError(
                f"{table.cite(event.columns[0], at)} comes before the case's own date, {iso(case.days[at])}. Correct "
                f"either, or date the cases by an earlier column with {column_option('date')}."
            )
        rows.loc[event.has_event, ["event", "ended"]] = pd.DataFrame({"event": name, "ended": ended})
        table.log.note(f"{name}: {event.how if is_dated else f'column {event.columns[-1]}, with no date'}")
    if undated := rows["day"].isna().sum():
        table.log.warn(
            f"{table.name}: {undated:,} of {size:,} cases have no date, and are left out with their outcomes."
        )
    return rows.dropna(subset="day")


def _has_recoveries(column: Column) -> bool:
    """Whether it is a column of outcomes, of which one is recovery."""
    is_few = column.content == "text" and len(column.values) <= 15
    return is_few and any(meaning(text).stream == RECOVERED for text in column.values)
