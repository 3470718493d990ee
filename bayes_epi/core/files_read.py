"""Remember which files were read, so that no output replaces one, and keep secrets out of stored addresses."""

import contextlib
import hashlib
import os
import re
from collections.abc import Iterable
from pathlib import Path

_HEAD_BYTES = 1 << 20
_paths: set[Path] = set()
_fingerprints: set[str] = set()


def remember(paths: Iterable[str | os.PathLike[str]], fingerprints: Iterable[str] = ()) -> None:
    """Note files that were read: by their paths, or by their fingerprints wherever they now are."""
    for path in paths:
        with contextlib.suppress(OSError, ValueError, RuntimeError):
            _paths.add(Path(path).expanduser().resolve(strict=True))
    _fingerprints.update(fingerprints)


def forget() -> None:
    """Start afresh, as a new command does."""
    _paths.clear()
    _fingerprints.clear()


def was_read(path: Path) -> bool:
    """Whether an existing file is one of those remembered, under any of its names."""
    if any(known.exists() and path.samefile(known) for known in tuple(_paths)):
        return True
    return bool(_fingerprints) and fingerprint(path) in _fingerprints


def fingerprint(path: str | os.PathLike[str]) -> str:
    """A digest of a plain file's size and first megabyte, or "" for anything else."""
    with contextlib.suppress(OSError, ValueError, RuntimeError):
        if (file := Path(path).expanduser()).is_file():
            with file.open("rb") as stream:
                return hashlib.sha256(b"%d:" % file.stat().st_size + stream.read(_HEAD_BYTES)).hexdigest()[:16]
    return ""


def without_secrets(source: str) -> str:
    """A path as it is, or an address without its user, password, fragment and the values in its query."""
    match = re.fullmatch(r"([A-Za-z][A-Za-z0-9+.-]+://)(?:[^/?#]*@)?([^?#]*)(?:\?([^#]*))?(?:#.*)?", source, re.DOTALL)
    if not match:
        return source
    scheme, place, query = match.groups()
    return scheme + place + ("?" + re.sub(r"([^&=]*=)?[^&]+", r"\1HIDDEN", query) if query else "")
