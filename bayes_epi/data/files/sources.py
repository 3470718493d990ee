"""Get hold of whatever a user gives as data, as grids of cells."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any, cast
from urllib.parse import quote, unquote, urlsplit

import numpy as np
import pandas as pd

from bayes_epi.core.files_read import without_secrets
from bayes_epi.data.file_options import ReadOptions
from bayes_epi.data.files import formats, typed
from bayes_epi.data.files.grids import Grid
from bayes_epi.data.files.published import PUBLISHED
from bayes_epi.data.files.tables import Table, find_table
from bayes_epi.data.limits import LIMITS, within
from bayes_epi.errors import InputError, listing

_ADDRESS = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_TIMEOUT = 30
"""Seconds to wait for a server that has gone silent."""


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
        return iter([typed.from_arrays(source)])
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
    return formats.tables(_unpacked(content, name), name, options)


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
