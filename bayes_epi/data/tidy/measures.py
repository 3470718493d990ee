"""Decide which cells hold which stream."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from bayes_epi.core.arrays import Mask
from bayes_epi.data.file_options import FileOptions
from bayes_epi.data.files.tables import Column, Table, is_file
from bayes_epi.data.headers import Meaning, cell_origin, fold, meaning
from bayes_epi.data.tidy.timeline import TIME_TAGS
from bayes_epi.data.vocabulary import AGGREGATES, PLACES, STREAMS

TOTAL = "Total"
"""The region of a header such as "Cases", where others such as "Cases_North" stand beside it."""

_NOT_COUNTS = ("derived", "per", "level", "census", "id", "code", "position", "population")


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


@dataclass(frozen=True)
class Layout:
    """Where a table's counts are.

    Attributes:
        key: The column that names each row's stream, if there is one.
        is_guess: Whether headers that say nothing were taken for regions.
    """

    measures: list[Measure]
    key: Column | None = None
    is_guess: bool = False


def find_layout(table: Table, free: list[Column], places: list[Column], stream: str, options: FileOptions) -> Layout:
    """The counts of a table.

    Args:
        free: The columns that have no other use.
        places: The columns that name regions.
        stream: The stream of any counts whose header names none.
    """
    named = {role: columns for role, header in options.streams.items() if (columns := table.find_sum(header))}
    taken = [column for columns in named.values() for column in columns]
    numeric = [c for c in free if c.content in ("number", "") and c not in taken]
    headed = [_headed(c.meaning.stream, c) for c in free if c not in taken and c.meaning.stream and _is_count(c)]
    headed = [_as_total_of_parts(measure, headed) for measure in headed]
    unknown = [c for c in numeric if not c.meaning.stream and _may_be_region(c)]
    values = [c for c in numeric if _is_value(c, len(unknown))]

    blocks = [table.dated] if table.dated else [[c] for c in taken[:1] or values]
    if not blocks and len({measure.stream for measure in headed}) <= 1:
        blocks = [measure.columns for measure in headed] or [[column] for column in unknown if len(unknown) == 1]
    is_said = bool(named) or any(not (values and measure.info.rest) for measure in headed)
    choosing = [table.find(header) for header in _chosen_streams(table, options) if not named]
    key = _stream_column(free, 1 if table.dated or not is_said else 2)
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
    has_regions = any(len(column.distinct[1]) > 1 for column in places)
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


def implied_stream(table: Table, date_parts: list[Column], options: FileOptions) -> str:
    """The stream of counts whose header names none: by the names of the sheet and the file, the title or the dates."""
    file, _, sheet = table.name.partition(", sheet ")
    for role, header in options.streams.items():
        if is_file(header, table.name) and not table.find(header):
            return role
    chosen = [
        value for header, value in options.where.items() if meaning(header).has("indicator") and table.find(header)
    ]
    for text in (
        *chosen,
        *_chosen_streams(table, options).values(),
        sheet,
        file,
        table.title,
        *(column.header for column in date_parts),
    ):
        found = [stream for stream in STREAMS if meaning(text).has(stream)]
        if len(found) == 1 or (len(found) == 2 and (found[0] == "active" or "confirm" in text.lower())):
            return found[0]
    return "cases"


def _chosen_streams(table: Table, options: FileOptions) -> dict[str, str]:
    """Those of `where` whose value only names a stream. Deaths are "confirmed" too, so that word does not count."""
    return {
        header: value
        for header, value in options.where.items()
        if table.find(header)
        and meaning(value).stream not in (None, "cases")
        and not meaning(value).rest
        and len(value) > 2  # "DC" is a place
    }


def _measure(stream: str, column: Column) -> Measure:
    return Measure(stream, [column], column.meaning, f"column {column}")


def _headed(stream: str, column: Column) -> Measure:
    return replace(_measure(stream, column), origin=column.meaning.origin)


def _is_count(column: Column) -> bool:
    """Whether a column whose header names a stream holds it, and not a code, a date or a remark about it."""
    return column.content != "date" and (
        not column.meaning.rest or (column.content != "text" and not column.meaning.has(*_NOT_COUNTS))
    )


def _is_value(column: Column, unknown: int) -> bool:
    """Whether a header says no more than "these are the counts". Beside regions, "Total" is their sum instead."""
    info = column.meaning
    if info.stream or info.rest or not (info.has("count") or info.kind) or not column.content:
        return column.header == "column 2" and unknown == 1
    return unknown < 3 or not (fold(column.header) in AGGREGATES or len(column.header) < 3)


def _may_be_region(column: Column) -> bool:
    info = column.meaning
    is_other = info.has(*_NOT_COUNTS, *TIME_TAGS, "stratum") or (info.known and info.has(*PLACES))
    return bool(column.header) and (
        not is_other or (len(column.header) == 2 and column.header.isupper() and column.header != "ID")
    )


def _stream_column(columns: list[Column], least: int) -> Column | None:
    """The column whose cells name streams, as "confirmed" and "deaths" do."""
    for column in columns:
        texts = [text for text in column.distinct[1] if text] if column.content == "text" else []
        streams = [info.stream for info in _meanings(texts[:100]).values() if info.stream and not info.rest]
        is_meant = len(streams) * 2 >= len(texts) or column.meaning.has("indicator")
        if len(set(streams)) >= (least if is_meant and not is_of_origins(column) else 2):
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
    texts = column.distinct[1] if column.content == "text" else []
    return len(texts) <= 8 and set(map(cell_origin, texts)) >= {"local", "imported"}


def _by_row(key: Column, block: list[Column]) -> list[Measure]:
    which, texts = key.distinct
    kind = block[0].meaning.kind if len(block) == 1 else None
    spellings: dict[str, list[int]] = defaultdict(list)
    for index, text in enumerate(texts):
        spellings[fold(text)].append(index)
    measures, infos = [], _meanings(texts)
    for indices in spellings.values():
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
    patterns: dict[str, set[str]] = defaultdict(set)
    for measure in headed:
        if rest := measure.info.rest:
            patterns[fold(measure.columns[0].header.replace(rest, "", 1))].add(rest)
    if has_place and any(not measure.info.rest for measure in headed):
        return []
    if any(_size_of_parts(m, headed) > 1.25 * m.columns[0].size > 0 for m in headed if not (m.info.rest or m.origin)):
        return []
    return headed if any(len(rests) > 1 for rests in patterns.values()) else []


def _size_of_parts(whole: Measure, headed: list[Measure]) -> float:
    """The sum of the columns that count as one does, and whose headers say more."""
    alike = [m for m in headed if (m.stream, m.info.kind) == (whole.stream, whole.info.kind)]
    return sum(m.columns[0].size for m in alike if m.info.rest or m.origin)


def _as_total_of_parts(measure: Measure, headed: list[Measure]) -> Measure:
    """Where "Total cases" is the sum of the columns beside it, its header does not say that it is a running total."""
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
    rests: dict[str, set[str]] = defaultdict(set)
    sure = {measure.stream for measure in headed if not measure.info.has("class")}
    headed = [measure for measure in headed if not (measure.info.has("class") and measure.stream in sure)]
    for measure in headed:
        rests[measure.stream].add(fold(measure.info.rest))
    may_vary = ("cases", "deaths", "admissions")
    return [m for m in headed if not m.info.rest or (len(rests[m.stream]) == 1 and m.stream in may_vary)]
