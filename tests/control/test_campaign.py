"""Callbacks, time limits, targets and drafts, in every optimising call and wherever it runs."""

import multiprocessing
import os
import signal
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import qutip as qt

import qutip_hodge as qh
from qutip_hodge._base.records import fingerprint
from qutip_hodge._jobs import lines, runner
from qutip_hodge.control.campaign import Campaign

PROBLEM = qh.ControlProblem(qh.random_network(4, seed=1), T=0.5, slots=16, u_max=15, max_fluence=60)
SHORT = {"ascent_steps": 3, "max_iterations": 8}
ENDLESS = {"ascent_steps": 0, "max_iterations": 10**6, "tolerance": 0}
CALLS = {
    "grape": lambda **more: qh.grape(PROBLEM, starts=3, **SHORT, **more),
    "rank_edges": lambda **more: qh.rank_edges(PROBLEM, **SHORT, **more),
    "top_k": lambda **more: qh.top_k(PROBLEM, [1, 2], **SHORT, **more),
    "select_edges": lambda **more: qh.select_edges(PROBLEM, 2, budget=4, **SHORT, **more),
    "pareto_front": lambda **more: qh.pareto_front(PROBLEM, [10, 30], **SHORT, **more),
    "random_sets": lambda **more: qh.compare_random_sets(PROBLEM, [(1, 2)], 2, **SHORT, **more),
}


class Watcher(list):
    """Keeps what it is shown, and does ``last`` at one step."""

    def __init__(self, at=None, last=lambda: True):
        self.at, self.last, self.places = at, last, set()

    def __call__(self, iteration, efficiency, pulse):
        self.append((iteration, efficiency, pulse))
        self.places.add((os.getpid(), threading.get_ident()))
        return self.last() if len(self) == self.at else None


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.fixture
def keyboard():
    """Give Ctrl-C its usual meaning, which it lacks under a shell's ``&``."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def results_in(value):
    if isinstance(value, qh.TopK):
        return [*value.values(), value.full]
    if isinstance(value, qh.RandomSets):
        return [value.chosen]
    return {qh.Ranking: [], qh.ParetoFront: value}.get(type(value), [value])


def assert_honest(efficiency, pulse, problem=PROBLEM):
    assert problem.efficiency(pulse) == pytest.approx(efficiency, abs=1e-10)
    assert np.abs(pulse.amplitudes).max(initial=0) <= 15
    assert pulse.fluence <= 60 * (1 + 1e-9)


def assert_ended_early(value, reason):
    for result in results_in(value):
        assert (result.stop_reason, result.converged) == (reason, False)
        assert_honest(result.efficiency, result.pulse)
        assert reason in str(value)


def test_a_callback_sees_the_history_and_stops_on_its_step():
    whole = qh.grape(PROBLEM, callback=(seen := Watcher()), **SHORT)
    assert [step[0] for step in seen] == list(range(1, len(whole.history)))
    np.testing.assert_allclose([step[1] for step in seen], whole.history[1:], atol=1e-12)
    stopped = qh.grape(PROBLEM, callback=lambda iteration, *_: np.int64(iteration) == 5, **SHORT)
    np.testing.assert_allclose(stopped.history, whole.history[:6], atol=1e-12)
    np.testing.assert_array_equal(stopped.pulse.amplitudes, seen[4][2].amplitudes)
    assert_ended_early(stopped, "callback")


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_every_call_can_be_watched_stopped_and_interrupted(call, keyboard):
    unwatched = fingerprint(call(num_cpus=1))
    seen = Watcher()
    assert fingerprint(call(num_cpus=1, callback=seen, max_time=1e4)) == unwatched
    for _, efficiency, pulse in seen[::7]:
        assert_honest(efficiency, pulse)
    assert np.all(np.diff([step[0] for step in seen]) > 0)

    stopper = Watcher(at=len(seen) // 2)
    assert_ended_early(call(num_cpus=1, callback=stopper), "callback")
    assert len(stopper) == stopper.at
    assert_ended_early(call(max_time=1e-9), "time limit")
    with pytest.raises(KeyboardInterrupt) as caught:
        call(num_cpus=1, callback=Watcher(3, ctrl_c))
    assert type(caught.value) is KeyboardInterrupt
    assert type(caught.value.result) is type(call(max_time=1e-9))
    assert_ended_early(caught.value.result, "interrupted")


@pytest.fixture(params=["workers", "threads", "processes"])
def where(request):
    if request.param == "workers":
        yield {"num_cpus": 2}
        return
    is_threads = request.param == "threads"
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) if is_threads else ProcessPoolExecutor(1, spawn) as executor:
        yield {"executor": executor}


def test_jobs_elsewhere_are_watched_and_stopped_from_here(where, tmp_path):
    call = CALLS["grape"]
    here, there = Watcher(), Watcher()
    assert fingerprint(call(callback=there, **where)) == fingerprint(
        call(callback=here, num_cpus=1)
    )
    assert sorted(step[1] for step in there) == sorted(step[1] for step in here)
    assert there.places == here.places

    seen = Watcher(at=20)
    result = qh.grape(PROBLEM, starts=6, callback=seen, checkpoint=tmp_path, **ENDLESS, **where)
    assert_ended_early(result, "callback")
    assert len(seen) == 20
    assert result.efficiency >= max(step[1] for step in seen) - 1e-12
    assert list(tmp_path.glob("draft-*"))
    assert not list(tmp_path.glob("job-*"))

    # A Python function in H reaches even a pool that knows only pickle.
    base = qt.sigmax()
    H = [base, [qt.sigmaz(), lambda t: np.cos(3 * t)]]
    problem = qh.ControlProblem(qh.TransportModel(H, [], qt.basis(2, 0), qt.basis(2, 1)), 1, 4, 1)
    found, expected = (qh.grape(problem, starts=2, **SHORT, **w) for w in (where, {"num_cpus": 1}))
    np.testing.assert_array_equal(found.history, expected.history)
    with pytest.raises(ValueError, match=r"checkpoint cannot be used.*Python function"):
        qh.grape(problem, checkpoint=tmp_path / "other")
    assert not (tmp_path / "other").exists()


def test_a_callback_may_make_a_call_of_its_own_while_the_workers_wait_for_it():
    inner = []
    outer = CALLS["grape"](
        callback=Watcher(2, lambda: inner.append(CALLS["grape"](num_cpus=2))), num_cpus=2
    )
    assert fingerprint(inner) == fingerprint([outer])


def test_jobs_on_another_machine_keep_the_time_limit_and_are_shown_as_they_end(monkeypatch):
    def out_of_reach(address):
        if threading.current_thread() is not threading.main_thread():
            raise FileNotFoundError(address)
        return connect(address)

    connect = lines.Client
    monkeypatch.setattr(lines, "Client", out_of_reach)
    with ThreadPoolExecutor(1) as executor:
        result = CALLS["grape"](callback=(seen := Watcher()), executor=executor)
        assert [step[1] for step in seen] == pytest.approx(result.start_efficiencies, abs=1e-12)

        # The jobs' clock passes the deadline after some steps; the caller's is far from it.
        clock = iter([time.time()] * 12)
        monkeypatch.setattr(lines, "time", Clock(wall=lambda: next(clock, np.inf)))
        result = qh.grape(PROBLEM, starts=2, max_time=1e4, executor=executor, **ENDLESS)
    assert_ended_early(result, "time limit")
    assert len(result.history) > 5


class Clock:
    def __init__(self, wall=time.time, monotonic=time.monotonic):
        self.time, self.monotonic = wall, monotonic


def test_the_time_limit_ends_a_run_in_its_middle():
    def dawdle(iteration, *_):
        time.sleep(max(0, began + 1.1 - time.monotonic()) if iteration == 4 else 0)

    qh.grape(PROBLEM, **SHORT)
    began = time.monotonic()
    result = qh.grape(PROBLEM, callback=dawdle, max_time=1, **ENDLESS)
    assert_ended_early(result, "time limit")
    assert len(result.history) <= 5


@pytest.mark.parametrize("last", [lambda: True, ctrl_c, lambda: 1 / 0], ids=["true", "^C", "error"])
def test_a_run_that_was_cut_short_resumes_and_is_never_taken_for_finished(last, tmp_path, keyboard):
    options = {"ascent_steps": 3, "max_iterations": 30, "checkpoint": tmp_path}
    first, second = Watcher(12, last), Watcher()
    try:
        qh.grape(PROBLEM, callback=first, **options)
    except (KeyboardInterrupt, ZeroDivisionError):
        assert not list(tmp_path.glob("job-*"))
    assert qh.grape(PROBLEM, max_time=1e-9, **options).efficiency == pytest.approx(first[-1][1])

    resumed = qh.grape(PROBLEM, callback=second, **options)
    assert second[0][0] == 13
    assert second[0][1] > first[-1][1]
    assert (resumed.stop_reason, len(resumed.history)) == ("iteration limit", 34)
    assert [path.name[:4] for path in tmp_path.glob("*.npz")] == ["job-"]
    assert fingerprint(qh.grape(PROBLEM, **options)) == fingerprint(resumed)


def test_a_second_ctrl_c_leaves_at_once_with_the_last_draft(monkeypatch, tmp_path, keyboard):
    ticks = iter(range(10**6))
    monkeypatch.setattr(lines, "time", Clock(monotonic=lambda: next(ticks)))
    monkeypatch.setattr(runner.Checkpoint, "put_draft", lambda *_: (ctrl_c(), ctrl_c(), 1 / 0))
    with pytest.raises(KeyboardInterrupt) as caught:
        qh.grape(PROBLEM, checkpoint=tmp_path, **ENDLESS)
    assert caught.value.__cause__ is None
    assert_ended_early(caught.value.result, "interrupted")
    assert caught.value.result.efficiency > PROBLEM.efficiency()


def test_a_callback_on_an_ensemble_is_shown_the_ensembles_own_mean():
    problem = PROBLEM.replace(model=qh.disordered(PROBLEM.model, sigma=5.0, samples=3))
    qh.grape(problem, callback=(seen := Watcher(4)), num_cpus=1, **SHORT)
    assert len(seen) == 4
    for _, efficiency, pulse in seen:
        assert_honest(efficiency, pulse, problem)


def test_only_true_stops():
    for answer in 17, "noted", [None], False:
        result = qh.grape(PROBLEM, callback=lambda *_, answer=answer: answer, **SHORT)
        assert result.stop_reason == "iteration limit"


def test_grape_stops_at_its_target_or_warns():
    history = qh.grape(PROBLEM, **SHORT).history
    result = qh.grape(PROBLEM, target_efficiency=(history[3] + history[4]) / 2, **SHORT)
    assert (result.stop_reason, result.target_reached) == ("target reached", True)
    assert result.efficiency == pytest.approx(history[4])
    with pytest.warns(UserWarning, match="was not reached.*iteration limit") as caught:
        assert qh.grape(PROBLEM, target_efficiency=0.999, **SHORT).target_reached is False
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"callback": 3}, "callback must be a function"),
        ({"callback": lambda efficiency: None}, r"\(iteration, efficiency, pulse\)"),
        ({"max_time": 0}, "max_time must be positive"),
        ({"max_time": "1h"}, "max_time must be"),
        ({"target_efficiency": 99}, "not a percentage"),
    ],
)
def test_bad_arguments_are_refused_before_a_folder_is_made(bad, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        qh.grape(PROBLEM, checkpoint=tmp_path / "run", **bad)
    assert not (tmp_path / "run").exists()


def test_a_stand_in_is_shown_only_as_a_pulse_on_the_real_problem():
    coarse = PROBLEM.replace(model=qh.chain(4), slots=4).restrict([(1, 2), (2, 4)])
    for lift, is_shown in (None, False), (lambda pulse: pulse, True):
        campaign = Campaign(PROBLEM, SHORT, num_cpus=1, callback=(seen := Watcher()))
        campaign.attempt("", [(coarse, None, campaign.settings)], lift)
        assert bool(seen) == is_shown
    for _, efficiency, pulse in seen:
        assert_honest(efficiency, pulse)


@pytest.mark.parametrize("num_cpus", [1, 2])
def test_a_study_that_was_cut_short_is_not_kept(num_cpus, tmp_path):
    def compare(**more):
        return qh.compare_criteria(PROBLEM, 1, 3, ["hodge"], num_cpus=num_cpus, **SHORT, **more)

    whole = compare(callback=(seen := Watcher()))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of how few networks were finished
        cut = compare(callback=Watcher(len(seen) - 2), checkpoint=tmp_path)
    assert cut.stop_reason == "callback"
    assert len(list(tmp_path.glob("job-*"))) < 3
    assert fingerprint(compare(checkpoint=tmp_path)) == fingerprint(whole)
