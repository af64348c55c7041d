import numpy as np
import pytest
import qutip as qt
from qutip.solver.heom import HEOMSolver
from references import amplitudes, network, slope_along

import qutip_hodge as qh

DRUDE, DELTA = qt.DrudeLorentzEnvironment(T=20, lam=2, gamma=6).approximate(
    "matsubara", Nk=1, compute_delta=True
)
MODE = qt.UnderDampedEnvironment(T=20, lam=12, gamma=3, w0=10).approximate("matsubara", Nk=0)


def heom_efficiency(system, environments, depth, pulse, delta=0):
    projectors = [qt.projection(system.H.shape[0], n, n) for n in system.sites]
    baths = [pair for pair in zip(environments, projectors, strict=True) if pair[0] is not None]
    liouvillian = qt.liouvillian(pulse.hamiltonian(system), system.c_ops)
    liouvillian += sum(qt.system_terminator(Q, delta) for _, Q in baths)
    options = pulse.solver_options | {"progress_bar": False}
    result = HEOMSolver(liouvillian, baths, depth, options=options).run(system.rho0, pulse.tlist)
    return qt.expect(system.target, result.states[-1]).real


@pytest.mark.parametrize(
    "system, environments, delta, backend",
    [
        (network(3), [DRUDE] * 3, DELTA.real, "site"),
        (network(3), [DRUDE] * 3, DELTA.real, "general"),
        (network(3, is_complex=True), [DRUDE, None, DRUDE], 0, "site"),
        (network(14), [None, DRUDE, *[None] * 10, DRUDE, None], 0, "site"),
        (network(3), [MODE, DRUDE, None], 0, "auto"),
    ],
    ids=["site", "general", "complex H", "several tiles", "underdamped"],
)
def test_against_qutip_and_finite_differences(system, environments, delta, backend):
    model = qh.with_baths(system, environments, depth=2, terminator=delta)
    problem = qh.ControlProblem(model, 0.6, 6, 4, [(1, 2), (2, 3), (1, 1)], backend=backend)
    u = amplitudes(problem)
    efficiency, gradient = problem.efficiency_and_gradient(u, "exact")
    expected = heom_efficiency(system, environments, 2, problem.pulse(u), delta)
    assert efficiency == pytest.approx(expected, abs=1e-7)
    assert abs(efficiency - problem.replace(model=system).efficiency(u)) > 1e-4
    direction = amplitudes(problem, seed=7)
    expected = slope_along(problem.efficiency, u, direction)
    assert np.vdot(gradient, direction) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("scale", [1e-9, 1e12])
@pytest.mark.parametrize("backend", ["site", "general"])
def test_any_unit_of_time(backend, scale):
    def efficiency(scale):
        bath = qt.DrudeLorentzEnvironment(T=20 * scale, lam=2 * scale, gamma=6 * scale)
        model = qh.with_baths(network(3, scale=scale), bath, 3, matsubara_terms=0, terminator=True)
        problem = qh.ControlProblem(model, 1 / scale, 5, 4 * scale, backend=backend)
        return problem.efficiency(amplitudes(problem))

    assert efficiency(scale) == pytest.approx(efficiency(1), abs=1e-10)


def lopsided(scale=1.0):
    """Return an environment whose complex exponents have no conjugates."""
    a, b, rates = np.array([[3 + 1j], [0.5 - 1j], [2 + 5j]])
    return qt.ExponentialBosonicEnvironment(
        a * scale**2, rates * scale, b * scale**2, rates * scale, combine=False
    )


def mode(scale=1.0):
    environment = qt.UnderDampedEnvironment(
        T=2 * scale, lam=3 * scale**1.5, gamma=scale, w0=2 * scale
    )
    return environment.approximate("matsubara", Nk=1)


H, Q, OTHER_Q, DRIVEN = (qt.rand_herm(3, density=1, seed=seed) for seed in range(4))
CONTROLS = {
    "real": DRIVEN,
    "complex": qh.Control(qt.create(3), "complex"),
    "rate": qh.Control(qt.destroy(3), "rate"),
}
U = np.array([[1, -0.5], [0.4 + 1j, -0.7j], [0.3, 1.2]])


def coupled(baths, deltas, scale=1.0, H=H, goal="final"):
    system = qh.TransportModel(
        scale * H, [0.3 * scale**0.5 * qt.num(3)], qt.basis(3, 0), qt.basis(3, 2)
    )
    model = qh.with_baths(system, baths, 2, terminator=[scale * delta for delta in deltas])
    return qh.ControlProblem(model, 1 / scale, 2, 2 * scale, controls=CONTROLS, goal=goal)


def heom_states(baths, deltas, H=H):
    """Return QuTiP's hierarchy at the end of each slot."""
    state, ends = qt.fock_dm(3, 0), []
    options = {"atol": 1e-12, "rtol": 1e-10, "progress_bar": False, "store_ados": True}
    for slot, (real, field, rate) in enumerate(U.T):
        driven = H + real * DRIVEN + field * qt.create(3) + field.conjugate() * qt.destroy(3)
        L = qt.liouvillian(driven, [0.3 * qt.num(3), rate**0.5 * qt.destroy(3)])
        L += sum(qt.system_terminator(bath[1], d) for bath, d in zip(baths, deltas, strict=True))
        solver = HEOMSolver(L, baths, 2, options=options)
        state = solver.run(state, [slot / 2, (slot + 1) / 2]).ado_states[-1]
        ends.append(state)
    return ends


@pytest.mark.parametrize(
    "baths, deltas, H",
    [
        ([(DRUDE, Q)], [0.2], H),
        ([(mode(), Q), (DRUDE, OTHER_Q)], [-0.05, 0.1], H),
        ([(lopsided(), Q), (mode(), qt.num(3))], [0, 0], H),
        ([(mode(), Q)], [0], qt.QobjEvo([H, [OTHER_Q, lambda t: np.cos(9 * t)]])),
    ],
    ids=["real", "conjugate pairs", "no pairs", "varying"],
)
def test_any_coupling_exponent_and_control(baths, deltas, H):
    problem = coupled(baths, deltas, H=H)
    value, gradient = problem.efficiency_and_gradient(U, "exact")
    assert value == pytest.approx(heom_states(baths, deltas, H)[-1].rho[2, 2].real, abs=1e-8)
    expected = slope_along(problem.efficiency, U, U)
    assert np.vdot(gradient, U).real == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("scale", [1e-9, 1e12])
def test_complex_exponents_in_any_unit_of_time(scale):
    exponents = [(e.ck, e.vk, e.ck2, e.vk) for e in mode().exponents if e.ck2 is not None]

    def efficiency(s):
        paired = qt.ExponentialBosonicEnvironment(
            *(np.array(exponents) * [s**2, s, s**2, s]).T, combine=False
        )
        return [coupled([(each, Q)], [0.1], s).efficiency(s * U) for each in (paired, lopsided(s))]

    assert efficiency(scale) == pytest.approx(efficiency(1), abs=1e-11)


def test_a_bath_of_no_strength_changes_nothing():
    idle = qt.ExponentialBosonicEnvironment([0.0], [1.0], [0.0], [1.0])
    expected = coupled([(DRUDE, Q)], [0]).efficiency(U)
    assert coupled([(idle, OTHER_Q), (DRUDE, Q)], [0, 0]).efficiency(U) == pytest.approx(expected)
    alone = coupled([(idle, Q)], [0])
    assert alone.efficiency(U) == pytest.approx(
        alone.replace(model=alone.model.system).efficiency(U)
    )


def test_follow_reports_what_each_bath_adds_to_the_derivative():
    baths = [(DRUDE, qt.num(3)), (mode(), Q)]
    problem = coupled(baths, [0, 0])
    (backend,), x = problem.evaluator.backends, problem.control_set.to_channels(U)
    *_, last = backend.follow(backend.initial_state, problem.evaluator.drive(x))
    reported = np.zeros((3, 3, 3), complex)
    reported[backend.entries] = last.values[-1]
    ados = heom_states(baths, [0, 0])[-1]
    labels = [label for label in ados.filter(level=1) if ados.exps(label)[0].Q == Q]
    assert reported[0] == pytest.approx(ados.rho.full(), abs=1e-8)
    assert reported[2] == pytest.approx(sum(map(ados.extract, labels)).full(), abs=1e-8)


def test_a_result_reports_one_level_deeper_and_warns_if_it_differs():
    system = network(3)
    problem = qh.ControlProblem(qh.with_baths(system, DRUDE, depth=1), 1, 10, 4)
    with pytest.warns(UserWarning, match="hierarchy has not converged"):
        result = qh.grape(problem, ascent_steps=5, max_iterations=5)
    expected = heom_efficiency(system, [DRUDE] * 3, 2, result.pulse)
    assert result.deeper_efficiency == pytest.approx(expected, abs=1e-7)
    assert "one level deeper" in repr(result)


def test_a_converged_hierarchy_gives_no_warning():
    weak = qt.DrudeLorentzEnvironment(T=20, lam=0.01, gamma=30)
    model = qh.with_baths(network(3), weak, depth=2, matsubara_terms=0)
    result = qh.grape(qh.ControlProblem(model, 1, 10, 4), ascent_steps=2, max_iterations=2)
    assert result.deeper_efficiency == pytest.approx(result.efficiency, abs=1e-5)
