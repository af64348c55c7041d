"""Slow, plain calculations that share no code with the package, and systems to try them on."""

import numpy as np
import qutip as qt
from scipy.linalg import expm

import qutip_hodge as qh


def control_superoperator(model, edge):
    matrix = np.zeros(model.H.shape)
    matrix[edge] = matrix[edge[::-1]] = 1
    return qt.liouvillian(qt.Qobj(matrix, dims=model.H.dims)).full()


def dense_slots(problem, u):
    """Return each slot's Liouvillian times its length, and each control's."""
    dt = problem.T / problem.slots
    drift = qt.liouvillian(problem.model.H, problem.model.c_ops).full()
    controls = np.array([control_superoperator(problem.model, edge) for edge in problem.edges])
    return dt * (drift + np.tensordot(u.T, controls, 1)), dt * controls


def dense_efficiency(problem, u):
    state = problem.model.rho0.full().ravel("F")
    for generator in dense_slots(problem, u)[0]:
        state = expm(generator) @ state
    return np.vdot(problem.model.target.full().ravel("F"), state).real


def dense_gradient(problem, u, rule):
    generators, controls = dense_slots(problem, u)
    states = [problem.model.rho0.full().ravel("F")]
    for generator in generators:
        states.append(expm(generator) @ states[-1])
    costate, gradient = problem.model.target.full().ravel("F").conj(), np.empty(u.shape)
    for slot in reversed(range(problem.slots)):
        generator, half = generators[slot], expm(generators[slot] / 2)
        for edge, control in enumerate(controls):
            if rule == "exact":  # the corner of this exponential is the Fréchet derivative
                block = np.block([[generator, control], [0 * control, generator]])
                control = expm(block)[: len(half), len(half) :]
            elif rule == "midpoint":
                control = half @ control @ half
            gradient[edge, slot] = (costate @ control @ states[slot]).real
        costate = costate @ half @ half
    return gradient


def slope_along(function, u, direction, step=1e-3):
    """Return a fourth-order finite difference."""
    values = [function(u + n * step * direction) for n in (-2, -1, 1, 2)]
    return np.dot([1, -8, 8, -1], values) / (12 * step)


def mesolve_efficiency(model, pulse):
    H, options = pulse.hamiltonian(model), pulse.solver_options
    states = qt.mesolve(H, model.rho0, pulse.tlist, model.c_ops, options=options).states
    return qt.expect(model.target, states[-1])


def network(n_sites=4, seed=0, is_complex=False, scale=1.0, offset=0.0, dephasing=None):
    """Return a network with unequal rates, two traps and a mixed source; rates times ``scale``."""
    rng = np.random.default_rng(seed)
    half = rng.normal(size=(n_sites, n_sites)) + 1j * is_complex * rng.normal(size=(n_sites,) * 2)
    H = half + half.conj().T + np.diag(offset + rng.uniform(0, 15, n_sites))
    root = rng.normal(size=(n_sites, 2)) + 1j * rng.normal(size=(n_sites, 2))
    return qh.site_network(
        scale * H,
        source=root @ root.conj().T / np.vdot(root, root),
        traps={1: 0.3 * scale, n_sites: 1.2 * scale},
        dephasing=scale * (rng.uniform(0, 1, n_sites) if dephasing is None else dephasing),
        recombination=scale * rng.uniform(0, 0.1, n_sites),
    )


def small_problem(seed=0, n_sites=4, **changes):
    """Return a problem on which control gains much, and which optimises in milliseconds."""
    model = qh.random_network(n_sites, seed=seed, energy_range=40, coupling_sigma=2)
    return qh.ControlProblem(model, **{"T": 2, "slots": 80, "u_max": 6.0, **changes})


def amplitudes(problem, seed=1):
    shape = len(problem.edges), problem.slots
    return np.random.default_rng(seed).uniform(-1, 1, shape) * problem.u_max
