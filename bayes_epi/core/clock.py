"""How much time long computations may take. They look at this as they go, in whichever thread they run."""

import contextlib
import math
import time
from collections.abc import Iterator
from contextvars import ContextVar

_DEADLINE = ContextVar("deadline", default=math.inf)
_IS_THRIFTY = ContextVar("is_thrifty", default=False)


class OutOfTime(BaseException):
    """The deadline has passed. Like Ctrl-C, it is no error of the code that it interrupts."""


@contextlib.contextmanager
def until(deadline: float) -> Iterator[None]:
    """Have `check` raise from this reading of `time.monotonic` on."""
    previous = _DEADLINE.set(deadline)
    try:
        yield
    finally:
        _DEADLINE.reset(previous)


def check() -> None:
    """Raise `OutOfTime` if the deadline has passed."""
    if time.monotonic() > _DEADLINE.get():
        raise OutOfTime


@contextlib.contextmanager
def thrifty() -> Iterator[None]:
    """Let a computation give up early on a point that looks too dear, as a sampler's wildest proposals are."""
    previous = _IS_THRIFTY.set(True)
    try:
        yield
    finally:
        _IS_THRIFTY.reset(previous)


def is_thrifty() -> bool:
    """Whether this is within `thrifty`."""
    return _IS_THRIFTY.get()
