import dataclasses

import pytest
from matplotlib.figure import Figure

import qutip_hodge as qh

QUICK = {"ascent_steps": 3, "max_iterations": 5, "num_cpus": 1}


@pytest.fixture
def fig():
    return Figure()


@pytest.fixture(scope="session")
def small_problem():
    return qh.ControlProblem(qh.random_network(4, seed=1), T=1, slots=40, u_max=100 * qh.CM)


@pytest.fixture(scope="session")
def small_table(small_problem):
    return qh.top_k(small_problem, [1, 2, 4], **QUICK)


@pytest.fixture(scope="session")
def subjects(small_problem, small_table):
    """Something to draw for each public plot."""
    model, result = small_problem.model, small_table[2]
    return {
        "convergence": result,
        "criteria": qh.compare_criteria(small_problem, 2, 3, ["ideal", "coupling"], **QUICK),
        "dephasing_scan": qh.dephasing_scan(model, 1, [10, 0.1, 1, 100], num_cpus=1),
        "front": qh.pareto_front(result.problem, [1, 5, 25], **QUICK),
        "gain": qh.explain(result, num_cpus=1),
        "network": small_table.parts[2],
        "populations": qh.pulse_currents(model, result.pulse),
        "pulse": result.pulse,
        "random_sets": qh.compare_random_sets(small_problem, result.pulse.edges, 4, **QUICK),
        "ranking": small_table.ranking,
        "spectrum": result.pulse,
        "summary": small_table,
        "top_k": small_table,
    }


@pytest.fixture(scope="session")
def better_single_edge(small_problem, small_table):
    """A result on one edge that claims to beat the whole table."""
    result = qh.grape(small_problem.restrict([small_table.ranking.edges[-1]]), **QUICK)
    return dataclasses.replace(result, efficiency=0.999)
