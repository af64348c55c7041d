"""Whole jobs on all cores, in evaluations of the dense baseline."""

import os
import subprocess
import sys
import tempfile

from common import (
    baseline,
    data_file,
    header,
    memory_peak,
    papers_problem,
    row,
    run_parts,
    timed,
)

import qutip_hodge as qh

EVALUATE = "qh.ControlProblem(qh.fmo(), 10, 1000, 1).efficiency_and_gradient()"


def python(*arguments: object, **environment: str) -> str:
    """Run a new interpreter, and return what it printed."""
    command, env = [sys.executable, *map(str, arguments)], os.environ | environment
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return done.stdout


def command(name: str, *arguments: object) -> None:
    """Time ``qutip-hodge``, from its start to its last file."""
    unit = baseline()
    python("-c", f"import qutip_hodge as qh; {EVALUATE}")  # so that the kernel is cached
    with tempfile.TemporaryDirectory() as out, memory_peak() as peak:
        seconds, _ = timed(python, "-m", "qutip_hodge", *arguments, "--out", out)
    header("Job", "s", "Baselines", "MB in the largest process")
    row(name, seconds, seconds / unit, round(peak[0]))


def start() -> None:
    """The import, and the first evaluation with and without a cached kernel."""
    clock = "import time, qutip; {}; t = time.perf_counter(); {}; print(time.perf_counter() - t)"
    header("Step", "s")
    row("import, after QuTiP's", float(python("-c", clock.format("0", "import qutip_hodge"))))
    first = clock.format("import qutip_hodge as qh", EVALUATE)
    with tempfile.TemporaryDirectory() as cache:
        for name in "first evaluation, compiling", "first evaluation, cached":
            row(name, float(python("-c", first, NUMBA_CACHE_DIR=cache)))


def fmo() -> None:
    command("reduce fmo", "reduce", "fmo")


def cp47() -> None:
    if path := data_file("hamiltonians/cp47_rc24_haese.dat"):
        command("reduce CP47", "reduce", path, "--source", 24, "--trap", 3, "--sizes", 2, 4, 8)


def paper() -> None:
    command("paper", "paper")


def search() -> None:
    unit = baseline()
    header("Job", "s", "Baselines", "η")
    for cap in None, 385:
        seconds, result = timed(qh.select_edges, papers_problem(max_fluence=cap), 4)
        row(f"select_edges, k = 4, cap {cap}", seconds, seconds / unit, result.efficiency)


def workers() -> None:
    """The random-set study on one worker and on two, with the time to start them."""
    arguments = papers_problem(), [(3, 7), (1, 3), (2, 3), (3, 6)]
    arguments[0].efficiency_and_gradient()
    one, serial = timed(qh.compare_random_sets, *arguments, num_cpus=1)
    two, parallel = timed(qh.compare_random_sets, *arguments, num_cpus=2)
    header("One worker, s", "Two, s", "Speed-up", "Same results")
    row(one, two, one / two, list(serial.efficiencies) == list(parallel.efficiencies))


if __name__ == "__main__":
    run_parts(__doc__, [start, fmo, search, cp47, workers, paper])
