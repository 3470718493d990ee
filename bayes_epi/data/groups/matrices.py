"""Read contact matrices as people save them: with or without labels, in long form, or a sheet a setting."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_epi.core.arrays import Floats
from bayes_epi.data.groups.ages import age_bands
from bayes_epi.data.groups.cells import Sheet, file_and_sheet, is_numeric, sheets_of
from bayes_epi.data.groups.labels import identifier, overlap, sort_out
from bayes_epi.data.headers import fold, words
from bayes_epi.data.log import ReadLog
from bayes_epi.data.numerals import is_number
from bayes_epi.data.vocabulary import AGGREGATES
from bayes_epi.errors import InputError, listing, option

_MOST_SETTINGS = 12
_FEWEST_YEARS = 50
"""The rows, numbered from 0, from which they are taken for single years of age."""
_ENTRY = "the contacts a day"
_SETTING = re.compile(r"([^=/\\]+)=(.+)", re.DOTALL)
_COUNTER = re.compile(r"(?i)(?:[xv]|var|col|column|unnamed:|\.\.\.|\[,?)? ?([0-9]{1,5})(?:,?\])?")
_OF_CONTACT = frozenset({"to", "contact", "contacts", "contactee", "contacted", "cnt", "target", "column", "col", "j"})


@dataclass(frozen=True, eq=False)
class Matrix:
    """One matrix as it was given. A row is the person who reports, and a column the contact.

    Attributes:
        name: What to call it in messages.
        labels: Those of its rows, and of its columns alike. It may have none.
        setting: The name of its setting, if the user, a sheet or a column gives one.
        path: The file that it is from, or "".
    """

    name: str
    labels: list[str]
    values: Floats
    setting: str = ""
    path: str = ""


def contact_sources(given: Any) -> list[tuple[str, Any]]:
    """Each source in `contacts`, after its setting or ""."""
    if isinstance(given, Mapping):
        return [(str(setting), source) for setting, source in given.items()]
    is_many = isinstance(given, list | tuple | np.ndarray) and not any(_is_row(item) for item in given)
    found = []
    for source in given if is_many else [] if given is None else [given]:
        named = isinstance(source, str) and not os.path.exists(source) and _SETTING.fullmatch(source)  # noqa: PTH110
        found.append((named[1].strip(), named[2].strip()) if named else ("", source))
    return found


def _is_row(item: Any) -> bool:
    is_many = isinstance(item, list | tuple | np.ndarray)
    return isinstance(item, int | float | np.number) or (is_many and all(np.isscalar(each) for each in item))


def read_matrices(given: Any, log: ReadLog, sheet: str | None = None) -> list[Matrix]:
    """Every matrix in `contacts`. If a workbook has the `sheet`, or one named as its setting, that is read."""
    found = []
    for setting, source in contact_sources(given):
        if setting and not re.fullmatch(r"\w+", setting):
            raise InputError(
                f"The setting {setting!r} in {option('contacts')} cannot be part of a parameter's name. "
                f"Use letters, digits and underscores, as in {identifier(setting) or 'school'}."
            )
        path = os.fspath(file_and_sheet(source)[0]) if isinstance(source, str | os.PathLike) else ""
        sheets = sheets_of(source) if path else [_in_memory(source, f"the matrix of {setting or 'contacts'}")]
        for wanted in filter(None, (sheet, setting)):
            sheets = [each for each in sheets if fold(each.title) == fold(wanted)] or sheets
        titles = [each.title for each in sheets]
        if len(sheets) > (1 if setting else _MOST_SETTINGS):
            raise InputError(
                f"{path} has {len(sheets)} sheets: {listing(titles, 8)}. "
                f"Choose one, as in {option('contacts', f'{path}#{titles[0]}')}."
            )
        own = [matrix for each in sheets for matrix in _long(each, log) or [_square(each, len(sheets) > 1)]]
        if setting and len(own) > 1:
            own = [matrix for matrix in own if matrix.setting == identifier(setting)]
            if not own:
                raise InputError(f"{path} names its own settings, and none is {setting}. Give it without a setting.")
        found += [replace(matrix, setting=setting or matrix.setting, path=path) for matrix in own]
    for matrix in found:
        if not matrix.values.any():
            raise InputError(f"Every entry of {matrix.name} is zero. Give {_ENTRY}, or leave it out.")
    return found


def by_setting(matrices: Sequence[Matrix], log: ReadLog) -> dict[str, Matrix]:
    """Matrices by setting. Files with none take it from what differs in their paths, and a total is left out."""
    unnamed = [matrix for matrix in matrices if not matrix.setting] if len(matrices) > 1 else []
    stems = [os.path.splitext(matrix.path)[0] for matrix in unnamed]  # noqa: PTH122
    files = [os.path.basename(stem) for stem in stems]  # noqa: PTH119
    parts = [identifier(text).split("_") for text in (files if len(set(files)) == len(files) else stems)]
    shared = set.intersection(*map(set, parts)) if len(parts) > 1 else set()
    names = {m: "_".join([x for x in own if x not in shared] or own) for m, own in zip(unnamed, parts, strict=True)}
    found: dict[str, Matrix] = {}
    for matrix in matrices:
        name = names.get(matrix, matrix.setting)
        if name in found or not (name or len(matrices) == 1):
            raise InputError(
                f"{matrix.name} needs a setting of its own{f', as {name} is taken' * bool(name)}. "
                f"Name each, as in {option('contacts', {'school': matrix.path or 'FILE'})}."
            )
        found[name] = matrix
    for name, matrix in list(found.items()):
        others = [m.values for m in found.values() if m is not matrix and m.values.shape == matrix.values.shape]
        is_named_so = bool(AGGREGATES & set(name.split("_")))
        if len(others) > 1 and np.abs(sum(others) - matrix.values).sum() < (0.05 * is_named_so + 1e-4) * np.sum(others):
            log.note(f"contacts: {matrix.name} is the sum of the other settings, and is left out")
            del found[name]
        elif is_named_so and len(found) > 1:
            log.warn(
                f"The setting {name} of {matrix.name} seems to be a total, yet it is added to "
                f"{listing(x for x in found if x != name)}. If it holds them, give only it, or only its parts."
            )
    return found


def _in_memory(source: Any, name: str) -> Sheet:
    if isinstance(source, list | tuple | np.ndarray):
        if not all(map(_is_row, source)) or any(np.isscalar(row) for row in source):
            raise InputError(f"{name.capitalize()} must have rows and columns. Give a square array, or a file.")
        source = pd.DataFrame(list(source))
    sheet = sheets_of(source)[0]
    return sheet._replace(name=name, rows=sheet.rows - 1)


def _square(sheet: Sheet, is_titled: bool) -> Matrix:
    """A row and a column for each group, under a header or not, and beside a column of labels or not."""
    sheet = _without_margins(sheet)
    (height, width), top, side = sheet.cells.shape, sheet.cells[0], sheet.cells[:, 0]
    if height == width > 2 and top[0] and not top[-1] and (_rises(top[:-1]) or not is_numeric(top)):
        top = np.roll(top, 1)  # R leaves out the corner
    is_framed = height == width and not is_number(top[0]) and (_rises(top[1:]) or _rises(side[1:]))
    has_header = is_framed or not is_numeric(top[1:]) or (height == width + 1 and _rises(top))
    has_labels = (
        is_framed or not is_numeric(side[1:]) or (width == height + 1 - has_header and _rises(side[has_header:]))
    )
    columns = top[has_labels:].tolist() if has_header else []
    rows = side[has_header:].tolist() if has_labels else []
    body = sheet.part(slice(int(has_header), None), slice(int(has_labels), None))
    if body.cells.shape[0] != body.cells.shape[1] or len(body.cells) < 2:
        odd = [x for x in rows if x not in columns] + [x for x in columns if x not in rows] if rows and columns else []
        raise InputError(
            f"{sheet.name} has {len(body.cells)} rows and {body.cells.shape[1]} columns of contacts, so it is not a "
            f"square of two groups or more{f': {listing(odd, 8)} is on one side only' * bool(odd)}. "
            "Give a row and a column for each group."
        )
    values = body.amounts(_ENTRY, labels=(rows or columns, columns or rows))
    rows, columns = (
        [] if _is_counter(x) and not (x[0] == "0" and len(x) >= _FEWEST_YEARS) else x for x in (rows, columns)
    )
    for labels in (rows, columns):
        if twice := [x for at, x in enumerate(labels) if x in labels[:at] or not x]:
            raise InputError(f"{sheet.name} has the label {twice[0]!r} twice, or blank. Give each group its own.")
    if rows and columns and rows != columns:
        same = overlap(rows, columns) * overlap(columns, rows).T == 1
        if not (same.sum(axis=0) == 1).all():
            raise InputError(
                f"The rows of {sheet.name} are {listing(rows)}, but its columns are {listing(columns)}. "
                "Give both the same groups."
            )
        values = values[:, same.argmax(axis=1)]
    return Matrix(sheet.name, rows or columns, values, identifier(sheet.title) * is_titled)


def _without_margins(sheet: Sheet) -> Sheet:
    """A matrix with its labels in the first column, and without totals, remarks or row numbers beside its labels."""
    top, columns = sheet.cells[0], list(sheet.cells[1:].T)
    worded = [at for at, cells in enumerate(columns) if any(cells) and not is_numeric(cells)]
    first = max(worded, key=lambda at: len(set(top) & set(columns[at])), default=0)
    labels = {*columns[first], ""} if worded else set()
    remarks = [at for at in worded if top[at] not in labels] + [0] * (first > 0 and _is_counter(columns[0]))
    kept = [at for at in range(len(top)) if at not in (first, *remarks) and fold(top[at]) not in AGGREGATES]
    rows = [at for at, label in enumerate(sheet.cells[:, first]) if not at or fold(label) not in AGGREGATES]
    return sheet.part(rows, [first, *kept])


def _rises(cells: NDArray[Any]) -> bool:
    """Whether cells are whole numbers that rise from 0 or 1, as an index or the lower bounds of ages do."""
    numbers = [int(text) for text in cells if text.isdecimal() and len(text) < 6]
    return len(numbers) == len(cells) > 1 and numbers[0] <= 1 and bool((np.diff(numbers) > 0).all())


def _is_counter(labels: Sequence[str] | NDArray[Any]) -> bool:
    """Whether labels only number the rows or columns, as R and pandas do."""
    numbers = [int(found[1]) if (found := _COUNTER.fullmatch(label)) else -1 for label in labels]
    return bool(numbers) and numbers[0] in (0, 1) and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def _long(sheet: Sheet, log: ReadLog) -> list[Matrix]:
    """The matrices of a table with a row for each pair of groups, and perhaps each setting. None if it is not one."""
    height, width = sheet.cells.shape
    if width < 3 or height < 4 or width > 12:
        return []
    has_header = not any(map(is_number, sheet.cells[0, 2:]))
    body = sheet.part(slice(int(has_header), None))
    headers, columns = sheet.cells[0] if has_header else [""] * width, list(body.cells.T)
    numeric = [at for at in range(width) if is_numeric(columns[at])]
    sets = [set(column) for column in columns]
    labelled = [
        at
        for at in range(width)
        if 1 < len(sets[at]) < len(body.cells)
        and (at not in numeric or age_bands(sets[at]) or _is_counter(sorted(sets[at], key=lambda x: (len(x), x))))
    ]
    pair = next(
        ([a, b] for a in labelled for b in labelled if a < b and 2 * len(sets[a] & sets[b]) > len(sets[a] | sets[b])),
        [],
    )
    values = [at for at in numeric if at not in pair and not _is_counter(columns[at])]
    if not pair or not values or (height <= width + 1 and set(pair) <= set(numeric)):
        return []
    if len(values) > 1:
        names = listing(headers[at] or f"column {at + 1}" for at in values)
        raise InputError(f"{sheet.name} has several columns of numbers: {names}. Keep only {_ENTRY}.")
    sides = [bool(_OF_CONTACT & set(words(headers[at]))) for at in pair]
    person, contact = pair[::-1] if sides == [True, False] else pair
    if has_header:
        log.note(
            f"contacts: in {sheet.name}, {headers[person]!r} is who reports and {headers[contact]!r} whom they meet"
        )
    others = [at for at in range(width) if at not in pair + numeric and len(sets[at]) > 1]
    if len(others) > 1 or any(len(sets[at]) > _MOST_SETTINGS for at in others):
        raise InputError(
            f"The rows of {sheet.name} differ in {listing(repr(headers[at]) for at in others)}. "
            "Keep those of one population, with at most a column of settings."
        )
    every = list(dict.fromkeys([*columns[person], *columns[contact]]))
    labels = sort_out(every).groups if age_bands(every) else every
    frame = pd.DataFrame(
        {"setting": columns[others[0]] if others else "", "from": columns[person], "to": columns[contact]}
    )
    for at in np.flatnonzero(frame.duplicated())[:1]:
        twice = f"{columns[person][at]} to {columns[contact][at]}"
        raise InputError(f"{sheet.name}, row {body.rows[at]} gives {twice} again. Keep one row for each pair.")
    frame["value"], found = body.part(slice(None), values).amounts(_ENTRY)[:, 0], []
    for setting, rows in frame.groupby("setting", sort=False):
        name = f"{sheet.name} ({setting})" if setting else sheet.name
        table = rows.pivot(index="from", columns="to", values="value").reindex(index=labels, columns=labels)
        if absent := int(table.isna().sum(axis=None)):
            log.note(f"contacts: {absent} pairs of groups have no row in {name}, and so no contacts")
        found.append(Matrix(name, labels, table.fillna(0).to_numpy(), identifier(str(setting))))
    return found
