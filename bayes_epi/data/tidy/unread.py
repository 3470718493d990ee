"""Account for every count: each column of numbers is read or named, and each row left out is given with its counts."""

from collections.abc import Collection, Mapping

import numpy as np

from bayes_epi.core.arrays import Floats, Ints, Mask
from bayes_epi.data.files.tables import Column, Table
from bayes_epi.data.headers import fold, words
from bayes_epi.data.numerals import is_number, parse_numbers
from bayes_epi.data.tidy.measures import Measure
from bayes_epi.data.tidy.regions import Label, Regions
from bayes_epi.data.tidy.undated import Undated
from bayes_epi.data.vocabulary import AGGREGATES, BLANK, TESTS, TIME_TAGS, WITHDRAWN
from bayes_epi.errors import InputError, column_option, listing, option

_MOST = 200
"""The columns, or kinds of row, that one note names."""
_MOST_CLASSES = 20
"""A column with more values than this holds remarks or names, and does not classify rows."""


def note_unread_columns(table: Table, used: Collection[Column], read: list[Measure]) -> None:
    """Name the columns of numbers that are not `used`. In a list of cases, name those of dates and outcomes too."""
    events = [] if read else [c for c in table.columns if c.content == "date" or c.meaning.has("outcome")]
    if unread := [column for column in table.without(used).columns if _may_count(column) or column in events]:
        remedy = f"{column_option('STREAM')} reads one"
        cases = [m.columns[0].header for m in read if m.stream == "cases" and m.rows is None and len(m.columns) == 1]
        further = [c for c in unread if c.meaning.has("class") and c.meaning.stream in (None, "cases")]
        if cases and further:
            remedy += f", and {column_option('cases', '+'.join([*cases, further[0].header]))} adds to the cases"
        tests = [c for c in unread if TESTS & set(words(c.header)) and not c.meaning.has("per", "cases")]
        if cases and tests and "cases" not in table.log.signals:
            remedy += f", and {option('trials', {'cases': tests[0].header})} fits the share that is positive"
        table.log.note(f"{table.name}: columns that are not read: {listing(unread, _MOST)}; {remedy}")


def note_unread_rows(table: Table, read: list[Measure], key: Column) -> None:
    """Where a column names each row's stream, give the counts of the rows that are not read."""
    which, texts = key.distinct
    unread = ~np.any([np.asarray(part.rows) for measure in read for part in (measure, *measure.added)], axis=0)
    sums = np.bincount(which[unread], _row_sums(table, read[0].columns)[unread], len(texts))
    if kinds := [f"{texts[at]!r} ({sums[at]:,.10g} in all)" for at in np.unique(which[unread]).tolist()]:
        remedy = f"{option('where', {key.header: 'VALUE'})} chooses rows"
        table.log.note(f"{table.name}: rows that are not read, by column {key}: {listing(kinds, _MOST)}; {remedy}")


def warn_of_withdrawn_rows(table: Table) -> None:
    """Warn of rows that are counted although a column says that they are no cases, unless the user chose by it."""
    for column in table.without(set(filter(None, map(table.find, table.options.where)))).columns:
        texts = column.values if column.content == "text" else []
        if len(texts) <= _MOST_CLASSES and (out := [text for text in texts if fold(text) in WITHDRAWN]):
            kept = ",".join(text or BLANK for text in texts if text not in out)
            table.log.warn(
                f"{table.name}: the {column.map(out.count).sum():,} rows with {listing(map(repr, out))} in column "
                f"{column} are read like any other. If they are no cases, leave them out with "
                f"{option('where', {column.header: kept or 'VALUE'})}."
            )


def undated_counts(
    table: Table, dated: Mask, cells: Mapping[tuple[str, str], list[Column]], regions: Regions, reported: Floats
) -> Undated | None:
    """Note the rows without a date that are totals or empty, and return the counts of any others.

    Args:
        cells: The columns of each stream and place that the headers name.
        reported: The day of each row's report, or NaN.
    """
    streams, places = (list(dict.fromkeys(names)) for names in zip(*cells, strict=True))
    counts = np.zeros((len(streams), len(places), len(table.rows)))
    for (stream, place), columns in cells.items():
        counts[streams.index(stream), places.index(place)] = _row_sums(table, list(dict.fromkeys(columns)))
    sums = counts.sum(axis=1)
    has_counts = ~dated & sums.any(axis=0)
    is_total = has_counts & (sums == sums[:, dated].sum(axis=1, keepdims=True)).all(axis=0)
    is_total[has_counts] |= np.any([column.map(_is_total) for column in table.select(has_counts).columns], axis=0)
    if (empty := ~dated & ~has_counts).any():
        table.log.note(f"{table.name}: left out, with no date or no count: row {listing(table.rows[empty], 8)}")
    if is_total.any():
        totals = zip(streams, sums[:, is_total], strict=True)
        amounts = listing((f"{each.sum():,.10g} {name}" for name, each in totals if each.any()), _MOST)
        table.log.note(f"{table.name}: left out as totals: row {listing(table.rows[is_total], 8)}, with {amounts}")
    if not (lost := has_counts & ~is_total).any():
        return None
    labels = {}
    for label in regions.defining:
        if places != [""] and label is regions.main:
            labels[label.header] = np.repeat(_positions(places, label), lost.sum())
        else:
            which, texts = next(c for c in table.select(lost).columns if c.header == label.header).distinct
            labels[label.header] = np.tile(_positions(texts, label)[which], len(places))
    rows, reported = np.tile(table.rows[lost], len(places)), np.tile(reported[lost], len(places))
    by_stream = {name: each[:, lost].ravel() for name, each in zip(streams, counts, strict=True)}
    return Undated(table.name, regions, rows, by_stream, labels, reported, tuple(streams))


def _is_total(text: str) -> bool:
    """Whether a cell is a label such as "Total" or "All weeks"."""
    return bool(text and AGGREGATES & {fold(text), fold(text.split()[0])})


def _positions(texts: list[str], label: Label) -> Ints:
    known = {fold(name): at for at, name in enumerate(label.names)}
    return np.array([known.get(fold(label.renamed.get(text, text)), -1) for text in texts], dtype=np.int64)


def _row_sums(table: Table, columns: list[Column]) -> Floats:
    """The sum of each row's counts in some columns."""
    codes, which = np.unique(np.column_stack([column.cells for column in columns]), return_inverse=True)
    texts = [columns[0].texts[code] for code in codes.tolist()]
    try:
        numbers = parse_numbers(texts, table.options, table.name)[0]
    except InputError:  # the marks are ambiguous only in rows that are not read
        numbers = parse_numbers(texts, table.options, table.name, whole=False)[0]
    return np.nan_to_num(numbers, posinf=0)[which].reshape(-1, len(columns)).sum(axis=1)


def _may_count(column: Column) -> bool:
    """Whether it holds numbers that are not known to be row numbers, codes, positions, ages or parts of a date."""
    info, texts = column.meaning, column.values
    if column.content == "date" or not any(map(is_number, texts[:200])):
        return False
    if not fold(column.header):
        return texts[:3] not in (["0", "1", "2"], ["1", "2", "3"])
    is_label = info.has("id", "code", "position") or (info.known and info.has(*TIME_TAGS, "stratum"))
    return not is_label or (info.stream is not None and not info.has("id", "code"))
