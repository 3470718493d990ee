"""Account for every count: each column of numbers is read or named, and each row left out is given with its counts."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import compress

import numpy as np

from bayes_epi.core.arrays import Floats, Mask
from bayes_epi.data.file_options import FileOptions, column_option
from bayes_epi.data.files.tables import Column, Table
from bayes_epi.data.headers import fold
from bayes_epi.data.log import ReadLog
from bayes_epi.data.numerals import is_number, parse_numbers
from bayes_epi.data.tidy.aggregates import BLANK
from bayes_epi.data.tidy.measures import Measure
from bayes_epi.data.tidy.regions import Regions
from bayes_epi.data.tidy.timeline import TIME_TAGS, is_labelled_total
from bayes_epi.data.tidy.undated import Undated
from bayes_epi.data.vocabulary import WITHDRAWN
from bayes_epi.errors import InputError, listing, option

_MOST = 200
"""The columns, or kinds of row, that one note names."""
_MOST_CLASSES = 20
"""A column with more values than this holds remarks or names, and does not classify rows."""


@dataclass(frozen=True)
class Ledger:
    """Reports whatever a table holds beyond the cells that were read, however it came to be passed over."""

    table: Table
    options: FileOptions
    log: ReadLog

    def columns(self, used: Iterable[Column], read: Iterable[Measure] = (), are_cases: bool = False) -> None:
        """Name the columns of numbers that are not `used`; and if rows are cases, those of dates and outcomes too."""
        unread = [
            column
            for column in self.table.without(set(used)).columns
            if _may_count(column) or (are_cases and (column.content == "date" or column.meaning.has("outcome")))
        ]
        if not unread:
            return
        remedy = f"{column_option('STREAM')} reads one"
        cases = [m.columns[0].header for m in read if m.stream == "cases" and m.rows is None and len(m.columns) == 1]
        further = [c for c in unread if c.meaning.has("class") and c.meaning.stream in (None, "cases")]
        if cases and further:
            remedy += f", and {column_option('cases', '+'.join([*cases, further[0].header]))} adds to the cases"
        self.log.note(f"{self.table.name}: columns that are not read: {listing(unread, _MOST)}; {remedy}")

    def undated_rows(
        self, dated: Mask, cells: Mapping[tuple[str, str], list[Column]], regions: Regions, reported: Floats
    ) -> Undated | None:
        """Note the rows without a date that are totals or empty, and return the counts of any others.

        Args:
            cells: The columns of each stream and place that the headers name.
            reported: The day of each row's report, or NaN.
        """
        parts = {key: self._held(list(dict.fromkeys(columns))) for key, columns in cells.items()}
        held = {name: np.sum([parts[key] for key in parts if key[0] == name], axis=0) for name, _ in parts}
        counts = np.column_stack(list(held.values()))
        has_counts = ~dated & counts.any(axis=1)
        is_total = has_counts & (counts == counts[dated].sum(axis=0)).all(axis=1)
        is_total[has_counts] |= is_labelled_total(self.table.select(has_counts))

        def amounts(rows: Mask) -> str:
            return listing(
                (f"{each[rows].sum():,.10g} {name}" for name, each in held.items() if each[rows].any()), _MOST
            )

        name, numbers = self.table.name, self.table.rows
        if (empty := ~dated & ~has_counts).any():
            self.log.note(f"{name}: left out, with no date or no count: row {listing(numbers[empty], 8)}")
        if is_total.any():
            self.log.note(f"{name}: left out as totals: row {listing(numbers[is_total], 8)}, with {amounts(is_total)}")
        if not (lost := has_counts & ~is_total).any():
            return None
        counts_of = {key: each[lost] for key, each in parts.items()}
        return Undated.of_counts(self.table.select(lost), counts_of, regions, reported[lost])

    def struck_out_rows(self) -> None:
        """Warn of rows that are counted although a column says that they are no cases, unless the user chose by it."""
        chosen = {self.table.find(header) for header in self.options.where}
        for column in (c for c in self.table.columns if c.content == "text" and c not in chosen):
            which, texts = column.distinct
            if len(texts) <= _MOST_CLASSES and (is_out := np.isin(list(map(fold, texts)), list(WITHDRAWN))).any():
                out, kept = ([text or BLANK for text in compress(texts, marks)] for marks in (is_out, ~is_out))
                self.log.warn(
                    f"{self.table.name}: the {is_out[which].sum():,} rows with {listing(map(repr, out))} in column "
                    f"{column} are read like any other. If they are no cases, leave them out with "
                    f"{option('where', {column.header: ','.join(kept) or 'VALUE'})}."
                )

    def other_rows(self, read: list[Measure], key: Column) -> None:
        """Where a column names each row's stream, give the counts of the rows that are not read."""
        which, texts = key.distinct
        unread = ~np.any([np.asarray(part.rows) for measure in read for part in (measure, *measure.added)], axis=0)
        sums = np.bincount(which[unread], self._held(read[0].columns)[unread], len(texts))
        if kinds := [f"{texts[at]!r} ({sums[at]:,.10g} in all)" for at in np.unique(which[unread]).tolist()]:
            self.log.note(
                f"{self.table.name}: rows that are not read, by column {key}: {listing(kinds, _MOST)}; "
                f"{option('where', {key.header: 'VALUE'})} chooses rows"
            )

    def _held(self, columns: list[Column]) -> Floats:
        """The sum of each row's counts in some columns."""
        codes, which = np.unique(np.column_stack([column.cells for column in columns]), return_inverse=True)
        texts = [columns[0].texts[code] for code in codes.tolist()]
        try:
            numbers = parse_numbers(texts, self.options, self.table.name)[0]
        except InputError:  # the marks are ambiguous only in rows that are not read
            numbers = parse_numbers(texts, self.options, self.table.name, whole=False)[0]
        return np.nan_to_num(numbers, posinf=0)[which].reshape(-1, len(columns)).sum(axis=1)


def _may_count(column: Column) -> bool:
    """Whether it holds numbers that are not known to be row numbers, codes, positions, ages or parts of a date."""
    info, texts = column.meaning, column.distinct[1]
    if column.content == "date" or not any(map(is_number, texts[:200])):
        return False
    if not fold(column.header):
        return texts[:3] not in (["0", "1", "2"], ["1", "2", "3"])
    is_label = info.has("id", "code", "position") or (info.known and info.has(*TIME_TAGS, "stratum"))
    return not is_label or (info.stream is not None and not info.has("id", "code"))
