import csv
import os
import subprocess
import sys

import numpy as np
import pytest
from references import mesolve_efficiency

import qutip_hodge as qh
from qutip_hodge.cli import main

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
    assert "Ranking by the criterion 'hodge'" in printed.out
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


def test_search_limits_and_a_target(capsys):
    limits = "--max-fluence 30 --bandwidth 250 --zero-ends --target-efficiency 0.99"
    assert main(f"{FILE} --sizes 1 --search --quiet {limits}".split()) == 0
    printed = capsys.readouterr()
    assert "searched edges" in printed.out
    assert "NOT reached" in printed.out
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
        ("reduce fmo --budget 5", "--search"),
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
    assert float(uncontrolled["balance"]) == pytest.approx(1.98e-9, rel=0.01)
    assert float(uncontrolled["trace"]) < 1e-12
    assert len(list((folder / "paper").glob("*.png"))) == 4
