"""Showing how far a call has come: by QuTiP's bars, or on one line for a whole command."""

import importlib
import os
import threading
import time
from typing import Any, Protocol, Self, TextIO

from qutip.ui.progressbar import progress_bars

from .._base.tables import legible, printable

_BAR_PACKAGES = {"tqdm": "tqdm", "html": "IPython"}
_REDRAW_SECONDS = 0.1
_LOG_SECONDS = 5, 900  # the first wait between two lines of a log, which triples, and the longest


class Progress(Protocol):
    """Shows one round of jobs after another."""

    def begin(self, label: str, total: int) -> None:
        """Start a round of so many updates."""

    def update(self, count: int = 1) -> None:
        """Count so many as done. With none, only time has passed."""

    def end(self) -> None:
        """End the round."""


class StatusLine:
    """Progress over any number of calls, given to each as its ``progress_bar``.

    On a terminal it is one line that redraws, and is wiped when the ``with`` block ends. In a log
    it is a line at the start, and then one at ever longer intervals.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._is_terminal = stream, stream.isatty()
        self._began = self._next_draw = time.monotonic()
        self._wait: float = _LOG_SECONDS[0]
        self._label, self._done, self._total, self._width = "", 0, 0, 0
        self._lock = threading.RLock()
        #: Stands before each round's label, to say which part of the command this is.
        self.stage = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.clear()

    def begin(self, label: str, total: int) -> None:
        self._label, self._done, self._total = label, 0, total
        self.update(0)

    def update(self, count: int = 1) -> None:
        with self._lock:
            self._done += count
            if (now := time.monotonic()) < self._next_draw:
                return
            text = self._text(now - self._began)
            if self._is_terminal:
                text = text[: self._columns() - 1]
                self._write("\r" + text.ljust(self._width))
                self._width, self._next_draw = len(text), now + _REDRAW_SECONDS
            else:
                self._write(text + "\n")
                self._next_draw, self._wait = now + self._wait, min(3 * self._wait, _LOG_SECONDS[1])

    def end(self) -> None:
        pass

    def clear(self) -> None:
        """Wipe the line, so that something else can be printed. The next update brings it back."""
        with self._lock:
            if self._width:
                self._write(f"\r{' ' * self._width}\r")
                self._width = 0

    def _text(self, seconds: float) -> str:
        minutes, seconds = divmod(seconds, 60)
        what = ": ".join(part for part in (self.stage, self._label) if part)
        count = f", {min(self._done, self._total)}/{self._total}" if self._total > 1 else ""
        return printable(f"[{minutes:.0f}:{int(seconds):02}] {what}{count}")

    def _columns(self) -> int:
        try:
            return os.get_terminal_size(self._stream.fileno()).columns or 80
        except (OSError, ValueError):
            return 80

    def _write(self, text: str) -> None:
        encoding = getattr(self._stream, "encoding", None) or "utf-8"
        self._stream.write(text.encode(encoding, "replace").decode(encoding))
        self._stream.flush()


class _Bars:
    """A label and one of QuTiP's bars for each round."""

    def __init__(self, style: str | bool | None) -> None:
        self._style = style
        self._bar: Any = None
        self._left = 0

    def begin(self, label: str, total: int) -> None:
        if self._style:
            print(legible(label), flush=True)
        self._bar, self._left = progress_bars[self._style](total) if total else None, total

    def update(self, count: int = 1) -> None:
        for _ in range(min(count, self._left)):
            self._left -= 1
            self._bar.update()

    def end(self) -> None:
        if self._bar is not None:
            self._bar.finished()


def as_progress(progress_bar: Any) -> Progress:
    """Return the display that a user's ``progress_bar`` asks for."""
    if isinstance(progress_bar, StatusLine):
        return progress_bar
    if not isinstance(progress_bar, str | bool | None) or progress_bar not in progress_bars:
        raise ValueError(
            "progress_bar must be False, True, 'text', 'enhanced', 'tqdm' or 'html', "
            f"but got {progress_bar!r}."
        )
    if package := _BAR_PACKAGES.get(str(progress_bar).lower()):
        try:
            importlib.import_module(package)
        except ImportError:
            raise ValueError(
                f"progress_bar={progress_bar!r} needs {package}. Install it, or use 'text'."
            ) from None
    return _Bars(progress_bar)
