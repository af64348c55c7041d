"""Keeping to the cores and the memory that a call was given."""

import os
import threading

import pytest
import threadpoolctl

import qutip_hodge as qh
from qutip_hodge._jobs import runner, threads
from qutip_hodge._jobs.runner import Runner

PROBLEM = qh.ControlProblem(qh.disordered(qh.chain(3), 3.0, samples=3), T=0.5, slots=8, u_max=15)
SHORT = {"ascent_steps": 1, "max_iterations": 1}


@pytest.fixture
def pools(monkeypatch):
    """Pretend to eight cores with no limit set, and list the size of each pool of threads used."""
    sizes, pool = [], threads._pool
    for name in "OMP_NUM_THREADS", "NUMBA_NUM_THREADS":
        monkeypatch.delenv(name, raising=False)
    for module in threads, runner:
        monkeypatch.setattr(module, "available_cpus", lambda: 8)
    monkeypatch.setattr(threads, "_set_in_numba", list)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # which is no limit on our threads
    monkeypatch.setattr(threads, "_pool", lambda size, pid: sizes.append(size) or pool(2, pid))
    return sizes


@pytest.mark.parametrize(
    "call",
    [
        lambda **where: qh.grape(PROBLEM, "RND", **SHORT, **where),
        lambda **where: qh.rank_edges(PROBLEM, "current", **where),
        lambda **where: qh.select_edges(PROBLEM, 1, budget=2, **SHORT, **where),
        lambda **where: qh.pareto_front(PROBLEM, [5], **SHORT, **where),
        lambda **where: qh.dephasing_scan(PROBLEM.model, 0.5, [1, 2], **where),
    ],
    ids=["grape", "rank_edges", "select_edges", "pareto_front", "dephasing_scan"],
)
def test_the_calling_process_keeps_to_one_core(call, pools):
    call(num_cpus=1)
    assert pools == []


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [("OMP_NUM_THREADS", "3,2", 3), ("NUMBA_NUM_THREADS", "2", 2), ("OMP_NUM_THREADS", "", 8)],
)
def test_a_variable_limits_our_threads_unless_num_cpus_is_given(
    pools, monkeypatch, name, value, expected
):
    def spread():
        return list(threads.threaded_map(abs, [-1, -2]))

    monkeypatch.setenv(name, value)
    assert spread() == Runner(None).map("", spread, [()])[0] == [1, 2]
    Runner(None, num_cpus=5).map("", spread, [()])
    assert pools == [expected, expected, 5]


def test_threadpoolctl_limits_our_threads(pools, monkeypatch):
    for name in "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS":
        monkeypatch.delenv(name, raising=False)
    with threadpoolctl.threadpool_limits(1):
        PROBLEM.efficiency()
        qh.grape(PROBLEM, **SHORT)
        assert set(threads.threaded_map(lambda _: threading.get_ident(), [1, 2])) == {
            threading.get_ident()
        }
    assert pools == []


@pytest.mark.parametrize(("gigabytes", "workers"), [(1, 8), (3, 3), (5, None), (15, None)])
def test_fewer_workers_are_used_where_all_would_not_fit(pools, monkeypatch, gigabytes, workers):
    used = []

    def run_on_workers(size, tasks, parcels, hearer, stop):
        used.append(size)
        runner.run_here(tasks, hearer, stop)

    monkeypatch.setattr(runner, "machine_bytes", lambda: 15e9)
    monkeypatch.setattr(runner, "run_on_workers", run_on_workers)
    monkeypatch.setattr(type(PROBLEM.evaluator), "memory", lambda _: gigabytes * 1e9)
    result = qh.grape(PROBLEM, starts=9, **SHORT)
    assert len(result.start_efficiencies) == 9
    assert used == ([workers] if workers else [])


def test_threads_count_against_the_memory_too(pools, monkeypatch):
    monkeypatch.setattr(runner, "machine_bytes", lambda: 10e9)
    alone = Runner(None)
    alone.job_bytes = lambda: 3e9
    assert alone.map("", lambda: (threads.allowed_threads(), os.getpid()), [()]) == [
        (3, os.getpid())
    ]
