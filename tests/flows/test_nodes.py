"""Currents between a system's own sites."""

import itertools
import tracemalloc

import numpy as np
import pytest
import qutip as qt
from hypothesis import given, settings
from hypothesis import strategies as st
from laboratory import MHZ, fed_chain, on_qubit, qubit_chain, xx_chain

import qutip_hodge as qh
from qutip_hodge.flows.links import control_links
from qutip_hodge.flows.routes import loops, routes

TIGHT = {"atol": 1e-12, "rtol": 1e-10}
A, B = qt.destroy(2) & qt.qeye(3), qt.qeye(2) & qt.destroy(3)
NODES = {"a": A.dag() * A, "b": B.dag() * B}


@pytest.mark.parametrize("n, dephasing", [(2, 0), (3, 0.5), (4, 2), (5, 0.3)])
def test_the_xx_chain_carries_its_known_current_and_no_cycle(n, dephasing):
    H, c_ops, nodes = xx_chain(n, dephasing)
    flow = qh.state_current(qt.steadystate(H, c_ops), H, c_ops, nodes=nodes)
    path, current = ("in", *nodes, "out"), 2 / (5 + (n - 1) * dephasing)
    assert set(flow.edges) == set(itertools.pairwise(path))
    np.testing.assert_allclose(flow.values, current, atol=1e-10)
    np.testing.assert_allclose(flow.population_change, [0] * n + [-current, current], atol=1e-10)
    assert qh.hodge(flow).C < 1e-12
    assert routes(flow) == [(path, pytest.approx(current))]


@pytest.mark.parametrize("as_liouvillian", [False, True])
def test_a_pump_and_a_drain_are_two_currents_and_a_laser_is_one(as_liouvillian):
    a, rho = qt.destroy(4), qt.rand_dm(4, seed=1)
    H, c_ops = 0.7 * (a + a.dag()), [2 * a, 0.5 * a.dag()]
    equation = [qt.liouvillian(H, c_ops)] if as_liouvillian else [H, c_ops]
    flow = qh.state_current(rho, *equation, nodes={"mode": a.dag() * a})
    assert flow.edges == (("in", "mode"), ("mode", "out"))
    lit = -1.4 * qt.expect(a, rho).imag
    assert flow["in", "mode"] == pytest.approx(0.25 * qt.expect(a * a.dag(), rho) + lit)
    assert flow["mode", "out"] == pytest.approx(4 * qt.expect(a.dag() * a, rho))


def test_one_excitation_that_splits_in_two_takes_the_second_from_in():
    state = qt.basis([2, 3], [1, 0])
    flow = qh.state_current(state, 0 * A, [B.dag() ** 2 * A], nodes=NODES)
    assert dict(zip(flow.edges, flow.values, strict=True)) == pytest.approx(
        {("a", "b"): 2, ("in", "b"): 2}
    )
    assert flow["b", "out"] == 0


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from([1e-9, 1, 1e12]), st.booleans())
def test_continuity_holds_at_every_node_of_any_equation(seed, scale, is_ket):
    dims, rng = [2, 3], np.random.default_rng(seed)
    jump, leak = (qt.Qobj(m, [dims] * 2) for m in rng.normal(size=(2, 6, 6, 2)) @ [1, 1j])
    H = qt.rand_herm(dims, seed=seed) - 0.5j * leak.dag() * leak
    state = (qt.rand_ket if is_ket else qt.rand_dm)(dims, seed=seed)
    rho = state.proj() if is_ket else state
    change = -1j * (H * rho - rho * H.dag()) + qt.lindblad_dissipator(jump)(rho)
    nodes = NODES | {"both": 0.5 * NODES["a"] * NODES["b"] - 0.3}
    flow = qh.state_current(state, scale * H, [scale**0.5 * jump], nodes=nodes)
    expected = [(number * change).tr().real for number in nodes.values()]
    np.testing.assert_allclose((flow.incidence @ flow.values)[:3] / scale, expected, atol=1e-10)
    assert flow.residual < 1e-10 * scale


def coupled(n, slots=3):
    model, couplers = qubit_chain(np.sin(np.arange(n)))
    u = 10 * MHZ * np.random.default_rng(0).uniform(0, 1, (n - 1, slots))
    return model, qh.Pulse([], u, T=40, controls={k: qh.Control(g) for k, g in couplers.items()})


def test_a_model_and_mesolve_agree_on_the_currents_between_qubits(tmp_path):
    model, pulse = coupled(3)
    H = pulse.hamiltonian(model)
    result = qt.mesolve(H, model.rho0, pulse.tlist, model.c_ops, options=pulse.solver_options)
    found, again = (
        qh.pulse_currents(model, pulse),
        qh.currents(result, H, model.c_ops, nodes=model.nodes),
    )
    assert found.nodes == again.nodes == ("q1", "q2", "q3", "out")
    counts = qt.expect(list(model.nodes.values()), result.states)
    np.testing.assert_allclose(found.populations, [*counts, 2 - np.sum(counts, axis=0)], atol=1e-6)
    np.testing.assert_allclose(again.values, found.values, atol=1e-7)
    np.testing.assert_allclose(again.integrate().values, found.integrate().values, atol=1e-6)
    qh.save(found, tmp_path / "currents.npz")
    assert (
        qh.load(tmp_path / "currents.npz").integrate()["q1", "q2"] == found.integrate()["q1", "q2"]
    )
    assert ("q1", "q3") in qh.integrated_current(model, pulse, edges=[("q3", "q1")]).edges


def test_twelve_qubits_need_far_less_than_one_density_matrix():
    model, pulse = coupled(12)
    H = model.H + 0.05 * sum(control.operator for control in pulse.operators.values())
    result = qt.sesolve(H, qt.basis([2] * 12, [1, 1] + [0] * 10), [0, 20], options=TIGHT)
    qh.integrated_current(*coupled(3))  # compiles
    tracemalloc.start()
    flows = [
        qh.integrated_current(model, pulse),
        qh.currents(result, H, nodes=model.nodes).integrate(),
        qh.state_current(result.states[-1], H, model.c_ops, nodes=model.nodes),
    ]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16 * 4096**2 / 2
    assert all(flow.residual < 1e-6 and abs(flow["q2", "q3"]) > 1e-3 for flow in flows)


def test_an_excitation_restricted_space():
    modes = qt.enr_destroy([2] * 4, 2)
    hop = sum(a.dag() * b for a, b in itertools.pairwise(modes))
    nodes = {f"m{k}": a.dag() * a for k, a in enumerate(modes)}
    H, c_ops, start = hop + hop.dag(), [0.3 * modes[3]], qt.enr_fock([2] * 4, 2, [1, 1, 0, 0])
    result = qt.mesolve(H, start, [0, 2], c_ops, options=TIGHT)
    left = 2 - qt.expect(nodes["m0"] + nodes["m1"], result.states[-1])
    model = qh.TransportModel(H, c_ops, start, nodes["m3"], nodes=nodes)
    for flow in (
        qh.currents(result, H, c_ops, nodes=nodes).integral,
        qh.integrated_current(model, T=2),
    ):
        assert flow["m1", "m2"] == pytest.approx(left, abs=1e-8)
    assert qh.state_current(result.states[-1], H, c_ops, nodes=nodes).residual < 1e-12


def test_one_period_of_a_steady_drive_goes_round_one_loop():
    model = fed_chain()
    steady = qh.state_current(qt.steadystate(model.H, model.c_ops), model.H, model.c_ops)
    idle = qh.integrated_current(model, T=2, periodic=True)
    np.testing.assert_allclose(idle.values / 2, steady.values, atol=1e-9)
    assert steady[4, 0] == pytest.approx(0.0146208, abs=1e-7)

    pulse = qh.Pulse([(3, 4)], [[0.5, -0.5]], T=1)
    found = qh.pulse_currents(model, pulse, periodic=True)
    np.testing.assert_allclose(found.populations[:, 0], found.populations[:, -1], atol=1e-9)
    current = qh.ControlProblem(model, 1, 2, 0.5, [(3, 4)], goal="steady").efficiency(pulse)
    assert routes(found.integrate()) == []
    assert loops(found.integrate()) == [((0, 1, 2, 3, 4, 0), pytest.approx(current, rel=1e-5))]


def test_a_periodic_flow_needs_a_periodic_drift():
    H = [A + A.dag(), [NODES["a"], lambda t: np.sin(t)]]
    model = qh.TransportModel(H, [A, B], qt.basis([2, 3], [0, 0]), NODES["a"], nodes=NODES)
    flow = qh.integrated_current(model, T=2 * np.pi, periodic=True)
    assert flow["in", "a"] == pytest.approx(flow["a", "out"])
    assert flow["a", "out"] > 1
    with pytest.raises(ValueError, match="period"):
        qh.integrated_current(model, T=2, periodic=True)


def test_the_sites_of_a_disordered_network_in_baths_as_nodes():
    plain = qh.chain(3)
    named = plain.replace(nodes={f"s{n}": qt.fock_dm(5, n) for n in (1, 2, 3)})
    bath, pulse = qt.DrudeLorentzEnvironment(T=20, lam=2, gamma=6), qh.Pulse([(1, 3)], [[2]], T=1)
    by_state, by_node = (
        qh.integrated_current(qh.with_baths(ensemble, bath, 1, matsubara_terms=0), pulse)
        for ensemble in (qh.disordered(model, 2.0, samples=2) for model in (plain, named))
    )
    assert by_node["s1", "s3"] == pytest.approx(by_state[1, 3])
    assert by_node["s3", "out"] == pytest.approx(by_state[3, "sink"] + by_state[3, "loss"])


def test_where_each_control_acts():
    model, couplers = qubit_chain()
    lowering = on_qubit(qt.destroy(2), 2, 4)
    controls = {
        "g12": couplers["g12"],
        "laser": qh.Control(lowering.dag(), "complex"),
        "drain": qh.Control(lowering, "rate"),
        "energy": on_qubit(qt.sigmaz(), 1, 4),
        "noise": qh.Control(model.nodes["q1"] * model.nodes["q4"], "rate"),
    }
    problem = qh.ControlProblem(model, 1, 1, 1, [(1, 4), (3, 3)], controls=controls)
    assert control_links(model, problem.control_set) == {
        (1, 4): ((("q2", "q4"),), ("q2", "q4")),
        (3, 3): ((), ("q3", "q4")),
        "g12": ((("q1", "q2"),), ("q1", "q2")),
        "laser": ((("in", "q3"),), ("q3", "in")),
        "drain": ((("q3", "out"),), ("q3", "out")),
        "energy": ((), ("q2",)),
        "noise": ((), ("q1", "q4")),
    }
    plain = qh.ControlProblem(qh.fmo(), 1, 1, 1, [(1, 3), (2, 2)])
    assert control_links(plain.model, plain.control_set) == {
        (1, 3): (((1, 3),), (1, 3)),
        (2, 2): ((), (2,)),
    }


def test_single_precision_and_plain_arrays():
    H, rho = qt.rand_herm([2, 3], seed=1), qt.rand_dm([2, 3], seed=2)
    rounded = [each.full().astype(np.complex64) for each in (rho, H, NODES["a"], NODES["b"])]
    flow = qh.state_current(*rounded[:2], nodes=dict(zip("ab", rounded[2:], strict=True)))
    np.testing.assert_allclose(flow.values, qh.state_current(rho, H, nodes=NODES).values, atol=1e-6)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"nodes": {"a": A + A.dag()}}, r"nodes\['a'\] must be a real diagonal"),
        ({"nodes": {"a": qt.num(2)}}, r"nodes\['a'\] has dims"),
        ({"nodes": {"out": NODES["a"]}}, "Rename"),
        ({"rho": 2 * qt.basis([2, 3], [0, 0])}, "trace"),
        ({"rho": NODES["a"] / 3 + A}, "not Hermitian"),
        ({"rho": qt.basis([2, 3], [0, 0]).dag()}, "ket or a density matrix"),
        ({"rho": np.eye(2) / 2}, "2 basis states, but H has 6"),
        ({"H": qt.sigmax()}, "H has dims"),
        ({"H": [[NODES["a"], lambda t: t]]}, r"H\(t\)"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        qh.state_current(**{"rho": qt.basis([2, 3], [0, 0]), "H": NODES["a"], **changes})
