"""Read the size of each group, and sum finer groups to those of the data."""

import itertools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats
from bayes_epi.core.specifications import number
from bayes_epi.data.file_options import several
from bayes_epi.data.groups.ages import age_bands
from bayes_epi.data.groups.cells import Sheet, is_numeric, sheets_of
from bayes_epi.data.groups.labels import dimension_name, match, overlap, restored, sort_out
from bayes_epi.data.headers import fold, meaning
from bayes_epi.data.log import ReadLog
from bayes_epi.data.numerals import is_number
from bayes_epi.data.strata import Dimensions, group_name
from bayes_epi.data.vocabulary import AGGREGATES, SEXES, TIME_TAGS
from bayes_epi.errors import InputError, listing, option

_SEXES = SEXES | {"m", "f", "w", "h"}
_LABELS = ("stratum", "code", "id", *TIME_TAGS)


@dataclass(frozen=True, eq=False)
class Census:
    """Populations as they were given.

    Attributes:
        name: What to call them in messages.
        labels: A row for each size, and a column for each way in which they are divided. There may be none.
    """

    name: str
    labels: pd.DataFrame
    sizes: Floats

    @classmethod
    def of(cls, name: str, dimensions: Dimensions, sizes: Floats) -> "Census":
        """From a size for each of some groups, in order."""
        return cls(name, pd.DataFrame(itertools.product(*dimensions.values()), columns=list(dimensions)), sizes)

    def _only(self, rows: Any) -> "Census":
        return Census(self.name, self.labels[rows], self.sizes[np.asarray(rows)])

    def within(self, places: Sequence[str], log: ReadLog) -> "Census":
        """The sum of some places, if a column names them all; or else all of it."""
        for header, column in self.labels.items():
            if places and set(map(fold, places)) <= set(folded := column.map(fold)):
                log.note(f"population: that of {listing(places, 6)} in {self.name}")
                own = self._only(folded.isin(list(map(fold, places))))
                kept = [h for h, each in own.labels.items() if each.groupby(folded).nunique().max() > 1]
                if not kept:
                    return Census(self.name, pd.DataFrame(index=[0]), own.sizes.sum(keepdims=True))
                keys = [*(own.labels[h] for h in kept), own.labels.groupby([header, *kept]).cumcount()]
                sums = pd.Series(own.sizes, own.labels.index).groupby(keys, sort=False).sum()
                return Census(self.name, sums.index.to_frame(index=False)[kept], sums.to_numpy())
        return self

    def dimensions(self) -> Dimensions:
        """The groups that it lists. A column that tells no more rows apart, such as one of codes, is passed over."""
        found: dict[str, tuple[str, ...]] = {}
        used: list[str] = []
        for header in sorted(self.labels, key=lambda header: meaning(str(header)).has("code", "id")):
            if not used or self.labels.duplicated([*used, header]).sum() < self.labels.duplicated(used).sum():
                used.append(str(header))
        for header in used:
            labels = restored(sort_out(self.labels[header]).groups)
            if labels and not meaning(header).has(*TIME_TAGS) and (header or not set(map(fold, labels)) <= _SEXES):
                found[dimension_name(header, labels, found)] = labels
        return found


@dataclass(frozen=True, eq=False)
class People:
    """The people in the finest groups that are known, with an axis for each dimension, along which go its `labels`."""

    labels: list[list[str]]
    sizes: Floats

    def along(self, axis: int, groups: Sequence[str]) -> "People":
        """The same, summed to coarser groups on one dimension."""
        summed = np.moveaxis(np.moveaxis(self.sizes, axis, -1) @ overlap(self.labels[axis], groups), -1, axis)
        return People([list(groups) if at == axis else each for at, each in enumerate(self.labels)], summed)

    def in_groups(self, dimensions: Dimensions) -> Floats:
        """The size of each group, with an axis for each dimension."""
        people = self
        for axis, groups in enumerate(dimensions.values()):
            people = people.along(axis, groups)
        return people.sizes


def population_table(given: Any, folder: str | os.PathLike[str] = "") -> Any:
    """The file, Series or DataFrame that `population` is, or None if it is numbers."""
    if isinstance(given, pd.DataFrame) or (isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex)):
        return given
    items = [] if isinstance(given, Mapping) else several(given)
    if len(items) != 1 or not isinstance(items[0], str | os.PathLike):
        return None
    text = os.fspath(items[0])
    is_path = any(mark in text for mark in "./\\") and not is_number(text.rpartition("=")[2].strip())
    return items[0] if is_path or os.path.isfile(Path(folder, text)) else None  # noqa: PTH113  (it never raises)


def read_census(given: Any) -> Census | None:
    """The sizes in a file, a Series, a DataFrame, a mapping or a list. None for one number, or for none."""
    if (table := population_table(given)) is not None and not isinstance(table, pd.Series):
        first, *others = sheets_of(table)
        if others:
            raise InputError(f"{first.name} is one of several with numbers. Choose it as in FILE#{first.title}.")
        return _census(first)
    if table is not None or isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        pairs = [str(item).rpartition("=")[::2] for item in several(given)]
    if not pairs or (len(pairs) == 1 and pairs[0][0] == ""):
        return None
    keys = [tuple(map(str, key)) if isinstance(key, tuple) else str(key).split(":") for key, _ in pairs]
    labels = pd.DataFrame(keys).fillna("") if any(map(any, keys)) else pd.DataFrame(index=range(len(pairs)))
    headers = table.index.names if table is not None and table.index.nlevels == labels.shape[1] else [None] * 9
    labels.columns = pd.Index(
        [str(headers[at] or ("group", "region", at)[min(at, 2)]) for at in range(labels.shape[1])]
    )
    sizes = [number(size, f"The population of {key or 'a group'}") for key, size in pairs]
    return Census(option("population"), labels, np.array(sizes))


def _census(sheet: Sheet) -> Census:
    """A table with a row a group, or one row with a column a group. Several columns of sizes are one more dimension."""
    if len(sheet.cells) <= 2 and sheet.cells.shape[1] > 1 and all(map(is_number, sheet.cells[-1])):
        sheet = sheet._replace(cells=sheet.cells.T, rows=np.full(sheet.cells.shape[1], sheet.rows[-1]))
    top, width = sheet.cells[0], sheet.cells.shape[1]
    numeric = [at for at in range(width) if is_numeric(sheet.cells[len(sheet.cells) > 1 :, at])]
    has_header = not (top[0] and any(is_number(top[at]) for at in numeric)) or meaning(top[0]).has("stratum")
    headers = list(top) if has_header else ["group", *(f"column {at + 1}" for at in range(1, width))]
    body = sheet.part(slice(int(has_header), None))
    is_counter = [not headers[at] and body.cells[:2, at].tolist() in (["0", "1"], ["1", "2"]) for at in range(width)]
    values = [at for at in numeric if not (meaning(headers[at]).has(*_LABELS, "derived") or is_counter[at])]
    values = values[1:] if len(values) == width > 1 else values or numeric[-1:]
    named = [at for at in values if meaning(headers[at]).has("population") or fold(headers[at]) in AGGREGATES]
    if not values or not len(body.cells):
        raise InputError(
            f"{sheet.name} has no column of sizes. Give a row for each group, with its label and its size."
        )
    labels = pd.DataFrame(
        {
            headers[at] or "group": body.cells[:, at]
            for at in range(width)
            if at not in values and not (at in numeric and meaning(headers[at]).has("derived"))
            if len(set(body.cells[:, at])) > 1 and not (is_counter[at] and width > 2)
        },
        index=range(len(body.cells)),
    )
    values = named if len(named) == 1 else values
    sizes = body.part(slice(None), values).amounts("the number of people", are_whole=True)
    if len(values) > 1:
        labels = labels.merge(pd.DataFrame({"": [headers[at] for at in values]}), how="cross")
    return Census(sheet.name, labels, sizes.ravel())


def people_in(census: Census, dimensions: Dimensions, log: ReadLog) -> People:
    """The sizes that cover some groups, on the finest labels given. Each group must have people."""
    shape = [len(labels) for labels in dimensions.values()]
    groups = list(map(group_name, itertools.product(*dimensions.values())))
    if census.labels.shape[1]:
        people = _by_label(census, dimensions, log)
    elif len(census.sizes) == len(groups):
        log.note(f"population: the sizes in {census.name} have no labels, and are taken as {listing(groups, 6)}")
        people = People(list(map(list, dimensions.values())), census.sizes.reshape(shape))
    else:
        raise InputError(
            f"{census.name} has {len(census.sizes)} sizes for {len(groups)} groups: {listing(groups)}. "
            "Give one for each, with its label."
        )
    if empty := [group for group, size in zip(groups, people.in_groups(dimensions).flat, strict=True) if not size > 0]:
        raise InputError(f"{census.name} has no people in {listing(empty)}. Give each group a size above zero.")
    return people


def _by_label(census: Census, dimensions: Dimensions, log: ReadLog) -> People:
    headers: list[str] = []
    listed: list[list[str]] = []
    fitted: list[list[str]] = []
    for groups in dimensions.values():
        free = {str(h): own for h, c in census.labels.items() if h not in headers and (own := sort_out(c).groups)}
        matches = {header: match(labels, groups) for header, labels in free.items()}
        if not (header := min(matches, key=lambda h: len(matches[h].lacking), default=None)) and "" not in matches:
            raise InputError(f"{census.name} has no column for the groups {listing(groups)}. Give each one's size.")
        found, labels = matches[header := header or ""], free[header]
        if found.lacking or found.astride:
            fault = (
                f"no size for {listing(found.lacking)}" if found.lacking else f"{listing(found.astride)} astride two"
            )
            raise InputError(
                f"{census.name} has {fault} of the groups {listing(groups)}. Its labels are {listing(labels)}. "
                "Give a row for each group, or for finer bands of age."
            )
        if found.note:
            log.note(f"population: in {census.name}, {found.note}")
        if spare := found.spare + [x for x in sort_out(census.labels[header]).unknown if x]:
            log.note(f"population: {listing(spare, 6)} in {census.name} are in no group, and are left out")
        if age_bands(labels) and len(labels) - len(found.spare) > len(groups):
            log.note(f"population: the {len(labels)} bands of {census.name} are summed to {len(groups)}")
        census = census._only(census.labels[header].isin(labels))
        headers, listed, fitted = [*headers, header], [*listed, labels], [*fitted, found.labels]
    census = _one_row_each(census, headers, log)
    sizes = np.zeros([len(labels) for labels in listed])
    at = tuple(pd.Index(labels).get_indexer(census.labels[h]) for h, labels in zip(headers, listed, strict=True))
    np.add.at(sizes, at, census.sizes)
    return People(fitted, sizes)


def _one_row_each(census: Census, headers: list[str], log: ReadLog) -> Census:
    """The rows to add up, where other columns divide a group further: their total if they have one, or the sexes."""
    known = list(headers)
    for header in (str(header) for header in census.labels if header not in headers):
        column, repeats = census.labels[header], census.labels.duplicated(known).sum()
        if census.labels.duplicated([*known, header]).sum() == repeats:
            continue
        parts, totals, _ = sort_out(column)
        if totals:
            census = census._only(column == totals[0])
        elif set(map(fold, parts)) <= _SEXES or (age_bands(parts) and not meaning(header).has(*TIME_TAGS)):
            log.note(f"population: {census.name} is summed over {listing(parts, 6)}")
            known.append(header)
        else:
            raise InputError(
                f"{census.name} has several sizes for a group, for each of {listing(parts, 8)}. "
                f"Keep one of those, or if they are places, choose with {option('region')}."
            )
    if (repeated := census.labels.duplicated(known)).any():
        twice = group_name(census.labels.loc[repeated, headers].iloc[0])
        if len(census.labels.assign(size=census.sizes).drop_duplicates([*known, "size"])) > (~repeated).sum():
            raise InputError(f"{census.name} has several sizes for {twice}. Keep one row for each group.")
        census = census._only(~repeated)
    return census
