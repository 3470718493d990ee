"""Ctrl-C and SIGTERM, as exceptions that are never lost and never cut a save short."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType
from typing import Self


class StopSignals:
    """Remembers a request to stop, since a compiler's callback or a finaliser can swallow its exception."""

    def __init__(self) -> None:
        self._received: BaseException | None = None
        self._is_deferred = False

    @contextlib.contextmanager
    def installed(self) -> Iterator[Self]:
        """Take over the two signals, unless the program ignores them or has handlers of its own."""
        signals = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
        usual = {
            int(s): h for s in signals if (h := signal.getsignal(s)) in (signal.SIG_DFL, signal.default_int_handler)
        }

        def receive(number: int, _: FrameType | None) -> None:
            self._received = SystemExit(128 + number) if usual[number] is signal.SIG_DFL else KeyboardInterrupt()
            self.raise_if_received()

        try:
            for number in usual:
                signal.signal(number, receive)
            yield self
        except Exception:
            self.raise_if_received()  # compiled code can turn the stop into an error of its own
            raise
        finally:
            for number, handler in usual.items():
                signal.signal(number, handler)
        self.raise_if_received()

    @contextlib.contextmanager
    def deferred(self) -> Iterator[None]:
        """Put off a stop until the next `raise_if_received`."""
        self._is_deferred = True
        try:
            yield
        finally:
            self._is_deferred = False

    def raise_if_received(self) -> None:
        """Raise the exception of any signal that has come."""
        if self._received and not self._is_deferred:
            raise self._received from None
