from types import SimpleNamespace

import numpy as np
import pytest
import qutip as qt
from qutip_qtrl.pulseoptim import optimize_pulse_unitary

import qutip_hodge as qh
from qutip_hodge.control.guesses import GENERATORS

PROBLEM = qh.ControlProblem(qh.chain(3), T=np.pi / 4, slots=20, u_max=10)
QUBITS = qh.TransportModel(
    (qt.sigmax() & qt.sigmay()) + (qt.qeye(2) & qt.sigmaz()),
    [0.5 * qt.destroy(2) & qt.qeye(2)],
    qt.basis([2, 2], [1, 0]),
    qt.basis([2, 2], [0, 1]),
)


def guess(name, problem=PROBLEM, seed=0):
    result = qh.grape(problem, name, seed=seed, ascent_steps=0, max_iterations=0, num_cpus=1)
    return result.pulse.amplitudes


def efficiency(model, stacked):
    return qt.expect(model.target, qt.vector_to_operator(stacked))


@pytest.mark.parametrize("model", [qh.fmo(), QUBITS], ids=["fmo", "qubits"])
def test_its_propagation_of_our_pulse_gives_our_efficiency(model):
    problem = qh.ControlProblem(model, 0.7, 12, 15, edges=[(1, 3), (2, 3), (2, 2)])
    result = qh.grape(problem, ascent_steps=3, max_iterations=3, num_cpus=1)
    theirs = efficiency(model, qh.to_qtrl(problem, result.pulse).dynamics.full_evo)
    assert theirs == pytest.approx(result.efficiency, abs=1e-10)
    assert theirs > problem.efficiency() + 0.01


def test_named_controls_of_every_kind_go_there_and_back():
    a = qt.destroy(2) & qt.qeye(2)
    controls = {"laser": qh.Control(a.dag(), "complex"), "leak": qh.Control(a, "rate")}
    model = QUBITS.replace(H=qt.liouvillian(QUBITS.H))
    problem = qh.ControlProblem(model, 1, 4, 2, [(1, 2)], controls=controls)
    start = problem.pulse([[0.1] * 4, [0.2 + 0.3j] * 4, [0.4] * 4])
    optimizer = qh.to_qtrl(problem, start, max_iter=5)
    assert efficiency(model, optimizer.dynamics.full_evo) == pytest.approx(
        problem.efficiency(start)
    )
    result = optimizer.run_optimization()
    pulse = qh.from_qtrl(result, problem.edges, controls)
    assert efficiency(model, result.evo_full_final) == pytest.approx(problem.efficiency(pulse))
    with pytest.raises(ValueError, match="two for each complex one"):
        qh.from_qtrl(result, [], controls)
    with pytest.raises(ValueError, match="no goal 'mean'"):
        qh.to_qtrl(problem.replace(goal="mean"))
    with pytest.raises(ValueError, match="drift that varies"):
        qh.to_qtrl(problem.replace(model=model.replace(H=[QUBITS.H, "t"])))


def test_its_optimum_comes_back_on_our_grid_with_its_efficiency():
    optimizer = qh.to_qtrl(PROBLEM, max_iter=5)
    assert not optimizer.dynamics.ctrl_amps.any()
    result = optimizer.run_optimization()
    pulse = qh.from_qtrl(result, PROBLEM.edges)
    theirs = efficiency(PROBLEM.model, result.evo_full_final)
    assert PROBLEM.efficiency(pulse) == pytest.approx(theirs, abs=1e-10)
    assert 0 < np.abs(pulse.amplitudes).max() <= PROBLEM.u_max


@pytest.mark.parametrize(("T", "slots"), [(0.7, 30), (10, 7), (1.234e-3, 11)])
def test_a_result_made_without_us_keeps_its_duration(T, slots):
    start, end = qt.basis(2, 0), qt.basis(2, 1)
    result = optimize_pulse_unitary(
        qt.sigmaz() / T, [qt.sigmax()], start, end, slots, T, max_iter=2, init_pulse_type="LIN"
    )
    problem = qh.ControlProblem(qh.TransportModel(qt.sigmaz() / T, [], start, end), T, slots, 1)
    theirs = abs(end.overlap(result.evo_full_final)) ** 2
    assert problem.efficiency(qh.from_qtrl(result, [(0, 1)])) == pytest.approx(theirs, abs=1e-6)


def test_what_cannot_be_exchanged_is_refused():
    bath = qt.DrudeLorentzEnvironment(T=40, lam=2, gamma=6)
    for model in (
        qh.disordered(PROBLEM.model, 1.0, samples=1),
        qh.with_baths(PROBLEM.model, bath, 1, matsubara_terms=0),
    ):
        with pytest.raises(ValueError, match="no disorder or baths"):
            qh.to_qtrl(PROBLEM.replace(model=model))
    with pytest.raises(ValueError, match="another grid"):
        qh.to_qtrl(PROBLEM, qh.Pulse([(1, 2)], [[1.0]], T=1))
    with pytest.raises(ValueError, match="must be a qutip-qtrl result"):
        qh.from_qtrl(qh.to_qtrl(PROBLEM), PROBLEM.edges)
    with pytest.raises(ValueError, match="unequal length"):
        qh.from_qtrl(SimpleNamespace(final_amps=np.ones((2, 1)), time=[0, 1, 3]), [(1, 2)])
    with pytest.raises(ValueError, match="one row an edge"):
        qh.from_qtrl(SimpleNamespace(final_amps=np.ones((2, 2)), time=[0, 1, 2]), [(1, 2)])


@pytest.mark.parametrize("name", GENERATORS)
def test_a_named_guess_is_seeded_silent_and_leaves_the_global_generator(name, capsys):
    before = np.random.get_state()
    first = guess(name)
    np.testing.assert_equal(np.random.get_state(), before)
    assert capsys.readouterr() == ("", "")
    np.random.random()
    assert np.array_equal(guess(name.lower()), first)
    assert np.array_equal(guess(name, seed=2**40), first) != name.startswith("RND")


@pytest.mark.parametrize("slots", [1, 2, 20, 1000])
def test_a_named_guess_is_neither_zero_nor_clipped_on_any_grid(slots):
    for name in set(GENERATORS) - {"ZERO"}:
        peak = np.abs(guess(name, PROBLEM.replace(slots=slots))).max()
        assert 1e-3 < peak / PROBLEM.u_max < 0.5, name


def test_named_guesses_have_their_shapes():
    sine, gaussian = guess("SINE")[0], guess("GAUSSIAN")[0]
    assert sine / sine.max() == pytest.approx(np.sin(2 * np.pi * np.arange(20) / 20))
    assert gaussian.argmax() == 10
    assert not guess("ZERO").any()


def test_an_unknown_guess_lists_the_names():
    with pytest.raises(ValueError, match="RNDFOURIER"):
        guess("cosine")
