"""The one rule for currents, against dense sums over the Liouvillian, for each kind of equation."""

import numpy as np
import pytest
import qutip as qt
from hypothesis import given, settings
from hypothesis import strategies as st
from qutip.solver import heom

import qutip_hodge as qh

TIGHT = {"atol": 1e-12, "rtol": 1e-10, "nsteps": 10**6}
QUIET = TIGHT | {"progress_bar": ""}
DIMER, START = qt.Qobj([[1, 0.5], [0.5, 0]]), qt.fock_dm(2, 0)


def by_the_rule(L, rho):
    """Return the matrix of currents from each state to each other."""
    n = rho.shape[0]
    transfers = np.einsum("nnbm,mb->nm", L.full().reshape(n, n, n, n), rho.full()).real
    return transfers.T - transfers


def spectrum(w):
    return 0.2 * (w > 0) + 0.05 * (w < 0)


def baths(size):
    return [(qt.fock_dm(size, site), spectrum) for site in range(size)]


def tensor(H, a_ops, **options):
    spectra = [(A, qt.coefficient(lambda t, w: spectrum(w), args={"w": 0})) for A, _ in a_ops]
    return qt.bloch_redfield_tensor(H, spectra, **{"fock_basis": True, **options})


@settings(max_examples=16, deadline=None, derandomize=True)
@given(st.sampled_from([2, 3, 5, 26]), st.sampled_from([0.3, 1]), st.integers(0, 999))
def test_every_form_of_one_equation_gives_the_rules_currents(size, density, seed):
    rng = np.random.default_rng(seed)
    H, rho = qt.rand_herm(size, density, seed=seed), qt.rand_dm(size, 1, seed=seed)
    shape = 2, size, size
    jumps = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) * (rng.random(shape) < density)
    c_ops = list(map(qt.Qobj, jumps))
    L = qt.liouvillian(H, c_ops)
    forms = [(H, c_ops), (L, []), (H, [c_ops[0], qt.lindblad_dissipator(c_ops[1])])]
    for form in forms[: 1 if size > 5 else None]:
        flow = qh.state_current(rho, *form)
        np.testing.assert_allclose(flow.matrix, by_the_rule(L, rho), atol=1e-11)
        np.testing.assert_allclose(flow.population_change, L(rho).diag().real, atol=1e-11)
        assert flow.residual < 1e-11


def test_fmo_as_a_liouvillian_has_the_same_graph():
    model, rho = qh.fmo(), qt.rand_dm(9, seed=1)
    flow = qh.state_current(rho, qt.liouvillian(model.H, model.c_ops))
    assert flow.edges == qh.integrated_current(model, T=0.1).edges


@pytest.mark.parametrize("cutoff, expected", [(0.1, 0.465679), (-1, 0.446059)])
def test_redfield_from_its_result_and_from_a_model(cutoff, expected):
    result = qt.brmesolve(DIMER, START, [0, 4, 10], baths(2), sec_cutoff=cutoff, options=TIGHT)
    R = tensor(DIMER, baths(2), sec_cutoff=cutoff)
    assert qh.currents(result, R).integrate()[0, 1] == pytest.approx(expected, abs=1e-6)
    model = qh.TransportModel(R, [], START, qt.basis(2, 1))
    assert qh.integrated_current(model, T=10)[0, 1] == pytest.approx(expected, abs=1e-6)


def test_redfield_with_H_alone_or_in_the_eigenbasis_is_never_silent():
    result = qt.brmesolve(DIMER, START, np.linspace(0, 10, 101), baths(2))
    with pytest.warns(UserWarning, match="leave them out.*fock_basis=True"):
        qh.currents(result, DIMER)
    R, basis = tensor(DIMER, baths(2), fock_basis=False)
    with pytest.warns(UserWarning, match="eigenbasis"):
        qh.currents(result, R)
    with pytest.raises(ValueError, match="fock_basis=True"):
        qh.currents(result, (R, basis))


def test_rounding_in_a_redfield_tensor_adds_no_edge():
    H = np.zeros((6, 6), complex)
    H[::2, ::2], H[1::2, 1::2] = (qt.rand_herm(3, 1, seed=seed).full() for seed in (1, 2))
    R, rho = tensor(qt.Qobj(H + 50 * np.eye(6)), baths(6)), qt.rand_dm(6, seed=3)
    turn = qt.to_super(qt.rand_unitary(6, seed=4))
    noisy = turn.dag() * (turn * R * turn.dag()) * turn
    flow = qh.state_current(rho, noisy)
    assert set(map(frozenset, flow.edges)) == {
        frozenset((m, n)) for m in range(6) for n in range(m + 2, 6, 2)
    }
    np.testing.assert_allclose(flow.matrix, by_the_rule(R, rho), atol=1e-12)


def test_the_trace_that_a_non_hermitian_H_loses_goes_out():
    H, times = qt.Qobj([[0, 1], [1, -0.5j]]), [0, 1, 3]
    result = qt.sesolve(H, qt.basis(2, 0), times, options=TIGHT | {"normalize_output": False})
    lost = 1 - np.array([ket.norm() ** 2 for ket in result.states])
    found = qh.currents(result, H)
    assert found.edges == ((0, 1), (1, "out"))
    np.testing.assert_allclose(found.populations[-1], lost, atol=1e-8)
    np.testing.assert_allclose(found[1, "out"], found.populations[1], atol=1e-12)
    model = qh.TransportModel(H, [], START, qt.basis(2, 1), labels=["a", "b"])
    assert qh.integrated_current(model, T=3)["b", "out"] == pytest.approx(lost[-1], abs=1e-8)
    with pytest.warns(UserWarning, match="normalize_output"):
        qh.currents(qt.sesolve(H, qt.basis(2, 0), times), H)


def test_every_kind_of_control_on_a_drift_that_varies():
    hop = qt.projection(4, 1, 0) + qt.projection(4, 0, 1)
    H = [qt.num(4), [hop, lambda t: np.cos(5 * t) + (t > 0.5)]]
    model = qh.TransportModel(H, [0.3 * qt.destroy(4)], qt.rand_dm(4, seed=1), qt.basis(4, 3))
    controls = {
        "laser": qh.Control(qt.projection(4, 3, 0), "complex"),
        "pump": qh.Control(qt.projection(4, 3, 1) + 0.5j * qt.projection(4, 3, 2), "rate"),
    }
    pulse = qh.Pulse([(0, 2)], [[1, -2], [1 + 2j, -1j], [0.5, 2]], T=1, controls=controls)
    L, times = pulse.liouvillian(model), np.linspace(0, 1, 3)
    result = qt.mesolve(L, model.rho0, times, options=pulse.solver_options)
    found, again = qh.pulse_currents(model, pulse), qh.currents(result, L)
    for t, rho, matrix in zip(
        [1e-9, 0.5 + 1e-9, 1 - 1e-9], result.states, found.matrix, strict=True
    ):
        np.testing.assert_allclose(matrix, by_the_rule(L(t), rho), atol=1e-6)
    np.testing.assert_allclose(again.matrix, found.matrix, atol=1e-6)
    np.testing.assert_allclose(again.integrate().matrix, found.integrate().matrix, atol=1e-6)
    assert found.integrate().residual < 1e-6


def bath(Q, scale=1.0):
    return heom.DrudeLorentzBath(Q, lam=0.1 * scale, gamma=scale, T=scale, Nk=1)


@pytest.mark.parametrize("Q, expected", [(qt.sigmaz(), 0.481521), (qt.sigmax(), 0.471842)])
def test_a_hierarchy_from_a_model_and_from_its_auxiliary_states(Q, expected):
    model = qh.with_baths(qh.TransportModel(DIMER, [], START, qt.basis(2, 1)), bath(Q), 5)
    assert qh.integrated_current(model, T=5)[0, 1] == pytest.approx(expected, abs=1e-6)
    solver = heom.HEOMSolver(DIMER, bath(Q), 5, options=QUIET | {"store_ados": True})
    result = solver.run(START, [0, 2, 5])
    found = qh.currents(result, DIMER)
    assert found.integrate()[0, 1] == pytest.approx(expected, abs=1e-6)
    own = qh.pulse_currents(model, qh.Pulse([], np.zeros((0, 5)), T=5))
    np.testing.assert_allclose(found.values, own.values[:, [0, 2, 5]], atol=1e-7)
    flow = qh.state_current(result.ado_states[1], DIMER)
    assert (flow[0, 1], flow.residual) == pytest.approx((found[0, 1][1], 0), abs=1e-12)


def test_the_terminator_of_a_bath_that_moves_probability():
    plain = qh.TransportModel(DIMER, [], START, qt.basis(2, 1))
    environment = qt.DrudeLorentzEnvironment(T=0.5, lam=0.1, gamma=1)
    model = qh.with_baths(
        plain, [(environment, qt.sigmay())], 3, matsubara_terms=0, terminator=True
    )
    assert qh.integrated_current(model, T=3).residual < 1e-8


def test_a_hierarchy_in_a_short_unit_of_time():
    def flow(scale):
        options = QUIET | {"store_ados": True}
        solver = heom.HEOMSolver(scale * DIMER, bath(qt.sigmax(), scale), 3, options=options)
        return qh.currents(solver.run(START, [0, 2 / scale]), scale * DIMER).integrate()[0, 1]

    assert flow(1e12) == pytest.approx(flow(1), abs=1e-8)


def test_a_level_between_two_leads_through_a_fermionic_hierarchy():
    d1, d2 = qt.fdestroy(2, 0), qt.fdestroy(2, 1)
    H, nodes = 0.5 * (d1.dag() * d2 + d2.dag() * d1), {"1": d1.dag() * d1, "2": d2.dag() * d2}
    leads = [heom.LorentzianPadeBath(d, 0.2, 3, mu, 1, 1) for d, mu in ((d1, 1), (d2, -1))]
    solver = heom.HEOMSolver(H, leads, 2, options=QUIET | {"store_ados": True})
    flow = qh.state_current(solver.steady_state()[1], H, nodes=nodes)
    assert flow["1", "2"] > 0.01
    assert [flow["in", "1"], flow["2", "in"]] == pytest.approx([flow["1", "2"]] * 2)
    result = solver.run(qt.fock_dm([2, 2], [0, 0]), [0, 3])
    assert qh.currents(result, H, nodes=nodes).integrate().residual < 1e-7


def test_a_hierarchy_with_no_auxiliary_states_warns_where_it_needs_them():
    def run(H, Q, state, times):
        return heom.HEOMSolver(H, list(map(bath, Q)), 2, options=QUIET).run(state, times)

    with pytest.warns(UserWarning, match="store_ados"):
        qh.currents(run(DIMER, [qt.sigmax()], START, np.linspace(0, 5, 201)), DIMER)
    ring = qt.Qobj(1 - np.eye(3))
    wave, sites = qt.Qobj(np.exp(2j * np.pi / 3 * np.arange(3))).unit().proj(), baths(3)
    for n in 2, 3, 9:
        with pytest.warns(UserWarning, match=r"flow on \(., .\) may be wrong by .*finer tlist"):
            qh.currents(run(ring, [Q for Q, _ in sites], wave, np.linspace(0, 20, n)), ring)
    weak = [heom.DrudeLorentzBath(Q, lam=0.002, gamma=1, T=1, Nk=0) for Q, _ in sites]
    for times in [0, 20], [0, 0.01, 20], [0, 0.1, 0.2, 20]:
        with pytest.warns(UserWarning, match="may be wrong by"):
            qh.currents(heom.HEOMSolver(ring, weak, 1, options=QUIET).run(wave, times), ring)


def test_the_terminator_of_a_dephasing_bath_may_be_left_out_at_close_times():
    L = qt.liouvillian(DIMER) + qt.system_terminator(qt.sigmaz(), 0.05)
    solver = heom.HEOMSolver(L, bath(qt.sigmaz()), 2, options=QUIET | {"store_ados": True})
    result = solver.run(START, np.linspace(0, 2, 101))
    gained = result.states[-1][1, 1].real
    assert qh.currents(result, DIMER).integrate()[0, 1] == pytest.approx(gained, abs=1e-5)
    with pytest.warns(UserWarning, match="terminator"):
        qh.currents(solver.run(START, [0, 2]), DIMER)


def test_fmo_in_dephasing_baths_needs_no_auxiliary_states_at_the_papers_times():
    environment = qt.DrudeLorentzEnvironment(T=40, lam=6, gamma=6)
    model = qh.with_baths(qh.fmo(), environment, 2, matsubara_terms=0, terminator=True)
    result = model.heom_solver(options={"progress_bar": ""}).run(model.rho0, np.linspace(0, 1, 101))
    flow = qh.currents(result, model.H, model.c_ops).integrate()
    np.testing.assert_allclose(flow.values, qh.integrated_current(model, T=1).values, atol=1e-4)
