"""How one gradient grows with sites and slots, and the decomposition with edges."""

import numpy as np
from common import header, in_new_process, papers_problem, row, run_parts, sine_pulse, timed
from threadpoolctl import threadpool_limits

import qutip_hodge as qh
from qutip_hodge.dynamics.adjoint import NO_RECORD
from qutip_hodge.dynamics.backend import MAX_TERMS, Sweep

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


def term_seconds(n_sites: int) -> float:
    """Return the time of one term of the series in the site kernel."""
    problem, u = dense_network(n_sites, 20)
    backend = problem._evaluator.backends[0]
    # A step this long uses every term that there is room for.
    sweep, nothing = Sweep(100 / backend.drift_rate, 1, 0, NO_RECORD), np.empty((0, 0, 0))

    def cross() -> None:
        backend.sweep(backend.initial_state.copy(), u.T[:4].copy(), sweep, nothing, False)

    return timed(cross, repeats=51)[0] / (4 * (MAX_TERMS - 1))


def blas() -> None:
    """A whole term of the kernel, against only its two matrix products by BLAS."""
    header("N", "Kernel, µs a term", "Two BLAS products, µs")
    for n_sites in (*SIZES[2:], 200):
        stack = np.random.default_rng(0).normal(size=(2, n_sites, n_sites))
        left, out = np.broadcast_to(stack[0], (100, n_sites, n_sites)), np.empty_like(stack[0])
        outs = np.lib.stride_tricks.as_strided(out, left.shape, (0, *out.strides))
        with threadpool_limits(1):
            products = timed(np.matmul, left, stack[1], out=outs, repeats=21)[0] / 50
            row(n_sites, 1e6 * term_seconds(n_sites), 1e6 * products)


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
    run_parts(__doc__, [sites, blas, grid])
