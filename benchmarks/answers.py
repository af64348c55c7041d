"""The time to an answer: searches, a pulse under disorder, and the gradients that they need."""

import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from common import FOUR, baseline, header, memory_peak, papers_problem, row, run_parts, timed
from networks import antenna_network, complex_network, warm_fmo

import qutip_hodge as qh
from qutip_hodge.pulses.control import format_controls

SEEDS, SAMPLES, FRESH_SAMPLES = (0, 1, 2), 192, 2000


def three_edges(model: qh.TransportModel | None) -> tuple[qh.ControlProblem, int] | None:
    return model and (papers_problem(model, max_fluence=400), 3)


SEARCHES: dict[str, Callable[[], tuple[qh.ControlProblem, int] | None]] = {
    "LHCII": lambda: three_edges(complex_network("LHCII")),
    "FMO trimer": lambda: three_edges(complex_network("FMO trimer")),
    "Antenna of 96": lambda: three_edges(antenna_network(96, 0)),
    "FMO in a bath": lambda: (papers_problem(warm_fmo(), T=5, slots=500, max_fluence=430), 2),
}


def measured(name: str) -> tuple[list[object], float, float] | None:
    """Return the cells of a search's row, its seconds and its peak MB."""
    if (case := SEARCHES[name]()) is None:
        return None
    warnings.simplefilter("ignore", UserWarning)  # of the hierarchy, which the bath's page measures
    problem, k = case
    with memory_peak(together=True) as peak:
        start = time.perf_counter()
        found = qh.select_controls(problem, k)
        seconds = time.perf_counter() - start
    values = problem.restrict(found.pulse.controls).efficiency(), found.ranked.efficiency
    percents = [f"{100 * value:.2f}" for value in (*values, found.efficiency)]
    return [name, *percents, format_controls(found.pulse.controls)], seconds, peak[0]


def search(name: str) -> None:
    unit = baseline()
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        outcome = pool.submit(measured, name).result()
    if outcome is not None:
        cells, seconds, peak = outcome
        names = "Network", "No control (%)", "Ranked", "Searched", "Edges", "s", "Baselines"
        header(*names, "MB, all processes")
        row(*cells, round(seconds), round(seconds / unit), round(peak))


def lhcii() -> None:
    search("LHCII")


def trimer() -> None:
    search("FMO trimer")


def antenna() -> None:
    search("Antenna of 96")


def bath() -> None:
    search("FMO in a bath")


def disorder() -> None:
    """The pulse made on 192 samples, on fresh ones."""
    unit = baseline()
    header(
        "Seed", "Own η (%)", f"On {FRESH_SAMPLES} fresh", "5th percentile", "Fluence", "Baselines"
    )
    for seed in SEEDS:
        model = qh.disordered(qh.fmo(), sigma=40 * qh.CM, samples=SAMPLES, seed=seed)
        seconds, result = timed(qh.grape, papers_problem(model, edges=FOUR))
        fresh = qh.score_pulse(model, result.pulse, FRESH_SAMPLES, seed=100 + seed)
        figures = result.efficiency, fresh.mean, fresh.percentile(5)
        row(seed, *(100 * each for each in figures), result.fluence, round(seconds / unit))


def gradients() -> None:
    """Both back ends. Each script holds its own process to one core."""
    for script in "kernel.py", "general.py":
        subprocess.run([sys.executable, Path(__file__).with_name(script)], check=True)


if __name__ == "__main__":
    run_parts(__doc__, [lhcii, trimer, antenna, bath, disorder, gradients])
