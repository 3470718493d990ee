"""What the readers of sequences, outcomes and links share: a file's rows, their labels, and `Data` made from them."""

import datetime as dt
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.core import files_read
from bayes_epi.core.arrays import Record
from bayes_epi.data.file_options import several
from bayes_epi.data.files.sources import each_source, first_table
from bayes_epi.data.files.tables import Column, Table
from bayes_epi.data.headers import fold
from bayes_epi.data.keys import StreamKey
from bayes_epi.data.series import DAY_ZERO, Data, parse_date
from bayes_epi.data.streams import Stream
from bayes_epi.data.tidy.assembly import filtered
from bayes_epi.data.tidy.report_dates import known_rows
from bayes_epi.data.vocabulary import AGGREGATES, MISSING
from bayes_epi.errors import InputError, option, unknown
from bayes_epi.options.definitions import DataOptions, FileOptions
from bayes_epi.options.option import among


def tables_of(source: Any, options: Mapping[str, Any]) -> list[Table]:
    """Each file's rows that `where` asks for, and that had been reported by `as_of`. Later dates in them are kept."""
    reading: Record = {name: value for name, value in among(FileOptions, options).items() if name != "as_of"}
    tables = [known_rows(filtered(first_table(item, **reading))) for item in each_source(source)]
    files_read.remember(item for item in each_source(source) if isinstance(item, str | os.PathLike))
    as_of = parse_date(options["as_of"]).toordinal() if options.get("as_of") else np.inf
    for at, table in enumerate(tables):
        if table.reports:
            known = ~(np.floor(table.reports.days) > as_of)
            if table.reports.role == "as_of":
                known &= table.reports.days == np.nanmax(table.reports.days[known], initial=0)
            tables[at] = table.select(known)
        if not len(tables[at].rows):
            raise InputError(f"{table.name} had no report by {options['as_of']}. Give a later {option('as_of')}.")
    return tables


def last_date(options: Mapping[str, Any]) -> float:
    """The earlier of `end` and `as_of` as an ordinal day, or infinity."""
    return min(
        (parse_date(options[name]).toordinal() for name in ("end", "as_of") if options.get(name)), default=np.inf
    )


def named_column(table: Table, header: str) -> Column:
    """The column with a header, which must be there."""
    if (column := table.find(header)) is None:
        raise unknown("column", header, [each.header for each in table.columns], f"in {table.name}")
    return column


def labels_of(column: Column | None, size: int) -> pd.Series:
    """Each row's text, or "" where it is missing or there is no such column."""
    texts = column.map(lambda text: "" if text.casefold() in MISSING else text) if column else [""] * size
    return pd.Series(texts, dtype=object)


def chosen_labels(kind: str, names: Any, known: Sequence[str], place: str) -> list[str]:
    """The labels that some names stand for, whatever their case and accents."""
    folded = {fold(label): label for label in known}
    for name in several(names):
        if name not in known and fold(str(name)) not in folded:
            raise unknown(kind, name, known, f"in {place}")
    return list(dict.fromkeys(name if name in known else folded[fold(str(name))] for name in several(names)))


def in_regions(
    rows: pd.DataFrame, options: Mapping[str, Any], place: str, notes: list[str]
) -> tuple[pd.DataFrame, str]:
    """The rows of the regions asked for, or of all; and their name. `region` is left only where they stay apart."""
    known, names = list(rows["region"].unique()), several(options.get("region"))
    if names and (names != ["all"] or "all" in known):
        names = chosen_labels("region", names, list(filter(None, known)), place)
    else:
        names = [name for name in known if len(known) == 1 or fold(name) not in AGGREGATES]
        names = names if options.get("sum") else list(filter(None, names)) or names
        if left := [name or "no region" for name in known if name not in names]:
            notes.append(f"{place}: the rows of {' and '.join(left)} are left out")
    rows = rows[rows["region"].isin(names)]
    is_one = options.get("sum") or len(names) == 1
    name = (
        (" + " if options.get("sum") else ", ").join(names) if options.get("region") or not options.get("sum") else ""
    )
    return rows.assign(region="") if is_one else rows, name


def data_of(streams: Mapping[StreamKey, Stream], tables: Sequence[Table], region: str, notes: Sequence[str]) -> Data:
    """Streams that go by ordinal days, as data whose day 0 is that of the first report."""
    first = min(stream.days[0] for stream in streams.values())
    warnings = tuple(dict.fromkeys(each for table in tables for each in table.log.warnings))
    return Data(
        dt.date.fromordinal(int(first)),
        {key: stream.shifted(-first) for key, stream in streams.items()},
        region=region,
        source=", ".join(table.name for table in tables),
        notes=tuple(dict.fromkeys([*(note for table in tables for note in table.log.notes), *notes])),
        warnings=warnings,
        doubts=warnings,
        recipe={"has_calendar": not any(t.log.is_numbered and t.options.day_zero == DAY_ZERO for t in tables)},
    )


def with_recipe(data: Data, source: Any, options: Mapping[str, Any]) -> Data:
    """With the files and the options, from which a report writes the command."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {str(name): str(each) for name, each in value.items()}
        return (
            list(map(str, value))
            if isinstance(value, list | tuple)
            else value
            if isinstance(value, bool)
            else str(value)
        )

    items = [*each_source(source), *several(options.get("all_cases", ()))[:1]]
    has_files = all(isinstance(item, str | os.PathLike) for item in items)
    files = [files_read.without_secrets(os.fspath(item)) for item in each_source(source)] if has_files else [None]
    given = {name: plain(value) for name, value in options.items() if has_files}
    return replace(data, recipe=data.recipe | {"files": files, "options": given})


def refuse_reading(options: Mapping[str, Any], *allowed: str) -> None:
    """Refuse the options for reading files, bar some, where the data is read already."""
    for name in among(DataOptions, options):
        if name not in allowed:
            raise InputError(
                f"{option(name)} is for reading files, and this data is read already. Give the file itself."
            )
