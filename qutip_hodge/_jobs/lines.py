"""How a running job and its caller talk: steps and drafts go one way, a reason to stop the other.

Between processes the line is a socket in a private folder, so it reaches no other machine.
"""

import contextlib
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Client, Listener
from typing import Any, NamedTuple

from .stopping import TIME_LIMIT

#: Why a job stops whose caller has gone.
ABANDONED = "abandoned"

_DRAFT_SECONDS = 1, 30  # the least and the most between two drafts
_DRAFT_SHARE = 0.1  # of the job's age, between those
_BACKLOG = 256


class Report(NamedTuple):
    """What a job tells its caller. The first holds nothing, and says that it has begun."""

    job: int
    #: A step for the watcher, whose answer the job waits for.
    shown: Any = None
    #: What the job could be resumed from.
    draft: Any = None


@dataclass(frozen=True)
class Terms:
    """What a caller asks of its jobs."""

    is_watched: bool = False
    #: A job that is younger than this, in seconds, is not worth resuming.
    draft_after: float = math.inf
    #: By the wall clock, for a job that the line does not reach.
    deadline: float = math.inf


class Line:
    """A job's end of the line.

    ``send`` takes a report, or None where there is nothing to tell, and returns any reason to stop.
    """

    def __init__(
        self, job: int, terms: Terms, resume: Any, send: Callable[[Report | None], str | None]
    ) -> None:
        self._job, self._terms, self._send = job, terms, send
        self._began: float | None = None
        self._next_draft = max(terms.draft_after, _DRAFT_SECONDS[0])
        self.is_watched = terms.is_watched
        #: A draft of this job from an earlier call, or None.
        self.resume = resume
        #: Why the job was told to stop, if it was.
        self.reason: str | None = None
        #: Whether what it then returns is worth resuming from.
        self.leaves_draft = False

    def step(self, shown: Any = None, draft: Callable[[], Any] | None = None) -> str | None:
        """Tell of a step, and return the reason to stop, if there is one.

        ``draft`` builds what the job would return if it stopped here, and could resume from.
        """
        if self.reason:
            return self.reason
        if self._began is None:
            self._began = time.monotonic()
        age, kept = time.monotonic() - self._began, None
        if draft and age >= self._next_draft:
            least, most = _DRAFT_SECONDS
            kept, self._next_draft = draft(), age + min(max(least, _DRAFT_SHARE * age), most)
        is_news = shown is not None or kept is not None
        self.reason = self._send(Report(self._job, shown, kept) if is_news else None)
        self.leaves_draft = draft is not None and age >= self._terms.draft_after
        return self.reason


class Handset:
    """Carries a line from a worker to the `Exchange` at ``address``, if that is within reach.

    With ``is_near``, the exchange is known to be on this machine: if it is gone, so is the need
    for the job.
    """

    def __init__(self, address: str | None, is_near: bool, deadline: float) -> None:
        self._deadline = deadline
        self._connection: Any = None
        #: The last step that could not be sent.
        self.unsent: Any = None
        if address is not None:
            with contextlib.suppress(OSError, ValueError):
                self._connection = Client(address)
        self._is_abandoned = is_near and address is not None and self._connection is None

    def send(self, report: Report | None) -> str | None:
        """Send any report, and return any reason to stop."""
        if self._is_abandoned:
            return ABANDONED
        if self._connection is not None:
            try:
                if report is not None:
                    self._connection.send(report)
                if (report is not None and report.shown is not None) or self._connection.poll():
                    return self._connection.recv_bytes().decode() or None
            except (OSError, EOFError):
                return ABANDONED
        elif report is not None and report.shown is not None:
            self.unsent = report.shown
        return TIME_LIMIT if time.time() >= self._deadline else None

    def close(self) -> None:
        """Hang up."""
        if self._connection is not None:
            self._connection.close()


class Exchange:
    """The caller's end of its jobs' lines. It hands each report to ``receive``, from a thread."""

    def __init__(self, receive: Callable[[Report], None]) -> None:
        self._receive = receive
        self._connections: dict[int, Any] = {}
        self._lock = threading.Lock()
        self._is_closed = False
        self._answerer = threading.Thread(target=self._answer, daemon=True)
        #: None where there is no temporary folder to put a socket in.
        self.address: str | None = None
        with contextlib.suppress(OSError):
            self._listener = Listener(backlog=_BACKLOG)
            self.address = str(self._listener.address)

    def open(self) -> None:
        """Begin to take calls. Until then they wait, so that an executor can fork safely."""
        if self.address is not None:
            self._answerer.start()

    def tell(self, job: int, reason: str | None) -> None:
        """Answer a job's step, or tell it to stop."""
        with self._lock, contextlib.suppress(KeyError, OSError):
            self._connections[job].send_bytes((reason or "").encode())

    def close(self) -> None:
        """Stop any job that is still on the line, and take no more calls."""
        self._is_closed = True
        for job in list(self._connections):
            self.tell(job, ABANDONED)
        if self.address is not None:
            if self._answerer.is_alive():
                with contextlib.suppress(OSError):
                    Client(self.address).close()  # wakes it
                    self._answerer.join()
            with contextlib.suppress(OSError):
                self._listener.close()

    def _answer(self) -> None:
        while not self._is_closed:
            with contextlib.suppress(OSError):
                connection = self._listener.accept()
                threading.Thread(target=self._listen, args=(connection,), daemon=True).start()

    def _listen(self, connection: Any) -> None:
        try:
            with contextlib.suppress(OSError, EOFError):
                report = connection.recv()
                self._connections[report.job] = connection
                while not self._is_closed:
                    self._receive(report)
                    report = connection.recv()
        finally:
            with self._lock:
                connection.close()
