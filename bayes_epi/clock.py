"""A deadline that long computations look at as they go, in whichever thread they run."""

import contextlib
import math
import time
from collections.abc import Iterator
from contextvars import ContextVar

_DEADLINE = ContextVar("deadline", default=math.inf)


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
