"""Our second stage beside SciPy's L-BFGS-B: 300 iterations from the same first stage, on FMO."""

import numpy as np
from common import FOUR, header, papers_problem, row, timed
from scipy import optimize
from threadpoolctl import threadpool_limits

import qutip_hodge as qh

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


def main() -> None:
    header("Edges", "Second stage", "η (%)", "Fluence", "s")
    for problem in papers_problem(edges=FOUR), papers_problem():
        start = qh.grape(problem, max_iterations=0).pulse.amplitudes
        for name, stage in ("ours", by_us), ("L-BFGS-B", by_scipy):
            seconds, pulse = timed(stage, problem, start)
            row(len(problem.edges), name, 100 * problem.efficiency(pulse), pulse.fluence, seconds)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
