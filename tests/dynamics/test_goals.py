import laboratory
import numpy as np
import pytest
import qutip as qt
from references import amplitudes, dense_slots, network, slope_along
from scipy.linalg import expm

import qutip_hodge as qh
from qutip_hodge.dynamics import steady

CHAIN = [(1, 2), (2, 3), (3, 4)]


def dense_goal(problem, u):
    """Carry the integral of the target as one more entry; wait out 2¹⁴ periods if steady."""
    model, size = problem.model, problem.model.size**2
    period = np.eye(size + 1)
    for generator in dense_slots(problem, u)[0]:
        extended = np.pad(generator, (0, 1))
        extended[-1, :-1] = model.target.full().ravel("F").conj() / problem.slots
        period = expm(extended) @ period
    state = model.rho0.full().ravel("F")
    if problem.goal == "steady":
        state = np.linalg.matrix_power(period[:-1, :-1], 2**14) @ state
        state /= state[:: model.size + 1].sum()
    return (period[-1, :-1] @ state).real


def two_basins():
    """A source that drains into two separate driven dimers, each of which goes on for ever."""
    hop = qt.projection(5, 1, 2) + 0.6 * qt.projection(5, 3, 4)
    jumps = [(1, 0, 0.5), (3, 0, 0.3), (1, 2, 0.7), (3, 4, 0.4)]
    c_ops = [rate**0.5 * qt.projection(5, to, start) for to, start, rate in jumps]
    target = qt.fock_dm(5, 2) + 3 * qt.fock_dm(5, 4)
    return qh.TransportModel(hop + hop.dag(), c_ops, qt.basis(5, 0), target)


SYSTEMS = {
    "unique": lambda: qh.ControlProblem(laboratory.fed_chain(), 1, 5, 0.5, CHAIN),
    "absorbing": lambda: qh.ControlProblem(network(3), 0.7, 4, 2),
    "absorbing, general": lambda: qh.ControlProblem(network(3), 0.7, 4, 2, backend="general"),
    "two basins": lambda: qh.ControlProblem(two_basins(), 0.8, 3, 1, [(1, 2), (3, 4), (2, 2)]),
}


@pytest.fixture(params=["matrix", "krylov"])
def solver(request, monkeypatch):
    if request.param == "krylov":
        monkeypatch.setattr(steady, "_FEW_ENTRIES", 0)
        monkeypatch.setattr(steady, "_MOST_ENTRIES", 0)


@pytest.mark.parametrize("goal", ["mean", "steady"])
@pytest.mark.parametrize("system", SYSTEMS)
def test_value_gradient_and_gain(system, goal, solver):
    problem = SYSTEMS[system]().replace(goal=goal)
    u, direction = amplitudes(problem), amplitudes(problem, 2)
    value, gradient = problem.efficiency_and_gradient(u, "exact")
    assert value == pytest.approx(problem.efficiency(u), abs=1e-10)
    assert value == pytest.approx(dense_goal(problem, u), abs=1e-9)
    slope = slope_along(problem.efficiency, u, direction)
    assert np.vdot(gradient, direction) == pytest.approx(slope, rel=1e-6)
    assert problem.evaluator.gain(u).sum() == pytest.approx(value - problem.efficiency(), abs=1e-8)


def test_the_listed_values(solver):
    chain = qh.ControlProblem(laboratory.fed_chain(), np.pi / 3, 1, 0.5, CHAIN, goal="steady")
    assert chain.efficiency() == pytest.approx(0.0146208, abs=1e-7)
    fmo = qh.ControlProblem(qh.fmo(), 2, 100, 100 * qh.CM, [(2, 3)], goal="mean")
    assert fmo.efficiency() == pytest.approx(0.0462805, abs=1e-7)
    for T, slots in (2, 100), (10, 1000), (0.3, 1):
        assert fmo.replace(goal="steady", T=T, slots=slots).efficiency() == pytest.approx(
            0.9656135, abs=1e-7
        )


@pytest.mark.parametrize("scale", [1e-9, 1, 1e12])
@pytest.mark.parametrize("pump", [1, 1e-3, 1e-7])
def test_a_static_device_is_qutips_steady_state_however_slowly_it_settles(pump, scale, solver):
    hop = qt.projection(3, 1, 2)
    c_ops = [pump**0.5 * qt.projection(3, 1, 0), (2 * pump) ** 0.5 * qt.projection(3, 0, 2)]
    c_ops.append(qt.fock_dm(3, 1))
    H, target = hop + hop.dag() + qt.fock_dm(3, 1), qt.fock_dm(3, 2)
    model = qh.TransportModel(scale * H, [scale**0.5 * L for L in c_ops], qt.basis(3, 0), target)
    problem = qh.ControlProblem(model, 1 / scale, 1, scale, [(1, 2)], goal="steady")
    expected = qt.expect(target, qt.steadystate(H + 0.3 * (hop + hop.dag()), c_ops))
    assert problem.efficiency([[0.3 * scale]]) == pytest.approx(expected, abs=1e-7)


def test_a_closed_system_gives_its_time_average(solver):
    model = qh.TransportModel(qt.sigmax() + qt.sigmaz(), [], qt.basis(2, 0), qt.basis(2, 1))
    for T in 0.9, np.pi / 2**0.5:  # the second is the period of the oscillation itself
        problem = qh.ControlProblem(model, T, 2, 1, goal="steady")
        assert problem.efficiency() == pytest.approx(0.25, abs=1e-9)


def test_a_decay_that_rounding_barely_resolves_is_told():
    model = qh.TransportModel(qt.sigmaz(), [1e-5 * qt.sigmam()], qt.basis(2, 0), qt.basis(2, 1))
    with pytest.warns(UserWarning, match="1e10 periods"):
        assert qh.ControlProblem(model, 1, 1, 1, goal="steady").efficiency() == pytest.approx(1)


def test_a_drift_must_have_the_period_of_the_pulse():
    H = qt.QobjEvo([qt.sigmaz(), [qt.sigmax(), lambda t: np.cos(2 * t)]])
    model = qh.TransportModel(H, [qt.sigmam()], qt.basis(2, 1), qt.basis(2, 0))
    with pytest.raises(ValueError, match="period is T = 3,"):
        qh.ControlProblem(model, 3, 1, 1, goal="steady")
    times = np.linspace(0, 12 * np.pi, 12 * 40 + 1)
    options = {"atol": 1e-11, "rtol": 1e-11}
    seen = qt.mesolve(H, model.rho0, times, model.c_ops, e_ops=[model.target], options=options)
    found = qh.ControlProblem(model, np.pi, 1, 1, goal="steady").efficiency()
    assert found == pytest.approx(seen.expect[0][-40:].mean(), abs=1e-7)


@pytest.mark.parametrize("loss", [1e-6, 1e-3, 0.3])
@pytest.mark.parametrize("sites, T", [(7, 12), (7, 0.5), (12, 3)])
def test_where_all_is_absorbed_the_quick_gradient_is_the_general_one(sites, T, loss):
    H = qh.random_network(sites, seed=3, energy_range=30, coupling_sigma=3).H.full()[1:-1, 1:-1]
    H[1, [0, *range(2, sites)]] = H[[0, *range(2, sites)], 1] = 0  # so site 2 can only be lost
    source = np.diag([1 - 1e-4, 1e-4, *[0] * (sites - 2)])
    model = qh.site_network(H, source, {sites: 1.0}, dephasing=0.4, recombination=loss)
    model = model.replace(target=model.target - 0.3 * qt.fock_dm(sites + 2, 0) + model.rho0)
    controls = {"drain": qh.Control(qt.projection(sites + 2, 0, 3), "rate")}
    problem = qh.ControlProblem(model, T, 150, 5, [(1, 3)], controls=controls, goal="steady")
    u = np.random.default_rng(0).uniform(0, [[5], [0.01]], (2, 150))
    assert problem.evaluator.backends[0].absorption.rate == pytest.approx(loss)

    value, gradient = problem.efficiency_and_gradient(u)
    expected, slopes = problem.replace(backend="general").efficiency_and_gradient(u)
    assert value == pytest.approx(expected, abs=1e-8)
    assert np.all(np.linalg.norm(gradient - slopes, axis=1) < 1e-6 * np.linalg.norm(slopes, axis=1))


@pytest.mark.parametrize("backend", ["site", "general"])
@pytest.mark.parametrize("share, rate", [(1e-4, 1e-9), (1e-6, 1e-7)])
def test_a_small_share_that_leaves_very_slowly_is_counted(share, rate, backend):
    """Site 12 is cut off and can only be trapped, so all of its share ends in the sink."""
    H = qh.random_network(11, seed=1, energy_range=10, coupling_sigma=5).H.full()[1:-1, 1:-1]
    values = []
    for waiting in 0, share:
        source = np.diag([1 - waiting, *[0] * 10, waiting])
        model = qh.site_network(np.pad(H, (0, 1)), source, {3: 1.0, 12: rate}, dephasing=1)
        model = model.replace(c_ops=[*model.c_ops, 0.3 * qt.projection(14, 0, 2)])
        problem = qh.ControlProblem(model, 5, 50, 1, [(1, 2)], goal="steady", backend=backend)
        values.append(problem.efficiency(np.full((1, 50), 0.3)))
    assert values[1] == pytest.approx((1 - share) * values[0] + share, abs=1e-9)
