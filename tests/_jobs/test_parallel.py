import multiprocessing
import operator
import os
import sys
import threading
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import qutip_hodge as qh
from qutip_hodge._base.records import fingerprint
from qutip_hodge._jobs.runner import Runner

MODEL = qh.disordered(qh.random_network(4, seed=1), sigma=3.0, samples=3)
PROBLEM = qh.ControlProblem(MODEL, T=0.5, slots=16, u_max=15)
SHORT = {"ascent_steps": 2, "max_iterations": 4, "seed": 3}
PATIENCE = 300


def study(**where):
    plain = PROBLEM.replace(model=MODEL.nominal)
    return fingerprint(
        [
            qh.grape(PROBLEM, "RND", starts=2, **SHORT, **where),
            qh.top_k(plain, [1, 2], **SHORT, **where),
            qh.select_edges(plain, 2, budget=6, **SHORT, **where),
            qh.pareto_front(plain, [5, 20], **SHORT, **where),
            qh.compare_random_sets(plain, [(1, 2)], 3, **SHORT, **where),
            qh.compare_criteria(plain, 1, 2, ["hodge", "ideal"], **SHORT, **where),
            qh.dephasing_scan(MODEL, 0.5, [0.1, 1, 10], **where),
        ]
    )


@pytest.fixture(scope="module")
def serial():
    return study(num_cpus=1)


@pytest.mark.parametrize("num_cpus", [3, 2])
def test_results_do_not_depend_on_the_number_of_workers(serial, num_cpus):
    assert study(num_cpus=num_cpus) == serial


def test_threads_give_the_same_results(serial):
    with ThreadPoolExecutor(3) as executor:
        assert study(executor=executor) == serial


def test_a_process_pool_gives_the_same_results(serial):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        assert study(executor=executor) == serial


def test_local_workers_are_other_processes_that_last_between_calls():
    calls = [Runner(None, num_cpus=2).map("", os.getpid, [()] * 4) for _ in range(3)]
    workers = {pid for pids in calls for pid in pids}
    assert os.getpid() not in workers
    assert len(workers) <= 2
    assert Runner(None, num_cpus=1).map("", os.getpid, [()] * 2) == [os.getpid()] * 2


def test_results_are_in_order_whichever_job_ends_first():
    second_ended = threading.Event()

    def job(index):
        return second_ended.wait(PATIENCE) if index == 0 else index == 1 or second_ended.set()

    with ThreadPoolExecutor(2) as executor:
        assert Runner(None, executor=executor).map("", job, [(0,), (1,), (2,)]) == [
            True,
            True,
            None,
        ]


@pytest.mark.parametrize("num_cpus", [1, 2])
def test_a_failed_job_keeps_the_others(num_cpus):
    with pytest.raises(qh.JobError, match=r"Dividing: 1 of 3 jobs failed.*checkpoint=") as caught:
        Runner(None, num_cpus=num_cpus).map("Dividing", operator.truediv, [(1, 2), (1, 0), (1, 4)])
    assert caught.value.results == {0: 0.5, 2: 0.25}
    assert list(caught.value.errors) == [1]
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_bad_input_to_every_job_stays_a_value_error():
    with pytest.raises(ValueError, match="'a'"):
        Runner(None, num_cpus=2).map("", int, [("a",), ("b",)])


def test_a_job_that_ends_its_worker_fails_alone():
    def job(index):
        return os._exit(1) if index == 1 else index

    runner = Runner(None, num_cpus=2)
    with pytest.raises(qh.JobError, match="1 of 6 jobs failed") as caught:
        runner.map("", job, [(index,) for index in range(6)])
    assert caught.value.results == {index: index for index in (0, 2, 3, 4, 5)}
    assert runner.map("", abs, [(-1,), (-2,)]) == [1, 2]


def test_an_executor_that_is_shut_down_midway_keeps_what_it_finished():
    with ThreadPoolExecutor(1) as executor:

        def job(index):
            executor.shutdown(wait=False, cancel_futures=True)
            return index

        with pytest.raises(qh.JobError) as caught:
            Runner(None, executor=executor).map("", job, [(0,), (1,), (2,)])
    assert caught.value.results == {0: 0}
    assert all(isinstance(e, CancelledError | RuntimeError) for e in caught.value.errors.values())


@pytest.mark.parametrize("style", [True, "text", "enhanced"])
def test_progress_is_shown_only_when_asked_for(style, capsys):
    qh.dephasing_scan(MODEL, 0.5, [1, 2], num_cpus=1)
    assert capsys.readouterr() == ("", "")
    qh.dephasing_scan(MODEL, 0.5, [1, 2], num_cpus=1, progress_bar=style)
    shown = capsys.readouterr().out
    assert shown.startswith("Scanning dephasing\n")
    assert "Total run time" in shown


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"num_cpus": 0}, "num_cpus"),
        ({"executor": 2}, "must be a concurrent.futures.Executor"),
        ({"executor": ThreadPoolExecutor}, "must be a concurrent.futures.Executor"),
        ({"executor": ThreadPoolExecutor(1), "num_cpus": 2}, "not both"),
        ({"progress_bar": "dots"}, "progress_bar must be"),
        ({"progress_bar": "tqdm"}, "needs tqdm"),
        ({"checkpoint": True}, "path of a folder"),
    ],
)
def test_bad_arguments_are_refused(where, message, monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm", None)
    with pytest.raises(ValueError, match=message):
        qh.grape(PROBLEM, **where)
