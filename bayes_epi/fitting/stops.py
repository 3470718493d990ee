"""Ctrl-C and SIGTERM, as exceptions that are never lost and never cut a save short."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType
from typing import Self


class Stops:
    """Remembers a request to stop, since a compiler's callback or a finaliser can swallow its exception."""

    def __init__(self) -> None:
        self._asked: BaseException | None = None
        self._is_held = False

    @contextlib.contextmanager
    def watched(self) -> Iterator[Self]:
        """Take over the two signals, unless the program ignores them or has handlers of its own."""
        signals = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
        usual = {
            int(s): h for s in signals if (h := signal.getsignal(s)) in (signal.SIG_DFL, signal.default_int_handler)
        }

        def ask(number: int, _: FrameType | None) -> None:
            self._asked = SystemExit(128 + number) if usual[number] is signal.SIG_DFL else KeyboardInterrupt()
            self.heed()

        try:
            for number in usual:
                signal.signal(number, ask)
            yield self
        except Exception:
            self.heed()  # compiled code can turn the stop into an error of its own
            raise
        finally:
            for number, handler in usual.items():
                signal.signal(number, handler)
        self.heed()

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Put off a stop until the next `heed`."""
        self._is_held = True
        try:
            yield
        finally:
            self._is_held = False

    def heed(self) -> None:
        """Stop now, if that has been asked for."""
        if self._asked and not self._is_held:
            raise self._asked from None
