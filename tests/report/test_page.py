import re

import numpy as np
import pytest
import qutip as qt
from laboratory import MHZ, qubit_chain
from pages import MARKUP, Page
from references import small_problem

import qutip_hodge as qh
from qutip_hodge.cli import main
from qutip_hodge.report import recipe

QUICK = {"ascent_steps": 2, "max_iterations": 4, "num_cpus": 1}
SECTIONS = "problem answer sizes pulse network routes survival reproduce symbols"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(result, **options):
    return Page(qh.report(result, "report.html", **options))


def reproduced(page, **names):
    """Run the page's own Python, and return the η of what that builds."""
    exec(page.text["python"], names)
    return names["problem"].efficiency(names["pulse"])


def test_the_sections_come_in_order_with_the_results_numbers(searched):
    noisy = qh.disordered(searched.problem.model, sigma=5.0, samples=4)
    page = written(searched, under={"noisy": noisy}, time_unit="ps")
    assert [attrs["id"] for tag, attrs in page.tags if tag == "section"] == SECTIONS.split()
    assert f"{searched.efficiency:.4f} η with the pulse" in page.words("answer")
    assert f"{searched.problem.efficiency():.4g} η₀" in page.words("answer")
    assert f"{searched.ranked.efficiency:.4f}" in page.words("sizes")
    survived = searched.problem.replace(model=noisy).efficiency(searched.pulse)
    assert f"{survived:.4f}" in page.words("survival")
    for symbol in "η, η₀", "fluence", "(m,n)", "t, T", "slot", "gain", "sink, loss":
        assert symbol in page.words("symbols")


def test_it_refers_to_nothing_outside_itself(searched):
    path = qh.report(searched, "report.html")
    places = [attrs.get(name) for _, attrs in Page(path).tags for name in ("src", "href")]
    assert {place[0] for place in places if place and place != "data:,"} == {"#"}
    assert not re.search(r"url\(|@import|https?://", path.read_text(encoding="utf-8"))


def test_a_users_text_stays_text(marked_up, tmp_path):
    path = tmp_path / "<b>it's &amp; mine.html"
    page = Page(qh.report(marked_up, path, under={MARKUP: marked_up.problem.model}))
    assert "img" not in dict(page.tags)
    assert sum(tag == "script" for tag, _ in page.tags) == 3
    assert [attrs["id"] for tag, attrs in page.tags if tag == "section"] == SECTIONS.split()
    for section in "problem", "answer", "routes", "survival":
        assert MARKUP in page.text[section]
    assert "{{ 6 * 7 }}" in page.text["answer"]
    assert reproduced(page) == pytest.approx(marked_up.efficiency, abs=1e-10)


def test_the_python_on_the_page_gives_the_answer_again(searched, steady):
    for result in searched, steady, qh.simplify(steady, 2, max_iterations=2, num_cpus=1):
        assert reproduced(written(result)) == pytest.approx(result.efficiency, abs=1e-10)


def test_the_python_that_optimises_anew_has_the_results_settings(steady):
    page, names = written(steady), {}
    exec(page.text["python"] + page.text["python-again"], names)
    assert names["anew"].efficiency == pytest.approx(steady.efficiency, rel=1e-9)


def test_a_current_is_no_percentage(steady):
    page = written(steady)
    assert f"{steady.efficiency:.4g}" in page.words("answer")
    assert "repeats for ever" in page.words("pulse")


def test_qubits_are_shown_as_nodes_in_their_own_unit():
    model, couplers = qubit_chain((0, 1, -1))
    problem = qh.ControlProblem(model, 60, 6, 10 * MHZ, controls=couplers, u_min=0)
    page = written(qh.grape(problem, **QUICK), time_unit="ns")
    assert "q1 → q2 → q3" in page.words("routes")
    assert "60 ns" in page.words("problem")
    assert not any("cm⁻¹" in text or "cm-1" in text for text in page.text.values())


def test_a_model_with_a_python_function_is_asked_of_the_reader():
    H = [qt.sigmaz(), [qt.sigmax(), lambda t: np.cos(t)]]
    model = qh.TransportModel(H, [], qt.basis(2, 0), qt.basis(2, 1))
    result = qh.grape(qh.ControlProblem(model, 1, 4, 1.0, [(0, 1)]), **QUICK)
    page = written(result)
    assert "Python function" in page.words("reproduce")
    assert reproduced(page, model=model) == pytest.approx(result.efficiency, abs=1e-10)


def test_a_result_too_large_for_the_page_is_read_from_its_file(searched, monkeypatch):
    monkeypatch.setattr(recipe, "ROOM", 100)
    page = written([searched.ranked, searched])
    with pytest.raises(ValueError, match="no saved result"):
        qh.load("report.html")
    qh.save([searched.ranked, searched], "results.npz")
    assert reproduced(page) == pytest.approx(searched.efficiency, abs=1e-10)


def test_a_hundred_sites_stay_under_three_megabytes(hundred_sites):
    path = qh.report(hundred_sites, "report.html")
    assert path.stat().st_size < 3e6
    assert "of 60 controls" in Page(path).words("pulse")


def test_a_run_of_the_command_is_reported_by_it_and_from_its_file(tmp_path, capsys):
    (tmp_path / "<i>h.csv").write_text("200,-60,5\n-60,120,20\n5,20,0\n")
    words = "reduce <i>h.csv --source 1 --trap 3 --T 1 --slots 20 --max-iterations 5 --out run"
    assert main([*words.split(), "--num-cpus", "1"]) == 0
    run, page = qh.load("run/results.npz"), Page(tmp_path / "run" / "report.html")
    best = max(found.efficiency for found in run["searched"])
    assert "i" not in dict(page.tags)
    assert "reduce '<i>h.csv'" in page.text["command"]
    assert "a warm bath" in page.words("survival")
    for each in page, written(run):
        assert f"{best:.4f} η with the pulse" in each.words("answer")
    assert qh.load("run/report.html")["result"].efficiency == best


def test_a_damaged_page_is_refused(steady):
    path = qh.report(steady, "report.html")
    text = path.read_text(encoding="utf-8")
    start = text.index('id="saved">') + 200
    path.write_text(text[:start] + text[start + 40 :], encoding="utf-8")
    with pytest.raises(ValueError, match="damaged"):
        qh.load(path)


def test_bad_input_names_the_remedy_and_writes_nothing(searched, steady, tmp_path):
    for arguments, message in [
        (("run/results.npz", "a.html"), r"load\(\) first"),
        (([], "a.html"), "empty list"),
        (([searched, steady], "a.html"), "different models"),
        ((steady, tmp_path), "is a folder"),
        ((steady, "missing/a.html"), "folder does not exist"),
        ((steady, None), "path must be"),
        ((steady, "a.html", {"other": small_problem()}), r"under\['other'\]"),
    ]:
        with pytest.raises(ValueError, match=message):
            qh.report(*arguments)
    assert list(tmp_path.iterdir()) == []
