"""A small system with every kind of control and limit, and a check that pulses keep to them."""

import numpy as np
import qutip as qt

import qutip_hodge as qh

T, SLOTS = 2.0, 24
MIDDLES = (np.arange(SLOTS) + 0.5) / SLOTS
BELL = np.exp(-(((MIDDLES - 0.5) / 0.1) ** 2))
ARCH = np.sin(np.pi * MIDDLES) ** 2

EDGES = [(1, 3)]
CONTROLS = {
    "tilt": qt.qdiags([0, 3.0, 0, -3.0, 0], 0),
    "beam": qh.Control(qt.projection(5, 2, 1) + 0.5j * qt.projection(5, 3, 2), "complex"),
    "noise": qh.Control(qt.fock_dm(5, 2), "rate"),
}
PEAKS = np.array([[0.8], [0.5], [1.5], [2.0]])
#: Shapes of u_max, each with the shapes of u_min that lie below it.
BOUNDS = {
    "flat": {"u_max": PEAKS},
    "bell": {"u_max": PEAKS * BELL},
    "gated": {"u_max": PEAKS * (MIDDLES < 0.6)},
    "one off": {"u_max": PEAKS * [[1], [0], [1], [1]]},
    "one-sided": {"u_max": PEAKS, "u_min": {(1, 3): 0, "tilt": 0}},
    "one-sided bell": {"u_max": PEAKS * BELL, "u_min": {(3, 1): 0}},
    "arched": {"u_max": PEAKS, "u_min": {"tilt": 0.2 * ARCH * (ARCH > 0.1)}},
    "off zero": {"u_max": PEAKS * [[1], [-0.2], [1], [1]], "u_min": {"tilt": -0.6, "noise": 0.2}},
}


def three_sites(scale=1.0):
    H = np.array([[3.0, 0.7, 0], [0.7, 0, 0.5], [0, 0.5, -2.0]])
    rates = {"dephasing": 0.1 * scale, "recombination": 0.2 * scale}
    return qh.site_network(scale * H, 1, {3: 1.5 * scale}, **rates)


def mixed_problem(bounds="flat", **changes):
    given = {"model": three_sites(), "T": T, "slots": SLOTS, "edges": EDGES, "controls": CONTROLS}
    return qh.ControlProblem(**given | BOUNDS[bounds] | changes)


def sines(problem):
    times = (np.arange(problem.slots) + 0.5) * problem.T / problem.slots
    frequencies = np.arange(1, problem.slots + 1) * np.pi / problem.T
    return np.sin(np.outer(times, frequencies[frequencies <= problem.bandwidth]))


def assert_allowed(problem, pulse):
    assert pulse.controls == problem.controls
    u = pulse.amplitudes
    lower, upper = (np.broadcast_to(bound, u.shape) for bound in (problem.lower, problem.upper))
    for kind, row, low, high in zip(problem.control_set.kinds, u, lower, upper, strict=True):
        if kind == "complex":
            assert np.all(np.abs(row) <= high)
        else:
            assert not row.imag.any()
            assert np.all((low <= row.real) & (row.real <= high))
    assert pulse.fluence <= (problem.max_fluence or np.inf)
    assert not (problem.zero_ends and u[:, [0, -1]].any())
    if problem.bandwidth:
        idle = np.clip(0, lower[:, [0, -1]].max(axis=1), upper[:, [0, -1]].min(axis=1))
        fit = sines(problem) @ np.linalg.lstsq(sines(problem), u.T - idle, rcond=None)[0]
        np.testing.assert_allclose(fit, u.T - idle, rtol=0, atol=2e-8 * np.abs(upper).max())
