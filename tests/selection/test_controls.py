"""Choosing among named controls, on nodes, and for every goal."""

import itertools

import numpy as np
import pytest
import qutip as qt
from laboratory import MHZ, fed_chain, lit_fmo, noisy_fmo, qubit_chain
from references import small_problem

import qutip_hodge as qh

SHORT = {"ascent_steps": 5, "max_iterations": 25, "num_cpus": 1}
CRITERIA = ["hodge", "ideal", "coupling", "current"]


def hop(size, m, n):
    return qt.projection(size, m, n) + qt.projection(size, n, m)


@pytest.fixture(scope="module")
def mixed():
    controls = {"shift": qt.fock_dm(6, 4), "noise": qh.Control(qt.fock_dm(6, 1), "rate")}
    controls["light"] = qh.Control(qt.projection(6, 2, 1) + qt.projection(6, 4, 1), "complex")
    return small_problem(slots=20, T=1, edges=[(1, 4), (2, 3), (2, 2)]).replace(controls=controls)


def test_the_best_two_sites_to_dephase():
    model, rates = noisy_fmo()
    found = qh.select_controls(qh.ControlProblem(model, 5, 1, 1000, controls=rates), 2, num_cpus=1)
    assert (found.pulse.controls, found.pulse.edges) == (("noise2", "noise4"), ())
    assert found.efficiency == pytest.approx(0.98984, abs=1e-5)
    assert "noise2 noise4" in repr(found)


def test_the_best_bond_to_drive_for_a_steady_current():
    bonds = [(1, 2), (2, 3), (3, 4)]
    problem = qh.ControlProblem(fed_chain(), np.pi / 3, 20, 0.5, bonds, goal="steady")
    found = qh.select_controls(problem, 1, num_cpus=1)
    assert found.pulse.controls == ((3, 4),)
    assert found.efficiency >= 0.0449


def test_the_best_two_static_couplings_of_fmo():
    found = qh.select_controls(
        qh.ControlProblem(qh.fmo(), 10, 1, 100 * qh.CM), 2, max_iterations=30
    )
    assert set(found.pulse.edges) == {(2, 3), (3, 4)}
    assert found.efficiency >= 0.7331 - 5e-5


@pytest.mark.parametrize("seed", range(2))
def test_static_couplings_against_a_grid(seed):
    problem = small_problem(seed, slots=1, T=4, edges=[(1, 2), (1, 3), (1, 4), (3, 4)])
    grid = np.linspace(-problem.u_max, problem.u_max, 21)
    best = max(
        pair.efficiency([[a], [b]])
        for pair in map(problem.restrict, itertools.combinations(problem.edges, 2))
        for a, b in itertools.product(grid, grid)
    )
    assert qh.select_controls(problem, 2, num_cpus=1).efficiency >= best - 1e-9


@pytest.mark.parametrize("criterion", CRITERIA)
def test_an_edge_ranks_the_same_under_a_name(criterion):
    problem = small_problem(slots=20, T=1)
    names = {f"g{m}{n}": hop(6, m, n) for m, n in problem.edges[3:]}
    renamed = problem.replace(edges=problem.edges[:3], controls=names)
    options = SHORT | {"gradient": "exact"}
    plain, named = (qh.rank_edges(each, criterion, **options) for each in (problem, renamed))
    by_edge = dict(zip(renamed.controls, problem.edges, strict=True))
    assert tuple(by_edge[key] for key in named.controls) == plain.controls == plain.edges
    assert named.edges == tuple(edge for edge in plain.edges if edge in renamed.edges)
    np.testing.assert_allclose(named.scores, plain.scores, atol=1e-4)


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("goal", ["final", "mean", "steady"])
def test_every_kind_of_control_has_a_score(mixed, criterion, goal):
    ranking = qh.rank_edges(mixed.replace(goal=goal), criterion, **SHORT)
    assert set(ranking.controls) == set(mixed.controls)
    assert ranking.scores[0] == 1
    assert np.all(np.diff(ranking.scores) <= 1e-9)
    assert ranking.scores[ranking.controls.index("shift")] > 0
    assert "light" in repr(ranking)


def test_the_detuned_site_ranks_first_and_an_idle_one_last():
    H = np.array([[0, 1, 0, 0], [1, 8, 1, 0], [0, 1, 0, 0], [0, 0, 0, 3.0]])
    model = qh.site_network(H, 1, {3: 2.0})
    problem = qh.ControlProblem(model, 3, 1, 8, [(4, 4), (1, 1), (2, 2)])
    ranking = qh.rank_edges(problem, num_cpus=1)
    assert (ranking.edges[0], ranking.edges[-1]) == ((2, 2), (4, 4))
    assert ranking.scores[-1] < 1e-9


@pytest.mark.parametrize("criterion", ["hodge", "ideal"])
def test_a_laser_that_does_everything_outranks_the_edges(criterion):
    model, laser = lit_fmo()
    problem = qh.ControlProblem(model, 0.25, 25, 15 * qh.CM, [(5, 6), (6, 7)], controls=laser)
    assert qh.rank_edges(problem, criterion, **SHORT).controls[0] == "laser"


def test_couplers_are_ranked_by_the_flow_between_the_nodes():
    model, couplers = qubit_chain()
    problem = qh.ControlProblem(model, 84, 12, 10 * MHZ, controls=couplers, u_min=0)
    ranking = qh.rank_edges(problem, "ideal")
    idle = qh.integrated_current(model, problem.pulse())
    assert idle.nodes == ("q1", "q2", "q3", "q4", "out")
    wanted = np.array([-1, -1, 1, 1, 0]) - idle.population_change
    gradient = qh.Flow(idle.edges, np.linalg.pinv(idle.incidence.toarray()) @ wanted)
    expected = np.abs([gradient[f"q{name[1]}", f"q{name[2]}"] for name in ranking.controls])
    assert ranking.controls[0] == "g23"
    np.testing.assert_allclose(ranking.scores, expected / expected.max(), atol=1e-9)


def test_a_steady_ranking_reads_the_periodic_state():
    problem = qh.ControlProblem(fed_chain(), np.pi / 3, 10, 0.5, [(1, 2), (2, 3), (3, 4)])
    problem = problem.replace(goal="steady")
    pulse = qh.grape(problem, **SHORT).pulse
    before, after = (
        qh.pulse_currents(problem.model, each, periodic=True) for each in (problem.pulse(), pulse)
    )
    change = (after.populations - before.populations)[:, 1:].mean(axis=1)
    gradient = np.linalg.pinv(after.integrate().incidence.toarray()) @ change
    ranking = qh.rank_edges(problem, **SHORT)
    expected = np.abs([gradient[after.edges.index(edge)] for edge in ranking.edges])
    np.testing.assert_allclose(ranking.scores, expected / expected.max(), atol=1e-6)


def test_every_call_takes_names_and_saves_them(mixed, tmp_path):
    table = qh.top_k(mixed, [1, 4], **SHORT)
    found = qh.select_controls(mixed, 4, table=table, **SHORT)
    front = qh.pareto_front(mixed.restrict(["light", (1, 4)]), [0.5, 2], **SHORT)
    study = qh.compare_random_sets(mixed, ["noise", (1, 4)], 3, **SHORT)
    assert set(table[4].pulse.controls) == set(table.ranking.controls[:4])
    for result in table[4], found, front[-1], study.chosen:
        assert result.efficiency == pytest.approx(mixed.efficiency(result.pulse), abs=1e-10)
    qh.save([table, found, front, study], tmp_path / "all.npz")
    again = qh.load(tmp_path / "all.npz")
    assert list(map(repr, again)) == list(map(repr, [table, found, front, study]))
    assert (again[0].ranking.controls, again[1].trials) == (table.ranking.controls, found.trials)
    assert all(len(trial.edges) < len(trial.controls) for trial in found.trials)


def test_controls_that_cannot_be_zero_are_off_unless_chosen():
    problem = small_problem(slots=12, T=1, edges=[(1, 2), (1, 4), (3, 4)]).replace(u_min=0.5)
    table = qh.top_k(problem, [1], **SHORT)
    assert table.uncontrolled_efficiency == pytest.approx(problem.efficiency(), abs=1e-12)
    needless = qh.select_controls(problem, target_efficiency=problem.efficiency() / 2, **SHORT)
    assert (needless.pulse.controls, needless.efficiency) == ((), problem.efficiency())
    front = qh.pareto_front(problem, **SHORT)
    assert front[0].fluence == pytest.approx(3 * 0.5**2)
    assert front[-1].efficiency > front[0].efficiency
    assert front[-1].pulse.amplitudes.min() >= 0.5
