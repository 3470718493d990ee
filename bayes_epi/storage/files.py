"""Write files so that a reader, a crash or a full disk never meets half of one."""

import contextlib
import hashlib
import os
import re
import time
import unicodedata
from collections.abc import Iterator
from pathlib import Path

import filelock

from bayes_epi.errors import InputError


@contextlib.contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path to write, which then takes the place of `path` in one step."""
    path = Path(path).resolve()
    partial = path.with_name(f".{path.name}.partial")
    try:
        _make_room(path)
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        _replace(partial, path)
    except OSError as error:
        raise _unwritable(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


@contextlib.contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Refuse other writers of `path`. The system frees the lock when the process ends, however it ends."""
    path = path.resolve()
    lock = filelock.FileLock(path.with_name(f".{path.name}.lock"), timeout=0)
    try:
        _make_room(path)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"Another run is writing {path}. Wait for it to end, or choose another --out.") from None
    except OSError as error:
        raise _unwritable(path, error) from error
    try:
        yield
    finally:
        lock.release()


def _make_room(path: Path) -> None:
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a plain file. Give the name of a file to write.")
    path.parent.mkdir(parents=True, exist_ok=True)


def _replace(source: Path, target: Path) -> None:
    """Windows refuses while a reader has the target open, so wait a little for it."""
    for _ in range(50):
        with contextlib.suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(0.1)
    source.replace(target)


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"Cannot write {path}: {error.strerror or error}. Free some space or choose another place; "
        "any earlier file there is unharmed."
    )


def safe_name(text: str) -> str:
    """A file name for a user's text, made of plain letters, digits and hyphens. Different texts get different names.

    Text that is more than capitalised words gets a short digest, since folding it may lose what sets it apart.
    """
    folded = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    name = "-".join(re.findall(r"[a-z0-9]+", folded))[:60]
    if name and text == name.replace("-", " ").title():
        return name
    return f"{name}_{hashlib.sha256(text.encode(errors='backslashreplace')).hexdigest()[:8]}".lstrip("_")
