"""Local workers, from each kind of program that starts them."""

import json
import multiprocessing
import subprocess
import sys

import nbformat
import pytest
from nbclient import NotebookClient

import qutip_hodge as qh

PATIENCE = 300
SCAN = """
import qutip_hodge as qh

def scan():
    return qh.dephasing_scan(qh.chain(3), 1, [1, 2, 3], num_cpus=2).efficiencies.tolist()
"""


@pytest.fixture(scope="module")
def expected():
    return f"{qh.dephasing_scan(qh.chain(3), 1, [1, 2, 3], num_cpus=1).efficiencies.tolist()}\n"


def run(folder, script, *launcher):
    (folder / "script.py").write_text(SCAN + script)
    command = [sys.executable, *launcher, "script.py"]
    # The output ends only when every process that shares it has, so none is left behind.
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=PATIENCE)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_a_script_with_no_main_guard_runs_once_and_ends_silently(tmp_path, expected):
    assert run(tmp_path, "print('started')\nprint(scan())") == "started\n" + expected


def test_pytest_ends_silently(tmp_path):
    test = "def test_scan():\n    assert len(scan()) == 3"
    assert "1 passed" in run(tmp_path, test, "-m", "pytest", "--import-mode=importlib")


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_the_users_own_processes_and_threads_may_call_us_and_then_end(tmp_path, expected):
    script = """
import multiprocessing, threadpoolctl
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

fork = multiprocessing.get_context("fork")
qh.dephasing_scan(qh.chain(3), 1, [1, 2], num_cpus=1)
with fork.Pool(1) as daemons:
    print(daemons.apply(scan), flush=True)
for executor in ProcessPoolExecutor(1, fork), ThreadPoolExecutor(1):
    with executor:
        print(executor.submit(scan).result(), flush=True)
assert not multiprocessing.active_children()

def blas():
    return [library["num_threads"] for library in threadpoolctl.threadpool_info()]

with threadpoolctl.threadpool_limits(2), ProcessPoolExecutor(1, fork) as executor:
    qh.grape(qh.ControlProblem(qh.chain(3), 1, 4, 9), max_iterations=1, executor=executor)
    assert executor.submit(blas).result() == blas()  # though it was forked under our limit
"""
    assert run(tmp_path, script) == 3 * expected


def test_a_notebook_kernel_uses_workers(tmp_path, monkeypatch, expected):
    folder = tmp_path / "kernels" / "under-test"
    folder.mkdir(parents=True)
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (folder / "kernel.json").write_text(json.dumps({"argv": argv, "display_name": folder.name}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    cells = [SCAN, "print(scan())", "import multiprocessing as m\nprint(len(m.active_children()))"]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    client = NotebookClient(notebook, kernel_name=folder.name, startup_timeout=PATIENCE)
    client.execute(cwd=str(tmp_path))
    printed = ["".join(output.text for output in cell.outputs) for cell in notebook.cells[1:]]
    assert printed == [expected, "2\n"]
