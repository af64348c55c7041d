import numpy as np
import pytest
from allowed import BOUNDS as MIXED_BOUNDS
from allowed import SLOTS, assert_allowed, mixed_problem, sines
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from references import amplitudes, dense_efficiency, slope_along, small_problem
from scipy import optimize

import qutip_hodge as qh
from qutip_hodge.control.limits import Limits
from qutip_hodge.control.objective import Objective

SHORT = {"ascent_steps": 10, "max_iterations": 40}
BOUNDS = {
    "one": 4.0,
    "per edge": np.array([5, 0, 1, 2, 0.1, 3.0]),
    "envelope": 4 * np.sin(np.linspace(0, np.pi, 80)) ** 2,
    "gated": np.where(np.arange(80) < 50, 4.0, 0),
    "both": np.random.default_rng(0).uniform(1, 5, (6, 80)),
}


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    bounds=st.sampled_from(list(BOUNDS)),
    max_fluence=st.sampled_from([None, 0.5, 20.0]),
    bandwidth=st.sampled_from([None, 30.0, 60.0]),
    zero_ends=st.booleans(),
    wild_guess=st.booleans(),
    seed=st.integers(0, 20),
)
def test_every_limit_holds_alone_and_together(bounds, wild_guess, seed, **limits):
    problem = small_problem(seed, u_max=BOUNDS[bounds], **limits)
    guess = 10 * amplitudes(small_problem(), seed) if wild_guess else None
    result = qh.grape(problem, guess, **SHORT)
    assert_allowed(problem, result.pulse)
    assert result.efficiency == pytest.approx(problem.efficiency(result.pulse), abs=1e-12)
    assert result.efficiency > result.history[0]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    bounds=st.sampled_from(list(MIXED_BOUNDS)),
    max_fluence=st.sampled_from([None, 0.3, 3.0]),
    bandwidth=st.sampled_from([None, 12.0, 30.0]),
    zero_ends=st.booleans(),
    roughness_weight=st.sampled_from([0, 1e-4]),
    guess=st.sampled_from([None, "wild", "RNDFOURIER"]),
    seed=st.integers(0, 20),
)
def test_every_step_keeps_every_limit_on_every_kind_of_control(bounds, guess, seed, **limits):
    assume(not (limits["zero_ends"] and bounds == "off zero"))
    problem, seen = mixed_problem(bounds, **limits), []
    if guess == "wild":
        guess = 5 * np.random.default_rng(seed).normal(size=(4, SLOTS))
    options = {"ascent_steps": 4, "max_iterations": 12, "seed": seed}
    result = qh.grape(problem, guess, callback=lambda *step: seen.append(step), **options)
    for _, efficiency, pulse in seen:
        assert_allowed(problem, pulse)
        assert efficiency == pytest.approx(problem.efficiency(pulse), abs=1e-12)
    np.testing.assert_allclose(result.history[1:], [step[1] for step in seen], atol=1e-12)
    assert len(seen) > 3
    assert_allowed(problem, result.pulse)
    assert_allowed(problem, problem.rest())
    again = qh.grape(problem, result.pulse, ascent_steps=0, max_iterations=0)
    np.testing.assert_allclose(again.pulse.amplitudes, result.pulse.amplitudes, atol=1e-7)


def test_the_objective_with_every_penalty_matches_finite_differences():
    objective = Objective(mixed_problem(fluence_weight=1e-2, roughness_weight=1e-4))
    point, direction = np.random.default_rng(0).uniform(0.1, 0.4, (2, SLOTS, 5))
    expected = slope_along(lambda u: objective(u).value, point, direction)
    assert np.vdot(objective(point).gradient, direction) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("bandwidth", [None, 8.0])
@pytest.mark.parametrize("bounds, max_fluence", [("flat", None), ("off zero", 3.0)])
def test_slsqp_cannot_improve_on_an_optimum_within_all_limits(bounds, max_fluence, bandwidth):
    problem = mixed_problem(bounds, slots=10, bandwidth=bandwidth, max_fluence=max_fluence)
    result = qh.grape(problem, problem.rest(), max_iterations=600, tolerance=1e-10)
    controls, basis = problem.control_set, sines(problem) if bandwidth else np.eye(10)
    found, real = controls.to_channels(result.pulse.amplitudes), ~controls.is_complex

    def moved(change):
        return controls.from_channels(found + change.reshape(5, -1) @ basis.T)

    def loss(change):
        u = moved(change)
        u[3] = u[3].real.clip(0)
        efficiency, slopes = problem.efficiency_and_gradient(u)
        return -efficiency, -(controls.to_channels(slopes) @ basis).ravel()

    def margins(change):
        u = moved(change)
        ranges = [(u.real - problem.lower)[real], (problem.upper - u.real)[real]]
        disc, cap = 1.5**2 - np.abs(u[2]) ** 2, (max_fluence or 99) - np.sum(np.abs(u) ** 2) / 5
        return np.concatenate([np.ravel(ranges), disc, [cap]])

    start, limits = np.zeros(5 * basis.shape[1]), {"type": "ineq", "fun": margins}
    polished = optimize.minimize(loss, start, jac=True, constraints=limits, tol=1e-10)
    assert np.abs(result.pulse.amplitudes[2]).max() == pytest.approx(1.5, rel=1e-3)
    assert -polished.fun == pytest.approx(result.efficiency, abs=2e-6)


def test_a_band_under_a_narrow_envelope():
    envelope = 100 * qh.CM * np.exp(-((((np.arange(300) + 0.5) / 100 - 1.5) / 0.3) ** 2))
    problem = qh.ControlProblem(qh.fmo(), 3, 300, envelope, [(2, 3), (3, 4)], bandwidth=300 * qh.CM)
    result = qh.grape(problem)
    assert_allowed(problem, result.pulse)
    assert result.history.max() == result.efficiency >= 0.62


def test_a_band_limited_pulse_is_brought_to_the_nearest_one_within_bounds():
    problem = small_problem(u_max=1.0, bandwidth=12, edges=[(1, 2)])
    basis = sines(problem)
    wanted = basis @ np.random.default_rng(0).normal(size=basis.shape[1])
    nearest = optimize.minimize(
        lambda c: np.mean((basis @ c - wanted) ** 2),
        np.zeros(basis.shape[1]),
        constraints=optimize.LinearConstraint(basis, -1, 1),
        tol=1e-12,
    )
    found = Limits(problem).feasible(wanted[:, None])[:, 0]
    np.testing.assert_allclose(found, basis @ nearest.x, atol=1e-5)


def test_a_capped_optimum_matches_a_general_constrained_solver():
    problem = small_problem(slots=12, T=0.5, u_max=3.0, max_fluence=4.0, edges=[(1, 4), (1, 2)])
    result = qh.grape(problem, gradient="exact", tolerance=1e-12)
    assert np.abs(result.pulse.amplitudes).max() == 3.0
    assert result.fluence == pytest.approx(4.0)
    polished = optimize.minimize(
        lambda x: -problem.efficiency(x.reshape(2, 12)),
        result.pulse.amplitudes.ravel(),
        bounds=[(-3, 3)] * 24,
        constraints={"type": "ineq", "fun": lambda x: 4 - x @ x * 0.5 / 12},
        tol=1e-12,
    )
    assert -polished.fun < dense_efficiency(problem, result.pulse.amplitudes) + 1e-7


@pytest.mark.parametrize("cost, weight", [("fluence", 3e-3), ("roughness", 1e-5)])
def test_soft_weights_trade_efficiency_for_their_cost(cost, weight):
    free = qh.grape(small_problem())
    weighted = qh.grape(small_problem(**{f"{cost}_weight": weight}))
    costs = [getattr(result.pulse, cost) for result in (weighted, free)]
    assert costs[0] < costs[1] / 2
    assert weighted.efficiency - weight * costs[0] > free.efficiency - weight * costs[1]
    assert weighted.efficiency == pytest.approx(small_problem().efficiency(weighted.pulse))


def test_top_k_the_search_and_the_front_obey_the_limits():
    problem = small_problem(u_max=BOUNDS["per edge"], max_fluence=6, bandwidth=40, zero_ends=True)
    options = {"num_cpus": 1, **SHORT}
    table = qh.top_k(problem, [1, 2], **options)
    found = qh.select_edges(problem, 2, budget=10, **options)
    front = qh.pareto_front(problem, [1, 3], **options)
    for result in [*table.values(), table.full, found, *front]:
        assert_allowed(problem.restrict(result.pulse.edges), result.pulse)


def test_a_band_of_300_wavenumbers_on_fmo():
    edges = [(1, 3), (2, 3), (3, 4), (3, 6)]
    problem = qh.ControlProblem(qh.fmo(), 10, 1000, 100 * qh.CM, edges, bandwidth=300 * qh.CM)
    result = qh.grape(problem)
    assert_allowed(problem, result.pulse)
    assert result.efficiency >= 0.983
