"""Whole systems: what is followed of them, what they share, and what is refused."""

import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import qutip as qt
from laboratory import MHZ, noisy_fmo, qubit_chain
from references import slope_along
from scipy.linalg import expm

import qutip_hodge as qh
from qutip_hodge._base import memory
from qutip_hodge.dynamics.evaluator import Evaluator
from qutip_hodge.dynamics.general import family


def chain_problem(detunings, slots=4, **options):
    model, couplers = qubit_chain(detunings, nodes=False)
    problem = qh.ControlProblem(model, 84, slots, 10 * MHZ, controls=couplers, **options)
    return problem, 10 * MHZ * np.random.default_rng(0).random((len(couplers), slots))


def by_exponentials(model, superoperators, u, T):
    drift = model.H if model.H.issuper else qt.liouvillian(model.H, model.c_ops)
    drift, state = drift.full(), model.rho0.full().ravel("F")
    for amplitudes in u.T:
        added = sum(x * L.full() for x, L in zip(amplitudes, superoperators, strict=True))
        state = expm((drift + added) * T / u.shape[1]) @ state
    return np.vdot(model.target.full().ravel("F"), state).real


def test_only_what_can_be_reached_and_can_affect_the_target_is_followed():
    problem, u = chain_problem((0, 1, -1, 0.5))
    model, controls = problem.model, problem.control_set
    narrow, whole = (Evaluator(model, controls, 84, 4, whole=each) for each in (False, True))
    assert len(narrow.backends[0].target) == 6**2
    assert len(whole.backends[0].target) == 6**2 + 4**2 + 1
    couplers = [qt.liouvillian(control.operator) for control in controls.named.values()]
    expected = by_exponentials(model, couplers, u, 84)
    for evaluator in narrow, whole:
        assert evaluator.efficiencies(u) == pytest.approx([expected], abs=1e-12)


def test_twelve_qubits_need_nothing_of_the_size_of_their_density_matrix():
    detunings = np.cos(np.arange(12))
    chain_problem(detunings[:3])[0].efficiency()  # so that compiling is not counted
    model, couplers = qubit_chain(detunings, nodes=False)
    tracemalloc.start()
    problem = qh.ControlProblem(model, 84, 3, 20 * MHZ, controls=couplers)
    u = np.full((11, 3), 15 * MHZ)
    value = problem.efficiency_and_gradient(u, "exact")[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * 4096**2

    a = qt.enr_destroy([2] * 12, 2)
    numbers = [each.dag() * each for each in a]
    H = MHZ * sum(shift * number for shift, number in zip(detunings, numbers, strict=True))
    hops = [a[q].dag() * a[q + 1] + a[q + 1].dag() * a[q] for q in range(11)]
    c_ops = [each / 20_000**0.5 for each in a] + [each / 5000**0.5 for each in numbers]
    start, end = (qt.enr_fock([2] * 12, 2, ([1, 1] + [0] * 10)[::way]) for way in (1, -1))
    options = {"atol": 1e-12, "rtol": 1e-10}
    solved = qt.mesolve(H + 15 * MHZ * sum(hops), start, [0, 84], c_ops, options=options)
    assert value == pytest.approx(qt.expect(end.proj(), solved.final_state), abs=1e-8)
    assert value > 1e-3

    restricted = qh.TransportModel(H, c_ops, start, end)
    controls = dict(zip(couplers, hops, strict=True))
    same = qh.ControlProblem(restricted, 84, 3, 20 * MHZ, controls=controls)
    assert same.efficiency(u) == pytest.approx(value, abs=1e-12)


def test_a_target_that_no_path_reaches():
    model = qh.TransportModel(qt.num(3), [qt.destroy(3)], qt.basis(3, 1), qt.basis(3, 2))
    for goal in "final", "mean", "steady":
        evaluator = Evaluator(model, qh.Pulse([(0, 1)], [[0.0]], 1).control_set, 1, 1, goal)
        value, gradient = evaluator.efficiency_and_gradient(np.full((1, 1), 100.0), "exact")
        assert (evaluator.reaches_target, value, gradient.item()) == (False, 0, 0)


def test_a_redfield_tensor():
    H, control = qt.rand_herm(4, density=1, seed=1), qt.rand_herm(4, density=1, seed=2)
    a_ops = [(qt.num(4), lambda w: 0.2 * (w > 0) + 0.05 * (w < 0))]
    R = qt.bloch_redfield_tensor(H, a_ops, sec_cutoff=-1, fock_basis=True)
    model = qh.TransportModel(R, [], qt.basis(4, 0), qt.basis(4, 3))
    u = np.array([[0.3, -1.0]])
    value = qh.ControlProblem(model, 3, 2, 1, controls={"u": control}).efficiency(u)
    assert value == pytest.approx(
        by_exponentials(model, [qt.liouvillian(control)], u, 3), abs=1e-11
    )


@pytest.mark.parametrize("strongest", [1e3, 1e7])
def test_stiff_rates_in_one_slot(strongest):
    model, noises = noisy_fmo()
    problem = qh.ControlProblem(model, 5, 1, strongest, controls=noises, backend="general")
    u = np.array([[44.93, 316.93, 3, 220.7, 404.9, 323.27, strongest / 2]]).T
    value, gradient = problem.efficiency_and_gradient(u, "exact")
    dissipators = [qt.lindblad_dissipator(noise.operator) for noise in noises.values()]
    assert value == pytest.approx(by_exponentials(model, dissipators, u, 5), abs=1e-8)
    assert np.vdot(gradient, u) == pytest.approx(slope_along(problem.efficiency, u, u), rel=1e-6)
    assert problem.evaluator.cost(u) < 0.01


def test_samples_share_their_set_up_only_where_they_may(monkeypatch):
    built, build = [], family.Family.__init__
    monkeypatch.setattr(family.Family, "__init__", lambda *given: built.append(build(*given)))

    def sample(H, rate=1.0, start=0):
        return qh.TransportModel(H, [rate * qt.destroy(3)], qt.basis(3, start), qt.basis(3, 1))

    x, y = qt.jmat(1, "x"), qt.jmat(1, "y")
    models = [sample(x), sample(3 * x), sample(y), sample(x, rate=2), sample(x, start=2)]
    u = np.array([[1.0, -2.0]])
    problem = qh.ControlProblem(qh.disordered(models), 1, 2, 2, [(0, 2)])
    values = problem.evaluator.efficiencies(u)
    assert len(built) == 4
    edge = [qt.liouvillian(qt.projection(3, 0, 2) + qt.projection(3, 2, 0))]
    assert values == pytest.approx(
        [by_exponentials(each, edge, u, 1) for each in models], abs=1e-11
    )


def test_what_cannot_fit_is_refused_before_it_is_built(monkeypatch):
    model, couplers = qubit_chain(np.cos(np.arange(11)), nodes=False)
    flips = qt.tensor([qt.sigmax().to("csr")] + [qt.qeye(2, dtype="csr")] * 10)
    monkeypatch.setattr(memory, "machine_bytes", lambda: 8e9)
    tracemalloc.start()
    with pytest.raises(ValueError, match=r"4.19e\+06 entries .* GB .* keep fewer states"):
        qh.ControlProblem(model, 1, 1, 1, controls=couplers | {"x": flips}).efficiency()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


def test_without_the_compiler():
    program = """
import numpy as np, qutip as qt, qutip_hodge as qh
H = [qt.qdiags(np.ones(3), 1) + qt.qdiags(np.ones(3), -1), [qt.num(4), lambda t: t]]
model = qh.TransportModel(H, [qt.destroy(4)], qt.basis(4, 0), qt.basis(4, 3))
problem = qh.ControlProblem(model, 0.5, 2, 1, [(0, 3)], goal="mean")
u = np.array([[1.0, -0.5]])
value, gradient = problem.efficiency_and_gradient(u, "exact")
transfer = problem.evaluator.backends[0].transfer(problem.evaluator.drive(u))
numbers = [value, *gradient.ravel(), transfer.trace()]
"""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-Werror", "-c", program + "print(*numbers)"]
    printed = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    compiled = {}
    exec(program, compiled)
    assert list(map(float, printed.stdout.split())) == pytest.approx(compiled["numbers"], abs=1e-13)
