"""A call that is stopped, wherever in its course, returns an honest result."""

import itertools

import pytest
from references import small_problem

import qutip_hodge as qh
from qutip_hodge.selection import searcher

SHORT = {"ascent_steps": 3, "max_iterations": 12, "num_cpus": 1}
PROBLEM = small_problem(slots=20, T=1, max_fluence=10)


def after(calls):
    counter = itertools.count(1)
    return {"callback": lambda iteration, efficiency, pulse: next(counter) >= calls}


def assert_honest(result, problem=PROBLEM):
    assert result.efficiency == pytest.approx(problem.efficiency(result.pulse), abs=1e-10)
    assert result.fluence <= problem.max_fluence
    assert "callback" in result.stop_reason or "time" in result.stop_reason


@pytest.mark.parametrize("calls", [1, 8, 30, 60, 120])
def test_a_search(calls):
    found = qh.select_controls(PROBLEM, 2, **after(calls), **SHORT)
    assert_honest(found)
    assert len(found.pulse.controls) == 2
    assert found.efficiency >= found.ranked.efficiency


@pytest.mark.parametrize("rounds", [1, 2, 5, 11, 13])
def test_a_search_on_stand_ins(rounds, monkeypatch):
    """The callback sees stand-ins only now and then, so the stop comes between two rounds."""
    monkeypatch.setattr(searcher, "_DEAR_SEARCH", 0)
    problem = PROBLEM.replace(
        model=qh.disordered(qh.disordered(PROBLEM.model, 1, samples=24).models)
    )
    attempt, counter, seen = qh.control.campaign.Campaign.attempt, itertools.count(), []
    monkeypatch.setattr(
        qh.control.campaign.Campaign,
        "attempt",
        lambda *given, **more: seen.append(next(counter)) or attempt(*given, **more),
    )
    monkeypatch.setattr(qh.control.campaign, "_LIFTING_SHARE", 1e9)
    options = SHORT | {"max_iterations": 2, "ascent_steps": 1}
    found = qh.select_controls(problem, 2, callback=lambda *_: len(seen) >= rounds, **options)
    assert_honest(found, problem)
    assert_honest(found.ranked, problem)
    assert len(found.pulse.controls) == 2


def test_a_time_limit():
    assert_honest(qh.select_controls(PROBLEM, 2, max_time=1e-6, **SHORT))
    assert_honest(qh.top_k(PROBLEM, [2], max_time=1e-6, **SHORT)[2])


@pytest.mark.parametrize("calls", [1, 8, 40])
def test_top_k_and_the_front(calls):
    table = qh.top_k(PROBLEM, [1, 3], **after(calls), **SHORT)
    front = qh.pareto_front(PROBLEM, **after(calls), **SHORT)
    for result in *table.values(), table.full, *front:
        assert_honest(result)
    assert list(table) == [1, 3]
    assert table.stop_reason == front.stop_reason == "callback"


def test_a_ranking_that_never_moved_falls_back_on_the_ideal_one():
    ranking = qh.rank_edges(PROBLEM, max_time=1e-6, **SHORT)
    assert (ranking.criterion, ranking.edges) == ("ideal", qh.rank_edges(PROBLEM, "ideal").edges)
    assert "ended early" in repr(ranking)
    assert qh.rank_edges(PROBLEM, **after(8), **SHORT).criterion == "hodge"


def test_the_least_fluence_still_reaches_its_target():
    front = qh.pareto_front(PROBLEM, [0.1, 10], **SHORT)
    assert front.stop_reason is None
    target = (front[1].efficiency + front[2].efficiency) / 2
    result = front.least_fluence(target, **after(3))
    assert_honest(result)
    assert result.target_reached


@pytest.mark.parametrize("calls", [1, 50])
def test_random_sets_keep_only_those_that_finished(calls):
    whole = qh.compare_random_sets(PROBLEM, [(1, 4), (2, 4)], 6, **SHORT)
    part = qh.compare_random_sets(PROBLEM, [(1, 4), (2, 4)], 6, **after(calls), **SHORT)
    assert (calls > 1) <= len(part.sets) < 6
    assert list(part.efficiencies) == list(whole.efficiencies[: len(part.sets)])
    assert "ended early" in repr(part)


@pytest.mark.parametrize("calls, finished", [(1, 0), (90, 1)])
def test_criteria_keep_only_the_networks_that_finished(calls, finished):
    models = [small_problem(seed).model for seed in range(3)]
    study = qh.compare_criteria(PROBLEM, 1, models, ["ideal", "hodge"], **after(calls), **SHORT)
    assert len(study.problems) == len(study.efficiency["ideal"]) == finished
    assert "ended early" in repr(study)
