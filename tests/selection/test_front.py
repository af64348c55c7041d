import numpy as np
import pytest
import qutip as qt
from references import small_problem

import qutip_hodge as qh


@pytest.fixture(scope="module")
def rabi_front():
    """With no drift, the best η at fluence F is sin²√(FT)."""
    model = qh.TransportModel(qt.qzero(2), [], qt.basis(2, 0), qt.basis(2, 1))
    return qh.pareto_front(qh.ControlProblem(model, 2, 10, 5, max_fluence=1), num_cpus=1)


def test_a_front_solved_on_paper(rabi_front):
    fluences = np.array([point.fluence for point in rabi_front])
    assert len(fluences) > 10
    assert (fluences[0], fluences[-1]) == (0, pytest.approx(1))
    efficiencies = [point.efficiency for point in rabi_front]
    np.testing.assert_allclose(efficiencies, np.sin(np.sqrt(2 * fluences)) ** 2, atol=1e-6)


@pytest.mark.parametrize("target", [0.001, 0.6])
def test_the_least_fluence_solved_on_paper(rabi_front, target):
    result = rabi_front.least_fluence(target)
    assert result.target_reached
    assert result.fluence == pytest.approx(np.arcsin(np.sqrt(target)) ** 2 / 2, rel=0.011)


def test_targets_beyond_either_end(rabi_front):
    assert rabi_front.least_fluence(0).fluence == 0
    with pytest.warns(UserWarning, match="not reached"):
        result = rabi_front.least_fluence(0.999)
    assert (result.target_reached, result.efficiency) == (False, rabi_front[-1].efficiency)


def test_no_point_is_dominated():
    problem = small_problem(edges=[(1, 4), (2, 3)], u_max=1.0)
    front = qh.pareto_front(problem, [0.1, 1, 100, 1000, 1e4], num_cpus=1, max_iterations=40)
    assert np.all(np.diff([[point.fluence, point.efficiency] for point in front], axis=0) > 0)
    for point in front:
        assert point.efficiency == pytest.approx(problem.efficiency(point.pulse), abs=1e-12)


def test_the_papers_four_need_about_half_its_fluence():
    edges = [(3, 7), (1, 3), (2, 3), (3, 6)]
    front = qh.pareto_front(qh.ControlProblem(qh.fmo(), 10, 1000, 100 * qh.CM, edges))
    result = front.least_fluence(0.9791)
    assert result.efficiency >= 0.9791
    assert result.fluence <= 210


def test_caps_above_the_problems_are_refused():
    with pytest.raises(ValueError, match="above the problem's max_fluence"):
        qh.pareto_front(small_problem(max_fluence=2), [1, 3])
