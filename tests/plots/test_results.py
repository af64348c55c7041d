import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import qutip_hodge as qh
from qutip_hodge import plots


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_populations_are_named_in_order(subjects, fig):
    currents = subjects["populations"]
    _, ax = plots.populations(currents, fig=fig)
    assert legend(ax) == ["1", "2", "3", "4", "sink", "loss"]
    for line, state in zip(ax.lines, [1, 2, 3, 4, 5, 0], strict=True):
        assert_array_equal(line.get_data(), [currents.times, currents.populations[state]])


def test_only_the_highest_of_many_populations_are_named_each_in_its_own_style(fig):
    _, ax = plots.populations(qh.pulse_currents(qh.chain(20), T=0.3), fig=fig)
    assert legend(ax) == [*"12345678", "sink", "loss", "12 more"]
    assert len(ax.lines) == 22
    assert len({(line.get_color(), line.get_linestyle()) for line in ax.lines[:10]}) == 10


def test_convergence_is_the_history(small_table, fig):
    _, ax = plots.convergence(small_table[2], fig=fig)
    assert_array_equal(ax.lines[0].get_ydata(), small_table[2].history)
    assert small_table[2].stop_reason in legend(ax)[0]


@pytest.mark.parametrize(
    ("history", "stretched"),
    [([0.3, 0.9, 0.99, 0.999], True), ([0.3, 0.6], False), ([0.3, 1], False), ([-2, 0.99], False)],
)
def test_the_axis_is_stretched_only_near_one_and_says_so(history, stretched, small_table, fig):
    _, ax = plots.convergence(dataclasses.replace(small_table[2], history=history), fig=fig)
    assert (ax.get_yscale() != "linear") == ("log scale" in ax.get_ylabel()) == stretched
    assert ax.get_ylim()[0] < history[0] and history[-1] < ax.get_ylim()[1]
    if stretched:
        heights = ax.yaxis.get_transform().transform(np.array(history[1:]))
        assert_allclose(np.diff(heights), 1)
        assert_allclose([float(text.get_text()) for text in ax.get_yticklabels()], ax.get_yticks())


def test_ranking_has_the_best_edge_on_top(small_table, fig):
    ranking = small_table.ranking
    _, ax = plots.ranking(ranking, most=3, fig=fig)
    assert_array_equal([bar.get_width() for bar in ax.patches], ranking.scores[:3])
    names = [text.get_text() for text in ax.get_yticklabels()]
    assert names == [f"({m},{n})" for m, n in ranking.edges[:3]]
    assert ax.yaxis_inverted() and ax.get_ylabel() == "Best 3 of 6 edges"


def test_top_k_has_the_table_the_search_and_both_levels(small_table, better_single_edge, fig):
    _, (gain, cost) = plots.top_k(small_table, [better_single_edge], fig=fig)
    drawn, results = lines(gain), small_table.values()
    assert_array_equal(drawn["ranked"].get_data(), [[1, 2, 4], [r.efficiency for r in results]])
    assert_array_equal(drawn["searched"].get_data(), [[1], [0.999]])
    assert drawn["all 6 edges"].get_ydata()[0] == small_table.full.efficiency
    assert drawn["no control"].get_ydata()[0] == small_table.uncontrolled_efficiency
    assert_array_equal(cost.lines[0].get_ydata(), [r.fluence for r in results])
    assert cost.get_ylabel() == "Fluence (1/ps)"


def test_top_k_marks_the_efficiency_on_fresh_samples(small_problem, fig):
    ensemble = qh.disordered(small_problem.model, sigma=40 * qh.CM, samples=2, seed=0)
    problem = small_problem.replace(model=ensemble)
    table = qh.top_k(problem, [1], ascent_steps=2, max_iterations=0, num_cpus=1)
    _, (gain, _) = plots.top_k(table, fig=fig)
    assert_array_equal(lines(gain)["on fresh samples"].get_data(), [[1], [table[1].fresh.mean]])


def test_top_k_refuses_a_search_of_another_model(small_table):
    other = qh.grape(qh.ControlProblem(qh.chain(2), 1, 4, 1), max_iterations=1)
    with pytest.raises(ValueError, match="another model"):
        plots.top_k(small_table, [other])


def test_summary_shows_the_smallest_good_set(small_table, better_single_edge, fig):
    _, axes = plots.summary(small_table, [better_single_edge], fig=fig)
    pulse = better_single_edge.pulse
    assert axes[4].get_title() == r"Searched set of 1, $\eta$ = 0.9990"
    assert_allclose(axes[4].patches[0].get_data().values, pulse.amplitudes[0] / qh.CM)
    flow = qh.integrated_current(better_single_edge.problem.model, pulse)
    assert f"widest arrow {np.abs(flow.values).max():.3g};" in axes[3].get_xlabel()


def test_front_has_every_point_and_no_control_as_a_level(subjects, fig):
    none, *driven = subjects["front"]
    _, ax = plots.front(subjects["front"], fig=fig)
    assert_array_equal(ax.lines[0].get_xydata(), [[p.fluence, p.efficiency] for p in driven])
    assert lines(ax)["no control"].get_ydata()[0] == none.efficiency
    assert ax.get_xlabel() == "Fluence (1/ps)"


def test_dephasing_scan_is_sorted_by_rate_in_wavenumbers(subjects, fig):
    scan, order = subjects["dephasing_scan"], [1, 2, 0, 3]
    _, (a, b, c, d) = plots.dephasing_scan(scan, fig=fig)
    assert_allclose(a.lines[0].get_data(), [scan.rates[order] / qh.CM, scan.efficiencies[order]])
    for line, ax, norms, spearman in (
        (b.lines[0], c, scan.G, scan.spearman_G),
        (b.lines[1], d, scan.C, scan.spearman_C),
    ):
        assert_array_equal(line.get_ydata(), norms[order])
        points = np.column_stack([norms, scan.efficiencies])[order]
        assert_array_equal(ax.collections[0].get_offsets(), points)
        assert f"{spearman:.5f}" in ax.get_title()


def test_dephasing_scan_keeps_a_rate_of_zero_in_view(subjects, fig):
    scan = dataclasses.replace(subjects["dephasing_scan"], rates=np.array([0, 0.1, 1, 10]))
    _, axes = plots.dephasing_scan(scan, fig=fig)
    assert axes[0].get_xlim()[0] <= 0


def test_random_sets_stand_beside_the_chosen_one(subjects, fig):
    study = subjects["random_sets"]
    _, ax = plots.random_sets(study, fig=fig)
    assert_array_equal(ax.lines[0].get_data(), [study.fluences, study.efficiencies])
    assert_array_equal(ax.lines[1].get_xydata(), [[study.chosen.fluence, study.chosen.efficiency]])
    title = ax.get_legend().get_title().get_text()
    assert rf"{study.p_efficiency:.3g} in $\eta$, {study.p_fluence:.3g} in fluence" in title


def test_criteria_are_paired_differences_with_their_intervals(subjects, fig):
    comparison = subjects["criteria"]
    _, axes = plots.criteria(comparison, fig=fig)
    for ax, quantity in zip(axes, ["efficiency", "fluence"], strict=True):
        values = getattr(comparison, quantity)
        assert_array_equal(ax.lines[0].get_xdata(), values["coupling"] - values["ideal"])
        _, low, high = comparison.difference("coupling", "ideal", quantity)
        assert_allclose(ax.collections[0].get_segments()[0][:, 0], [low, high])


def test_one_criterion_has_no_differences(subjects):
    alone = dataclasses.replace(subjects["criteria"], efficiency={"ideal": np.ones(3)})
    with pytest.raises(ValueError, match="two or more criteria"):
        plots.criteria(alone)
