from concurrent.futures import ThreadPoolExecutor

import pytest

import qutip_hodge as qh
from qutip_hodge._base.records import fingerprint
from qutip_hodge._jobs import checkpoint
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
