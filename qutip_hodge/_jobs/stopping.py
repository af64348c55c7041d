"""Why a call must end early: its clock, Ctrl-C, or the word of whoever watches it."""

import contextlib
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator

INTERRUPTED = "interrupted"
TIME_LIMIT = "time limit"


class Stop:
    """The first reason that a call was given to end, which it then keeps.

    A call that is itself a job of another also listens to ``outer``.
    """

    def __init__(
        self, seconds: float | None = None, outer: Callable[[], str | None] = lambda: None
    ) -> None:
        self._end = math.inf if seconds is None else time.monotonic() + seconds
        self._outer = outer
        self._reason: str | None = None
        self._is_deferring = True
        #: Whether the user pressed Ctrl-C, even after another reason.
        self.interrupted = False

    @property
    def reason(self) -> str | None:
        """Why the call must end, or None while it may go on."""
        if self._reason is None:
            self.set(TIME_LIMIT if self.seconds_left <= 0 else self._outer())
        return self._reason

    @property
    def seconds_left(self) -> float:
        """The time until the limit; infinite where there is none."""
        return self._end - time.monotonic()

    def set(self, reason: str | None) -> None:
        """Give a reason to end."""
        self.interrupted |= reason == INTERRUPTED
        self._reason = self._reason or reason

    @contextlib.contextmanager
    def deferring_interrupts(self, is_quiet: bool = False) -> Iterator[None]:
        """Make the first Ctrl-C a reason to end; only the second raises KeyboardInterrupt.

        A program that handles the signal in its own way is left to do so.
        """
        is_ours = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if not is_ours:
            yield
            return
        process = os.getpid()

        def on_interrupt(*_: object) -> None:
            # A process that an executor forks meanwhile inherits this handler.
            if self.interrupted or not self._is_deferring or os.getpid() != process:
                raise KeyboardInterrupt
            self.set(INTERRUPTED)
            if not is_quiet:
                _say_stopping()

        signal.signal(signal.SIGINT, on_interrupt)
        try:
            yield
        finally:
            if signal.getsignal(signal.SIGINT) is on_interrupt:
                signal.signal(signal.SIGINT, signal.default_int_handler)

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        """Let even the first Ctrl-C end this block, which may wait for ever, and go on after it."""
        was_interrupted, self._is_deferring = self.interrupted, False
        try:
            yield
        except KeyboardInterrupt:
            if was_interrupted:
                raise
            self.set(INTERRUPTED)
        finally:
            self._is_deferring = True


def _say_stopping() -> None:
    # The signal may come in the middle of another write to the stream.
    with contextlib.suppress(AttributeError, OSError, RuntimeError, ValueError):
        if sys.stderr.isatty():
            sys.stderr.write("\nStopping with the best so far. Ctrl-C again leaves at once.\n")
