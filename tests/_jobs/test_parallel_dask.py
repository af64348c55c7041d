import os
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import qutip_hodge as qh
from qutip_hodge._base.records import fingerprint
from qutip_hodge.cli import main, running

distributed = pytest.importorskip("distributed")

PATIENCE = 300
PROBLEM = qh.ControlProblem(qh.random_network(4, seed=1), T=0.5, slots=16, u_max=15)
SHORT = {"ascent_steps": 2, "max_iterations": 4}
REDUCE = "reduce fmo --T 0.5 --slots 16 --max-iterations 3 --sizes 1 2 --quiet"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            # Even with no dashboard, the scheduler would take port 8787 for its health checks.
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        distributed.Client(cluster, set_as_default=False, timeout=PATIENCE) as client,
    ):
        yield client


def test_the_command_runs_on_the_cluster_and_gives_the_local_results(client, tmp_path):
    def tasks_run():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    before, address = tasks_run(), client.scheduler.address
    assert main([*REDUCE.split(), "--out", str(tmp_path), "--scheduler", address]) == 0
    assert tasks_run() - before >= len(list(tmp_path.glob("checkpoint/job-*"))) > 5
    table = qh.load(tmp_path / "results.npz")["table"]
    local = qh.top_k(table.full.problem, [1, 2], max_iterations=3, num_cpus=1)
    assert fingerprint(table) == fingerprint(local)


def test_killing_a_worker_in_the_middle_of_a_job_changes_nothing(client):
    stalled = distributed.Queue(client=client)
    first_try = distributed.Event(client=client)

    def stall_once(task):
        if not first_try.is_set():
            first_try.set()
            stalled.put(os.getpid())
            distributed.Event("never").wait(PATIENCE)
        return task()

    class Stalling:
        """Dask's executor, whose third job waits for its worker to be killed."""

        executor, count = client.get_executor(), 0

        def submit(self, task):
            self.count += 1
            return self.executor.submit(*[stall_once] * (self.count == 3), task)

    def study(**where):
        return fingerprint(qh.compare_random_sets(PROBLEM, [(1, 2), (2, 3)], 8, **SHORT, **where))

    with ThreadPoolExecutor(1) as background:
        run = background.submit(study, executor=Stalling())
        worker = psutil.Process(stalled.get(timeout=PATIENCE))
        assert worker in psutil.Process().children(recursive=True)
        assert not run.done()
        worker.kill()
        assert run.result(PATIENCE) == study(num_cpus=1)
    client.wait_for_workers(2, PATIENCE)  # closing a cluster while it restarts one is noisy


def test_a_callback_here_stops_the_jobs_of_a_cluster_on_this_machine(client):
    seen = []

    def watch(iteration, efficiency, pulse):
        seen.append(efficiency)
        return iteration == 9

    result = qh.grape(PROBLEM, starts=5, callback=watch, executor=client.get_executor())
    assert (result.stop_reason, len(seen)) == ("callback", 9)
    assert result.efficiency >= max(seen) - 1e-12


def test_a_client_in_place_of_its_executor_is_refused(client):
    with pytest.raises(ValueError, match=r"client\.get_executor\(\)"):
        qh.grape(PROBLEM, executor=client)


def test_an_address_that_does_not_answer_is_one_clear_line(monkeypatch, tmp_path, capsys):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
    monkeypatch.setattr(running, "_CONNECT_SECONDS", 0.2)
    assert main([*REDUCE.split(), "--scheduler", address, "--out", str(tmp_path / "run")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert f"no Dask scheduler answers at {address}" in line
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(("address", "message"), [(" ", "is empty"), ("any", "needs Dask")])
def test_an_empty_address_and_a_missing_extra_are_explained(address, message, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main([*REDUCE.split(), "--scheduler", address]) == 2
    assert message in capsys.readouterr().err
