"""Decide which cells hold which stream."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple, TypeVar

import numpy as np

from bayes_epi.core.arrays import Mask
from bayes_epi.data.files.tables import Column, Table, is_file
from bayes_epi.data.groups.ages import age_bands
from bayes_epi.data.headers import Meaning, cell_origin, fold, meaning
from bayes_epi.data.vocabulary import AGGREGATES, PLACES, STREAMS, TIME_TAGS

TOTAL = "Total"
"""The region of a header such as "Cases", where others such as "Cases_North" stand beside it."""

_NOT_COUNTS = ("derived", "per", "level", "census", "id", "code", "position", "population")
_Item = TypeVar("_Item")
_Key = TypeVar("_Key")


@dataclass(frozen=True, eq=False)
class Measure:
    """Cells that hold one stream.

    Attributes:
        info: What their header says of them.
        label: What to call them in messages.
        rows: The rows that they are in, if not all.
        place: The region that their header names, if any.
        origin: "local" or "imported", if they hold only cases of that kind.
        added: Further cells of the same rows, which are added to them.
    """

    stream: str
    columns: list[Column]
    info: Meaning
    label: str
    rows: Mask | None = None
    place: str = ""
    origin: str = ""
    added: tuple["Measure", ...] = ()

    @property
    def cells(self) -> list[Column]:
        """Its columns, and those that are added to them."""
        return [column for part in (self, *self.added) for column in part.columns]

    def plus(self, other: "Measure") -> "Measure":
        """The sum of two measures."""
        info = self.info if self.info.kind else other.info
        return replace(self, info=info, label=f"{self.label} plus {other.label}", origin="", added=(*self.added, other))


class Layout(NamedTuple):
    """Where a table's counts are.

    Attributes:
        key: The column that names each row's stream, if there is one.
        is_guess: Whether headers that say nothing were taken for regions.
    """

    measures: list[Measure]
    key: Column | None = None
    is_guess: bool = False


def grouped(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    """Items by their key, in order."""
    groups: dict[_Key, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def find_layout(table: Table, free: list[Column], places: list[Column], date_parts: list[Column]) -> Layout:
    """The counts of a table.

    Args:
        free: The columns that have no other use.
        places: The columns that name regions.
    """
    stream = _implied_stream(table, date_parts)
    named = {role: columns for role, header in table.options.streams.items() if (columns := table.find_sum(header))}
    taken = [column for columns in named.values() for column in columns]
    numeric = [c for c in free if c.content in ("number", "") and c not in taken]
    headed = [_measure(s, c, c.meaning.origin) for c in free if c not in taken and (s := _counted_stream(c))]
    headed = [_as_total_of_parts(measure, headed) for measure in headed]
    unknown = [c for c in numeric if not c.meaning.stream and _may_be_region(c)]
    values = [c for c in numeric if _is_value(c, len(unknown))]

    blocks = [table.dated] if table.dated else [[c] for c in taken[:1] or values]
    if not blocks and len({measure.stream for measure in headed}) <= 1:
        blocks = [measure.columns for measure in headed] or [[column] for column in unknown if len(unknown) == 1]
    is_stated = bool(named) or any(not (values and measure.info.rest) for measure in headed)
    choosing = [table.find(header) for header in _chosen_streams(table) if not named]
    key = _stream_column(free, 1 if table.dated or not is_stated else 2)
    if blocks and (key := key or _stream_column([column for column in free if column in choosing], 1)):
        return Layout([measure for block in blocks for measure in _by_row(key, block) if not measure.info.rest], key)
    if table.dated:
        return Layout([Measure(stream, table.dated, Meaning(), "a column a date")])

    chosen = [reduce(Measure.plus, (_measure(role, c) for c in columns)) for role, columns in named.items()]
    if "cases" not in named and {"local", "imported"} <= named.keys():
        named["cases"] = named.pop("local") + named["imported"]
        chosen.append(reduce(Measure.plus, (_measure("cases", column) for column in named["cases"])))
    elif "cases" not in named and "imported" in named:
        headed = [m.plus(chosen[list(named).index("imported")]) if m.origin == "local" else m for m in headed]
    has_regions = any(len(column.values) > 1 for column in places)
    if not all(map(table.find, table.options.strata)) and age_bands(filter(None, (c.meaning.rest for c in numeric))):
        has_regions = False  # its headers name the groups, in each region
    if not has_regions and not named and (placed := _with_regions(headed, bool(places))):
        is_unsure = all(m.info.rest.islower() and m.stream == placed[0].stream for m in placed)
        return Layout([_placed(measure) for measure in placed], is_guess=is_unsure)
    chosen += _unambiguous([measure for measure in headed if measure.stream not in named])
    if values and not named and stream not in {measure.stream for measure in chosen}:
        chosen += [_measure(stream, column) for column in values if not chosen or column.meaning.has("count")]
    if chosen or has_regions:
        return Layout(chosen)
    if len({c.meaning.rest for c in unknown if c.meaning.kind} - {""}) > 1 and all(c.meaning.kind for c in unknown):
        return Layout([replace(_measure(stream, c), place=c.meaning.rest or TOTAL) for c in unknown])
    regions = [Measure(stream, [c], Meaning(), "a column a region", place=c.header) for c in unknown if c.header]
    return Layout(regions if any(column.content for column in unknown) else [], is_guess=True)


def _implied_stream(table: Table, date_parts: list[Column]) -> str:
    """The stream of counts whose header names none: by the names of the sheet and the file, the title or the dates."""
    file, _, sheet = table.name.partition(", sheet ")
    for role, header in table.options.streams.items():
        if is_file(header, table.name) and not table.find(header):
            return role
    chosen = [x for header, x in table.options.where.items() if meaning(header).has("indicator") and table.find(header)]
    for text in (*chosen, *_chosen_streams(table).values(), sheet, file, table.title, *(c.header for c in date_parts)):
        found = [stream for stream in STREAMS if meaning(text).has(stream)]
        if len(found) == 1 or (len(found) == 2 and (found[0] == "active" or "confirm" in text.lower())):
            return found[0]
    return "cases"


def _chosen_streams(table: Table) -> dict[str, str]:
    """Those of `where` whose value only names a stream. Deaths are "confirmed" too, so that word does not count."""
    # A value of two letters, such as "DC", is a place.
    where = {h: value for h, value in table.options.where.items() if table.find(h) and len(value) > 2}
    return {h: x for h, x in where.items() if meaning(x).stream not in (None, "cases") and not meaning(x).rest}


def _measure(stream: str, column: Column, origin: str = "") -> Measure:
    return Measure(stream, [column], column.meaning, f"column {column}", origin=origin)


def _counted_stream(column: Column) -> str | None:
    """The stream that a header names, unless its column holds a code, a date or a remark about it."""
    info = column.meaning
    is_other = column.content == "date" or (info.rest and (column.content == "text" or info.has(*_NOT_COUNTS)))
    return None if is_other else info.stream


def _is_value(column: Column, unknown: int) -> bool:
    """Whether a header says no more than "these are the counts". Beside regions, "Total" is their sum instead."""
    info = column.meaning
    if info.stream or info.rest or not (info.has("count") or info.kind) or not column.content:
        return column.header == "column 2" and unknown == 1
    return unknown < 3 or not (fold(column.header) in AGGREGATES or len(column.header) < 3)


def _may_be_region(column: Column) -> bool:
    info = column.meaning
    is_other = info.has(*_NOT_COUNTS, *TIME_TAGS, "stratum") or (info.known and info.has(*PLACES))
    is_code = len(column.header) == 2 and column.header.isupper() and column.header != "ID"
    return bool(column.header) and (is_code or not is_other)


def _stream_column(columns: list[Column], least: int) -> Column | None:
    """The column whose cells name streams, as "confirmed" and "deaths" do."""
    for column in columns:
        texts = [text for text in column.values if text] if column.content == "text" else []
        streams = [info.stream for info in _meanings(texts[:100]).values() if info.stream and not info.rest]
        is_likely = len(streams) * 2 >= len(texts) or column.meaning.has("indicator")
        if len(set(streams)) >= (least if is_likely and not is_of_origins(column) else 2):
            return column
    return None


def _meanings(texts: list[str]) -> dict[str, Meaning]:
    """What a column's cells say, less the disease that several streams share: "Ebola cases" and "Ebola deaths"."""
    infos, streams = {text: meaning(text) for text in texts}, defaultdict(set)
    for info in infos.values():
        if info.stream and not info.has("class", "service", *_NOT_COUNTS):
            streams[info.rest].add(info.stream)
    shared = next(iter(streams)) if len(streams) == 1 and len(next(iter(streams.values()))) > 1 else None
    return {text: info._replace(rest="") if info.rest == shared else info for text, info in infos.items()}


def is_of_origins(column: Column) -> bool:
    """Whether its cells say which rows are of local cases, and which of imported ones."""
    texts = column.values if column.content == "text" else []
    return len(texts) <= 8 and set(map(cell_origin, texts)) >= {"local", "imported"}


def _by_row(key: Column, block: list[Column]) -> list[Measure]:
    which, texts = key.distinct
    kind = block[0].meaning.kind if len(block) == 1 else None
    measures, infos = [], _meanings(texts)
    for indices in grouped(range(len(texts)), lambda index: fold(texts[index])).values():
        info = infos[text := texts[indices[0]]]
        if stream := info.stream:
            info = info._replace(tags=info.tags | {kind}) if kind and not info.kind else info
            label = f"the rows with {text!r}" + (f" in column {block[0]}" if len(block) == 1 else "")
            measures.append(Measure(stream, block, info, label, np.isin(which, indices), origin=info.origin))
    return measures


def _with_regions(headed: list[Measure], has_place: bool) -> list[Measure]:
    """The measures, if their headers name regions as "Cases_Guinea" and "Cases_Mali" do; or else none.

    Such headers are one pattern with different words in it, and none of those words describes a kind of case.
    """
    headed = [measure for measure in headed if not measure.info.has("class", "service")]
    named = [measure for measure in headed if measure.info.rest]
    patterns = grouped(named, lambda m: fold(m.columns[0].header.replace(m.info.rest, "", 1)))
    if has_place and any(not measure.info.rest for measure in headed):
        return []
    if any(_size_of_parts(m, headed) > 1.25 * m.columns[0].size > 0 for m in headed if not (m.info.rest or m.origin)):
        return []
    return headed if any(len({m.info.rest for m in alike}) > 1 for alike in patterns.values()) else []


def _size_of_parts(whole: Measure, headed: list[Measure]) -> float:
    """The sum of the columns that count as one does, and whose headers say more."""
    alike = [m for m in headed if (m.stream, m.info.kind) == (whole.stream, whole.info.kind)]
    return sum(m.columns[0].size for m in alike if m.info.rest or m.origin)


def _as_total_of_parts(measure: Measure, headed: list[Measure]) -> Measure:
    """The measure, no longer marked as a running total if "Total cases" is the sum of the columns beside it."""
    if measure.info.kind != "total" or measure.info.rest or measure.origin:
        return measure
    bare = replace(measure, info=measure.info._replace(tags=measure.info.tags - {"total"}))
    parts = _size_of_parts(bare, headed)
    return bare if parts and abs(parts - measure.columns[0].size) <= 0.02 * parts else measure


def _placed(measure: Measure) -> Measure:
    """With the region that its header names. In "Cases_Total", the last word is that, and not a kind of count."""
    info = measure.info
    if info.kind == "total" and not info.rest and fold(measure.columns[0].header).endswith(tuple(AGGREGATES)):
        info = info._replace(tags=info.tags - {"total"})
    return replace(measure, info=info, place=info.rest or TOTAL)


def _unambiguous(headed: list[Measure]) -> list[Measure]:
    """The plain headers of each stream; or else those such as "lab cases", if none says otherwise."""
    sure = {measure.stream for measure in headed if not measure.info.has("class")}
    headed = [measure for measure in headed if not (measure.info.has("class") and measure.stream in sure)]
    rests = {stream: {fold(m.info.rest) for m in own} for stream, own in grouped(headed, lambda m: m.stream).items()}
    may_vary = ("cases", "deaths", "admissions")
    return [m for m in headed if not m.info.rest or (len(rests[m.stream]) == 1 and m.stream in may_vary)]


def with_origins(measures: list[Measure], labels: list[Column]) -> list[Measure]:
    """The measures, with local and imported counts added up where nothing holds both, and the stream `imported`.

    Args:
        labels: The columns that may say which rows are of imported cases.
    """
    found = [measure for measure in measures if not measure.origin]
    whole_streams = {(measure.stream, measure.place) for measure in found}
    alike = grouped((m for m in measures if m.origin), lambda m: (m.stream, m.place, m.info.kind))
    for (stream, place, _), parts in alike.items():
        local, imported = (next((m for m in parts if m.origin == origin), None) for origin in ("local", "imported"))
        has_whole = (stream, place) in whole_streams
        if not has_whole:
            found.append(local.plus(imported) if local and imported else parts[0])
        if imported and stream == "cases" and (local or has_whole) and ("imported", place) not in whole_streams:
            found.append(replace(imported, stream="imported"))
    if all(m.stream != "imported" for m in found) and (column := next(filter(is_of_origins, labels), None)):
        is_imported = column.map(lambda text: meaning(text).origin == "imported")
        for m in [measure for measure in found if measure.stream == "cases"]:
            rows = is_imported if m.rows is None else is_imported & m.rows
            found.append(replace(m, stream="imported", label=f"{m.label}, by column {column}", rows=rows))
    return found
