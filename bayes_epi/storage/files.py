"""Write files so that a reader, a crash or a full disk never meets half of one, and no work is written over."""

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

from bayes_epi.core import files_read
from bayes_epi.errors import InputError, option

_TRIAL_BYTES = 65_536
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_HDF5 = b"\x89HDF"


class HeldOpen(InputError):
    """A file cannot be replaced, because another program has it open. Only Windows refuses so."""


@contextlib.contextmanager
def whole_file(path: str | os.PathLike[str], *, is_chain: bool = False, can_wait: bool = False) -> Iterator[Path]:
    """Yield a temporary path to write, which then takes the place of `path` in one step.

    Every output goes through here. None replaces a file that was read, and only a chain replaces a chain.

    Args:
        can_wait: It will be written again, as a checkpoint is, so it need not be kept if `path` is held open.
    """
    with _beside(Path(path)) as (target, partial):
        _check_replaceable(Path(path), is_chain)
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        if not _replaced(partial, target):
            remedy = "Close it"
            if not can_wait:
                aside = partial.rename(target.with_stem(f"{target.stem}-{secrets.token_hex(2)}"))
                remedy = f"The new file is {aside}. Rename it once the old one is free"
            raise HeldOpen(f"{path} cannot be replaced: another program has it open, or it is protected. {remedy}.")


def check_writable(path: Path, *, is_chain: bool = False) -> None:
    """Find before the work whatever would stop `whole_file` after it. Any file at `path` is left alone."""
    with _beside(path) as (_, partial):
        _check_replaceable(path, is_chain)
        partial.write_bytes(bytes(_TRIAL_BYTES))


def _check_replaceable(path: Path, is_chain: bool) -> None:
    if not path.is_file():
        return
    if files_read.was_read(path):
        raise InputError(f"{path} is data that was read, and no output may replace it. Choose another name.")
    if path.resolve().suffix.lower() == ".toml":
        raise InputError(f"{path} is a model or job file, and no output may replace it. Choose another name.")
    if not is_chain:
        with path.open("rb") as file:
            if file.read(len(_HDF5)) == _HDF5:
                raise InputError(f"{path} is a chain file, and no other output may replace it. Choose another name.")


@contextlib.contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Refuse other writers of `path`. The system frees the lock when the process ends, however it ends."""
    with _beside(path) as (target, _):
        marker = target.with_name(f".{target.name}.lock")
        try:
            lock = _acquire(marker)
        except filelock.Timeout:
            remedy = f"Wait for it to end, or choose another {option('out')}."
            raise InputError(f"Another run is writing {path}. {remedy}") from None
    try:
        for left_by_a_kill in target.parent.glob(f".{glob.escape(target.name)}.{'?' * 8}.partial"):
            with contextlib.suppress(OSError):
                left_by_a_kill.unlink()
        yield
    finally:
        # Only the holder may remove the file. Windows refuses that, and there the release removes it.
        with contextlib.suppress(OSError):
            marker.unlink()
        lock.release()


def _acquire(marker: Path) -> filelock.BaseFileLock:
    """A lock on the file that has this name now, and not on one that its last holder has just removed."""
    while True:
        lock = filelock.FileLock(marker, timeout=0)
        with marker.open("ab") as opened:
            lock.acquire()
            with contextlib.suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(opened.fileno()), marker.stat()):
                    return lock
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


def _replaced(source: Path, target: Path) -> bool:
    """Windows refuses while a reader has the target open, so wait a little for it."""
    for _ in range(50):
        with contextlib.suppress(PermissionError):
            source.replace(target)
            return True
        time.sleep(0.1)
    return False


def safe_name(text: str) -> str:
    """A file name for a user's text, made of plain letters, digits and hyphens. Different texts get different names.

    Text that is more than capitalised words gets a short digest, since folding it may lose what sets it apart.
    """
    folded = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    name = "-".join(re.findall(r"[a-z0-9]+", folded))[:60]
    if name and text == name.replace("-", " ").title():
        return name
    return f"{name}_{hashlib.sha256(text.encode(errors='backslashreplace')).hexdigest()[:8]}".lstrip("_")
