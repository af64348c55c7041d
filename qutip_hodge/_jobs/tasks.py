"""A job as one callable that any executor can take, and what it sends back."""

import contextlib
import functools
import io
import pickle
import threading
import uuid
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from .lines import Handset, Line, Report, Terms
from .stopping import Stop
from .threads import ONE_BLAS_THREAD, thread_limit

_PARCELS_KEPT = 3  # by a worker: a model and its stand-ins

_opened: dict[str, Any] = {}
_opening = threading.Lock()


class Outcome(NamedTuple):
    """What a job gave."""

    #: None if it was stopped before it had anything to give.
    value: Any
    #: Why it was cut short, if it was.
    reason: str | None = None
    #: Whether the value of a job that was cut short is worth resuming from.
    is_draft: bool = False
    #: Its last step, if the caller could not be shown it at the time.
    unsent: Any = None


class Parcels:
    """Objects that many jobs share. Each is pickled once, and a worker unpickles it once."""

    def __init__(self) -> None:
        self._objects: dict[int, Any] = {}
        self._packed: dict[int, tuple[str, bytes]] = {}

    def hold(self, objects: Iterable[Any]) -> None:
        """Share these, and no longer any others."""
        self._objects = {id(each): each for each in objects}
        self._packed = {key: each for key, each in self._packed.items() if key in self._objects}

    def pickled(self, value: Any) -> bytes:
        """Return a pickle of anything, even a lambda, in which the shared objects are parcels."""
        import cloudpickle

        objects, packed = self._objects, self._packed

        class Pickler(cloudpickle.Pickler):
            def reducer_override(self, item: Any) -> Any:
                if id(item) not in objects:
                    return super().reducer_override(item)
                if id(item) not in packed:
                    packed[id(item)] = uuid.uuid4().hex, cloudpickle.dumps(item)
                return _open_parcel, packed[id(item)]

        buffer = io.BytesIO()
        Pickler(buffer).dump(value)
        return buffer.getvalue()


def _open_parcel(name: str, content: bytes) -> Any:
    with _opening:
        _opened[name] = _opened.pop(name) if name in _opened else pickle.loads(content)
        for stale in list(_opened)[:-_PARCELS_KEPT]:
            del _opened[stale]
        return _opened[name]


@dataclass(frozen=True, eq=False, repr=False)
class Task:
    """Calls ``function(*job)``, or with ``terms`` ``function(line, *job)``."""

    function: Callable[..., Any]
    job: tuple[Any, ...]
    index: int
    threads: int
    terms: Terms | None = None
    resume: Any = None

    def run(self, send: Callable[[Report | None], str | None]) -> Outcome:
        """Do the job, with ``send`` for its line."""
        with ONE_BLAS_THREAD, thread_limit(self.threads):
            if self.terms is None:
                return Outcome(self.function(*self.job))
            if reason := send(Report(self.index)):
                return Outcome(None, reason)
            line = Line(self.index, self.terms, self.resume, send)
            return Outcome(self.function(line, *self.job), line.reason, line.leaves_draft)


@dataclass(frozen=True, eq=False, repr=False)
class Errand:
    """A task for another thread or process, as one callable: Dask would search its arguments."""

    task: Task
    parcels: Parcels
    address: str | None
    is_near: bool

    def __call__(self) -> Outcome:
        return _run_away(self.task, self.address, self.is_near)

    def __reduce__(self) -> tuple[Any, ...]:
        content = self.parcels.pickled(self.task)
        return functools.partial, (_run_pickled, content, self.address, self.is_near)

    def __dask_tokenize__(self) -> str:
        # Or Dask merges equal jobs, and cancelling one call's would cancel another's.
        return uuid.uuid4().hex


def _run_pickled(content: bytes, address: str | None, is_near: bool) -> Outcome:
    return _run_away(pickle.loads(content), address, is_near)


def _run_away(task: Task, address: str | None, is_near: bool) -> Outcome:
    if task.terms is None:
        return task.run(lambda _: None)
    handset, stop = Handset(address, is_near, task.terms.deadline), Stop()
    # A terminal sends Ctrl-C to the user's own workers too.
    with contextlib.closing(handset), stop.deferring_interrupts(is_quiet=True):
        outcome = task.run(lambda report: handset.send(report) or stop.reason)
    return outcome._replace(unsent=handset.unsent)
