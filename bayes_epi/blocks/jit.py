"""Compile loops with numba, once for all runs. Import this module only where a solve needs it: numba loads slowly.

numba's cache notices changes to the file of an entry point and to no other. So everything that an entry point
calls, and every constant that it reads, must stand in that same file; or in its folder, with `is_folder`.
"""

import contextlib
import functools
import inspect
import logging
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


class _Notice(event.Listener):
    """Says once why there is a wait. Loading from the cache is no compilation, and says nothing."""

    is_given = False

    def on_start(self, _: event.Event) -> None:
        if not _Notice.is_given:
            _Notice.is_given = True
            logging.getLogger(__name__).info("Compiling, which takes some seconds. Later runs use the result.")

    def on_end(self, _: event.Event) -> None:
        """Nothing more needs saying."""


def compiled(signature: str, is_folder: bool = False, **options: Any) -> Callable[[Function], Function]:
    """An entry point, which is compiled, or loaded from the cache on disk, when it is first called."""
    settings: dict[str, Any] = {"nogil": True, "error_model": "numpy"} | options

    def decorate(function: Function) -> Function:
        if is_folder:  # the cache's files go by this name
            sources = sorted(Path(inspect.getfile(function)).parent.glob("*.py"))
            function.__qualname__ = f"{function.__name__}_{zlib.crc32(b''.join(map(Path.read_bytes, sources))):08x}"
        entry = functools.cache(lambda: _entry(function, signature, settings))
        return cast(Function, functools.wraps(function)(lambda *arguments: entry()(*arguments)))

    return decorate


def _entry(function: Callable[..., Any], signature: str, settings: dict[str, Any]) -> Any:
    """A damaged cache is replaced, and an unwritable one done without."""
    with event.install_listener("numba:compile", _Notice()):
        # A missing folder, a full disk and a damaged cache each raise something else.
        for is_damaged in (False, True):
            with contextlib.suppress(Exception):
                if is_damaged:
                    # With nothing compiled yet, this only empties the cache.
                    numba.njit(cache=True, **settings)(function).recompile()
                return numba.njit(signature, cache=True, **settings)(function)
        return numba.njit(signature, **settings)(function)


def inner(function: Function, **more: Any) -> Function:
    """A function that only compiled code calls. It can make no array, which spares it from counting references."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(error_model="numpy", fastmath={"contract"}, **options | more)(function))


def inlined(function: Function) -> Function:
    """The same, and copied into each caller, for one that is short and takes whole vectors."""
    return inner(function, forceinline=True)


def thread_count() -> int:
    """How many threads numba may use: one a core, or as NUMBA_NUM_THREADS says."""
    return int(vars(numba.config)["NUMBA_NUM_THREADS"])


def in_threads(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """A function of each item, in that many threads. Each has the caller's deadline and settings."""
    threads = min(thread_count(), len(items))
    if threads <= 1:
        return [function(item) for item in items]
    context = copy_context()
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda item: context.copy().run(function, item), items))
