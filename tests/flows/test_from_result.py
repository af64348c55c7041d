import numpy as np
import pytest
import qutip as qt
from references import amplitudes, network

import qutip_hodge as qh

TIGHT = {"atol": 1e-11, "rtol": 1e-10}
TIMES = np.linspace(0, 2, 81)


def driven(model, slots=100):
    problem = qh.ControlProblem(model, 1, slots, 3, [(1, 2), (1, 3), (2, 2)])
    return problem.pulse(amplitudes(problem))


def test_a_step_pulse_through_mesolve_gives_the_models_own_currents():
    model = network(is_complex=True)
    pulse = driven(model)
    H = pulse.hamiltonian(model)
    result = qt.mesolve(H, model.rho0, pulse.tlist, model.c_ops, options=pulse.solver_options)
    found, expected = qh.currents(result, H, model.c_ops), qh.pulse_currents(model, pulse)
    assert found.edges == expected.edges
    np.testing.assert_allclose(found.values, expected.values, atol=1e-6)
    np.testing.assert_allclose(found.integrate().values, expected.integrate().values, atol=1e-7)


def test_fmo_on_the_papers_times_is_far_better_than_the_trapezoid_rule():
    model = qh.fmo()
    result = qt.mesolve(model.H, model.rho0, np.linspace(0, 10, 1001), model.c_ops, options=TIGHT)
    parts = qh.hodge(qh.currents(result, model.H, model.c_ops).integrate())
    assert (parts.G, parts.C) == pytest.approx((0.68084277, 0.95844878), abs=1e-5)


@pytest.mark.parametrize(
    "H",
    [
        [[qt.sigmax(), lambda t, rate: rate * t]],
        qt.QobjEvo([qt.sigmax(), lambda t: 0.7 * t]),
        lambda t, rate: rate * t * qt.sigmax(),
    ],
    ids=["list", "QobjEvo", "function"],
)
def test_kets_under_a_ramp_on_uneven_times_solved_on_paper(H):
    times, args = TIMES**2 / 2, {"rate": 0.7}
    result = qt.sesolve(qt.QobjEvo(H, args), qt.basis(2, 0), times, options=TIGHT)
    found = qh.currents(result, H, args=args)
    np.testing.assert_allclose(found.values[0], 0.7 * times * np.sin(0.7 * times**2), atol=1e-6)
    assert found.integrate()[0, 1] == pytest.approx(np.sin(1.4) ** 2, abs=1e-7)


def test_an_array_coefficient_lies_on_the_results_times():
    H = [[qt.sigmax(), 0.7 * TIMES]]
    result = qt.sesolve(H, qt.basis(2, 0), TIMES, options=TIGHT)
    assert qh.currents(result, H).integrate()[0, 1] == pytest.approx(np.sin(1.4) ** 2, abs=1e-7)


def test_any_collapse_operator_obeys_continuity():
    H, rho0 = qt.rand_herm([2, 3], seed=1), qt.rand_dm([2, 3], seed=2)
    c_ops = [
        0.6 * qt.rand_unitary([2, 3], seed=3),
        qt.qeye(2) & qt.destroy(3),
        qt.QobjEvo([qt.sigmap() & qt.create(3), lambda t: np.exp(1j * t - t)]),
    ]
    result = qt.mesolve(H, rho0, TIMES, c_ops, options=TIGHT)
    flow = qh.currents(result, H, c_ops).integrate()
    change = (result.states[-1] - rho0).diag().real
    np.testing.assert_allclose(flow.incidence @ flow.values, change, atol=1e-8)
    assert np.abs(change).max() > 0.05


def test_decay_carries_rate_times_population_and_dephasing_nothing():
    H, c_ops = qt.qzero(3), [2 * qt.projection(3, 0, 2), qt.num(3)]
    state = (qt.basis(3, 1) + qt.basis(3, 2)).unit()
    found = qh.currents(qt.mesolve(H, state, TIMES, c_ops, options=TIGHT), H, c_ops)
    assert found.edges == ((2, 0),)
    np.testing.assert_allclose(found.values[0], 2 * np.exp(-4 * TIMES), atol=1e-8)


def test_an_average_of_trajectories_is_near_and_warns_of_its_noise():
    H, c_ops, state = qt.sigmax(), [0.7 * qt.projection(2, 1, 0)], qt.basis(2, 0)
    times = TIMES[::4]
    result = qt.mcsolve(H, state, times, c_ops, ntraj=200, seeds=1, options={"progress_bar": ""})
    with pytest.warns(UserWarning, match="larger ntraj"):
        flow = qh.currents(result, H, c_ops).integrate()
    exact = qt.mesolve(H, state, times, c_ops).states[-1][1, 1].real
    assert flow[0, 1] == pytest.approx(exact, abs=0.1)


def test_a_hierarchy_through_qutip_gives_the_models_own_currents():
    bath = qt.DrudeLorentzEnvironment(T=20, lam=2, gamma=6)
    model = qh.with_baths(network(3), bath, 2, matsubara_terms=0, terminator=True)
    pulse = driven(model)
    H = pulse.hamiltonian(model)
    result = model.heom_solver(H, pulse.solver_options).run(model.rho0, np.linspace(0, 1, 401))
    found = qh.currents(result, H, model.c_ops).integrate()
    np.testing.assert_allclose(found.values, qh.integrated_current(model, pulse).values, atol=2e-6)


def test_units_do_not_matter():
    def flow(scale):
        model = network(scale=scale)
        result = qt.mesolve(model.H, model.rho0, TIMES / scale, model.c_ops, options=TIGHT)
        return qh.currents(result, model.H, model.c_ops).integrate()

    np.testing.assert_allclose(flow(1e12).values, flow(1).values, atol=1e-7)


def test_bad_input():
    H, state = qt.sigmax(), qt.basis(2, 0)
    result = qt.sesolve(H, state, TIMES)
    for arguments, message in [
        ((qt.sesolve(H, state, TIMES, e_ops=[H]), H), "no stored states"),
        ((result.states, H), "QuTiP solver"),
        ((qt.sesolve(H, state, [0]), H), "two or more"),
        ((qt.sesolve(H, qt.qeye(2), TIMES), H), "not Hermitian"),
        ((result, qt.num(3)), "H has dims"),
        ((result, qt.sigmap()), "H must be Hermitian"),
        ((result, H, [qt.num(3)]), r"c_ops\[0\] has dims"),
        ((result, [[H, lambda t, rate: rate]]), "args="),
    ]:
        with pytest.raises(ValueError, match=message):
            qh.currents(*arguments)
