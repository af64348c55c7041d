import numpy as np
import pytest
from references import dense_efficiency, mesolve_efficiency, network

import qutip_hodge as qh


def test_a_pulse_solved_on_paper():
    pulse = qh.Pulse([(3, 1), (2, 2)], [[1, -2], [0, 3]], T=4)
    assert (pulse.edges, pulse.slots, list(pulse.tlist)) == (((1, 3), (2, 2)), 2, [0, 2, 4])
    assert (pulse.fluence, pulse.roughness) == (28, 9)
    model = network(3)
    late = pulse.hamiltonian(model)(2.5) - model.H
    np.testing.assert_allclose(late.full()[1:4, 1:4], [[0, 0, -2], [0, 3, 0], [-2, 0, 0]])


def test_amplitudes_are_copied_and_read_only():
    given = np.ones((1, 3))
    pulse = qh.Pulse([(1, 2)], given, T=1)
    given[:] = 2
    assert pulse.fluence == pytest.approx(1)
    with pytest.raises(ValueError, match="read-only"):
        pulse.amplitudes[0, 0] = 5


@pytest.mark.parametrize("scale", [1e-9, 1, 1e12])
def test_qutip_keeps_nearly_equal_rows_apart_in_any_unit(scale):
    rows = np.array([[1, 2, 3], [1, 2, 3 + 1e-6], [2, 4, 6]])
    pulse, model = qh.Pulse([(1, 2), (1, 3), (2, 3)], scale * rows, 3 / scale), network(scale=scale)
    H = pulse.hamiltonian(model)
    for slot in range(3):
        control = (H((slot + 0.5) / scale).full() - model.H.full()) / scale
        np.testing.assert_allclose(control[[1, 1, 2], [2, 3, 3]], rows[:, slot], rtol=1e-12)


def test_mesolve_does_not_step_over_a_late_pulse():
    problem = qh.ControlProblem(qh.site_network(np.zeros((2, 2)), 1, {2: 1.0}), 10, 100, 20)
    u = np.zeros((1, 100))
    u[0, 80] = 15
    expected = dense_efficiency(problem, u)
    assert expected > 0.5
    assert mesolve_efficiency(problem.model, problem.pulse(u)) == pytest.approx(expected, abs=1e-7)


def test_a_unit_too_short_for_qutip_is_warned_of():
    with pytest.warns(UserWarning, match="longer unit of time"):
        qh.Pulse([(1, 2)], [[1e-15]], T=1e15).hamiltonian(network(scale=1e-15))


@pytest.mark.parametrize(
    "arguments, message",
    [
        (([(1, 2)], [1, 2], 1), r"shape \(1, slots\)"),
        (([(1, 2)], [[np.nan]], 1), "finite"),
        (([(1, 2)], [[1j]], 1), "real"),
        (([(1, 2)], [[1]], 0), "T must"),
        (([(1, 2), (2, 1)], [[1], [1]], 1), "repeated"),
        (([("a", "b")], [[1]], 1), "label"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        qh.Pulse(*arguments)


def test_a_pulse_must_fit_the_model():
    with pytest.raises(ValueError, match="touches the sink"):
        qh.Pulse([(1, 4)], [[1]], 1).hamiltonian(network(3))
