"""Runs that are really killed or interrupted, each in a child process."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import qutip_hodge as qh
from qutip_hodge._base.records import fingerprint
from qutip_hodge.cli import main

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and process groups")

PATIENCE = 300
REDUCE = "reduce fmo --T 0.5 --slots 16 --max-iterations 3 --sizes 1 2 --quiet"
PRELUDE = """
import signal, sys, time
from pathlib import Path
import qutip_hodge as qh
from qutip_hodge.cli import main

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell ignores it

def stall(name):
    Path(name).touch()
    while not Path("released").exists():
        time.sleep(0.1)
"""
# Stalls with three jobs kept and the fourth written but not yet in place.
STALL_WHILE_SAVING = """
def hook(event, args):
    if event == "os.rename" and len(list(Path().glob("run/checkpoint/job-*"))) == 3:
        stall("stalled")

sys.addaudithook(hook)
"""
COMMAND = f"{STALL_WHILE_SAVING}\nsys.exit(main('{REDUCE} --num-cpus 2 --out run'.split()))"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken")
    assert main([*REDUCE.split(), "--num-cpus", "1", "--out", str(out)]) == 0
    return out


def stopped(script, stop, ready=Path("stalled").exists):
    """Stop a script once it is ready. Return its status and errors when all its processes end."""
    child = subprocess.Popen(
        [sys.executable, "-c", PRELUDE + script],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    family = [psutil.Process(child.pid)]
    with child:
        try:
            deadline = time.monotonic() + PATIENCE
            while not ready():
                assert child.poll() is None, child.stderr.read()
                assert time.monotonic() < deadline
                time.sleep(0.02)
            family += family[0].children(recursive=True)
            assert sum("LokyProcess" in " ".join(each.cmdline()) for each in family) == 2
            stop(child)
            # The workers share this pipe, so it closes only when the last of them has gone.
            _, errors = child.communicate(timeout=PATIENCE)
        finally:
            for process in family:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
    return child.returncode, errors


def ctrl_c(child):
    os.killpg(child.pid, signal.SIGINT)  # a terminal signals the workers too


def kept_jobs():
    return {path: path.stat().st_mtime_ns for path in Path().glob("run/checkpoint/job-*")}


def assert_the_command_carries_on(unbroken):
    kept = kept_jobs()
    assert len(kept) >= 3
    assert main(f"{REDUCE} --num-cpus 1 --out run".split()) == 0
    assert kept.items() < kept_jobs().items()
    for name in "table.csv", "ranking.csv", "pulse_top2.csv", "pulse_full.csv":
        assert Path("run", name).read_text() == (unbroken / name).read_text()
    assert fingerprint(qh.load("run/results.npz")) == fingerprint(qh.load(unbroken / "results.npz"))


def test_a_killed_command_carries_on_to_the_same_files(unbroken):
    assert stopped(COMMAND, subprocess.Popen.kill)[0] == -signal.SIGKILL
    assert_the_command_carries_on(unbroken)


def test_an_interrupted_command_says_so_and_carries_on(unbroken):
    status, errors = stopped(COMMAND, lambda child: (ctrl_c(child), Path("released").touch()))
    (line,) = errors.splitlines()
    assert status == 130
    assert "interrupted" in line
    assert not list(Path().glob("run/checkpoint/*.tmp"))
    assert_the_command_carries_on(unbroken)


def test_a_long_run_on_workers_outlasts_a_kill_and_then_ctrl_c():
    script = """
import multiprocessing
problem = qh.ControlProblem(qh.chain(4), 0.5, 16, 15)

def dawdle(iteration, efficiency, pulse):
    with open("seen", "a") as file:
        print(iteration, efficiency, file=file)
    time.sleep(0.2)

try:
    qh.grape(problem, starts=2, callback=dawdle, num_cpus=2, checkpoint="run")
except KeyboardInterrupt as interrupt:
    assert not multiprocessing.active_children()
    qh.save(interrupt.result, "best.npz")
    raise
"""

    def seen():
        text = Path("seen").read_text() if Path("seen").exists() else ""
        return [float(line.split()[1]) for line in text.splitlines(True) if line.endswith("\n")]

    def drafts():
        return [run for path in Path().glob("run/draft-*") for run in qh.load(path).values()]

    assert stopped(script, subprocess.Popen.kill, lambda: len(drafts()) == 2)[0] == -signal.SIGKILL
    reached = min(run.efficiency for run in drafts())
    assert reached > min(seen())
    Path("seen").unlink()

    status, errors = stopped(script, ctrl_c, lambda: len(seen()) > 3)
    assert status == -signal.SIGINT  # which a shell reports as 130
    assert errors.count("KeyboardInterrupt") == 1
    assert min(seen()) > reached
    best = qh.load("best.npz")
    assert best.stop_reason == "interrupted"
    assert best.problem.efficiency(best.pulse) == pytest.approx(best.efficiency)
    assert max(seen()) <= best.efficiency + 1e-12
    assert best.efficiency == max(run.efficiency for run in drafts())
    assert not list(Path().glob("run/job-*"))


def test_ctrl_c_ends_busy_workers_at_once_and_keeps_finished_work():
    script = """
import multiprocessing
from qutip_hodge._jobs.runner import Runner

def job(index, ballast):
    return index if index < 2 else stall(f"busy-{index}")

# The ballast overfills the pipe to the workers, as real jobs do.
jobs = [(index, "x" * 200_000) for index in range(12)]
runner = Runner(None, num_cpus=2, checkpoint="run/checkpoint")
try:
    runner.map("", job, jobs)
except KeyboardInterrupt:
    assert not multiprocessing.active_children()
    assert runner.map("", job, jobs[:2]) == [0, 1]
    assert not multiprocessing.active_children()
    sys.exit(7)
"""

    def ready():
        return len(kept_jobs()) == len(list(Path().glob("busy-*"))) == 2

    assert stopped(script, ctrl_c, ready) == (7, "")
