import argparse
import csv
import os
import subprocess
import sys

import numpy as np
import pytest
import qutip as qt
from references import mesolve_efficiency

import qutip_hodge as qh
from qutip_hodge.cli import driving, main, system
from qutip_hodge.pulses.control import format_controls

SMALL = "--T 1 --slots 40 --max-iterations 10 --num-cpus 1 --out run"
FILE = f"reduce h.csv --source a --trap 3 {SMALL}"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "h.csv").write_text(",a,b,c\na,200,-60,5\nb,-60,120,20\nc,5,20,0\n")
    return tmp_path


def rows(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_written_pulse_has_the_written_efficiency(folder, capsys):
    assert main(f"{FILE} --sizes 1 2".split()) == 0
    printed = capsys.readouterr()
    assert "the first k by the criterion 'hodge'" in " ".join(printed.out.split())
    assert "cm-1" in printed.out
    assert "Driving all 3 edges" in printed.err
    table = rows("run/table.csv")
    assert [row["k"] for row in table] == ["0", "1", "2", "3"]
    assert {"edges", "efficiency", "Q", "fluence", "G", "C", "protocol"} <= set(table[0])

    written = rows("run/pulse_top2.csv")
    columns = [name for name in written[0] if name.startswith("u_")]
    edges = [tuple(map(int, name.split("_")[1:3])) for name in columns]
    pulse = qh.Pulse(edges, [[float(row[name]) for row in written] for name in columns], T=1)
    sites = qh.read_hamiltonian("h.csv", "cm-1")
    model = qh.site_network(sites, 1, {3: 1}, dephasing=qh.CM, recombination=1e-3)
    assert float(table[2]["efficiency"]) == pytest.approx(
        mesolve_efficiency(model, pulse), abs=1e-6
    )
    assert qh.load("run/results.npz")["table"][2].fluence == pytest.approx(pulse.fluence)
    assert (folder / "run/summary.png").read_bytes().startswith(b"\x89PNG")


def test_the_default_is_one_screen_that_leads_with_the_searched_answer(folder, capsys):
    assert main(FILE.split()) == 0
    printed = capsys.readouterr()
    saved, why = qh.load("run/results.npz"), qh.load("run/explanation.npz")
    assert [len(found.pulse.edges) for found in saved["searched"]] == [1, 2, 3]
    best = max(found.efficiency for found in saved["searched"])
    lines = printed.out.splitlines()
    answer = next(line for line in lines if line.startswith("Drive "))
    assert f"η = {best:.4f}" in answer and "1 is a" in answer and lines.index(answer) < 4
    assert len(lines) <= 45 and len(printed.err.splitlines()) <= 5
    text = " ".join(printed.out.split())
    for words in "h.csv has 3 sites", "T = 1 ps", "fluence: ", "--disorder 40", "run/report.html":
        assert words in text
    for name in "search1", "search3", "top1", "top3", "full":
        assert (folder / f"run/pulse_{name}.csv").exists()

    # The checks are what their stated assumptions say.
    sites = qh.read_hamiltonian("h.csv", "cm-1")
    bath = qt.DrudeLorentzEnvironment(T=208.51 * qh.CM, lam=35 * qh.CM, gamma=1 / 0.166)
    bare = qh.site_network(sites, 1, {3: 1}, recombination=1e-3)
    warm = qh.with_baths(bare, bath, 4, terminator=True, matsubara_terms=0)
    assert why.under["a warm bath"] == pytest.approx(qh.score_pulse(warm, why.pulse).mean, abs=1e-5)
    assert f"{why.under['disorder']:.4f}" in text


@pytest.mark.parametrize(
    "options, candidates",
    [
        ("", "(1,2) (1,3) (2,3)"),
        ("--edges a,c (2,3)", "(1,3) (2,3)"),
        ("--edges b-a 3,3", "(1,2) (3,3)"),
        ("--drive energies", "(1,1) (2,2) (3,3)"),
        ("--drive couplings,dephasing --edges 1,2", "(1,2) dephasing1 dephasing2 dephasing3"),
        ("--drive energies --drive couplings --edges 2,2", "(1,2) (1,3) (2,3) (2,2)"),
    ],
)
def test_the_candidates(options, candidates, folder, capsys):
    words = f"{FILE} {options}".split()
    args = argparse.ArgumentParser()
    driving.add_driving_arguments(args)
    model = qh.site_network(qh.read_hamiltonian("h.csv", "cm-1"), 1, {3: 1})
    problem = driving.build_problem(model, args.parse_known_args(words)[0])
    assert format_controls(problem.controls) == candidates
    if "--edges" not in options:
        assert main([*words, "--edges"]) == 0
        assert capsys.readouterr().out.splitlines()[-1] == candidates
        assert not (folder / "run").exists()


@pytest.mark.parametrize("goal", ["mean", "steady"])
def test_a_written_rate_and_energy_have_the_written_value(goal):
    options = f"--drive energies dephasing --edges 1,1 --goal {goal} --sizes 4 --slots 4"
    assert main(f"{FILE} {options}".split()) == 0
    written = rows("run/pulse_top4.csv")
    u = [[float(row[name]) for row in written] for name in list(written[0])[2:]]
    names = [name.split("_")[1] for name in list(written[0])[3:]]
    rates = {name: qh.Control(qt.fock_dm(5, int(name[-1])), "rate") for name in names}
    sites = qh.read_hamiltonian("h.csv", "cm-1")
    model = qh.site_network(sites, 1, {3: 1}, dephasing=qh.CM, recombination=1e-3)
    problem = qh.ControlProblem(model, 1, 4, 20, [(1, 1)], controls=rates, goal=goal)
    assert problem.efficiency(u) == pytest.approx(float(rows("run/table.csv")[1]["efficiency"]))
    assert problem.efficiency(u) > problem.efficiency()


def test_a_time_limit_still_gives_an_answer_and_says_so(capsys):
    assert main(f"{FILE} --max-time 0.001".split()) == 0
    assert "ended early (time limit)" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    "options, terms, terminator",
    [("", 0, True), ("--no-terminator", 0, False), ("--bath-time 30 --temperature 77", 1, True)],
)
def test_the_bath_is_safe_by_default(options, terms, terminator):
    parser = argparse.ArgumentParser()
    system.add_system_arguments(parser)
    baths = system.build_model(parser.parse_args(f"fmo --bath 35 {options}".split())).model.baths
    assert (len(baths.exponents[0]), baths.terminator.all()) == (1 + terms, terminator)


def test_search_limits_and_a_target(capsys):
    limits = "--max-fluence 30 --bandwidth 250 --zero-ends --target-efficiency 0.99"
    assert main(f"{FILE} --sizes 1 --search --quiet {limits}".split()) == 0
    printed = capsys.readouterr()
    assert "searched η" in printed.out
    assert "NOT reached" in " ".join(printed.out.split())
    assert "warning: The target efficiency 0.99 was not reached" in printed.err
    (row,) = rows("run/search.csv")
    assert float(row["efficiency"]) >= float(row["ranked efficiency"])
    problem = qh.load("run/results.npz")["searched"][0].problem
    assert (problem.max_fluence, problem.bandwidth, problem.zero_ends) == (30, 250 * qh.CM, True)


def test_disorder_and_a_bath():
    options = "--disorder 40 --samples 2 --bath 35 --depth 1 --terminator --sizes 1"
    assert main(f"{FILE} {options}".split()) == 0
    assert {"efficiency fresh", "efficiency deeper"} <= set(rows("run/table.csv")[0])
    model = qh.load("run/results.npz")["table"].full.problem.model
    assert len(model.models) == 2
    # The correlation function is λγ (cot(γ/2kT) − i) exp(−γt), and 300 K is 208.51 cm⁻¹.
    lam, gamma = 35 * qh.CM, 1 / 0.166
    expected = [lam * gamma / np.tan(gamma / (2 * 208.51 * qh.CM)), -lam * gamma, gamma]
    np.testing.assert_allclose(model.nominal.exponents[0][0], expected, rtol=1e-4)


def test_a_folder_of_another_problem_is_refused_and_kept(folder, capsys):
    assert main(f"{FILE} --sizes 1".split()) == 0
    before = (folder / "run/table.csv").read_bytes()
    assert main(f"{FILE} --sizes 1 --dephasing 5".split()) == 2
    assert "different problem" in capsys.readouterr().err
    assert (folder / "run/table.csv").read_bytes() == before


def test_a_word_that_is_both_a_number_and_a_label(folder, capsys):
    (folder / "h.csv").write_text(",3,1,2\n3,200,-60,5\n1,-60,120,20\n2,5,20,0\n")
    assert main(f"reduce h.csv --source 3 --trap label:2 {SMALL}".split()) == 2
    assert "Write number:3 or label:3" in capsys.readouterr().err
    assert main(f"reduce h.csv --source number:2 --trap label:2 --sizes 1 {SMALL}".split()) == 0
    assert qh.load("run/results.npz")["table"].full.problem.model.rho0[2, 2] == 1


@pytest.mark.parametrize(
    "command, message",
    [
        ("", "required"),
        ("reduce fmo --slots many", "--slots"),
        ("reduce missing.csv --source 1 --trap 2", "missing.csv"),
        ("reduce h.csv", "--source and --trap"),
        ("reduce h.csv --source 1 --trap 9", "no site 9"),
        ("reduce h.csv --source z --trap 1", "labels are"),
        ("reduce fmo --trap 3 3", "twice"),
        ("reduce fmo --trap 3 4 --trap-rate 1 2 3", "--trap-rate"),
        ("reduce fmo --sizes 22", "only 21"),
        ("reduce fmo --T -1", "T must be positive"),
        ("reduce fmo --dephasing -1", "--dephasing"),
        ("reduce fmo --bandwidth 1", "one period"),
        ("reduce fmo --target-efficiency 99", "percentage"),
        ("reduce fmo --depth 3", "without --bath"),
        ("reduce fmo --bath 35 --depth 60", "GB of memory"),
        ("reduce fmo --unit eV", "built in"),
        ("reduce fmo --sizes 2 --budget 5", "--search"),
        ("reduce fmo --drive lasers", "'couplings', 'energies', 'dephasing'"),
        ("reduce fmo --drive energies --edges 1,3", "--drive leaves them out"),
        ("reduce fmo --edges 1 3", "'1' is no pair"),
        ("reduce fmo --edges 1,9", "no site 9"),
        ("reduce fmo --edges 1,3 3-1", "repeated"),
        ("reduce fmo --goal soon", "--goal"),
        ("reduce fmo --max-time 0", "--max-time"),
        ("reduce fmo --no-terminator", "without --bath"),
        ("reduce fmo --num-cpus 0", "num_cpus"),
        ("paper --networks 1", "--networks"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(command, message, folder, capsys):
    assert main(command.split() + ["--out", "run"] * bool(command)) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (folder / "run").exists()


@pytest.mark.parametrize("command", ["reduce", "show", "paper"])
def test_help_has_an_example_even_on_an_ascii_terminal(command):
    arguments = [sys.executable, "-m", "qutip_hodge", command, "--help"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    printed = subprocess.run(arguments, capture_output=True, check=True, env=environment).stdout
    assert f"\n  qutip-hodge {command} ".encode() in printed


def test_the_quick_paper(folder, capsys):
    assert main(["paper", "--quick", "--quiet", "--out", "paper"]) == 0
    assert "paper η (%)" in capsys.readouterr().out
    assert all(row["edge"] == row["paper edge"] for row in rows("paper/ranking.csv")[:1])
    uncontrolled = rows("paper/residuals.csv")[0]
    assert float(uncontrolled["balance"]) < 1e-11  # the paper's 1.98e-9 is its quadrature's error
    assert float(uncontrolled["trace"]) < 1e-12
    assert len(list((folder / "paper").glob("*.png"))) == 4
