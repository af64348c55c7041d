import numpy as np
import pytest
import qutip as qt
from references import small_problem

import qutip_hodge as qh

SHORT = {"ascent_steps": 10, "max_iterations": 20, "num_cpus": 1}
# For each k, η in percent and the fluence.
PAPER = {
    1: (94.40, 904.8),
    2: (97.19, 931.7),
    3: (97.81, 582.8),
    4: (97.91, 385.4),
    5: (98.08, 448.1),
    6: (99.38, 623.9),
    7: (99.41, 574.2),
    9: (99.42, 559.1),
    11: (99.44, 616.9),
}


def test_the_papers_table_and_its_sets_under_its_fluences():
    problem = qh.ControlProblem(qh.fmo(), 10, 1000, 100 * qh.CM)
    table = qh.top_k(problem)
    assert list(table) == list(PAPER)
    assert 100 * table.full.efficiency >= 99.49 - 0.05
    for k, (percent, fluence) in PAPER.items():
        assert 100 * table[k].efficiency >= percent - 0.05
        capped = qh.grape(table[k].problem.replace(max_fluence=fluence))
        assert 100 * capped.efficiency >= percent - 0.01


def test_the_table_keeps_every_protocol_and_reports_the_best():
    problem = small_problem()
    table = qh.top_k(problem, [3, 1], **SHORT)
    assert list(table) == [1, 3]
    for k, result in table.items():
        candidates = table.candidates[k]
        assert list(candidates) == ["zero", "truncated", "truncated+optimised", "continuation"]
        winner = candidates[table.protocols[k]]
        assert (
            result.efficiency == winner.efficiency == max(c.efficiency for c in candidates.values())
        )
        assert result.fluence == winner.fluence
        assert result.pulse.edges == table.ranking.edges[:k]
        assert result.efficiency == pytest.approx(problem.efficiency(result.pulse), abs=1e-11)
        assert candidates["zero"].efficiency == qh.grape(result.problem, **SHORT).efficiency
        start = problem.efficiency()
        assert table.Q[k] == pytest.approx(
            (result.efficiency - start) / (table.full.efficiency - start)
        )
        assert table.parts[k].delta_G == pytest.approx(table.parts[k].G - table.parts[0].G)
    assert table.candidates[3]["continuation"].efficiency >= table[1].efficiency
    assert "iteration limit" in repr(table)
    with pytest.raises(KeyError, match=r"sizes \[1, 3\]"):
        table[2]


def test_the_truncated_pulse_is_the_rankings_own():
    problem = small_problem()
    table, full = qh.top_k(problem, [2], "coupling", **SHORT), qh.grape(problem, **SHORT)
    driven = np.array([edge in table.ranking.edges[:2] for edge in problem.edges])
    expected = problem.efficiency(full.pulse.amplitudes * driven[:, None])
    assert table.candidates[2]["truncated"].efficiency == pytest.approx(expected, abs=1e-11)


def test_all_runs_share_one_graph():
    table = qh.top_k(qh.ControlProblem(qh.chain(4, coupling=2), 1, 20, 3), [1], **SHORT)
    assert {len(parts.flow.edges) for parts in table.parts.values()} == {6 + 4 + 1}


def test_a_general_model():
    H = qt.tensor(qt.sigmaz(), qt.qeye(2)) + 0.3 * qt.tensor(qt.sigmax(), qt.sigmax())
    c_ops = [0.3 * qt.tensor(qt.qeye(2), qt.sigmam())]
    model = qh.TransportModel(H, c_ops, qt.basis([2, 2], [0, 0]), qt.basis([2, 2], [1, 0]))
    table = qh.top_k(qh.ControlProblem(model, 2, 20, 2), [2], "ideal", **SHORT)
    assert table[2].backend == "general"
    assert table[2].efficiency > 0.7 > 0.1 > table.uncontrolled_efficiency


@pytest.mark.filterwarnings("ignore:The hierarchy", "ignore:The bath's expansion")
def test_disorder_and_baths_stand_wherever_a_model_does():
    problem = small_problem(n_sites=3, slots=20, T=1)
    bath = qt.DrudeLorentzEnvironment(T=20, lam=1, gamma=6)
    model = qh.with_baths(qh.disordered(problem.model, 2, samples=2), bath, 1, matsubara_terms=0)
    problem = problem.replace(model=model)
    table = qh.top_k(problem, [1], **SHORT)
    for result in (
        table[1],
        qh.select_edges(problem, 1, **SHORT),
        qh.pareto_front(problem, [2], **SHORT)[1],
    ):
        assert result.efficiency == pytest.approx(problem.efficiency(result.pulse), abs=1e-10)
        assert result.fresh.mean != result.efficiency != result.deeper_efficiency
    assert "η fresh  η deeper" in repr(table)


@pytest.mark.parametrize(
    "sizes, message",
    [([7], "only 6"), ([0], "positive integer"), ([], "empty"), ([1.5], "integer")],
)
def test_bad_sizes(sizes, message):
    with pytest.raises(ValueError, match=message):
        qh.top_k(small_problem(), sizes)
