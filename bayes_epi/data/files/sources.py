"""Get hold of whatever a user gives as data, tell its format by its first bytes, and give its grids of cells."""

import bz2
import contextlib
import functools
import gzip
import io
import lzma
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any, cast
from urllib.parse import quote, unquote, urlsplit

import numpy as np
import pandas as pd

from bayes_epi.core.files_read import without_secrets
from bayes_epi.data.file_options import ReadOptions
from bayes_epi.data.files import delimited, frames, workbooks
from bayes_epi.data.files.grids import Grid, from_arrays, from_frame
from bayes_epi.data.files.published import PUBLISHED
from bayes_epi.data.files.tables import Table, find_table
from bayes_epi.data.headers import fold
from bayes_epi.data.limits import LIMITS, within
from bayes_epi.errors import InputError, listing, option, unknown

_ADDRESS = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_TIMEOUT = 30
"""Seconds to wait for a server that has gone silent."""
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


def is_local(source: str) -> bool:
    """Whether a source is a path, and neither an address nor the word for a published data set."""
    return not _ADDRESS.match(source) and (source not in PUBLISHED or Path(source).is_file())


def each_source(source: Any) -> list[Any]:
    """The sources in what `read` was given. Numbers, or a pair of dates and numbers, are one source."""
    if not isinstance(source, list | tuple):
        return [source]
    if not source:
        raise InputError("There is nothing to read. Give a file, an address or a DataFrame.")
    is_source = [isinstance(item, str | os.PathLike | pd.DataFrame | Mapping | io.IOBase) for item in source]
    return list(source) if any(is_source) or all(isinstance(item, pd.Series) for item in source) else [source]


def grids(source: Any, options: ReadOptions) -> Iterator[Grid]:
    """The cells of a source: one grid, or one for each sheet of a workbook."""
    if isinstance(source, pd.DataFrame | pd.Series | Mapping | np.ndarray | list | tuple | range):
        return iter([from_arrays(source)])
    if isinstance(source, io.IOBase):
        name = Path(str(getattr(source, "name", "the open file"))).name
        content = cast(IO[Any], source).read(LIMITS["bytes"] + 1)
        content = content.encode(errors="replace") if isinstance(content, str) else content
    elif isinstance(source, str) and _ADDRESS.match(source):
        name, content = _download(source)
    elif isinstance(source, str | os.PathLike):
        name, content = Path(source).name, _load(Path(source))
    else:
        raise InputError(f"Cannot read a {type(source).__name__}. Give a file, an address, a DataFrame or arrays.")
    within("bytes", len(content), name)
    return _tables(_unpacked(content, name), name, options)


def first_table(source: Any, **options: Any) -> Table:
    """The table of a source, or of its first sheet, as text under headers. It takes the file options of `read`."""
    checked = ReadOptions.given(options)
    return find_table(next(grids(source, checked)), checked)


def _load(path: Path) -> bytes:
    try:
        with path.expanduser().open("rb") as file:
            within("bytes", os.fstat(file.fileno()).st_size, str(path))
            return _up_to("bytes", file)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"Cannot read {path}: {reason}. Give the path of a file, or one of: {listing(PUBLISHED)}."
        ) from None


def _download(address: str) -> tuple[str, bytes]:
    import http.client
    import urllib.request

    shown = without_secrets(address)
    if not address.lower().startswith(("http://", "https://")):
        raise InputError(f"Cannot fetch {shown}: only http and https are read. Download it, and give its path.")
    try:
        with urllib.request.urlopen(quote(address, safe="%/:=&?~#+!$,;'@()*[]"), timeout=_TIMEOUT) as reply:
            within("bytes", reply.length or 0, shown)
            content = _up_to("bytes", reply)
            if reply.length:
                raise OSError("the connection closed early")
    except InputError:
        raise
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise InputError(f"Cannot fetch {shown}: {error}. Check it, or download the file and give its path.") from None
    parts = urlsplit(shown)
    return unquote(parts.path.rpartition("/")[2]) or parts.netloc, content


def _unpacked(content: bytes, name: str, is_inner: bool = False) -> bytes:
    """The content of a compressed file, or of a zip archive of one file. A workbook stays as it is."""
    try:
        for mark, unpack in _COMPRESSIONS.items():
            if content.startswith(mark):
                content = _up_to("bytes when unpacked", unpack(io.BytesIO(content)))
                within("bytes when unpacked", len(content), name)
        if not content.startswith(b"PK\x03\x04"):
            return content
        archive = zipfile.ZipFile(io.BytesIO(content))
        within("bytes when unpacked", sum(member.file_size for member in archive.infolist()), name)
        members = [member for member in archive.namelist() if not (member.endswith("/") or "__MACOSX" in member)]
        if "[Content_Types].xml" in members or "content.xml" in members:
            return content
        if len(members) != 1 or is_inner:
            names = listing(map(repr, members), 5)
            raise InputError(f"{name} holds {len(members)} files: {names}. Unpack it, and give one.")
        return _unpacked(_up_to("bytes when unpacked", archive.open(members[0])), name, is_inner=True)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"Cannot unpack {name}: {error}. It is damaged or cut short; get it again.") from None


def _up_to(unit: str, file: IO[bytes]) -> bytes:
    """All of a stream, or just enough to show that it is past a limit."""
    content = io.BytesIO()
    while content.tell() <= LIMITS[unit] and (chunk := file.read(1 << 22)):
        content.write(chunk)
    return content.getvalue()


def _tables(content: bytes, name: str, options: ReadOptions) -> Iterator[Grid]:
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
            grid = found(called) if callable(found) else from_frame(found, called)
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
