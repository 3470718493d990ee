"""Read what contact tracing found: counts of offspring, sizes of chains, or who infected whom."""

import graphlib
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.core import files_read
from bayes_epi.core.arrays import Floats, Ints, Mask
from bayes_epi.data.files.sources import first_table
from bayes_epi.data.files.tables import Column, NotASeries, Table
from bayes_epi.data.headers import fold
from bayes_epi.data.rows import labels_of, named_column
from bayes_epi.data.tidy.assembly import filtered
from bayes_epi.data.vocabulary import NO, YES
from bayes_epi.errors import InputError, listing, option
from bayes_epi.options.definitions import FileOptions
from bayes_epi.options.option import among

UNKNOWN = -1
"""The infector of a case that has none in the list."""

_COUNT = re.compile(r"(>=|≥)?\s*([0-9]{1,9})(?:\.0+)?\s*(\+)?")
_NO_ONE = frozenset({"unknown", "index", "imported"})


def undated_table(source: Any, headers: list[str], options: Mapping[str, Any]) -> Table:
    """The rows that `where` asks for, of a table that has these headers and need have no dates."""
    roles = {f"column_{at}": header for at, header in enumerate(headers)}
    try:
        table = first_table(source, columns=roles, **among(FileOptions, options))
    except NotASeries as error:
        raise InputError(str(error).replace("dates and counts", f"rows under {listing(map(repr, headers))}")) from None
    for header in [*headers, *table.options.where]:
        named_column(table, header)
    files_read.remember([source] if isinstance(source, str | os.PathLike) else [])
    return filtered(table)


def counts_in(table: Table, header: str, may_be_open: bool = False) -> tuple[Floats, Mask]:
    """A column's whole numbers, NaN where one is missing; and which are written as "12+" or ">=12"."""
    column = named_column(table, header)
    counts, is_open = np.full(len(table.rows), np.nan), np.zeros(len(table.rows), dtype=bool)
    for text, rows in _by_text(table, column).items():
        match = _COUNT.fullmatch(text)
        if not match or ((match[1] or match[3]) and not may_be_open):
            raise InputError(
                f"{table.cite(column, rows[0])} is not a count. Write a whole number of 0 or more"
                f"{', or 12+ for at least 12' * may_be_open}; or mark it as missing with {option('missing', text)}."
            )
        counts[rows], is_open[rows] = int(match[2]), bool(match[1] or match[3])
    return counts, is_open


def marks_in(table: Table, header: str) -> Mask:
    """The rows that a column of yes and no marks. A blank is no."""
    column, marks = named_column(table, header), np.zeros(len(table.rows), dtype=bool)
    for text, rows in _by_text(table, column).items():
        if fold(text) not in YES | NO:
            raise InputError(f"{table.cite(column, rows[0])} is neither yes nor no. Write yes or 1, or else no or 0.")
        marks[rows] = fold(text) in YES
    return marks


def infectors_in(table: Table, options: Mapping[str, Any]) -> Ints:
    """The position of the row of each case's infector, or `UNKNOWN`, from the columns `case` and `infector`."""
    if not {"case", "infector"} <= options.keys():
        raise InputError(
            f"Who infected whom takes two columns: {option('case')} for each case's own id, and {option('infector')} "
            "for that of its infector. Name both."
        )
    case, infector = (named_column(table, options[role]) for role in ("case", "infector"))
    ids, sources = (_texts(table, column).str.replace(r"^(\d+)\.0$", r"\1", regex=True) for column in (case, infector))
    for at in np.flatnonzero(ids == "")[:1]:
        raise InputError(f"{table.cite(case, at)} is no id. Give each case its own.")
    for at in np.flatnonzero(ids.duplicated())[:1]:
        raise InputError(
            f"{table.cite(case, at)} is the id of row {table.rows[ids == ids[at]][0]} too. Give each case one row, "
            "with its likeliest infector or none."
        )
    found = pd.Index(ids).get_indexer(sources)
    absent = sources[(found == UNKNOWN) & (sources != "") & ~sources.str.casefold().isin(_NO_ONE)]
    if len(absent) and (found == UNKNOWN).all():
        raise InputError(
            f"{table.name}: no infector in column {infector}, such as {absent.iloc[0]!r}, is among the ids of column "
            f"{case}. Check the two headers, and give each infector a row of its own."
        )
    if len(absent):
        table.log.warn(
            f"{table.name}: {len(absent):,} of the cases name an infector that has no row "
            f"({listing(map(repr, absent.unique()), 5)}), and count as having no known infector. If those are cases "
            "of this outbreak, give each a row."
        )
    try:
        graphlib.TopologicalSorter({at: [source] for at, source in enumerate(found.tolist())}).prepare()
    except graphlib.CycleError as error:
        circle = " infected ".join(repr(ids[at]) for at in error.args[1][:8])
        raise InputError(f"{table.name} says that {circle}, which leads in a circle. Correct one of them.") from None
    return found


def _texts(table: Table, column: Column) -> pd.Series:
    texts = labels_of(column, len(table.rows))
    return texts.mask(texts.str.casefold().isin(table.options.missing), "")


def _by_text(table: Table, column: Column) -> dict[str, Ints]:
    """The positions of the rows that hold each text, bar those that are missing."""
    texts = _texts(table, column)
    return {text: rows for text, rows in texts.groupby(texts, sort=False).indices.items() if text}
