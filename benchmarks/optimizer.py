"""The optimiser: beside SciPy's, on laboratory problems, within a band, and in a few steps."""

import sys
from pathlib import Path

import numpy as np
from common import FOUR, header, papers_problem, row, run_parts, timed
from scipy import optimize
from threadpoolctl import threadpool_limits

import qutip_hodge as qh

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from laboratory import MHZ, fed_chain, lit_fmo, noisy_fmo, qubit_chain

ITERATIONS = 300


def by_scipy(problem: qh.ControlProblem, start: np.ndarray) -> qh.Pulse:
    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        eta, gradient = problem.efficiency_and_gradient(problem.u_max * x.reshape(start.shape))
        return -eta, -problem.u_max * gradient.ravel()

    found = optimize.minimize(
        loss,
        start.ravel() / problem.u_max,
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(-1, 1),
        options={"maxiter": ITERATIONS, "ftol": 0, "gtol": 0},
    )
    return problem.pulse(problem.u_max * found.x.reshape(start.shape))


def by_us(problem: qh.ControlProblem, start: np.ndarray) -> qh.Pulse:
    return qh.grape(problem, start, ascent_steps=0, max_iterations=ITERATIONS).pulse


def second_stage() -> None:
    """Ours beside L-BFGS-B: 300 iterations from the same first stage, on FMO."""
    header("Edges", "Second stage", "η (%)", "Fluence", "s")
    for problem in papers_problem(edges=FOUR), papers_problem():
        start = qh.grape(problem, max_iterations=0).pulse.amplitudes
        for name, stage in ("ours", by_us), ("L-BFGS-B", by_scipy):
            seconds, pulse = timed(stage, problem, start)
            row(len(problem.edges), name, 100 * problem.efficiency(pulse), pulse.fluence, seconds)


def defaults() -> None:
    """What `grape` reaches with no options."""

    def driven(system: tuple, *grid: float, **limits: float) -> qh.ControlProblem:
        return qh.ControlProblem(system[0], *grid, controls=system[1], **limits)

    def pumped(slots: int) -> qh.ControlProblem:
        bonds = [(1, 2), (2, 3), (3, 4)]
        return qh.ControlProblem(fed_chain(), np.pi / 3, slots, 0.5, bonds, goal="steady")

    two, band = [(2, 3), (3, 4)], 300 * qh.CM
    bell = 100 * qh.CM * np.exp(-(((np.arange(0.005, 3, 0.01) - 1.5) / 0.3) ** 2))
    problems = {
        "Qubit chain": driven(qubit_chain(), 84, 84, 10 * MHZ, u_min=0),
        "Laser": driven(lit_fmo(), 0.25, 50, 15 * qh.CM),
        "Static dephasing": driven(noisy_fmo(), 5, 1, 1000),
        "Fed chain, static": pumped(1),
        "Fed chain, periodic": pumped(20),
        "FMO, mean": papers_problem(T=2, slots=100, edges=two, goal="mean"),
        "FMO, band": papers_problem(edges=FOUR, bandwidth=band),
        "FMO, band and envelope": papers_problem(
            T=3, slots=300, edges=two, u_max=bell, bandwidth=band
        ),
    }
    header("Problem", "No control", "η", "Evaluations", "s")
    for name, problem in problems.items():
        idle = problem.efficiency_and_gradient()[0]
        seconds, result = timed(qh.grape, problem, num_cpus=1)
        row(name, f"{idle:.6f}", f"{result.efficiency:.6f}", result.stats["evaluations"], seconds)


def steps() -> None:
    """What `simplify` keeps of the pulse on four edges of FMO."""
    result = qh.grape(papers_problem(edges=FOUR))
    header("Steps", "η (%)", "s")
    row(result.pulse.slots, 100 * result.efficiency, "")
    for count in 4, 6:
        seconds, simple = timed(qh.simplify, result, count)
        row(count, 100 * simple.efficiency, seconds)


if __name__ == "__main__":
    with threadpool_limits(1):
        run_parts(__doc__, [second_stage, defaults, steps])
