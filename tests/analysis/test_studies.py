import numpy as np
import pytest
import qutip as qt
from references import small_problem
from scipy import stats

import qutip_hodge as qh

SHORT = {"ascent_steps": 5, "max_iterations": 15, "num_cpus": 1}


def test_the_papers_dephasing_scan():
    scan = qh.dephasing_scan(qh.fmo(), T=10, num_cpus=1)
    assert scan.efficiencies.max() == pytest.approx(0.67996, abs=5e-6)
    assert scan.rates[scan.efficiencies.argmax()] / qh.CM == pytest.approx(141.7, abs=0.05)
    assert scan.spearman_G > 0.9999
    assert scan.spearman_C == pytest.approx(0.557, abs=5e-4)  # the paper has 0.5434


def test_a_scan_replaces_only_the_dephasing_of_any_model():
    H, decay = qt.sigmax() + 2 * qt.sigmaz(), 0.4 * qt.sigmam()
    model = qh.TransportModel(H, [decay, 3 * qt.sigmaz()], qt.basis(2, 0), qt.basis(2, 1))
    scan = qh.dephasing_scan(model, 2, [0, 1.5], num_cpus=1)
    for rate, efficiency in zip(scan.rates, scan.efficiencies, strict=True):
        c_ops = [decay, *(np.sqrt(rate) * qt.fock_dm(2, n) for n in (0, 1))]
        final = (2 * qt.liouvillian(H, c_ops)).expm()(model.rho0)
        assert efficiency == pytest.approx(final[1, 1].real, abs=1e-9)


def test_a_scan_of_a_disordered_model_is_its_samples_mean():
    model = qh.disordered(small_problem().model, 3, samples=2)
    scans = [qh.dephasing_scan(each, 1, [1, 5], num_cpus=1) for each in (model, *model.models)]
    np.testing.assert_allclose(
        2 * scans[0].efficiencies, scans[1].efficiencies + scans[2].efficiencies
    )


def test_random_sets():
    problem, chosen = small_problem(), [(1, 4), (2, 4)]
    study = qh.compare_random_sets(problem, chosen, 14, seed=1, **SHORT)
    assert len({*study.sets, tuple(chosen)}) == 15
    assert study.efficiencies[3] == qh.grape(problem.restrict(study.sets[3]), **SHORT).efficiency
    everyone = [study.chosen.efficiency, *study.efficiencies]
    assert study.p_efficiency == stats.rankdata(np.negative(everyone), "max")[0] / 15
    assert study.p_fluence == stats.rankdata([study.chosen.fluence, *study.fluences], "max")[0] / 15
    assert qh.compare_random_sets(problem, chosen, 3, seed=1, **SHORT).sets == study.sets[:3]
    assert qh.compare_random_sets(problem, chosen, 3, seed=2, **SHORT).sets != study.sets[:3]
    with pytest.raises(ValueError, match="only 14 other sets"):
        qh.compare_random_sets(problem, chosen, 15)


def test_criteria_on_drawn_networks():
    problem = small_problem(T=1, slots=60)
    study = qh.compare_criteria(problem, 2, 3, seed=5, **SHORT)
    assert list(study.efficiency) == ["hodge", "ideal", "coupling", "current", "search"]
    table = qh.top_k(problem.replace(model=qh.random_network(4, seed=6)), [2], "current", **SHORT)
    assert study.efficiency["current"][1] == pytest.approx(table[2].efficiency, abs=1e-6)
    assert study.Q["current"][1] == pytest.approx(table.Q[2], abs=1e-5)
    assert np.all(study.efficiency["search"] >= study.efficiency["hodge"])
    interval = stats.ttest_rel(
        study.fluence["search"], study.fluence["coupling"]
    ).confidence_interval()
    assert study.difference("search", "coupling", "fluence")[1:] == pytest.approx(tuple(interval))
    assert "95% confidence" in repr(study)


def test_criteria_on_a_users_networks():
    models = [small_problem(seed).model for seed in (1, 2)]
    study = qh.compare_criteria(small_problem(), 1, models, ["ideal"], **SHORT)
    assert [problem.model for problem in study.problems] == models
    with pytest.raises(ValueError, match="two or more networks"):
        qh.compare_criteria(small_problem(), 1, models[:1])
