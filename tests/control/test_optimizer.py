import numpy as np
import pytest
import qutip as qt
from references import amplitudes, dense_efficiency, mesolve_efficiency, network, small_problem
from scipy import optimize

import qutip_hodge as qh

UNTOUCHED = {"ascent_steps": 0, "max_iterations": 0}


@pytest.mark.parametrize("slots", [5, 8, 11, 80])
def test_the_efficiency_is_that_of_the_returned_pulse(slots):
    problem = small_problem(slots=slots)
    result = qh.grape(problem, max_iterations=30)
    assert result.efficiency == pytest.approx(
        mesolve_efficiency(problem.model, result.pulse), abs=1e-6
    )
    assert result.fluence == pytest.approx(np.sum(result.pulse.amplitudes**2) * 2 / slots)
    assert result.history[0] == pytest.approx(problem.efficiency())
    assert result.history[-1] == result.efficiency > result.history[0] + 0.01
    assert np.all(np.diff(result.history) > 0)


def test_a_pi_pulse_is_found_from_the_stationary_zero_pulse():
    model = qh.TransportModel(qt.qzero(2), [], qt.basis(2, 0), qt.basis(2, 1))
    result = qh.grape(qh.ControlProblem(model, T=2, slots=10, u_max=1))
    assert result.converged
    assert abs(result.pulse.amplitudes.mean()) * 2 == pytest.approx(np.pi / 2, abs=1e-4)


def test_the_least_fluence_for_a_rotation_is_a_flat_pulse():
    model = qh.TransportModel(qt.qzero(2), [], qt.basis(2, 0), qt.basis(2, 1))
    result = qh.grape(qh.ControlProblem(model, T=2, slots=10, u_max=5, max_fluence=0.5))
    assert result.efficiency == pytest.approx(np.sin(np.sqrt(0.5 * 2)) ** 2, abs=1e-6)


@pytest.mark.parametrize("energies", [0.0, [0, 30, 5, 40]])
def test_a_sink_that_the_drift_cannot_reach(energies):
    model = qh.chain(4, coupling=0, energies=energies)
    problem = qh.ControlProblem(model, 6, 200, 10, [(1, 2), (2, 3), (3, 4)])
    assert not problem.efficiency_and_gradient()[1].any()
    assert qh.grape(problem).efficiency > 0.9


def test_edges_that_help_only_together_are_woken():
    H = np.zeros((3, 3))
    H[0, 2] = H[2, 0] = 0.05
    problem = qh.ControlProblem(qh.site_network(H, 1, {3: 1.0}), 6, 60, 5)
    problem = problem.replace(u_max=[5, 0.01, 5])
    assert qh.grape(problem).efficiency > 0.9


def test_nothing_can_be_gained():
    model = qh.chain(3, coupling=0)
    with pytest.warns(UserWarning, match="No path"):
        result = qh.grape(qh.ControlProblem(model, 1, 10, 1, [(1, 2)]))
    assert (result.efficiency, result.fluence) == (0, 0)


def test_scipy_cannot_improve_on_a_converged_result():
    problem = small_problem(slots=10, T=0.6, u_max=3.0, edges=[(1, 4), (2, 4)])
    result = qh.grape(problem, tolerance=1e-12)
    assert result.converged
    polished = optimize.minimize(
        lambda x: -dense_efficiency(problem, x.reshape(2, 10)),
        result.pulse.amplitudes.ravel(),
        bounds=[(-3, 3)] * 20,
    )
    assert -polished.fun < result.efficiency + 1e-8


def test_the_reason_for_stopping():
    result = qh.grape(small_problem(), ascent_steps=3, max_iterations=4)
    assert (result.stop_reason, result.converged, len(result.history)) == (
        "iteration limit",
        False,
        8,
    )
    assert "iteration limit, after 3 + 4 steps" in repr(result)
    assert qh.grape(small_problem(), tolerance=1e-3).stop_reason == "converged"
    stalled = qh.grape(small_problem(slots=4), gradient="endpoint")
    assert stalled.stop_reason == "no further progress"


@pytest.mark.parametrize("limits", [{}, {"max_fluence": 5}])
def test_the_run_does_not_depend_on_the_units(limits):
    def run(scale):
        scaled = {name: value * scale for name, value in limits.items()}
        problem = qh.ControlProblem(network(scale=scale), 2 / scale, 40, 4 * scale, **scaled)
        return qh.grape(problem, tolerance=1e-4)

    plain, si = run(1), run(2.0**40)
    assert plain.converged
    np.testing.assert_allclose(si.history, plain.history, atol=1e-7)


def test_a_guess_on_other_edges_and_another_grid():
    problem = small_problem(slots=4, edges=[(1, 2), (2, 4)])
    guess = qh.Pulse([(4, 2), (1, 3)], [[1, 3, 20, 20, -2, 0], [9] * 6], T=1.5)
    start = qh.grape(problem, guess, **UNTOUCHED)
    np.testing.assert_allclose(start.pulse.amplitudes, [[0, 0, 0, 0], [2, 6, -1, 0]], atol=1e-12)
    assert start.stop_reason == "not optimised"


def test_an_array_guess_is_left_as_it_was():
    problem = small_problem()
    guess = 2 * amplitudes(problem)
    before = guess.copy()
    result = qh.grape(problem, guess, max_iterations=3)
    assert result.history[0] == pytest.approx(problem.efficiency(guess.clip(-6, 6)))
    np.testing.assert_array_equal(guess, before)


def test_several_starts_keep_the_best_and_report_the_spread():
    def run(seed):
        return qh.grape(small_problem(), starts=4, seed=seed, num_cpus=1, max_iterations=10)

    result = run(3)
    assert len(set(result.start_efficiencies)) == 4
    assert result.efficiency == result.start_efficiencies.max()
    np.testing.assert_array_equal(run(3).start_efficiencies, result.start_efficiencies)
    assert run(4).start_efficiencies[1] != result.start_efficiencies[1]


def test_a_disordered_result_is_scored_on_fresh_samples():
    problem = small_problem(edges=[(1, 4), (2, 4)])
    model = qh.disordered(problem.model, sigma=6, samples=3, seed=1)
    result = qh.grape(problem.replace(model=model), max_iterations=60)
    own = [problem.replace(model=sample).efficiency(result.pulse) for sample in model.models]
    assert result.efficiency == pytest.approx(np.mean(own), abs=1e-12)
    fresh = result.fresh
    assert fresh.percentile(5) < fresh.mean
    others = qh.disordered(problem.model, sigma=6, samples=400, seed=2)
    expected = problem.replace(model=others).efficiency(result.pulse)
    assert fresh.mean == pytest.approx(expected, abs=4 * fresh.standard_error)
    assert not np.isin(np.round(own, 9), fresh.efficiencies.round(9)).any()
    assert fresh.mean == qh.score_pulse(model, result.pulse).mean
    assert "400 fresh samples" in repr(result)


def test_an_ensemble_goes_on_from_its_nominal_optimum_unless_given_a_guess():
    nominal, short = small_problem(edges=[(1, 4), (2, 4)]), {"ascent_steps": 5, "max_iterations": 9}
    problem = nominal.replace(model=qh.disordered(nominal.model, sigma=0.5, samples=3))
    result = qh.grape(problem, **short)
    continued = qh.grape(problem, qh.grape(nominal, **short).pulse, **short)
    np.testing.assert_array_equal(result.pulse.amplitudes, continued.pulse.amplitudes)
    assert result.history[0] == pytest.approx(problem.efficiency(), abs=1e-12)
    assert qh.grape(problem, problem.pulse(), **short).history[1] < result.history[1]


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"guess": np.zeros((2, 2))}, "guess must have shape"),
        ({"guess": qh.Pulse([(1, 9)], [[1.0]], 1)}, "out of range"),
        ({"starts": 0}, "starts"),
        ({"max_iterations": -1}, "max_iterations"),
        ({"maxiter": 5}, "max_iterations.*maxiter"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        qh.grape(small_problem(), **arguments)
