"""Drifts that vary in time, against an ODE solver that is told where they are not smooth."""

import itertools

import numpy as np
import pytest
import qutip as qt
from hypothesis import given, settings
from hypothesis import strategies as st
from references import slope_along
from scipy import sparse
from scipy.integrate import solve_ivp

import qutip_hodge as qh
from qutip_hodge.dynamics.general import series
from qutip_hodge.dynamics.general.coefficients import polynomials
from qutip_hodge.models.generator import Generator, Varying

T = 2.0
H0, SHAKEN, DRIVEN = (qt.rand_herm(3, density=1, seed=seed) for seed in range(3))
LOWERING, START, TARGET = qt.destroy(3), qt.basis(3, 0), qt.fock_dm(3, 1)

# Each with the times that the reference may not step over.
SHAPES = {
    "slow": (lambda t: np.sin(2 * t), []),
    "fast": (lambda t: 40 * np.cos(150 * t), []),
    "strong": (lambda t: 90 * np.exp(-t), []),
    "narrow": (lambda t: 2e4 * np.exp(-(((t - 0.7301) / 3e-5) ** 2)), 0.7301 + 1e-4 * np.r_[-3:4]),
    "box": (lambda t: 3e3 * (1.2345 < t < 1.2348), [1.2345, 1.2348]),
    "steps": (lambda t: 3.0 * (int(t / 0.17) % 3), np.arange(0.17, T, 0.17)),
    "step on a slot's edge": (lambda t: 5.0 * (t >= 1), [1]),
    "early step": (lambda t: 1e6 * (t < 1e-6), [1e-6]),
    "kink": (lambda t: 4 * abs(t - 0.613), [0.613]),
    "root": (lambda t: 3 * np.sqrt(t), [1e-6, 1e-3]),
    "flat start": (lambda t: 5 * (t / 2) ** 9, []),
}


def solved(liouvillian, u, knots=(), T=T, observer=lambda t, rho: 0):
    """Return the target at T, and the integral of an observer of ρ."""
    slots, control = u.shape[1], qt.liouvillian(DRIVEN).full()
    state = np.append(START.proj().full().ravel("F"), 0)
    edges = np.union1d(np.linspace(0, T, slots + 1), knots)
    for start, end in itertools.pairwise(edges):
        driven, slack = u[0, int((start + end) / 2 / T * slots)] * control, 1e-10 * (end - start)

        def change(t, y, start=start, end=end, driven=driven, slack=slack):
            t = np.clip(t, start + slack, end - slack)
            return np.append((liouvillian(t) + driven) @ y[:-1], observer(t, y[:-1]))

        state = solve_ivp(change, (start, end), state, "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
    return state[4].real, state[-1]


def shaken(shape):
    constant, part = qt.liouvillian(H0, [0.4 * LOWERING]).full(), qt.liouvillian(SHAKEN).full()
    model = qh.TransportModel([H0, [SHAKEN, shape]], [0.4 * LOWERING], START, TARGET)
    return model, lambda t: constant + shape(t) * part


def problem_on(model, slots, T=T, **options):
    problem = qh.ControlProblem(model, T, slots, 4 / T, controls={"u": DRIVEN}, **options)
    return problem, np.cos(1.0 + np.arange(slots))[None] * 2 / T


@pytest.mark.parametrize("slots", [1, 6])
@pytest.mark.parametrize("name", SHAPES)
def test_value_and_gradient(name, slots):
    shape, knots = SHAPES[name]
    model, liouvillian = shaken(shape)
    problem, u = problem_on(model, slots)
    value, gradient = problem.efficiency_and_gradient(u, "exact")
    assert value == pytest.approx(solved(liouvillian, u, knots)[0], abs=1e-8)
    direction = np.sin(2.0 + np.arange(slots))[None]
    expected = slope_along(problem.efficiency, u, direction)
    assert np.vdot(gradient, direction) == pytest.approx(expected, abs=1e-9)


def test_a_brief_kick_that_is_all_of_the_drift():
    H = [qt.sigmax() / 2, lambda t: 1e4 * (0.3333 < t < 0.3334)]
    model = qh.TransportModel([0 * qt.sigmaz(), H], [], qt.basis(2, 0), qt.basis(2, 1))
    value = qh.ControlProblem(model, T, 1, 1, [(0, 1)]).efficiency()
    assert value == pytest.approx(np.sin(0.5) ** 2, abs=1e-9)


def test_a_complex_carrier_a_rate_and_an_array_at_once_in_stretches(monkeypatch):
    monkeypatch.setattr(series, "RECORD_BYTES", 10_000)
    times = np.linspace(0, T, 31)
    H = qt.QobjEvo(
        [
            H0,
            [LOWERING, lambda t: 2 * np.exp(9j * t)],
            [LOWERING.dag(), lambda t: 2 * np.exp(-9j * t)],
            [SHAKEN, qt.coefficient(np.sin(7 * times**2), tlist=times, order=1)],
        ]
    )
    jump = qt.QobjEvo([LOWERING, lambda t: np.cos(3 * t)])
    L = qt.liouvillian(H, [jump])
    problem, u = problem_on(qh.TransportModel(H, [jump], START, TARGET), 3, goal="mean")
    value, gradient = problem.efficiency_and_gradient(u, "exact")
    expected = solved(lambda t: L(t).full(), u, times, observer=lambda t, rho: rho[4] / T)[1]
    assert value == pytest.approx(expected.real, abs=1e-8)
    assert gradient.sum() == pytest.approx(slope_along(problem.efficiency, u, 1 + 0 * u), abs=1e-9)


@pytest.mark.parametrize("rule, order", [("midpoint", 2), ("endpoint", 1)])
def test_rules_of_one_point_tend_to_the_exact_gradient(rule, order, monkeypatch):
    monkeypatch.setattr(series, "RECORD_BYTES", 10_000)
    model = shaken(lambda t: 2 * np.sin(5 * t))[0]

    def error(slots):
        problem, u = problem_on(model, slots)[0], np.ones((1, slots))
        found, exact = (problem.efficiency_and_gradient(u, each)[1] for each in (rule, "exact"))
        return np.linalg.norm(found - exact) / np.linalg.norm(exact)

    assert error(100) / error(200) == pytest.approx(2**order, rel=0.1)


@pytest.mark.parametrize("name", ["fast", "box"])
def test_follow_integrates_the_state_times_a_coefficient(name):
    shape, knots = SHAPES[name]
    model, liouvillian = shaken(shape)
    problem, u = problem_on(model, 2)
    (backend,) = problem.evaluator.backends
    pieces = backend.follow(backend.initial_state, problem.evaluator.drive(u))
    _, times, weights, is_boundary, values = map(np.concatenate, zip(*pieces, strict=True))
    assert times[is_boundary] == pytest.approx([0, 1, 2])
    coherence = values[:, (backend.entries.row == 1) & (backend.entries.column == 0)].ravel()
    expected = solved(liouvillian, u, knots, observer=lambda t, rho: shape(t) * rho[1])[1]
    assert weights * list(map(shape, times)) @ coherence == pytest.approx(expected, abs=1e-8)


def test_transfer_is_what_a_sweep_applies():
    problem, u = problem_on(shaken(SHAPES["fast"][0])[0], 2)
    (backend,), drive = problem.evaluator.backends, problem.evaluator.drive(u)
    expected = [backend.advance(unit, drive, adjoint=True) for unit in np.eye(9)]
    assert backend.transfer(drive) == pytest.approx(np.array(expected), abs=1e-10)


@pytest.mark.parametrize("scale", [1e-9, 1e12])
def test_any_unit_of_time(scale):
    def value(s):
        H = [s * H0, [SHAKEN, lambda t: s * (np.cos(20 * s * t) + (s * t > 0.3))]]
        problem, u = problem_on(qh.TransportModel(H, [s**0.5 * LOWERING], START, TARGET), 2, T / s)
        return problem.efficiency(u)

    assert value(scale) == pytest.approx(value(1), abs=1e-10)


def fitted(function):
    part = Generator(sparse.csr_array(np.eye(2)))
    varying = Varying((part,), lambda times: function(times)[None], np.empty(0))
    return polynomials(varying, np.ones(1), 1.0)


def area(found):
    means = found.powers[:, 0, ::2] @ (1 / np.arange(1, found.powers.shape[-1] + 1, 2))
    return np.diff(found.edges) @ means


def test_jumps_that_no_breakpoint_announces_cost_a_piece_or_two_each():
    found = fitted(lambda t: np.floor(t / 0.0997) % 2)
    assert len(found.edges) <= 3 * 11
    assert area(found) == pytest.approx(5 * 0.0997, abs=1e-11)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0.01, 0.99))
def test_the_briefest_box_and_gaussian_are_found_wherever_they_lie(centre):
    box = fitted(lambda t: 1 + 2.5e4 * (abs(t - centre) < 2e-5))
    gaussian = fitted(lambda t: 1 + 2e5 * np.exp(-((2e5 * (t - centre)) ** 2)))
    assert [area(box), area(gaussian)] == pytest.approx([2, 1 + np.pi**0.5], abs=1e-8)


def test_single_precision_is_taken_for_noise():
    found = fitted(lambda t: np.cos(3 * t).astype(np.float32))
    assert len(found.edges) < 3000
    assert area(found) == pytest.approx(np.sin(3) / 3, abs=1e-9)


def test_a_random_function_is_refused(monkeypatch):
    monkeypatch.setattr("qutip_hodge.dynamics.general.coefficients._MOST_PIECES", 1000)
    with pytest.raises(ValueError, match="draw any noise beforehand"):
        fitted(lambda t: np.random.default_rng(0).random(len(t)))
