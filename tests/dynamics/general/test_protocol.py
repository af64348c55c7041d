"""Every method of the back end against dense exponentials, by the series and by squaring."""

import numpy as np
import pytest
import qutip as qt
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import expm

from qutip_hodge.dynamics.evaluator import Evaluator
from qutip_hodge.dynamics.general import series, squaring, system
from qutip_hodge.models.generator import Generator
from qutip_hodge.pulses.control import Control, ControlSet


class Plain:
    """A random system with every kind of term, of which a share of the entries is not zero."""

    baths = None

    def __init__(self, n=4, seed=0, share=1.0, scale=1.0):
        rng = np.random.default_rng(seed)

        def drawn():
            return (rng.normal(size=(n, n)) + 1j * rng.normal(size=(n, n))) * (
                rng.random((n, n)) < share
            )

        H, jump, decay, hidden, A, B, C, start, target = (drawn() for _ in range(9))
        H, decay, start[0, 0] = H + H.conj().T, decay.conj().T @ decay / 20, 1
        self.size = n
        self.rho0 = qt.Qobj(start @ start.conj().T / np.vdot(start, start))
        self.target = qt.Qobj(target + target.conj().T)
        self.controls = ControlSet(
            [(0, 1), (1, 1)] if share == 1 else [],
            {
                "real": Control(qt.Qobj(A + A.conj().T)),
                "complex": Control(qt.Qobj(B), "complex"),
                "rate": Control(qt.Qobj(C / 3), "rate"),
            },
        )
        superoperator = qt.lindblad_dissipator(qt.Qobj(hidden / 4)).full()
        jumps = (sparse.csr_array(jump / 3 * scale**0.5),)
        H_, decay_, superoperator_ = (
            sparse.csr_array(scale * M) for M in (H, decay, superoperator)
        )
        self.generator = Generator(H_, jumps, decay_, superoperator_)

        loss = (qt.spre(qt.Qobj(decay)) + qt.spost(qt.Qobj(decay))).full() / 2
        self.drift = qt.liouvillian(qt.Qobj(H), [qt.Qobj(jump / 3)]).full() + superoperator - loss
        edges = [qt.projection(n, 0, 1) + qt.projection(n, 1, 0), qt.fock_dm(n, 1)]
        named = [qt.Qobj(M) for M in (A + A.conj().T, B + B.conj().T, 1j * (B - B.conj().T))]
        coherent = [qt.liouvillian(M) for M in (edges if share == 1 else []) + named]
        self.channels = np.array(
            [L.full() for L in (*coherent, qt.lindblad_dissipator(qt.Qobj(C / 3)))]
        )

    def members(self):
        return [self]

    def varying(self, T):
        return None

    def amplitudes(self, slots):
        return np.random.default_rng(1).random((self.controls.n_channels, slots))


def dense(model, x, T, rule="exact", final=1.0, source=0.0, costate_x=None):
    """Return the value and the pairing, with one more entry of the state that sums the target."""
    dt, target = T / x.shape[1], model.target.full().ravel("F").conj()

    def generators(x):
        stack = np.pad(model.drift + np.tensordot(x.T, model.channels, 1), [(0, 0), (0, 1), (0, 1)])
        stack[:, -1, :-1] = source * target
        return dt * stack

    forward, backward = generators(x), generators(x if costate_x is None else costate_x)
    states = [np.append(model.rho0.full().ravel("F"), 0)]
    for A in forward:
        states.append(expm(A) @ states[-1])
    costate, pairing = np.append(final * target, 1), np.empty(x.shape)
    for slot in reversed(range(x.shape[1])):
        A, B, side = forward[slot], backward[slot], len(costate)
        for c, L in enumerate(dt * np.pad(model.channels, [(0, 0), (0, 1), (0, 1)])):
            if rule == "exact":
                L = expm(np.block([[B, L], [0 * L, A]]))[:side, side:]
            elif rule == "midpoint":
                L = expm(B / 2) @ L @ expm(A / 2)
            pairing[c, slot] = (costate @ L @ states[slot]).real
        costate = costate @ expm(B)
    return (costate @ states[0]).real, pairing


def evaluator(model, T, slots, **options):
    return Evaluator(model, model.controls, T, slots, backend="general", **options)


@pytest.fixture(params=["series", "series in stretches", "squaring", "squaring in chunks"])
def method(request, monkeypatch):
    name = "_" + request.param.split()[0]
    monkeypatch.setattr(system.GeneralBackend, "_method", lambda self, *_: getattr(self, name))
    if " " in request.param:
        monkeypatch.setattr(series, "RECORD_BYTES", 2500)
        monkeypatch.setattr(series, "PIECE_BYTES", 2500)
        monkeypatch.setattr(squaring, "_CHUNK_BYTES", 100_000)


@pytest.mark.parametrize("rule", ["exact", "midpoint", "endpoint"])
@pytest.mark.parametrize("goal", ["final", "mean"])
@pytest.mark.parametrize("T", [0.2, 3.0], ids=["short slots", "long slots"])
def test_value_and_gradient(method, rule, goal, T):
    model = Plain()
    x, tested = model.amplitudes(5), evaluator(model, T, 5, goal=goal)
    value, gradient = dense(model, x, T, rule, *((1, 0) if goal == "final" else (0, 1 / T)))
    assert tested.efficiencies(x) == pytest.approx([value], abs=1e-11)
    assert tested.efficiency_and_gradient(x, rule)[0] == pytest.approx(value, abs=1e-11)
    assert tested.efficiency_and_gradient(x, rule)[1] == pytest.approx(gradient, abs=1e-11)


def test_gain(method):
    model = Plain()
    x = model.amplitudes(5)
    expected = x * dense(model, x, 3.0, costate_x=0 * x)[1]
    assert evaluator(model, 3.0, 5).gain(x) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("size", [1e-30, 1, 1e30])
def test_transfer_is_what_both_sweeps_apply_to_a_vector_of_any_size(method, size):
    model = Plain(5)
    tested = evaluator(model, 1.0, 5)
    (backend,), drive = tested.backends, tested.drive(model.amplitudes(5))
    vector, transfer = np.random.default_rng(0).normal(size=25), backend.transfer(drive)
    for adjoint, matrix in (False, transfer), (True, transfer.T):
        moved = backend.advance(size * vector, drive, adjoint) / size
        assert moved == pytest.approx(matrix @ vector, abs=1e-11)


def test_follow_gives_each_slots_start_and_integral(method):
    model, T, slots = Plain(), 3.0, 5
    tested, x = evaluator(model, T, slots, whole=True), model.amplitudes(slots)
    (backend,), dt = tested.backends, T / slots
    pieces = backend.follow(backend.initial_state, tested.drive(x))
    slot_of, times, weights, is_boundary, values = map(np.concatenate, zip(*pieces, strict=True))
    assert times[is_boundary] == pytest.approx(np.linspace(0, T, slots + 1))
    assert list(slot_of[is_boundary]) == [*range(slots), slots - 1]
    assert np.all(np.diff(slot_of) >= 0)

    places = backend.entries.row + model.size * backend.entries.column
    state, boundaries = model.rho0.full().ravel("F"), values[is_boundary]
    for slot, amplitudes in enumerate(x.T):
        assert boundaries[slot] == pytest.approx(state[places], abs=1e-11)
        L = model.drift + np.tensordot(amplitudes, model.channels, 1)
        before, state = state, expm(dt * L) @ state
        integral = weights[slot_of == slot] @ values[slot_of == slot]
        assert integral == pytest.approx(np.linalg.solve(L, state - before)[places], abs=1e-11)
    assert boundaries[-1] == pytest.approx(state[places], abs=1e-11)


@pytest.mark.parametrize("scale", [1e-20, 1e-9, 1e12])
def test_any_unit_of_time(method, scale):
    x, T = Plain().amplitudes(3), 2.0
    value, gradient = evaluator(Plain(), T, 3, goal="mean").efficiency_and_gradient(x, "exact")
    scaled = evaluator(Plain(scale=scale), T / scale, 3, goal="mean")
    found, slopes = scaled.efficiency_and_gradient(scale * x, "exact")
    assert found == pytest.approx(value, abs=1e-12)
    assert slopes * scale == pytest.approx(gradient, abs=1e-12)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(2, 6), st.integers(0, 10**6), st.sampled_from([0.03, 0.06, 0.12]), st.booleans())
def test_dropping_entries_changes_nothing(n, seed, share, whole):
    model = Plain(n, seed, share)
    x, tested = model.amplitudes(2), evaluator(model, 1.0, 2, whole=whole)
    value, gradient = dense(model, x, 1.0)
    found, slopes = tested.efficiency_and_gradient(x, "exact")
    assert found == pytest.approx(value, abs=1e-11)
    assert slopes == pytest.approx(gradient, abs=1e-11)
    assert tested.reaches_target or abs(value) < 1e-14
