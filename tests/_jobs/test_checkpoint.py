import errno
import itertools
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import qutip_hodge as qh
from qutip_hodge._base.records import fingerprint
from qutip_hodge._jobs import checkpoint, runner
from qutip_hodge.cli import main

PROBLEM = qh.ControlProblem(qh.chain(3), T=0.5, slots=16, u_max=15)
SHORT = {"ascent_steps": 2, "max_iterations": 4}
CALLS = {
    "grape": lambda **where: qh.grape(PROBLEM, "RND", starts=3, **SHORT, **where),
    "rank_edges": lambda **where: qh.rank_edges(PROBLEM, **SHORT, **where),
    "top_k": lambda **where: qh.top_k(PROBLEM, [1, 2], **SHORT, **where),
    "select_edges": lambda **where: qh.select_edges(PROBLEM, 2, **SHORT, **where),
    "pareto_front": lambda **where: qh.pareto_front(PROBLEM, **SHORT, **where),
    "dephasing_scan": lambda **where: qh.dephasing_scan(PROBLEM.model, 1, [1, 2, 3], **where),
    "random_sets": lambda **where: qh.compare_random_sets(PROBLEM, [(1, 2)], 2, **SHORT, **where),
    "criteria": lambda **where: qh.compare_criteria(PROBLEM, 1, 2, ["hodge"], **SHORT, **where),
    "disorder": lambda **where: qh.grape(
        PROBLEM.replace(model=qh.disordered(PROBLEM.model, 1.0, 2)), **SHORT, **where
    ),
}


class Counting(ThreadPoolExecutor):
    """Counts its jobs, and runs out of memory on the one numbered ``failing``."""

    def __init__(self, failing=None):
        super().__init__(1)
        self.jobs, self.failing = 0, failing

    def submit(self, task):
        def fail():
            raise MemoryError("no room")

        self.jobs += 1
        return super().submit(fail if self.jobs == self.failing else task)


def counted(call, folder, **options):
    with Counting() as executor:
        return fingerprint(call(checkpoint=folder, executor=executor, **options)), executor.jobs


def snapshot(folder):
    paths = [folder, *folder.rglob("*")]
    return {path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in paths}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_second_call_computes_only_what_is_missing(call, tmp_path):
    unbroken = fingerprint(call(num_cpus=1))
    assert counted(call, tmp_path)[0] == unbroken
    assert counted(call, tmp_path) == (unbroken, 0)
    lost = sorted(tmp_path.glob("job-*"))[::2]
    for path in lost:
        path.unlink()
    result, jobs = counted(call, tmp_path)
    assert result == unbroken
    assert jobs >= len(lost) > 0


def test_a_damaged_job_is_computed_again(tmp_path):
    first, _ = counted(CALLS["grape"], tmp_path)
    path = next(tmp_path.glob("job-*"))
    path.write_bytes(path.read_bytes()[:-30])
    assert counted(CALLS["grape"], tmp_path) == (first, 1)


def test_after_a_failure_only_that_job_is_retried(tmp_path, capsys):
    call = CALLS["grape"]
    with Counting(failing=1) as executor, pytest.raises(qh.JobError, match="retries only these"):
        call(checkpoint=tmp_path, executor=executor)
    assert counted(call, tmp_path, progress_bar="text") == (fingerprint(call(num_cpus=1)), 1)
    assert "2 of 3 from the checkpoint" in capsys.readouterr().out


def test_other_settings_and_other_releases_do_not_take_the_kept_jobs(tmp_path, monkeypatch):
    call = CALLS["grape"]
    counted(call, tmp_path)
    for change in {"seed": 1}, {"gradient": "endpoint"}:
        assert counted(call, tmp_path, **change) == (fingerprint(call(num_cpus=1, **change)), 3)
    monkeypatch.setattr(checkpoint, "SOURCE", "edited")
    assert counted(call, tmp_path)[1] == 3


@pytest.mark.parametrize(
    "change",
    [
        {"T": 0.5 + 1e-12},
        {"edges": [(1, 2)]},
        {"max_fluence": 5},
        {"model": qh.chain(3, recombination=0.002)},
        {"model": qh.disordered(PROBLEM.model, 1.0, 2)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_different_problem_is_refused_and_nothing_is_touched(change, tmp_path):
    qh.grape(PROBLEM, checkpoint=tmp_path, **SHORT)
    before = snapshot(tmp_path)
    with pytest.raises(ValueError, match="of a different problem"):
        qh.grape(PROBLEM.replace(**change), checkpoint=tmp_path, **SHORT)
    assert snapshot(tmp_path) == before


def test_the_command_refuses_the_folder_of_a_different_problem(tmp_path, capsys):
    qh.grape(PROBLEM, checkpoint=tmp_path / "checkpoint", **SHORT)
    (tmp_path / "table.csv").write_text("an earlier table")
    before = snapshot(tmp_path)
    assert main(["reduce", "fmo", "--slots", "16", "--out", str(tmp_path)]) == 2
    assert "of a different problem" in capsys.readouterr().err
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("content", ["", "[]", '{"epoch": 3}'])
def test_another_programs_checkpoint_is_left_alone(content, tmp_path):
    (tmp_path / "checkpoint.json").write_text(content)
    before = snapshot(tmp_path)
    with pytest.raises(ValueError, match="cannot read"):
        qh.grape(PROBLEM, checkpoint=tmp_path)
    assert snapshot(tmp_path) == before


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "run").write_text("notes")
    with pytest.raises(ValueError, match="Cannot make the checkpoint folder"):
        qh.grape(PROBLEM, checkpoint=tmp_path / "run")


TRIMER = "trimer.csv --unit cm-1 --source A --trap C"


@pytest.mark.filterwarnings("ignore:The (hierarchy|bath)")
@pytest.mark.parametrize(
    ("arguments", "written"),
    [
        ("fmo", "2cd00d84f6c9c20875d1fadb"),
        ("fmo --max-fluence 50 --bandwidth 200 --zero-ends", "ec17dc20644c5f4a95775205"),
        (TRIMER, "cf76af3b4c5fbae4358949e7"),
        (f"{TRIMER} --disorder 30 --samples 2", "85a1ec57ac7d1881547eb1d1"),
        (f"{TRIMER} --bath 35 --depth 1", "e4a9d19acc5c3dd1d64df099"),
    ],
)
def test_a_folder_of_format_1_takes_the_same_command(arguments, written, tmp_path, monkeypatch):
    """Each hash is what version 0.1.0 wrote for that command."""
    monkeypatch.chdir(tmp_path)
    Path("trimer.csv").write_text(",A,B,C\nA,200,-60,5\nB,-60,120,20\nC,5,20,0\n")
    Path("checkpoint").mkdir()
    manifest = {"format": "qutip-hodge", "version": 1, "problem": written}
    Path("checkpoint/checkpoint.json").write_text(json.dumps(manifest))

    def accepts(more):
        def opened(*given):
            checkpoint.Checkpoint(*given)
            raise SystemExit  # the rest of the command is the same as in a new folder

        monkeypatch.setattr(runner, "Checkpoint", opened)
        try:
            return main(f"reduce {arguments} --T 0.5 --slots 8 --out . {more}".split()) != 2
        except SystemExit:
            return True

    assert "--bath" in arguments or not accepts("--u-max 90")
    assert accepts("")
    assert accepts("")
    assert not accepts("--u-max 90")


def test_the_source_hash_follows_every_file_and_nothing_else(tmp_path):
    (tmp_path / "part").mkdir()
    hashes = []
    for name, text in ("a.py", "x = 1"), ("part/b.py", ""), ("part/b.py", "y = 2"), ("a.pyc", "z"):
        (tmp_path / name).write_text(text)
        hashes.append(checkpoint.source_hash(tmp_path))
    assert len(set(hashes[:3])) == 3
    assert hashes[3] == hashes[2]
    assert checkpoint.source_hash(Path(qh.__file__).parent) != checkpoint.source_hash(tmp_path)


def test_no_damage_to_an_arrays_header_is_believed_or_raised(tmp_path):
    kept, values = checkpoint.Checkpoint(tmp_path, None), np.arange(3000.0).reshape(2, -1)
    kept.put("key", values)
    path = tmp_path / "job-key.npz"
    whole = path.read_bytes()
    np.testing.assert_array_equal(kept.finished(["key"])[0], values)
    start = whole.rindex(b"\x93NUMPY")
    for index, byte in itertools.product(range(start, start + 80), b"\0('\\L>"):
        if whole[index] != byte:
            path.write_bytes(whole[:index] + bytes([byte]) + whole[index + 1 :])
            assert kept.finished(["key"]) == {}
    path.write_bytes(whole)
    path.rename(tmp_path / "job-other.npz")
    assert kept.finished(["other"]) == {}


def test_a_full_disk_costs_the_checkpoint_but_not_the_result(tmp_path, monkeypatch):
    def fail(file, **arrays):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "savez", fail)
    with pytest.warns(UserWarning, match="checkpoint is incomplete.*No space left") as caught:
        result, _ = counted(CALLS["grape"], tmp_path)
    assert (result, len(caught)) == (fingerprint(CALLS["grape"](num_cpus=1)), 1)
