"""`reduce` on a trajectory."""

import csv

import numpy as np
import pytest
from references import mesolve_efficiency

import qutip_hodge as qh
from qutip_hodge.cli import main
from qutip_hodge.cli.trajectory import split_frames

COMMAND = "reduce h.txt --source 1 --trap 3 --T 1 --slots 20 --max-iterations 3 --sizes 1"
FRAMES = [[200 + 9 * n, -60, 5, 120 - 7 * n, 20, 30] for n in range(10)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("h.txt", [[n, *frame] for n, frame in enumerate(FRAMES)], "%d")


def reduce(options=""):
    return main(f"{COMMAND} --num-cpus 1 --quiet --out run {options}".split())


def efficiency(frames, pulse):
    values = []
    for frame in frames:
        upper = np.zeros((3, 3))
        upper[np.triu_indices(3)] = FRAMES[frame]
        H = (upper + np.triu(upper, 1).T) * qh.CM
        model = qh.site_network(H, 1, {3: 1}, dephasing=qh.CM, recombination=1e-3)
        values.append(mesolve_efficiency(model, pulse))
    return pytest.approx(np.mean(values), abs=1e-6)


def test_the_last_frames_score_a_pulse_made_on_the_others(capsys):
    assert reduce("--samples 2") == 0
    assert "η on the frames held back" in capsys.readouterr().out
    with open("run/held_back.csv", encoding="utf-8") as file:
        row = next(row for row in csv.DictReader(file) if row["pulse"] == "top1")
    pulse = qh.load("run/results.npz")["table"][1].pulse
    assert float(row["efficiency optimised"]) == efficiency([0, 7], pulse)
    assert float(row["efficiency held back"]) == efficiency([8, 9], pulse)


def test_one_frame(capsys):
    assert reduce("--frame 4") == 0
    assert "held back" not in capsys.readouterr().out
    result = qh.load("run/results.npz")["table"][1]
    assert result.efficiency == efficiency([4], result.pulse)


def test_each_frame_gets_the_bath():
    assert reduce("--samples 2 --bath 35 --depth 1") == 0
    model = qh.load("run/results.npz")["table"].full.problem.model
    assert [member.depth for member in model.models] == [1, 1]


def test_options_that_conflict(capsys):
    assert reduce("--disorder 40") == 2
    assert "--frame" in capsys.readouterr().err
    assert main(["reduce", "fmo", "--frame", "0"]) == 2


@pytest.mark.parametrize("count", [2, 3, 10, 5000])
def test_no_frame_is_both_used_and_held_back(count):
    used, held, _ = split_frames(count, 192)
    assert used and held and max(used) < min(held) <= max(held) == count - 1
    assert len(set(used)) == len(used) <= 192
