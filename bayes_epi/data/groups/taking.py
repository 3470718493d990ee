"""Settle whether the data that is asked for is divided into groups, and take it so."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_epi.data.groups.ages import age_bands
from bayes_epi.data.groups.division import divide, own_dimensions
from bayes_epi.data.groups.labels import overlap, sort_out
from bayes_epi.data.groups.matrices import Matrix
from bayes_epi.data.groups.populations import Census, population_table, read_census
from bayes_epi.data.groups.splitting import Splitter
from bayes_epi.data.keys import StreamKey
from bayes_epi.data.log import ReadLog
from bayes_epi.data.selection import Selection, TableSet
from bayes_epi.data.strata import Strata
from bayes_epi.data.streams import Stream
from bayes_epi.data.tidy.counts import Counts
from bayes_epi.data.tidy.regions import Regions
from bayes_epi.errors import InputError, listing, option


class Wanted(NamedTuple):
    """What is asked for: the `headers` of groups, the `regions` or their sum, a `span` of ordinal days, and repairs."""

    headers: Sequence[str]
    regions: list[str]
    is_sum: bool
    span: slice
    policies: dict[str, str]


class Divided(NamedTuple):
    """Streams by ordinal day, the groups of their population, and the regions that they are from."""

    streams: dict[StreamKey, Stream]
    strata: Strata
    selections: dict[str, Selection]


def with_groups_in_headers(table: Counts, headers: Sequence[str]) -> Counts:
    """A wide table whose headers name groups, not regions, on the dimensions for which it has no column."""
    lacking = [header for header in headers if not table.regions.headed(header)]
    if not (lacking and (main := table.regions.in_headers)):
        return table
    count = min(len(lacking), max(name.count(":") for name in main.names) + 1)
    parts = [(name.split(":", count - 1) * count)[:count] for name in main.names]
    labels = []
    for header, texts in zip(lacking, zip(*parts, strict=True), strict=False):
        which, names = pd.factorize(np.array(texts, dtype=object))
        labels.append(main._replace(header=header, names=list(names), ids=which[main.ids], role="stratum"))
    others, aliases = table.regions.defining[1:], table.regions.aliases
    place = next((label for label in (*others, *aliases) if label.role == "place"), None)
    regions = Regions(table.regions.size, place, [*others, *labels], aliases)
    table.log.note(f"the headers of {table.name} name groups: {listing(main.names, 6)}")
    return replace(table, regions=regions, default="", is_guess=False, headers=[*table.headers, *lacking[:count]])


def by_region(population: Any, tables: TableSet, names: Sequence[str], is_sum: bool, log: ReadLog) -> Any:
    """`population` as numbers, if it is a table of the regions that are taken and of nothing else; or else as it is."""
    if population_table(population) is None or not (census := read_census(population)) or census.labels.shape[1] < 1:
        return population
    if not names and any(table.regions.in_headers for table in tables.tables):
        return population
    sizes = {}
    for name, selection in tables.select(list(names), is_sum, ReadLog()).items():
        own = census.within(_members(selection, tables), ReadLog())
        if own is census or own.dimensions():
            return population
        sizes[name] = float(own.sizes.sum())
    log.note(f"population: from {census.name}")
    return sizes


def is_by_group(population: Any, tables: TableSet, names: Sequence[str]) -> bool:
    """Whether `population` gives the sizes of groups, and not of regions."""
    if population_table(population) is not None:
        return True
    if not (population and isinstance(population, Mapping | list | tuple)) or names:
        return False
    keys = population if isinstance(population, Mapping) else [str(x).rpartition("=")[0] for x in population]
    labels = [str(key[0] if isinstance(key, tuple) else key).partition(":")[0] for key in keys]
    is_wide = any(table.regions.in_headers for table in tables.tables)
    return len(labels) > 1 and all(labels) and (bool(age_bands(labels)) or is_wide or not tables.regions)


def take_groups(
    tables: TableSet,
    wanted: Wanted,
    census: Census | None,
    matrices: Sequence[Matrix],
    reciprocal: bool | None,
    log: ReadLog,
) -> Divided:
    """The groups of some columns, and of several regions. With neither, those of the sizes and the contacts."""
    headers, names, is_sum, span, policies = wanted
    if not (headers or names or is_sum) and (census or matrices):
        tables, headers = _with_headers_matched(tables, census, matrices)
    selections = tables.select(names, is_sum, log)
    first = next(iter(selections.values()))
    if census and len(selections) == 1:
        census = census.within(_members(first, tables), log)
    if headers or len(selections) > 1:
        listed = census.dimensions() if census else {}
        splitter = Splitter(headers, selections, listed, span, log)
        if not headers and census and len(listed) > 1:
            raise InputError(
                f"{census.name} divides people by {' and '.join(listed)}, but the counts only by region. Name the "
                f"other column with {option('strata')}, or add the regions up with {option('sum', True)}."
            )
        streams, dimensions, census = splitter.take(policies), splitter.dimensions, census or splitter.census()
    else:
        streams, dimensions = first.take("", policies, log)[0], {}
    strata = divide(dimensions, census, matrices, reciprocal, log)
    assert strata is not None
    if not dimensions:
        log.note(f"the counts are of all {len(strata.groups)} groups together ({option('strata')} divides them)")
    return Divided(streams, strata, selections)


def _members(selection: Selection, tables: TableSet) -> list[str]:
    """The regions that are taken together."""
    return selection.spellings or list(tables.regions)


def _with_headers_matched(
    tables: TableSet, census: Census | None, matrices: Sequence[Matrix]
) -> tuple[TableSet, list[str]]:
    """The tables and the dimensions, if headers such as "cases:0-4" name some of the groups that are given."""
    if not census:
        return tables, []
    dimensions = own_dimensions(census, matrices)
    first, found = next(iter(dimensions.values())), []
    for table in tables.tables:
        named = table.regions.in_headers.names if table.regions.in_headers else []
        labels = sort_out(name.partition(":")[0] for name in named).groups
        is_wide = labels and (age_bands(labels) or overlap(labels, first).any())
        found.append(with_groups_in_headers(replace(table, log=ReadLog()), list(dimensions)) if is_wide else table)
    wide = [new for new, old in zip(found, tables.tables, strict=True) if new is not old]
    found = [replace(new, log=old.log) for new, old in zip(found, tables.tables, strict=True)]
    headers = [name for name in dimensions if any(table.regions.headed(name) for table in wide)]
    return TableSet(found), headers
