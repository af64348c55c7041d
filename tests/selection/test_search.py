import itertools

import numpy as np
import pytest
from references import small_problem

import qutip_hodge as qh

SHORT = {"ascent_steps": 10, "max_iterations": 60, "num_cpus": 1}


@pytest.mark.parametrize(
    "k, cap, least", [(1, 400, 96.7), (2, 430, 98.7), (4, 385, 99.3), (4, None, 99.49)]
)
def test_it_beats_the_paper_on_fmo(k, cap, least):
    problem = qh.ControlProblem(qh.fmo(), 10, 1000, 100 * qh.CM, max_fluence=cap)
    found = qh.select_edges(problem, k)
    assert len(found.pulse.edges) == k
    assert found.fluence <= (cap or np.inf)
    assert 100 * problem.efficiency(found.pulse) >= least


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("budget", [0, 5, None])
def test_it_is_never_worse_than_top_k_and_keeps_to_its_budget(seed, budget):
    problem = small_problem(seed, max_fluence=10)
    ranked = qh.top_k(problem, [2], **SHORT)[2]
    found = qh.select_edges(problem, 2, budget=budget, **SHORT)
    assert found.ranked.efficiency == ranked.efficiency <= found.efficiency
    assert found.trials[0].edges == ranked.pulse.edges
    explored = [trial for trial in found.trials if trial.move not in ("ranked", "final")]
    assert len(explored) <= (120 if budget is None else budget)


def test_both_modes_find_the_set_that_brute_force_finds():
    problem = small_problem(1, max_fluence=10)
    scores = {
        edges: qh.grape(problem.restrict(edges)).efficiency
        for edges in itertools.combinations(problem.edges, 2)
    }
    exhaustive = qh.select_edges(problem, 2, exhaustive=True, num_cpus=1)
    assert {trial.edges for trial in exhaustive.trials if trial.move == "exhaustive"} == set(scores)
    for found in exhaustive, qh.select_edges(problem, 2, num_cpus=1):
        assert found.efficiency >= max(scores.values()) - 1e-5


def test_it_finds_a_path_whose_edges_help_only_together():
    edges = [(1, 2), (1, 3), (2, 3), (2, 5), (3, 4), (4, 5)]
    problem = qh.ControlProblem(qh.chain(5, coupling=0), 4, 40, 3, edges)
    assert set(qh.select_edges(problem, 2, **SHORT).pulse.edges) == {(1, 2), (2, 5)}


def test_the_fewest_edges_for_a_target():
    problem = small_problem(1)
    one, two = (qh.select_edges(problem, k, **SHORT).efficiency for k in (1, 2))
    found = qh.select_edges(problem, target_efficiency=(one + two) / 2, **SHORT)
    assert (len(found.pulse.edges), found.target_reached) == (2, True)
    needless = qh.select_edges(problem, target_efficiency=problem.efficiency() / 2, **SHORT)
    assert (needless.pulse.edges, needless.target_reached) == ((), True)


@pytest.mark.parametrize("most, size", [(None, 6), (2, 2)])
def test_an_unreached_target_returns_the_best_result_marked(most, size):
    with pytest.warns(UserWarning, match="target efficiency 0.999 was not reached"):
        found = qh.select_edges(small_problem(), most, target_efficiency=0.999, **SHORT)
    assert (len(found.pulse.edges), found.target_reached) == (size, False)
    assert found.efficiency > small_problem().efficiency()
    assert "NOT reached" in repr(found)


def test_a_table_is_the_starting_point():
    problem = small_problem()
    table = qh.top_k(problem, [1, 2], "coupling", **SHORT)
    found = qh.select_edges(problem, 2, table=table, budget=0, **SHORT)
    assert found.ranked.efficiency == table[2].efficiency <= found.efficiency
    with pytest.raises(ValueError, match="another problem"):
        qh.select_edges(small_problem(1), 2, table=table)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({}, "Give the number of edges k, or a target"),
        ({"k": 7}, "only 6"),
        ({"k": 0}, "positive integer"),
        ({"target_efficiency": 99}, "not a percentage"),
        ({"k": 2, "budget": -1}, "budget"),
        ({"k": 3, "exhaustive": True, "budget": 19}, "20 sets"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        qh.select_edges(small_problem(), **arguments)
