"""What a result says of itself: its checks, its warnings and its table."""

import warnings

import numpy as np
import pytest
import qutip as qt

import qutip_hodge as qh

SHORT = {"ascent_steps": 2, "max_iterations": 3, "num_cpus": 1}
APART = qh.site_network(np.diag(np.arange(6.0)), source=1, traps={6: 1.0})
GAPPED = qh.ControlProblem(APART, 2, 8, 5, [(1, 2), (3, 6)])


@pytest.mark.parametrize(
    "call",
    [
        lambda: [qh.grape(GAPPED, **SHORT)],
        lambda: [qh.select_edges(GAPPED, 1, **SHORT)],
        lambda: qh.top_k(GAPPED, [1], **SHORT).values(),
        lambda: qh.pareto_front(GAPPED, [5], **SHORT),
        lambda: [qh.compare_random_sets(GAPPED, [(1, 2)], 1, **SHORT).chosen],
        lambda: qh.rank_edges(GAPPED, **SHORT) and [],
    ],
    ids=["grape", "select_edges", "top_k", "pareto_front", "random_sets", "rank_edges"],
)
def test_where_no_path_leads_to_the_target_each_call_says_so_once(call):
    with pytest.warns(UserWarning, match=r"No path leads to the target.*\(1,2\) \(3,6\)") as caught:
        results = call()
    assert [each.filename for each in caught] == [__file__]
    for result in results:
        assert (result.efficiency, result.converged) == (0, False)
        assert result.stop_reason == "no path to the target"


def test_too_few_controls_to_bridge_the_gap_are_told_from_enough():
    problem = GAPPED.replace(edges=[(1, 2), (2, 6)])
    assert qh.grape(problem, **SHORT).efficiency > 0.01
    table = qh.top_k(problem, [1, 2], **SHORT)
    assert table[1].stop_reason == "no path to the target" != table[2].stop_reason
    with pytest.warns(UserWarning, match="No path leads"):
        qh.select_edges(problem, 1, **SHORT)


def two_levels(scale=1.0):
    H = qt.Qobj([[1, 0.5], [0.5, 0]])
    return qh.TransportModel(H, [], qt.basis(2, 0), scale * qt.fock_dm(2, 1))


@pytest.mark.parametrize("scale", [1e-9, 1, 1e6])
@pytest.mark.parametrize(
    ("depth", "terms", "temperature", "expected"),
    [(1, 1, 10, {"hierarchy"}), (5, 0, 0.4, {"bath's"}), (6, 1, 2, set())],
)
def test_depth_and_expansion_are_checked_in_any_unit(scale, depth, terms, temperature, expected):
    def bathed(depth, terms, terminator):
        bath = qt.DrudeLorentzEnvironment(T=temperature, lam=0.05, gamma=1)
        return qh.with_baths(
            two_levels(scale),
            [(bath, qt.sigmaz())],
            depth,
            matsubara_terms=terms,
            terminator=terminator,
        )

    problem = qh.ControlProblem(bathed(depth, terms, terms > 0), 3, 2, 0.1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = qh.grape(problem, **SHORT)
    assert {str(each.message).split()[1] for each in caught} == expected

    deeper = qh.score_pulse(bathed(depth + 1, terms, terms > 0), result.pulse).mean
    assert result.deeper_efficiency == pytest.approx(deeper, rel=1e-9, abs=0)
    finest = qh.score_pulse(bathed(depth, 3, True), result.pulse).mean
    assert result.expansion_efficiency == pytest.approx(finest, abs=1e-3 * scale)
    (row,) = (line for line in str(result).splitlines() if "finer expansion" in line)
    assert float(row.split()[-1]) == pytest.approx(result.expansion_efficiency, rel=1e-5, abs=0)


@pytest.mark.parametrize("goal", ["final", "mean", "steady"])
def test_scores_and_checks_are_of_the_problems_goal_and_controls(goal):
    model = two_levels().replace(c_ops=[0.5 * qt.create(2), 0.3 * qt.destroy(2)])
    controls = {
        "laser": qh.Control(qt.sigmap(), "complex"),
        "noise": qh.Control(qt.sigmaz(), "rate"),
    }
    shaky = qh.disordered(model, sigma=0.01, samples=2)
    problem = qh.ControlProblem(shaky, 2, 4, 1, controls=controls, goal=goal)
    result = qh.grape(problem, **SHORT)
    own = qh.score_pulse(qh.disordered(list(shaky.models)), result.pulse, goal=goal)
    assert own.mean == pytest.approx(result.efficiency, abs=1e-12)
    assert result.fresh.mean == qh.score_pulse(shaky, result.pulse, goal=goal).mean
    assert result.fresh.mean == pytest.approx(result.efficiency, abs=0.01)
    assert "laser noise" in str(result)
    assert (goal in str(result)) == (goal != "final")


def test_a_target_is_judged_by_the_range_of_the_models_own():
    problem = qh.ControlProblem(two_levels(40), 3, 4, 1)
    assert qh.grape(problem, target_efficiency=20, **SHORT).target_reached
    with pytest.raises(ValueError, match=r"between 0 and 40\. Give a value in that range"):
        qh.grape(problem, target_efficiency=41)
    with pytest.raises(ValueError, match="between 0 and 1e-15"):
        qh.grape(problem.replace(model=two_levels(1e-15)), target_efficiency=1e-13)
    with pytest.raises(ValueError, match="goal must be one of"):
        qh.score_pulse(problem.model, problem.pulse(), goal="best")


def redfield(sec_cutoff):
    H = qt.Qobj([[1, 0.5, 0], [0.5, 0, 0.3], [0, 0.3, -0.5]])
    spectrum = qt.coefficient(lambda t, w: 0.2 * (w > 0) + 0.05 * (w < 0), args={"w": 0})
    a_ops = [(qt.fock_dm(3, site), spectrum) for site in range(3)]
    tensor = qt.bloch_redfield_tensor(H, a_ops, fock_basis=True, sec_cutoff=sec_cutoff)
    return qh.TransportModel(tensor, [], qt.basis(3, 0), qt.basis(3, 2))


@pytest.mark.filterwarnings("ignore:The system takes some")
def test_a_pulse_that_uses_a_tensors_loss_of_positivity_is_called_unphysical():
    problem = qh.ControlProblem(redfield(-1), 3, 6, 0.5, goal="steady")
    with pytest.warns(UserWarning, match="not physical.*secular"):
        qh.grape(problem, max_iterations=60)
    assert 0 < qh.grape(problem.replace(model=redfield(0.1)), max_iterations=60).efficiency < 1


def test_a_negative_eigenvalue_is_found_where_the_efficiency_looks_right():
    backwards = -0.1 * qt.lindblad_dissipator(qt.sigmaz())
    model = qh.TransportModel(qt.sigmax(), [backwards], qt.basis(2, 0), qt.basis(2, 1))
    least = qt.mesolve(qt.liouvillian(model.H) + backwards, model.rho0, [0, 0.8]).final_state
    with pytest.warns(UserWarning, match=f"eigenvalue {least.eigenenergies()[0]:.2g}"):
        result = qh.grape(qh.ControlProblem(model, 0.8, 2, 1e-9), **SHORT)
    assert 0.4 < result.efficiency < 0.6
