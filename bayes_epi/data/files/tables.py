"""Find the table in a grid: its header, under any titles, and its columns."""

import itertools
import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_epi.core.arrays import Floats, Ints, Mask
from bayes_epi.data.dates import is_date, is_serial
from bayes_epi.data.file_options import ReadOptions
from bayes_epi.data.files.grids import Grid
from bayes_epi.data.headers import Meaning, addends, fold, meaning, plain, spelling
from bayes_epi.data.log import ReadLog
from bayes_epi.data.numerals import digits, is_number, parse_numbers
from bayes_epi.data.periods import period_number
from bayes_epi.data.vocabulary import GERMAN_COUNTS, MISSING
from bayes_epi.errors import InputError

_TOP = 100
"""The rows among which the header is looked for."""
_TOT = re.compile(r"(?<![a-z])tot(?![a-z])", re.IGNORECASE)


class NotASeries(InputError):
    """A grid has no rows, no dates or no counts, so that another sheet is worth trying."""


@dataclass(frozen=True, eq=False)
class Column:
    """One column. Its cells are positions in `texts`. `read_as` rewords a header that is ambiguous.

    One that was worked out from others has the `numbers` of its texts. Where one is infinite, its text is the error.
    One that `is_of_groups` was named in `strata`, and so holds labels, whatever they look like.
    """

    header: str
    cells: NDArray[np.int32]
    texts: list[str]
    read_as: str = ""
    numbers: Floats | None = None
    is_of_groups: bool = False

    @cached_property
    def meaning(self) -> Meaning:
        """What its header says. Over text, "local" is a word for a place, as in "local authority"."""
        if self.is_of_groups:
            return Meaning(frozenset({"stratum"}), self.header)
        info = meaning(self.read_as or self.header)
        if info.has("local") and self.content == "text":
            return info._replace(tags=info.tags - {"local"} | {"state"}, rest=self.header)
        return info

    @cached_property
    def distinct(self) -> tuple[Ints, list[str]]:
        """Its different texts, and which of them each cell holds."""
        which, codes = pd.factorize(self.cells)
        return which, [self.texts[code] for code in codes.tolist()]

    @property
    def values(self) -> list[str]:
        """Its different texts, in order of their first rows."""
        return self.distinct[1]

    def map(self, function: Callable[[str], Any]) -> NDArray[Any]:
        """A function of each cell's text, which is called once for each different one."""
        which, texts = self.distinct
        return np.array([function(text) for text in texts])[which]

    @cached_property
    def content(self) -> str:
        """What most of it holds: "date", "number", "text", or "" for nothing."""
        if self.numbers is not None or self.is_of_groups:
            return "text" if self.is_of_groups else "number"
        codes = pd.unique(self.cells)
        spread = (self.texts[code] for code in codes[:: len(codes) // 40 + 1].tolist())
        sample = [text for text in spread if text.casefold() not in MISSING]
        if not sample:
            return ""
        numbers, dates = sum(map(is_number, sample)), sum(map(is_date, sample))
        info = meaning(self.header)
        if info.has("date") and all(map(is_serial, sample)):
            return "date"
        is_count = numbers >= dates and (info.stream or info.has("population", "id", "code"))
        if dates >= len(sample) / 2 and not is_count:
            return "date"
        return "number" if numbers >= len(sample) / 2 else "text"

    @cached_property
    def size(self) -> float:
        """Roughly what its numbers add up to, for comparing columns before their decimal marks are known."""
        return float(self.map(digits).sum())

    def __str__(self) -> str:
        return repr(self.header)


class ReportDates(NamedTuple):
    """When the rows of a table became known.

    Attributes:
        header: That of the column that says so.
        role: "report_date", "delay" or "as_of".
        is_stated: Whether the user gave the role, which was otherwise told from the header.
        days: Each row's ordinal day, with the time of day as a fraction; NaN if it has none.
        removed: The headers of that column and of any that repeat it, which the table no longer has.
    """

    header: str
    role: str
    is_stated: bool
    days: Floats
    removed: list[str]


@dataclass(frozen=True, eq=False)
class Table:
    """Columns under their headers, with the user's options for reading them and the log of what is decided.

    Attributes:
        title: The text above the header.
        rows: The number of each row, as a spreadsheet shows it. Rows that were unfolded from one share it.
        dated: The columns whose headers are dates.
    """

    name: str
    title: str
    columns: list[Column]
    rows: Ints
    dated: list[Column]
    options: ReadOptions
    log: ReadLog
    reports: ReportDates | None = None

    def named(self, role: str) -> Column | None:
        """The column that the user named for a role, if this table has it."""
        return self.find(self.options.columns[role]) if role in self.options.columns else None

    def find(self, header: str) -> Column | None:
        """The column with a header: exactly that one if there is one, or else the same but for case and accents."""
        exact = (column for column in self.columns if column.header == header.strip())
        return next(itertools.chain(exact, (c for c in self.columns if fold(c.header) == fold(header))), None)

    def find_sum(self, headers: str) -> list[Column]:
        """The columns that "a+b" adds up, or the one with that very header. Empty unless all are there."""
        whole = next((column for column in self.columns if spelling(column.header) == spelling(headers)), None)
        found = [self.find(part) for part in ([headers] if whole else addends(headers))]
        return [column for column in found if column] if all(found) else []

    def select(self, keep: Mask) -> Self:
        """Only some rows."""
        if keep.all():
            return self
        columns = {column: replace(column, cells=column.cells[keep]) for column in self.columns}
        dated = [columns[column] for column in self.dated]
        reports = self.reports._replace(days=self.reports.days[keep]) if self.reports else None
        return replace(self, columns=list(columns.values()), rows=self.rows[keep], dated=dated, reports=reports)

    def without(self, columns: Collection[Column]) -> Self:
        """All but some columns."""
        return replace(self, columns=[column for column in self.columns if column not in columns])

    def numbers(self, column: Column) -> Floats:
        """A column's counts: NaN where one is missing, and infinity where a text is none."""
        if column.numbers is not None:
            return column.numbers[column.cells]
        return parse_numbers(column.values, self.options, f"{self.name}, column {column}")[0][column.distinct[0]]

    def cite(self, column: Column, at: int | np.integer) -> str:
        """A cell's place and text, for a message."""
        return f"{self.name}, row {self.rows[at]}, column {column}: {column.texts[column.cells[at]][:60]!r}"


def find_table(grid: Grid, options: ReadOptions) -> Table:
    """The table that a grid holds."""
    if not len(grid.cells):
        raise NotASeries(f"{grid.name} is empty. Give a table with dates and counts.")
    top = [grid.row(index) for index in range(min(_TOP, len(grid.cells)))]
    at, log = _header_row(top, options), ReadLog(list(grid.notes))
    if at is None:
        headers, above, first = [f"column {number + 1}" for number in range(len(top[0]))], 0, 0
        log.note(f"{grid.name} has no header, so its columns are called 'column 1', 'column 2' and so on")
    else:
        headers, above, first = _headers(top, at)
        if grid.is_split:
            _check_widths(grid, at, first)
    if first == len(grid.cells):
        raise NotASeries(f"{grid.name} has a header but no rows below it. Give a table with dates and counts.")
    body = grid.cells[first:]
    is_used = np.asarray(body.any(axis=0))
    columns = [Column(header, body[:, at], grid.texts) for at, header in enumerate(headers) if header or is_used[at]]
    columns = [_in_german(column, columns) for column in columns]
    dates = set(_date_headers([column.header for column in columns]))
    title = " ".join(filter(None, itertools.chain(*top[:above])))
    dated = [column for column in columns if column.header in dates]
    table = Table(grid.name, title, columns, grid.rows[first:], dated, options, log)
    groups = set(map(table.find, options.strata)) - set(dated)
    return replace(table, columns=[replace(c, is_of_groups=True) if c in groups else c for c in columns])


def _in_german(column: Column, columns: list[Column]) -> Column:
    """The column, with "Tot" read as deaths among German headers, unless it is the sum of the others."""
    if not _TOT.search(column.header) or column.meaning.stream or column.meaning.rest or column.content != "number":
        return column
    words = re.findall("[a-z]+", plain(" ".join(each.header for each in columns)).lower())
    others = sum(each.size for each in columns if each is not column and each.content == "number")
    is_dead = not GERMAN_COUNTS.isdisjoint(words) and abs(others - column.size) > 0.02 * others
    return replace(column, read_as=_TOT.sub("Tote", column.header)) if is_dead else column


def is_file(header: str, name: str) -> bool:
    """Whether a header given in `columns` is a table's file itself, as it may be for a wide table."""
    return header.replace("\\", "/").rpartition("/")[2] == name.partition(", sheet ")[0]


def is_year(text: str) -> bool:
    """Whether a header could be a year."""
    return bool(re.fullmatch("(18|19|20)[0-9][0-9]", text))


def _date_headers(cells: list[str]) -> list[str]:
    """The dates in a row, if it heads a table with a column a date."""
    numbers = [text for text in cells if is_number(text) and not is_date(text)]
    periods = {text: period[1] for text in cells if (period := period_number(text))}
    if len(periods) >= 3 and np.mean(np.diff(sorted(periods.values())) == 1) >= 0.5:
        return list(periods)
    if len(numbers) >= 2 and all(map(is_year, numbers)) and set(np.diff([*map(int, numbers)])) in ({1}, {-1}):
        is_timed = any(meaning(text).known and meaning(text).has("week", "month") for text in cells)
        if (is_timed or len(numbers) >= 4) and not any(map(is_date, cells)):
            return numbers
    if len(numbers) >= 3 and all(map(is_serial, numbers)) and set(np.diff([*map(int, numbers)])) in ({1}, {7}):
        return numbers
    for first in (0, 1) if len(numbers) >= 5 and not any(map(is_date, cells)) else ():
        if numbers == [str(day) for day in range(first, first + len(numbers))]:
            return numbers
    dates = [] if numbers else [text for text in cells if is_date(text)]
    return dates if len(dates) >= 2 else []


def _is_text(cells: list[str]) -> bool:
    return not any(is_number(text) or is_date(text) for text in cells if text)


def _header_row(top: list[list[str]], options: ReadOptions) -> int | None:
    """The row, about as full as the data's, that has the most known words; or the first with dates across it."""
    filled = [sum(map(bool, row)) for row in top]
    usual, named = float(np.median(filled[len(filled) // 2 :])), {fold(header) for header in options.columns.values()}
    best, best_score, data_rows = None, (-1, 0), 0
    for at, row in enumerate(top):
        cells = [text for text in row if text]
        if len(cells) < min(usual, max(2, usual / 3)):
            continue
        dates, numbers = set(_date_headers(cells)), [text for text in cells if is_number(text)]
        may_head = dates and not data_rows and (best is None or not _are_counts(dates, top[best], row))
        if may_head and _has_counts_beneath(top[at : at + 4], dates):
            return at
        meanings = [meaning(text) for text in cells if len(text) < 60 and not text.endswith(":")]
        is_timed = any(info.known and info.has("date", "day", "week") for info in meanings)
        if _is_text(cells) or (is_timed and not data_rows and len(numbers) == len(cells) - 1 > 1):
            score = sum(info.known + bool(info.tags) for info in meanings) + 3 * sum(fold(c) in named for c in cells)
            if (score + 3 * is_timed, len(cells)) > best_score:
                best, best_score = at, (score + 3 * is_timed, len(cells))
        elif len(cells) >= max(usual, 3) and numbers and best is not None and (data_rows := data_rows + 1) > 10:
            break
    return best


def _are_counts(dates: set[str], above: list[str], row: list[str]) -> bool:
    """Whether numbers that could be years have headers of their own."""
    return all(head and is_year(text) for head, text in zip(above, row, strict=True) if text in dates)


def _has_counts_beneath(rows: list[list[str]], heads: set[str]) -> bool:
    cells = [text for row in rows[1:] for head, text in zip(rows[0], row, strict=True) if head in heads]
    return 2 * sum(map(is_number, cells)) > sum(text.casefold() not in MISSING for text in cells)


def _headers(top: list[list[str]], at: int) -> tuple[list[str], int, int]:
    """The headers, the first row that they take and the row after them. Two rows are joined where one will not do."""
    own = top[at]
    used = [index for index in range(len(own)) if any(row[index] for row in top[at + 1 :])]

    def clashes(headers: list[str]) -> int:
        return len(used) - len({headers[index] for index in used} - {""})

    for upper in (at - 1, at) if clashes(own) else ():
        if 0 <= upper < len(top) - 1 and _is_text(top[upper] + top[upper + 1]) and sum(map(bool, top[upper])) > 1:
            groups: Iterable[str] = itertools.accumulate(top[upper], lambda before, text: text or before)
            joined = [f"{group} {name}".strip() for group, name in zip(groups, top[upper + 1], strict=True)]
            is_row_numbers = clashes(own) == 1 and not own[used[0]]
            if not clashes(joined) and not (is_row_numbers and upper == at):
                return joined, upper, upper + 2
    return own, at, at + 1


def _check_widths(grid: Grid, header: int, first: int) -> None:
    """Refuse a row with more cells than the header: its values are shifted, most often by a comma in a number."""
    width = int(grid.lengths[header])
    for index in (first + np.flatnonzero(grid.cells[first:, width:].any(axis=1))).tolist():
        cells = [text for text in grid.row(index) if text]
        if sum(is_number(text) or is_date(text) for text in cells) >= 2:
            raise InputError(
                f"{grid.name}, row {grid.rows[index]} has {grid.lengths[index]} cells, but the header has {width}. "
                "Put quotes around any value that holds the separator, or name every column."
            )
