import argparse

import pytest

from qutip_hodge.cli import show


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    parser = argparse.ArgumentParser()
    show.add_parser(parser.add_subparsers())

    def run(content, *options):
        (tmp_path / "h.csv").write_text(content)
        args = parser.parse_args(["show", "h.csv", *options])
        args.run(args)
        printed = capsys.readouterr()
        assert printed.err == ""
        return [" ".join(line.split()) for line in printed.out.splitlines()]

    return run


def test_prints_what_was_understood(run):
    lines = run("# in meV\nA,B\n10,3\n3,2\n")
    assert lines[:4] == [
        "Layout: square matrix with column labels",
        "Unit: meV",
        "Sites: 2",
        "Labels: A, B",
    ]
    assert {"1 A 10 3", "2 B 3 2"} <= set(lines)
    assert lines[-5:] == ["1 1", "2 11", "", "Skipped, by line:", "1: # in meV"]


def test_assumptions_are_notes_and_not_warnings(run):
    *_, unit, couplings = run("0,3\n3,0\n")
    assert unit.startswith("Note:") and "cm-1 is assumed" in unit
    assert couplings.startswith("Note:") and "couplings only" in couplings


@pytest.mark.parametrize("energies", [["10", "-2"], ["10,-2"], ["e.txt"]])
def test_site_energies(run, tmp_path, energies):
    (tmp_path / "e.txt").write_text("10\n-2\n")
    assert {"1 1 10 3", "2 2 3 -2"} <= set(run("0,3\n3,0\n", "--site-energies", *energies))


def test_options_reach_the_reader(run):
    options = ["--unit", "eV", "--layout", "flat", "--symmetrize", "--decimal", ","]
    assert {"Unit: eV", "1 1 1.5 3"} <= set(run("1,500;2;4;7", *options))
    with pytest.raises(ValueError, match="not a workbook"):
        run("1,2\n2,1", "--sheet", "2")


def test_frame_and_column_reach_the_reader(run):
    assert "1 1 901 5" in run("0 900 5 800\n1 901 5 802\n", "--frame", "1")
    assert "1 a 0 5 0" in run("a b 12.5 5\nb c 11.5 7\n", "--column", "4")


def test_labels_cannot_steer_the_terminal(run):
    assert "\x1b" not in "".join(run("\x1b[31mA,B\n10,3\n3,2\n"))


def test_help_has_an_example(run, capsys):
    with pytest.raises(SystemExit):
        run("", "--help")
    assert "qutip-hodge show lhcii.csv" in capsys.readouterr().out
