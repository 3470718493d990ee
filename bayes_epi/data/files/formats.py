"""Tell a file's format by its first bytes, and give the cells of each table in it."""

import contextlib
import functools
import re
import warnings
from collections.abc import Callable, Iterator, Mapping

import pandas as pd

from bayes_epi.data.file_options import ReadOptions
from bayes_epi.data.files import delimited, frames, typed, workbooks
from bayes_epi.data.files.grids import Grid
from bayes_epi.data.headers import fold
from bayes_epi.errors import InputError, option, unknown

_Sheets = Mapping[str, pd.DataFrame | Callable[[str], Grid]]
_READERS: dict[str, tuple[bytes, Callable[[bytes, str], _Sheets]]] = {
    "a workbook": (rb"PK\x03\x04", workbooks.from_archive),
    "an old Excel workbook with no password": (rb"\xd0\xcf\x11\xe0", workbooks.from_xls_or_ods),
    "a Parquet file": (rb"PAR1", frames.from_parquet),
    "a Stata file": (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", frames.from_stata),
    "an R file": (rb"RD[XAB][23]\r?\n|[XB]\n[\0\2\3]|A\r?\n[23]\r?\n\d{6}", frames.from_r),
}
_NOT_READ = {
    b"%PDF": "a PDF",
    b"\x89HDF": "an HDF5 file, such as a chain",
    b"$FL2": "an SPSS file",
    b"ARROW1": "a Feather file",
    b"SQLite format": "a database",
}


def tables(content: bytes, name: str, options: ReadOptions) -> Iterator[Grid]:
    """The table that `sheet` names, or else each in turn."""
    for mark, what in _NOT_READ.items():
        if content.startswith(mark):
            raise InputError(f"{name} is {what}, which is not read. Give the counts as CSV.")
    for what, (pattern, reader) in _READERS.items():
        if re.match(pattern, content[:200], re.DOTALL):
            return _chosen(functools.partial(reader, content, name), what, name, options.sheet)
    text, notes = delimited.decoded(content, name, options.encoding)
    if re.match(r'\s*(\[\s*[][{]|\{\s*["}])', text[:1000]):
        return _chosen(lambda: frames.from_json(text), "JSON", name, options.sheet)
    return iter([delimited.from_text(text, name, notes)])


def _chosen(opened: Callable[[], _Sheets], what: str, name: str, sheet: str | None) -> Iterator[Grid]:
    with _reading(what, name):
        sheets = opened()
    if not sheets:
        raise InputError(f"{name} is {what} that holds no table. Give a row or record for each date, or each case.")
    chosen = [title for title in sheets if sheet is None or not title or fold(title) == fold(sheet)]
    if not chosen:
        raise unknown("sheet", sheet, sheets, f"in {name}")
    for title in chosen:
        found, called = sheets[title], f"{name}, sheet {title!r}" if len(sheets) > 1 else name
        with _reading(what, name):
            grid = found(called) if callable(found) else typed.from_frame(found, called)
        if len(chosen) > 1:
            grid.notes.append(f"{grid.name} is the first that holds a series ({option('sheet')} chooses another)")
        yield grid


@contextlib.contextmanager
def _reading(what: str, name: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one printable line, and silence its remarks on styles."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in a compiled parser is no `Exception`
        reason = re.split(r"[^ -~]|\\x|\bb['\"]", str(error))[0][:120].strip(" .:") or "it is damaged"
        raise InputError(f"Cannot read {name} as {what}: {reason}. Get it again, or save it as CSV.") from None
