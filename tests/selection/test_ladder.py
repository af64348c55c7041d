"""Searching on stand-ins."""

import numpy as np
import pytest
import qutip as qt
from references import small_problem

import qutip_hodge as qh
from qutip_hodge.control.campaign import Campaign
from qutip_hodge.selection import ladder, searcher
from qutip_hodge.selection.promotion import trusted
from qutip_hodge.selection.search import search_sizes

SHORT = {"ascent_steps": 3, "max_iterations": 12, "num_cpus": 1}
CORE = [3, 7, 12, 18]


@pytest.fixture(autouse=True)
def every_problem_is_dear(monkeypatch):
    monkeypatch.setattr(searcher, "_DEAR_SEARCH", 0)
    monkeypatch.setattr(ladder, "_SAVING", 1.1)


def hidden_core(leak=0.01, **changes):
    """A small network among 16 other sites that are barely coupled to it."""
    core = small_problem(1, slots=30, T=1, max_fluence=10)
    H = np.random.default_rng(0).normal(0, leak, (20, 20))
    H = H + H.T + np.diag(np.linspace(-5, 5, 20))
    H[np.ix_(np.subtract(CORE, 1), np.subtract(CORE, 1))] = core.model.H.full()[1:-1, 1:-1].real
    model = qh.site_network(H, CORE[0], {CORE[-1]: 1.0}, dephasing=0.1)
    return qh.ControlProblem(model, 1, 30, core.u_max, max_fluence=10).replace(**changes)


def test_the_sites_that_matter_come_first():
    order, needed = ladder.sites_that_matter(hidden_core(), [(1, 20)])
    assert (order[:needed], set(order[needed : needed + 2])) == ([3, 18, 1, 20], {7, 12})
    assert sorted(order) == list(range(1, 21))


def test_a_search_on_few_sites_finds_the_best_set_and_reports_the_whole_models_value():
    problem = hidden_core()
    found = qh.select_controls(problem, 2, budget=20, **SHORT)
    inside = [edge for edge in problem.edges if set(edge) <= set(CORE)]
    reference = qh.select_controls(problem.restrict(inside), 2, exhaustive=True, **SHORT)
    assert set(found.pulse.edges) == set(reference.pulse.edges)
    assert found.efficiency >= reference.efficiency - 1e-3
    assert found.efficiency >= found.ranked.efficiency
    assert set(found.ranked.pulse.edges) == set(qh.rank_edges(problem, "ideal").edges[:2])
    for result in found, found.ranked:
        assert result.efficiency == pytest.approx(problem.efficiency(result.pulse), abs=1e-10)
    assert (found.trials[0].stand_in[:7], found.trials[-1].stand_in) == ("8 sites", "")
    assert not any(trial.stand_in for trial in reference.trials)


def test_names_and_their_own_bounds_go_up_and_down_the_ladder():
    controls = {f"e{n}": qt.fock_dm(22, n) for n in range(1, 21)}
    bounds = {name: 1 + 0.1 * n for n, name in enumerate(controls)} | {(3, 18): 0.2}
    problem = hidden_core(edges=[(3, 18)], controls=controls, u_max=bounds, zero_ends=True)
    found = qh.select_controls(problem, 2, budget=8, **SHORT)
    assert found.efficiency == pytest.approx(problem.efficiency(found.pulse), abs=1e-10)
    assert set(found.pulse.controls) <= {(3, 18), *(f"e{n}" for n in CORE)}
    for key, row in zip(found.pulse.controls, found.pulse.amplitudes, strict=True):
        assert row[0] == row[-1] == 0 < np.abs(row).max() <= bounds[key]


def test_a_stand_in_that_cuts_the_only_path_is_not_trusted():
    bonds = [(n, n + 1) for n in range(1, 12)]
    model = qh.chain(12, coupling=3, energies=np.tile([0, 2.0], 6))
    problem = qh.ControlProblem(model, 3, 20, 2, bonds)
    rungs = ladder.stand_ins(problem, bonds[:1])
    assert [rung.note for rung in rungs] == ["8 sites"]
    assert trusted(Campaign(problem, {"max_iterations": 5}), problem, rungs, bonds[:1], 0) == []
    found = qh.select_controls(problem, 1, budget=2, **SHORT)
    assert found.trials[0].stand_in == ""


def test_a_stand_in_that_disagrees_is_enlarged_where_that_is_affordable():
    problem = hidden_core(leak=1.4, T=2)
    rungs, campaign = ladder.stand_ins(problem, [(3, 18)]), Campaign(problem, {"max_iterations": 3})
    first = [trusted(campaign, problem, rungs, [(3, 18)], most)[0].note for most in (0, 1)]
    assert first == ["8 sites", "16 sites"]


@pytest.mark.filterwarnings("ignore:The hierarchy", "ignore:The bath")
def test_samples_depth_and_slots_are_cut_together():
    problem = small_problem(n_sites=2, slots=400, T=0.5, edges=[(1, 2), (1, 1), (2, 2)])
    bath = qt.DrudeLorentzEnvironment(T=20, lam=0.3, gamma=6)
    model = qh.with_baths(qh.disordered(problem.model, 1, samples=12), bath, 2, matsubara_terms=0)
    problem = problem.replace(model=model)
    found = qh.select_controls(problem, 1, **SHORT | {"max_iterations": 3})
    assert found.trials[0].stand_in == "8 samples, depth 1, 40 slots"
    assert found.pulse.slots == 400
    assert found.efficiency == pytest.approx(problem.efficiency(found.pulse), abs=1e-10)


def test_a_table_and_a_target_on_stand_ins():
    problem = hidden_core(edges=[(3, 18), (7, 18), (3, 7), (12, 18), (1, 2)])
    table = qh.top_k(problem, [1, 2], **SHORT)
    target = (table[1].efficiency + table[2].efficiency) / 2
    found = qh.select_controls(problem, target_efficiency=target, table=table, **SHORT)
    assert found.target_reached
    assert found.ranked.efficiency == table[len(found.pulse.edges)].efficiency <= found.efficiency


def test_several_sizes_share_one_search():
    problem = small_problem(slots=30, T=1, max_fluence=10)
    table = qh.top_k(problem, [1, 2, 3], **SHORT)
    campaign = Campaign(problem, {"ascent_steps": 3, "max_iterations": 12}, num_cpus=1)
    found = campaign.conduct(lambda: search_sizes(campaign, problem, [3, 1, 2], table, 12))
    for size, result in enumerate(found, 1):
        assert len(result.pulse.edges) == size
        assert result.efficiency >= table[size].efficiency
    assert "grown" in {trial.move for trial in found[1].trials}
