"""What the benchmarks share: the FMO problem, the dense baseline, and ways to measure."""

import argparse
import contextlib
import functools
import multiprocessing
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import qutip as qt
from scipy.linalg import expm
from scipy.sparse import csr_array
from threadpoolctl import threadpool_limits

import qutip_hodge as qh

FOUR = [(1, 3), (2, 3), (3, 4), (3, 6)]
#: Other people's Hamiltonians, which may not be copied into this repository.
DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def papers_problem(model: Any = None, **changes: Any) -> qh.ControlProblem:
    """Return the paper's setting, on FMO unless a model is given."""
    return qh.ControlProblem(model or qh.fmo(), 10, 1000, 100 * qh.CM).replace(**changes)


def sine_pulse(problem: qh.ControlProblem, amplitude: float = 5.0) -> np.ndarray:
    """Return a sine on each edge, of the given amplitude in rad/ps."""
    m, k = np.ogrid[: len(problem.edges), : problem.slots]
    return amplitude * np.sin(0.7 * m + 0.013 * (m + 1) * k)


def edge_operators(problem: qh.ControlProblem) -> list[qt.Qobj]:
    """Return |m⟩⟨n| + |n⟩⟨m| for each edge."""
    size = problem.model.H.shape[0]
    return [qt.projection(size, m, n) + qt.projection(size, n, m) for m, n in problem.edges]


def dense_gradient(problem: qh.ControlProblem, u: np.ndarray) -> tuple[float, np.ndarray]:
    """The dense baseline: one exponential of the Liouvillian a slot, and the midpoint gradient."""
    model, dt = problem.model, problem.T / problem.slots
    drift = qt.liouvillian(model.H, model.c_ops).full()
    # The controls are sparse, so that nearly all the time goes to the exponentials.
    controls = [qt.liouvillian(each).full() for each in edge_operators(problem)]
    flat, stacked = csr_array(np.reshape(controls, (len(u), -1)).T), csr_array(np.vstack(controls))
    state, halves, middles = model.rho0.full().ravel("F"), [], []
    for amplitudes in u.T:
        halves.append(expm((drift + (flat @ amplitudes).reshape(drift.shape)) * (dt / 2)))
        middles.append(halves[-1] @ state)
        state = halves[-1] @ middles[-1]
    costate = model.target.full().ravel("F").conj()
    efficiency, gradient = (costate @ state).real, np.empty(u.shape)
    for slot in reversed(range(problem.slots)):
        costate = costate @ halves[slot]
        gradient[:, slot] = dt * ((stacked @ middles[slot]).reshape(len(u), -1) @ costate).real
        costate = costate @ halves[slot]
    return efficiency, gradient


@functools.cache
def baseline() -> float:
    """Return the seconds of one dense evaluation on FMO: the unit of all longer timings."""
    problem = papers_problem()
    with threadpool_limits(1):
        # The least, since a slow unit would flatter every figure.
        seconds = min(timed(dense_gradient, problem, sine_pulse(problem))[0] for _ in range(5))
    print(f"The dense baseline takes {seconds:.3f} s.", flush=True)
    return seconds


def timed(function: Callable[..., Any], *args: Any, repeats: int = 1, **kwargs: Any) -> Any:
    """Return the median seconds of a call, and its last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function(*args, **kwargs)
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds)), result


@contextlib.contextmanager
def memory_peak(together: bool = False) -> Iterator[list[float]]:
    """Yield a list whose one entry becomes the most MB that any new child process held.

    With ``together``, that is the sum over them and this process.
    """
    peak, done, own = [0.0], threading.Event(), psutil.Process()
    older = set(own.children(recursive=True))

    def watch() -> None:
        while not done.wait(0.05):
            with contextlib.suppress(psutil.Error):
                sizes = [new.memory_info().rss for new in set(own.children(recursive=True)) - older]
                held = own.memory_info().rss + sum(sizes) if together else max(sizes, default=0)
                peak[0] = max(peak[0], held / 1e6)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peak
    finally:
        done.set()
        watcher.join()


def in_new_process(function: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    """Return a call's result, and the peak MB of a process that did nothing else."""
    spawn = multiprocessing.get_context("spawn")
    with memory_peak() as peak, ProcessPoolExecutor(1, spawn) as pool:
        result = pool.submit(function, *args).result()
    return result, peak[0]


def row(*cells: object) -> None:
    """Print a row of a Markdown table."""
    texts = [f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells]
    print("| " + " | ".join(texts) + " |", flush=True)


def header(*names: str) -> None:
    """Start a Markdown table."""
    print()
    row(*names)
    row(*["---"] * len(names))


def data_file(name: str) -> Path | None:
    """Return a file of `DATA`, or say that it is missing."""
    if (DATA / name).exists():
        return DATA / name
    print(f"Skipped: there is no {DATA / name}.")
    return None


def run_parts(description: str | None, parts: Sequence[Callable[[], None]]) -> None:
    """Run the parts that the command line names, or all of them."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(by_name)} (default: all)")
    names = parser.parse_args().parts or list(by_name)
    if unknown := set(names) - set(by_name):
        parser.error(f"there is no part {unknown.pop()!r}")
    for name in names:
        by_name[name]()
