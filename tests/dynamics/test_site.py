"""The site back end's whole protocol, against dense exponentials of QuTiP's own generators."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import qutip as qt
from hypothesis import example, given, settings
from hypothesis import strategies as st
from references import network
from scipy.linalg import expm

import qutip_hodge as qh
from qutip_hodge.dynamics.evaluator import Evaluator
from qutip_hodge.dynamics.site import network as site_network
from qutip_hodge.pulses.control import Control, ControlSet


def on_sites(block):
    return qt.Qobj(np.pad(np.asarray(block, complex), 1))


def every_kind(n=4):
    rng = np.random.default_rng(1)
    A = rng.normal(size=(n, n)) + 1j * rng.normal(size=(n, n))
    named = {
        "hermitian": Control(on_sites(A + A.conj().T) / n),
        "voltage": Control(qt.Qobj(np.diag(np.linspace(-1, 1, n + 2)))),
        "laser": Control(on_sites(np.triu(A)) / n, "complex"),
        "noise": Control(qt.projection(n + 2, 2, 2), "rate"),
        "shared noise": Control(1j * qt.Qobj(np.diag(np.linspace(0, 1, n + 2))), "rate"),
        "trap": Control(0.7j * qt.projection(n + 2, n + 1, 1), "rate"),
        "leak": Control(qt.projection(n + 2, 0, n), "rate"),
    }
    return ControlSet([(1, n), (2, 2)], named)


def rich(n=4, **system):
    """Return a network whose state and target fill the sites, the loss state and the sink."""
    model = network(n, **system)
    rho0 = 0.7 * on_sites(qt.rand_dm(n, seed=1).full()) + qt.qdiags([0.1, *[0] * n, 0.2])
    target = on_sites(qt.rand_herm(n, 1, seed=2).full()) + qt.qdiags([-1, *[0] * n, 3])
    return qh.TransportModel(model.H, model.c_ops, rho0, target)


def random_amplitudes(controls, slots, size=4, seed=0):
    x = np.random.default_rng(seed).uniform(-size, size, (controls.n_channels, slots))
    return np.where(controls.is_rate[:, None], np.abs(x), x)


class Dense:
    """The same dynamics as matrices, with one more entry that gathers the mean of the target."""

    def __init__(self, model, controls, T):
        self.T, n = T, model.size
        operators = [
            qt.projection(n, i, j) + qt.projection(n, j, i) * (i != j) for i, j in controls.edges
        ]
        parts = list(map(qt.liouvillian, operators))
        for control in controls.named.values():
            A = control.operator
            if control.kind == "rate":
                parts.append(qt.lindblad_dissipator(A))
            else:
                both = [A + A.dag(), 1j * (A - A.dag())]
                parts += map(qt.liouvillian, both if control.kind == "complex" else [A])
        self.parts = np.array([np.pad(part.full(), (0, 1)) for part in parts])
        self.drift = np.pad(qt.liouvillian(model.H, model.c_ops).full(), (0, 1))
        self.target = model.target.full().ravel("F").conj()
        self.drift[-1, :-1] = self.target / T
        self.start = np.append(model.rho0.full().ravel("F"), 0)

    def generators(self, x):
        return (self.drift + np.tensordot(x.T, self.parts, 1)) * (self.T / x.shape[1])

    def states(self, x):
        states = [self.start]
        for generator in self.generators(x):
            states.append(expm(generator) @ states[-1])
        return np.array(states)

    def value(self, x, goal):
        final = self.states(x)[-1]
        return (final[-1] if goal == "mean" else self.target @ final[:-1]).real

    def slope(self, x, goal, direction):
        """Return the exact derivative, from the exponentials of block triangular matrices."""
        state = np.append(0 * self.start, self.start)
        for A, B in zip(self.generators(x), self.generators(x + direction), strict=True):
            state = expm(np.block([[A, B - A], [0 * A, A]])) @ state
        change = state[: len(self.start)]
        return (change[-1] if goal == "mean" else self.target @ change[:-1]).real


@pytest.mark.parametrize("goal", ["final", "mean"])
@pytest.mark.parametrize(
    "slots, size, system",
    [(9, 4, {}), (2, 4, {"is_complex": True}), (3, 150, {}), (3, 4, {"dephasing": 300})],
    ids=["short slots", "long slots", "strong controls", "strong dephasing"],
)
def test_every_kind_of_control_has_its_exact_gradient(goal, slots, size, system):
    model, controls = rich(**system), every_kind()
    evaluator, dense = (
        Evaluator(model, controls, 0.7, slots, goal, "site"),
        Dense(model, controls, 0.7),
    )
    x = random_amplitudes(controls, slots, size)
    value, gradient = evaluator.efficiency_and_gradient(x, "exact")
    assert value == pytest.approx(dense.value(x, goal), abs=1e-11)
    assert evaluator.efficiencies(x) == pytest.approx([value], abs=1e-12)
    for channel, slopes in enumerate(gradient):
        direction = np.zeros(x.shape)
        direction[channel] = np.arange(1, slots + 1) / slots
        expected = dense.slope(x, goal, direction)
        assert slopes @ direction[channel] == pytest.approx(expected, rel=1e-7, abs=1e-10)
    earned = evaluator.gain(x).sum()
    assert earned == pytest.approx(value - dense.value(0 * x, goal), abs=1e-8)


def test_every_kind_of_control_across_tiles():
    model, controls = rich(14, is_complex=True), every_kind(14)
    evaluator, dense = (
        Evaluator(model, controls, 0.1, 2, "mean", "site"),
        Dense(model, controls, 0.1),
    )
    x, direction = (random_amplitudes(controls, 2, seed=seed) for seed in (0, 1))
    value, gradient = evaluator.efficiency_and_gradient(x, "exact")
    assert value == pytest.approx(dense.value(x, "mean"), abs=1e-11)
    assert np.vdot(gradient, direction) == pytest.approx(dense.slope(x, "mean", direction), 1e-7)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(turn=st.floats(-4, 2.3), damping=st.floats(-4, 2.5), drive=st.floats(-4, 2.3))
@example(turn=-0.5, damping=1.5, drive=1.4)
def test_the_series_is_exact_for_any_shape_of_spectrum(turn, damping, drive):
    base = rich()
    c_ops = [10 ** (damping / 2) * each for each in base.c_ops]
    model = qh.TransportModel(10**turn / 100 * base.H, c_ops, base.rho0, base.target)
    controls = ControlSet([(1, 2), (2, 4)])
    x, direction = (random_amplitudes(controls, 2, seed=seed) / 4 for seed in (0, 1))
    x, dense = x * 10**drive, Dense(model, controls, 1)
    for goal in "final", "mean":
        evaluator = Evaluator(model, controls, 1, 2, goal, "site")
        value, gradient = evaluator.efficiency_and_gradient(x, "exact")
        assert value == pytest.approx(dense.value(x, goal), abs=1e-10)
        expected = dense.slope(x, goal, direction)
        allowed = 1e-7 * np.linalg.norm(gradient) * np.linalg.norm(direction)
        assert np.vdot(gradient, direction) == pytest.approx(expected, abs=allowed + 1e-12)


@pytest.mark.parametrize("scale, T", [(1, 0.7), (1e-20, 0.7), (1e9, 0.7), (1, 5)])
def test_advancing_is_linear_and_its_adjoint_is_its_transpose(scale, T):
    controls = every_kind()
    evaluator = Evaluator(rich(), controls, T, 3, backend="site")
    [backend], drive = evaluator.backends, evaluator.drive(random_amplitudes(controls, 3))
    vector, matrix = np.random.default_rng(0).normal(size=18), backend.transfer(drive)
    for adjoint, expected in (False, matrix @ vector), (True, vector @ matrix):
        found = backend.advance(scale * vector, drive, adjoint) / scale
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11)
    trace = np.append(np.eye(4), [1, 1])
    np.testing.assert_allclose(trace @ matrix, trace, rtol=0, atol=1e-14)


def test_a_slow_decay_keeps_its_rate():
    model = qh.site_network(50 * np.diag([1.0, -1.0]), 1, {1: 1e-9}, dephasing=3, recombination=0)
    problem = qh.ControlProblem(model, 1, 7, 1, [(1, 1)], backend="site")
    assert problem.efficiency() == pytest.approx(-np.expm1(-1e-9), rel=1e-9, abs=0)


@pytest.mark.parametrize("piece_bytes", [1, 10**6])
def test_following_gives_each_slots_start_and_integral(piece_bytes, monkeypatch):
    monkeypatch.setattr(site_network, "_PIECE_BYTES", piece_bytes)
    model, controls = rich(), every_kind()
    evaluator, dense = Evaluator(model, controls, 2, 3, backend="site"), Dense(model, controls, 2)
    [backend], x = evaluator.backends, random_amplitudes(controls, 3)
    pieces = backend.follow(backend.initial_state, evaluator.drive(x))
    slots, times, weights, is_boundary, values = map(np.concatenate, zip(*pieces, strict=True))
    places, states = backend.entries.row + 6 * backend.entries.column, dense.states(x)
    assert len(slots) > 7  # so a slot is several steps
    assert slots[is_boundary].tolist() == [0, 1, 2, 2]
    assert times[is_boundary] == pytest.approx(np.linspace(0, 2, 4))
    np.testing.assert_allclose(values[is_boundary], states[:, places], rtol=0, atol=1e-11)
    for slot, A in enumerate(dense.generators(x)):
        mean = expm(np.block([[A, states[slot, :, None]], [np.zeros(len(A) + 1)]]))[places, -1]
        found = weights[slots == slot] @ values[slots == slot]
        np.testing.assert_allclose(found, mean * 2 / 3, rtol=0, atol=1e-11)


@pytest.mark.parametrize("record_bytes", [10**5, 10**9])
def test_the_memory_estimate_is_close(record_bytes, monkeypatch):
    monkeypatch.setattr(site_network, "RECORD_BYTES", record_bytes)
    evaluator, x = Evaluator(network(14), ControlSet([(1, 2)]), 4, 400), np.ones((1, 400))
    evaluator.efficiency_and_gradient(x, "exact")
    with ThreadPoolExecutor(1) as thread:  # which has no working arrays yet
        tracemalloc.start()
        thread.submit(evaluator.efficiency_and_gradient, x, "exact").result()
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert 0.6 < evaluator.memory() / peak < 2


def bath(lam, T=20):
    return qt.DrudeLorentzEnvironment(T=T, lam=lam, gamma=6).approximate("matsubara", Nk=1)


def assert_back_ends_agree(model, controls, T, slots, goal):
    x = random_amplitudes(controls, slots)
    site, general = (Evaluator(model, controls, T, slots, goal, k) for k in ("site", "general"))
    value, gradient = site.efficiency_and_gradient(x, "exact")
    expected, expected_gradient = general.efficiency_and_gradient(x, "exact")
    assert value == pytest.approx(expected, abs=1e-10)
    allowed = 1e-7 * np.abs(expected_gradient).max()
    np.testing.assert_allclose(gradient, expected_gradient, rtol=0, atol=allowed)


@pytest.mark.parametrize("goal", ["final", "mean"])
@pytest.mark.parametrize("lam, T", [(2, 20), (40, 1.5)], ids=["warm", "strong and cold"])
def test_baths_with_any_diagonal_coupling_under_every_control_and_disorder(lam, T, goal):
    couplings = qt.projection(6, 1, 1), qt.qdiags([0.5, 1, -0.3, 0, 2, -1])
    model = qh.disordered(rich(), sigma=3, samples=2, seed=0)
    model = qh.with_baths(model, [(bath(lam, T), Q) for Q in couplings], depth=2, terminator=0.3)
    assert_back_ends_agree(model, every_kind(), 0.4, 2, goal)


def test_a_coupling_that_is_not_diagonal_leaves_the_site_back_end():
    Q = qt.projection(6, 1, 2) + qt.projection(6, 2, 1)
    model = qh.with_baths(network(), [(bath(2), Q)], depth=1)
    assert Evaluator(model, ControlSet([(1, 2)]), 1, 2).name == "general"


def test_decay_on_the_sites():
    base = rich()
    H = base.H - 0.5j * on_sites(np.diag([0.3, 0, 2, 1]))
    model = qh.TransportModel(H, base.c_ops, base.rho0, base.target)
    assert_back_ends_agree(model, every_kind(), 1, 3, "final")
    shared = base.replace(H=base.H - 0.5j * on_sites(np.ones((4, 4))))
    assert Evaluator(shared, every_kind(), 1, 3).name == "general"


def test_a_network_in_which_nothing_moves_but_the_controls():
    model = rich().replace(H=qt.qzero(6), c_ops=[1e-30 * qt.projection(6, 5, 1)])
    controls, x = every_kind(), np.zeros((10, 2))
    dense, direction = Dense(model, controls, 1), random_amplitudes(controls, 2)
    evaluator = Evaluator(model, controls, 1, 2, "mean", "site")
    value, gradient = evaluator.efficiency_and_gradient(x, "exact")
    assert value == pytest.approx(dense.value(x, "mean"), abs=1e-12)
    assert np.vdot(gradient, direction) == pytest.approx(dense.slope(x, "mean", direction), 1e-8)


@pytest.mark.parametrize(
    "control",
    [
        Control(qt.projection(6, 1, 0), "complex"),
        Control(qt.projection(6, 4, 5) + qt.projection(6, 5, 4)),
        Control(qt.projection(6, 1, 2), "rate"),
        Control(qt.projection(6, 1, 0), "rate"),
        Control(qt.projection(6, 0, 5), "rate"),
    ],
    ids=["laser from the ground", "coherent sink", "hopping", "pump", "leaking sink"],
)
def test_other_controls_leave_the_site_back_end(control):
    with pytest.raises(ValueError, match="backend='site' needs"):
        Evaluator(network(), ControlSet([], {"other": control}), 1, 2, backend="site")


@pytest.mark.parametrize(
    "edges, named, expected",
    [
        ([(1, 2), (3, 4)], {}, False),
        ([(1, 2), (2, 4)], {}, True),
        ([], {"noise": Control(qt.projection(6, 1, 1), "rate")}, False),
        ([], {"leak": Control(qt.projection(6, 0, 1), "rate")}, False),
        ([(1, 2)], {"trap": Control(qt.projection(6, 5, 2), "rate")}, True),
    ],
)
def test_it_knows_whether_a_path_leads_to_the_target(edges, named, expected):
    model = qh.site_network(np.diag([1.0, 2, 3, 4]), 1, {4: 1.0})
    assert Evaluator(model, ControlSet(edges, named), 1, 2).reaches_target is expected
