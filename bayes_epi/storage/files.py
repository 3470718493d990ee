"""Write files so that a reader, a crash or a full disk never meets half of one."""

import contextlib
import errno
import glob
import hashlib
import os
import re
import secrets
import time
import unicodedata
from collections.abc import Iterator
from pathlib import Path

import filelock

from bayes_epi.errors import InputError, option

_TRIAL_BYTES = 65_536
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextlib.contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path to write, which then takes the place of `path` in one step."""
    with _beside(Path(path)) as (target, partial):
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        _replace(partial, target)


def check_writable(path: Path) -> None:
    """Find a full disk or an unwritable folder before the work, not after it. Any file at `path` is left alone."""
    with _beside(path) as (_, partial):
        partial.write_bytes(bytes(_TRIAL_BYTES))


@contextlib.contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Refuse other writers of `path`. The system frees the lock when the process ends, however it ends."""
    with _beside(path) as (target, _):
        lock = filelock.FileLock(target.with_name(f".{target.name}.lock"), timeout=0)
        try:
            lock.acquire()
        except filelock.Timeout:
            remedy = f"Wait for it to end, or choose another {option('out')}."
            raise InputError(f"Another run is writing {path}. {remedy}") from None
    try:
        for left_by_a_kill in target.parent.glob(f".{glob.escape(target.name)}.{'?' * 8}.partial"):
            with contextlib.suppress(OSError):
                left_by_a_kill.unlink()
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def _beside(path: Path) -> Iterator[tuple[Path, Path]]:
    """The file behind any links, and a temporary name next to it. Any failure to write is put in plain words."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a plain file. Give the name of a file to write.")
        if blocking := [folder for folder in path.parents if folder.is_file()]:
            raise InputError(f"Cannot write {path}, as {blocking[0]} is a file, not a folder. Choose another place.")
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
        try:
            yield target, partial
        finally:
            with contextlib.suppress(OSError):
                partial.unlink()
    except OSError as error:
        remedy = "Free some space, or choose" if error.errno in _NO_SPACE else "Choose"
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. {remedy} another place; any earlier file is unharmed."
        ) from error


def _replace(source: Path, target: Path) -> None:
    """Windows refuses while a reader has the target open, so wait a little for it."""
    for _ in range(50):
        with contextlib.suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(0.1)
    source.replace(target)


def safe_name(text: str) -> str:
    """A file name for a user's text, made of plain letters, digits and hyphens. Different texts get different names.

    Text that is more than capitalised words gets a short digest, since folding it may lose what sets it apart.
    """
    folded = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    name = "-".join(re.findall(r"[a-z0-9]+", folded))[:60]
    if name and text == name.replace("-", " ").title():
        return name
    return f"{name}_{hashlib.sha256(text.encode(errors='backslashreplace')).hexdigest()[:8]}".lstrip("_")
