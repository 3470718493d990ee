"""How much time long computations may take. They look at this as they go, in whichever thread they run."""

import contextlib
import math
import time
from collections.abc import Iterator
from contextvars import ContextVar

_DEADLINE = ContextVar("deadline", default=math.inf)
_MAY_STOP_EARLY = ContextVar("may_stop_early", default=False)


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
def early_stopping() -> Iterator[None]:
    """Let a solve stop early, with NaN, at a point that would take too many steps, such as a wild proposal."""
    previous = _MAY_STOP_EARLY.set(True)
    try:
        yield
    finally:
        _MAY_STOP_EARLY.reset(previous)


def may_stop_early() -> bool:
    """Whether the caller is within `early_stopping`."""
    return _MAY_STOP_EARLY.get()
