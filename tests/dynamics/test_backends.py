import numpy as np
import pytest
import qutip as qt
from hypothesis import given, settings
from hypothesis import strategies as st
from references import amplitudes, dense_efficiency, dense_gradient, network, slope_along

import qutip_hodge as qh
from qutip_hodge.dynamics.site import network as site_network

RULES = ["midpoint", "endpoint", "exact"]
both_backends = pytest.mark.parametrize("backend", ["site", "general"])


def assert_close(actual, expected, relative):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=relative * np.abs(expected).max())


@both_backends
def test_fmo_reference_values(backend):
    problem = qh.ControlProblem(qh.fmo(), 10, 1000, 100 * qh.CM, backend=backend)
    m, k = np.ogrid[:21, :1000]
    u = 5 * np.sin(0.7 * m + 0.013 * (m + 1) * k)
    assert problem.efficiency() == pytest.approx(0.3354185754, abs=1e-9)
    places = [problem.edges.index(edge) for edge in [(1, 2), (2, 3), (3, 7)]], [0, 100, 500]
    for rule, expected in {
        "midpoint": [1.74607004e-03, -3.44471616e-04, 6.25674090e-04],
        "exact": [1.74562452e-03, -3.44678373e-04, 6.13910603e-04],
    }.items():
        efficiency, gradient = problem.efficiency_and_gradient(u, gradient=rule)
        assert efficiency == pytest.approx(0.4226970034, abs=1e-9)
        np.testing.assert_allclose(gradient[places], expected, rtol=1e-6)


def test_rabi_oscillation_solved_on_paper():
    model = qh.TransportModel(qt.qzero(2), [], qt.basis(2, 0), qt.basis(2, 1))
    problem = qh.ControlProblem(model, T=3, slots=5, u_max=4)
    u = amplitudes(problem)
    area = 0.6 * u.sum()
    efficiency, gradient = problem.efficiency_and_gradient(u, "exact")
    assert efficiency == pytest.approx(np.sin(area) ** 2, abs=1e-11)
    np.testing.assert_allclose(gradient, 0.6 * np.sin(2 * area), atol=1e-10)


@both_backends
def test_one_draining_site_solved_on_paper(backend):
    model = qh.site_network([[5.0]], 1, {1: 2.0}, recombination=0.5)
    problem = qh.ControlProblem(model, 1, 3, 1, edges=[(1, 1)], backend=backend)
    assert problem.efficiency() == pytest.approx(0.8 * (1 - np.exp(-2.5)), abs=1e-12)


@both_backends
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    "slots, system",
    [
        (30, {}),
        (30, {"is_complex": True}),
        (3, {}),
        (12, {"dephasing": 1e4 * qh.CM}),
        (12, {"offset": 12000 * qh.CM}),
    ],
    ids=["real", "complex", "long slots", "strong dephasing", "high energies"],
)
def test_against_dense_exponentials(backend, rule, slots, system):
    edges = [(1, 2), (4, 2), (3, 3)]
    problem = qh.ControlProblem(network(**system), 1.5, slots, 5, edges, backend=backend)
    u = amplitudes(problem)
    efficiency, gradient = problem.efficiency_and_gradient(u, rule)
    assert efficiency == pytest.approx(dense_efficiency(problem, u), abs=1e-10)
    assert problem.efficiency(u) == pytest.approx(efficiency, abs=1e-11)
    assert_close(gradient, dense_gradient(problem, u, rule), 1e-7)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    n_sites=st.sampled_from([2, 3, 4, 7, 14, 16, 27]),
    seed=st.integers(0, 1000),
    slots=st.integers(1, 12),
    rule=st.sampled_from(RULES),
)
def test_back_ends_agree_on_random_networks(n_sites, seed, slots, rule):
    problem = qh.ControlProblem(network(n_sites, seed), 0.3, slots, 3)
    u = amplitudes(problem, seed)
    site = problem.efficiency_and_gradient(u, rule)
    general = problem.replace(backend="general").efficiency_and_gradient(u, rule)
    assert 0 <= site[0] <= 1
    assert site[0] == pytest.approx(general[0], abs=1e-10)
    np.testing.assert_allclose(site[1], general[1], rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    "model, edges",
    [
        (network(14, is_complex=True), None),
        (qh.chain(40, source=30), [(1, 40), (20, 20), (29, 38)]),
    ],
    ids=["complex tiles", "empty tiles skipped"],
)
def test_back_ends_agree_across_tiles(model, edges):
    problem = qh.ControlProblem(model, 1, 10, 4, edges)
    u = amplitudes(problem)
    site = problem.efficiency_and_gradient(u, "exact")
    general = problem.replace(backend="general").efficiency_and_gradient(u, "exact")
    assert site[0] == pytest.approx(general[0], abs=1e-10)
    assert_close(site[1], general[1], 1e-8)


@both_backends
@pytest.mark.parametrize("scale", [1e12, 1e-15])
def test_units_do_not_matter(backend, scale):
    plain = qh.ControlProblem(network(), 2, 20, 5, backend=backend)
    scaled = qh.ControlProblem(network(scale=scale), 2 / scale, 20, 5 * scale, backend=backend)
    u = amplitudes(plain)
    efficiency, gradient = plain.efficiency_and_gradient(u, "exact")
    other, other_gradient = scaled.efficiency_and_gradient(u * scale, "exact")
    assert other == pytest.approx(efficiency, abs=1e-11)
    assert_close(other_gradient * scale, gradient, 1e-9)


def test_any_system_runs_on_the_general_back_end():
    dims = [2, 3]
    H, target = qt.rand_herm(dims, 0.6, seed=1) * 8, 50 * qt.rand_herm(dims, 0.6, seed=2)
    c_ops = [qt.tensor(qt.sigmam(), qt.qeye(3)), 0.4 * qt.rand_unitary(dims, seed=3)]
    model = qh.TransportModel(H, c_ops, qt.rand_ket(dims, seed=4), target)
    problem = qh.ControlProblem(model, 1, 6, 3, [(0, 5), (2, 2), (1, 3)])
    u = amplitudes(problem)
    efficiency, gradient = problem.efficiency_and_gradient(u, "exact")
    assert qh.grape(problem, max_iterations=1).backend == "general"
    assert efficiency == pytest.approx(dense_efficiency(problem, u), abs=1e-9)
    assert_close(gradient, dense_gradient(problem, u, "exact"), 1e-8)
    with pytest.raises(ValueError, match="backend='site' needs a constant site network"):
        problem.replace(backend="site").efficiency()


def test_the_site_back_end_finds_the_structure_in_hand_built_operators():
    ket = [qt.basis(5, n) for n in range(5)]
    H = qt.Qobj(np.pad(qt.rand_herm(3, 1, seed=0).full().real * 9, 1)) + 7 * ket[4].proj()
    c_ops = [
        1j * qt.Qobj(np.diag([0.3, 1, -1, 0.5, 0])),
        -0.8j * ket[4] * ket[3].dag(),
        0.5 * ket[4] * ket[3].dag(),
        0.2 * ket[0] * ket[1].dag(),
    ]
    target = 3 * ket[4].proj() - ket[0].proj() + (ket[1] + 1j * ket[2]).proj()
    model = qh.TransportModel(H, c_ops, (ket[0] + ket[1] + ket[4]).unit(), target)
    problem = qh.ControlProblem(model, 1, 8, 3)
    u = amplitudes(problem)
    assert qh.grape(problem, max_iterations=1).backend == "site"
    efficiency, gradient = problem.efficiency_and_gradient(u, "exact")
    assert efficiency == pytest.approx(dense_efficiency(problem, u), abs=1e-10)
    assert_close(gradient, dense_gradient(problem, u, "exact"), 1e-8)


@pytest.mark.parametrize(
    "extra",
    [
        qt.projection(6, 2, 3),
        qt.projection(6, 5, 2) + qt.projection(6, 5, 3),
        qt.Qobj(np.diag([0, 1, 1j, 0, 0, 0])),
    ],
    ids=["hopping", "collective trap", "unequal phases"],
)
def test_other_collapse_operators_leave_the_site_back_end(extra):
    base = network()
    model = qh.TransportModel(base.H, [*base.c_ops, extra], base.rho0, base.target)
    problem = qh.ControlProblem(model, 1, 8, 3)
    assert problem.edges == qh.ControlProblem(base, 1, 8, 3).edges
    u = amplitudes(problem)
    assert problem.efficiency(u) == pytest.approx(dense_efficiency(problem, u), abs=1e-10)


@pytest.mark.parametrize("rule", RULES)
def test_checkpointing_changes_nothing(rule, monkeypatch):
    problem = qh.ControlProblem(network(), 9, 23, 5)
    u = amplitudes(problem)
    efficiency, gradient = problem.efficiency_and_gradient(u, rule)
    monkeypatch.setattr(site_network, "RECORD_BYTES", 1)
    other, other_gradient = problem.efficiency_and_gradient(u, rule)
    assert other == pytest.approx(efficiency, abs=1e-12)
    assert_close(other_gradient, gradient, 1e-10)


def test_an_ensemble_is_the_mean_of_its_samples():
    model = qh.disordered(network(), sigma=3, samples=37, seed=2, coupling_sigma=0.5)
    problem = qh.ControlProblem(model, 1, 10, 3)
    u = amplitudes(problem)
    each = [dense_efficiency(problem.replace(model=sample), u) for sample in model.models]
    efficiency, gradient = problem.efficiency_and_gradient(u, "exact")
    assert efficiency == pytest.approx(np.mean(each), abs=1e-10)
    direction = amplitudes(problem, seed=5)
    expected = slope_along(problem.efficiency, u, direction)
    assert np.vdot(gradient, direction) == pytest.approx(expected, rel=1e-6)


def test_mismatched_units_are_refused_not_run():
    problem = qh.ControlProblem(network(scale=1e12), T=10, slots=10, u_max=1)
    with pytest.raises(ValueError, match="consistent units"):
        problem.efficiency()
