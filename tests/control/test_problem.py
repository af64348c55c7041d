import pickle

import numpy as np
import pytest
from references import amplitudes, network, small_problem

import qutip_hodge as qh


def test_default_edges_are_every_site_pair_in_order():
    assert small_problem(n_sites=3).edges == ((1, 2), (1, 3), (2, 3))


def test_edges_are_named_in_either_order_or_by_label():
    model = qh.site_network(np.ones((3, 3)), "a", {"c": 1.0}, labels=["a", "b", "c"])
    problem = qh.ControlProblem(model, 1, 5, 1, edges=[(3, 1), ("c", "b"), ("a", 1)])
    assert problem.edges == ((1, 3), (2, 3), (1, 1))


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"T": 0}, "T must be positive"),
        ({"T": np.inf}, "T must be a finite"),
        ({"slots": 0}, "slots must be a positive integer"),
        ({"slots": 2.5}, "slots must be a positive integer"),
        ({"slots": 10**12}, "GB of memory.*fewer slots"),
        ({"u_max": -1}, "u_max must not be negative"),
        ({"u_max": np.ones(5)}, r"u_max must be one number.*shape \(5,\)"),
        ({"u_max": np.ones(6), "slots": 6}, "per edge or per slot"),
        ({"u_max": {(1, 2): 1.0}}, r"no bound for \(1,3\)"),
        ({"edges": []}, "edges is empty"),
        ({"edges": [(1, 9)]}, "out of range"),
        ({"edges": [(0, 1)]}, "loss state"),
        ({"edges": [(1, 5)]}, "sink"),
        ({"edges": [(1, 2), (2, 1)]}, "repeated"),
        ({"edges": (1, 2)}, "list of pairs"),
        ({"max_fluence": 0}, "max_fluence must be positive"),
        ({"bandwidth": 3.0}, "less than one period in T"),
        ({"zero_ends": True, "slots": 2}, "at least 3 slots"),
        ({"fluence_weight": -1}, "fluence_weight must not be negative"),
        ({"backend": "gpu"}, "backend must be one of"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(ValueError, match=message):
        small_problem(**changes)


def test_bad_amplitudes():
    problem = small_problem()
    with pytest.raises(ValueError, match=r"shape \(6, 80\).*has shape \(80, 6\)"):
        problem.efficiency(np.zeros((80, 6)))
    with pytest.raises(ValueError, match="finite"):
        problem.efficiency(np.full((6, 80), np.nan))
    with pytest.raises(ValueError, match="another grid"):
        problem.efficiency(problem.replace(slots=40).pulse())
    with pytest.raises(ValueError, match="gradient must be one of"):
        problem.efficiency_and_gradient(gradient="euler")


def test_restrict_keeps_each_edges_bound_and_every_limit():
    problem = small_problem(u_max=np.arange(1.0, 7), max_fluence=3, bandwidth=20, zero_ends=True)
    few = problem.restrict([(4, 3), (1, 3)])
    assert few.u_max.tolist() == [[6], [2]]
    assert (few.max_fluence, few.bandwidth, few.zero_ends) == (3, 20, True)
    with pytest.raises(ValueError, match=r"no bound for \(1,2\)"):
        few.restrict([(1, 2)])
    assert small_problem().restrict([(2, 2)]).edges == ((2, 2),)


def test_a_pulse_on_some_edges_is_zero_on_the_rest():
    problem = small_problem()
    few = problem.restrict([(2, 4), (1, 2)])
    u = amplitudes(few)
    assert problem.efficiency(few.pulse(u)) == pytest.approx(few.efficiency(u), abs=1e-12)


@pytest.mark.parametrize("slots, rule", [(1000, "midpoint"), (200, "exact")])
@pytest.mark.parametrize("scale", [1, 1e12])
def test_auto_is_the_midpoint_rule_only_where_slots_resolve_the_dynamics(slots, rule, scale):
    model = qh.site_network(qh.fmo().H.full()[1:-1, 1:-1] * scale, 1, {3: scale})
    problem = qh.ControlProblem(model, 10 / scale, slots, 100 * qh.CM * scale)
    expected = problem.efficiency_and_gradient(gradient=rule)[1]
    np.testing.assert_array_equal(problem.efficiency_and_gradient()[1], expected)


def test_a_used_problem_pickles():
    problem = qh.ControlProblem(network(), 1, 5, 1)
    expected = problem.efficiency()
    assert pickle.loads(pickle.dumps(problem)).efficiency() == expected
