"""How one gradient grows with sites and slots, and the decomposition with edges."""

import numpy as np
from common import header, in_new_process, papers_problem, row, run_parts, sine_pulse, timed
from threadpoolctl import threadpool_limits

import qutip_hodge as qh

SIZES = (7, 14, 24, 50, 100)


def dense_network(n_sites: int, slots: int) -> tuple[qh.ControlProblem, np.ndarray]:
    """Return a fully coupled network and a pulse on all pairs, with 10 fs slots.

    Couplings and amplitudes fall as 1/√N, which keeps the spectrum as wide as FMO's. Otherwise a
    larger network would also be a faster one, and need more terms a slot.
    """
    scale = np.sqrt(7 / n_sites)
    model = qh.random_network(n_sites, coupling_sigma=40 * qh.CM * scale)
    problem = papers_problem(model, T=slots / 100, slots=slots)
    return problem, sine_pulse(problem, 5 * scale)


def gradient_seconds(n_sites: int, slots: int) -> float:
    problem, u = dense_network(n_sites, slots)
    problem.replace(T=0.01, slots=1).efficiency_and_gradient()
    with threadpool_limits(1):
        return timed(problem.efficiency_and_gradient, u, "exact", repeats=3 + 8 * (n_sites < 50))[0]


def sites() -> None:
    header("N", "ms, 1000 slots", "ns / (N³ slots)", "MB", "10,000 slots over 1000", "MB")
    for n_sites in SIZES:
        short, short_peak = in_new_process(gradient_seconds, n_sites, 1000)
        long, long_peak = in_new_process(gradient_seconds, n_sites, 10_000)
        per_cube = short * 1e6 / n_sites**3
        row(n_sites, 1000 * short, per_cube, round(short_peak), long / short, round(long_peak))


def grid_seconds(side: int) -> tuple[int, float]:
    nodes = np.arange(side**2).reshape(side, side)
    tails = np.concatenate([nodes[:-1].ravel(), nodes[:, :-1].ravel()])
    heads = np.concatenate([nodes[1:].ravel(), nodes[:, 1:].ravel()])
    values = np.random.default_rng(0).normal(size=len(tails))
    edges = np.column_stack([tails, heads])
    return len(edges), timed(lambda: qh.hodge(qh.Flow(edges, values)))[0]


def grid() -> None:
    (edges, seconds), peak = in_new_process(grid_seconds, 708)
    header("Edges of the grid", "s", "MB")
    row(edges, seconds, round(peak))


if __name__ == "__main__":
    run_parts(__doc__, [sites, grid])
