import numpy as np
import pytest
from references import small_problem

import qutip_hodge as qh

PAPER = ((3, 7), (1, 3), (2, 3), (3, 6), (3, 5), (3, 4))


@pytest.fixture(scope="module")
def fmo():
    return qh.ControlProblem(qh.fmo(), 10, 1000, 100 * qh.CM)


def test_hodge_gives_the_papers_edges(fmo):
    assert qh.rank_edges(fmo).edges[:6] == PAPER


def test_ideal_gives_them_with_no_optimisation(fmo):
    ranking = qh.rank_edges(fmo, "ideal")
    assert ranking.edges[:6] == PAPER
    expected = [1, 0.988, 0.970, 0.958, 0.945, 0.943, 0.057]
    np.testing.assert_allclose(ranking.scores[:7], expected, atol=5e-4)


def test_coupling_and_current(fmo):
    coupling = qh.rank_edges(fmo, "coupling")
    assert coupling.edges[:3] == ((1, 2), (5, 6), (4, 5))
    assert coupling.scores[1] == pytest.approx(89.7 / 104.1)
    flow, current = qh.integrated_current(fmo.model, T=10), qh.rank_edges(fmo, "current")
    sizes = np.abs([flow[edge] for edge in current.edges])
    np.testing.assert_allclose(current.scores, sizes / sizes.max(), atol=1e-9)


def test_hodge_is_the_change_in_the_gradient_part_on_one_graph():
    model = qh.chain(4, coupling=2, energies=[0, 9, 3, 12])
    problem = qh.ControlProblem(model, 2, 60, 4, [(1, 2), (1, 4), (2, 4), (3, 3)])
    pulse = qh.grape(problem, max_iterations=20).pulse
    after = qh.hodge(qh.integrated_current(model, pulse))
    before = qh.hodge(qh.integrated_current(model, T=2, edges=problem.edges))
    change = dict(zip(after.flow.edges, np.abs(after.gradient - before.gradient), strict=True))
    ranking = qh.rank_edges(problem, max_iterations=20)
    assert ranking.edges[-1] == (3, 3)
    expected = np.array([change[edge] for edge in ranking.edges[:-1]])
    np.testing.assert_allclose(ranking.scores[:-1], expected / expected.max(), atol=1e-6)
    assert ranking.scores[-1] > 0.01


def test_ties_keep_the_problems_order():
    problem = qh.ControlProblem(qh.ring(4), 1, 10, 1)
    assert qh.rank_edges(problem, "coupling").edges[:4] == ((1, 2), (1, 4), (2, 3), (3, 4))


def test_an_unknown_criterion():
    with pytest.raises(ValueError, match="criterion must be one of"):
        qh.rank_edges(small_problem(), "best")
