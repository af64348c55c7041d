import itertools

import numpy as np
import pytest
import qutip as qt
from allowed import BOUNDS, assert_allowed, mixed_problem
from references import small_problem

import qutip_hodge as qh

QUICK = {"max_iterations": 4, "num_cpus": 1}


def steps_of(pulse):
    return 1 + np.count_nonzero(np.diff(pulse.amplitudes).any(axis=0))


@pytest.fixture(scope="module")
def result():
    return qh.grape(mixed_problem(), **QUICK)


def test_four_steps_serve_fmo():
    problem = qh.ControlProblem(qh.fmo(), 10, 1000, 100 * qh.CM, [(1, 3), (2, 3), (3, 4), (3, 6)])
    simple = qh.simplify(qh.grape(problem), 4, num_cpus=1)
    assert steps_of(simple.pulse) == 4
    assert problem.efficiency(simple.pulse) == pytest.approx(simple.efficiency, abs=1e-12)
    assert simple.efficiency >= 0.983


def test_the_switching_time_is_the_best_of_all():
    problem = small_problem(slots=12, T=1, u_max=3.0, edges=[(1, 4)])
    simple = qh.simplify(qh.grape(problem), 2, num_cpus=1)
    levels = list(itertools.product(np.linspace(-3, 3, 9), repeat=2))
    tried = (np.repeat(pair, [cut, 12 - cut])[None] for cut in range(1, 12) for pair in levels)
    assert simple.efficiency >= max(map(problem.efficiency, tried)) - 1e-9


def test_a_flip_then_a_hold_is_found_from_a_pulse_that_has_neither():
    model = qh.TransportModel(qt.qzero(2), [], qt.basis(2, 0), qt.basis(2, 1))
    problem = qh.ControlProblem(model, 4 * np.pi, 40, 0.5, goal="mean")
    rough = qh.grape(problem, 0.3 * np.linspace(1, 0, 40)[None], max_iterations=0, ascent_steps=1)
    simple = qh.simplify(rough, 2, num_cpus=1)
    np.testing.assert_allclose(simple.times, [0, np.pi, 4 * np.pi])
    np.testing.assert_allclose(simple.levels, [[0.5, 0]], atol=1e-3)
    assert simple.efficiency == pytest.approx(7 / 8, abs=1e-6)


@pytest.mark.parametrize("bounds", BOUNDS)
def test_every_pulse_that_is_shown_has_few_steps_and_keeps_every_limit(bounds):
    limits = [{"max_fluence": 1.5}, {"zero_ends": True}, {"fluence_weight": 0.01}]
    problem, seen = mixed_problem(bounds, **limits[(list(BOUNDS).index(bounds) + 2) % 3]), []
    start = qh.grape(problem, **QUICK)
    simple = qh.simplify(start, 4, callback=lambda *step: seen.append(step), **QUICK)
    for _, efficiency, pulse in [*seen[::10], (0, simple.efficiency, simple.pulse)]:
        assert steps_of(pulse) <= 4
        assert_allowed(problem, pulse)
        assert efficiency == pytest.approx(problem.efficiency(pulse), abs=1e-12)
    gains = np.array([simple.efficiency, start.efficiency]) - start.history[0]
    assert gains[0] > 0.4 * gains[1]


@pytest.mark.parametrize("stop", [{"callback": lambda *_: True}, {"max_time": 1e-9}])
def test_a_stopped_call_gives_a_simple_pulse(result, stop):
    simple = qh.simplify(result, 3, num_cpus=1, **stop)
    assert steps_of(simple.pulse) <= 3
    assert simple.stop_reason not in ("converged", "iteration limit")
    assert simple.efficiency == pytest.approx(result.problem.efficiency(simple.pulse), abs=1e-12)


def test_more_steps_never_lose_what_fewer_have(result):
    found = [qh.simplify(result, 1, **QUICK)]
    for steps in 2, 30:
        found.append(qh.simplify(found[-1], steps, **QUICK))
    assert steps_of(found[0].pulse) == 1
    assert found[0].efficiency < found[1].efficiency < found[2].efficiency


def test_it_prints_as_its_steps_and_is_saved_whole(result, tmp_path):
    simple = qh.simplify(result, 3, **QUICK)
    lines = repr(simple).splitlines()
    assert lines[1].split() == ["step", "from", "to", "(1,3)", "tilt", "beam", "noise"]
    printed = np.array([[complex(cell) for cell in line.split()] for line in lines[2:5]]).T
    np.testing.assert_allclose(printed[1], simple.times[:-1], rtol=1e-4)
    np.testing.assert_allclose(printed[3:], simple.levels, rtol=1e-4)
    qh.save(simple, tmp_path / "simple.npz")
    assert repr(qh.load(tmp_path / "simple.npz")) == repr(simple)


@pytest.mark.parametrize(
    "changes, steps, message",
    [
        ({}, 0, "steps must be a positive integer"),
        ({"bandwidth": 12}, 3, "jumps between steps has no bandwidth"),
        ({"zero_ends": True}, 2, "zero_ends takes two"),
        ({"u_max": np.arange(1.0, 25), "u_min": np.arange(24.0), "controls": None}, 3, "than 12"),
    ],
)
def test_what_has_no_simple_pulse_is_refused(changes, steps, message):
    start = qh.grape(mixed_problem(**changes), ascent_steps=1, max_iterations=0)
    with pytest.raises(ValueError, match=message):
        qh.simplify(start, steps)
    with pytest.raises(ValueError, match="result must be a GrapeResult"):
        qh.simplify(start.pulse, steps)
