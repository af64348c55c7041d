import numpy as np
import pytest
import qutip as qt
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


def test_a_pulse_is_off_outside_its_duration():
    model, pulse = qh.fmo(), qh.Pulse([(2, 3)], [[30 * qh.CM]], T=1)
    H = pulse.hamiltonian(model)
    assert H(-1e-9) == H(1 + 1e-9) == H(5) == model.H != H(0) == H(1)
    late = qt.mesolve(H, model.rho0, [0, 5], model.c_ops, options=pulse.solver_options).final_state
    assert qt.expect(model.target, late) == pytest.approx(0.225633, abs=1e-6)


A = qt.destroy(3)
CONTROLS = {
    "x": A + A.dag(),
    "laser": qh.Control(A.dag(), "complex"),
    "leak": qh.Control(A, "rate"),
}
ROWS = np.array([[0.3, -1, 0], [1, 0.5, 2], [1j, 0.4 - 0.2j, -1], [0, 2, 0.3]])


@pytest.mark.parametrize("drift", ["plain", "Liouvillian", "decay"])
def test_every_kind_of_control_goes_back_to_qutip(drift):
    H = qt.num(3) * (1 - 0.2j * (drift == "decay"))
    model = qh.TransportModel(
        qt.liouvillian(H) if drift == "Liouvillian" else H, [0.3 * A], qt.basis(3, 0), qt.num(3)
    )
    pulse, state = qh.Pulse([(0, 2)], ROWS, 1.5, CONTROLS), model.rho0
    edge = qt.projection(3, 0, 2) + qt.projection(3, 2, 0)
    for u, x, laser, leak in [*ROWS.T, [0] * 4]:
        total = H + u * edge + x * CONTROLS["x"] + laser * A.dag() + np.conj(laser) * A
        generator = -1j * (qt.spre(total) - qt.spost(total.dag()))
        state = (0.5 * (generator + (0.09 + leak) * qt.lindblad_dissipator(A))).expm()(state)
    with pytest.warns(UserWarning) as caught:
        forms = (pulse.hamiltonian(model), pulse.c_ops(model)), (pulse.liouvillian(model), None)
    said = " ".join(str(each.message) for each in caught)
    assert said.count("leaves out the driven rate 'leak'. Pass pulse.c_ops") == 1
    assert ("normalize_output" in said) == (drift == "decay")
    options = pulse.solver_options | {"normalize_output": drift != "decay"}
    for H, c_ops in forms:
        found = qt.mesolve(H, model.rho0, [0, 2], c_ops, options=options).final_state
        np.testing.assert_allclose(found.full(), state.full(), atol=1e-8)
    assert pulse.fluence == pytest.approx(np.square(abs(ROWS)).sum() / 2)
    assert pulse.controls == ((0, 2), *CONTROLS) and "laser" in str(pulse)


def test_its_options_serve_the_solvers_for_kets():
    model = qh.TransportModel(qt.num(3), [], qt.basis(3, 0), qt.basis(3, 1))
    pulse = qh.Pulse([(0, 2)], ROWS * [[1], [1], [1], [0]], 1.5, CONTROLS)
    given = pulse.hamiltonian(model), qt.basis(3, 0), [0, 1.5]  # a rate of zero is not missed
    options = {"options": pulse.solver_options, "e_ops": model.target}
    quiet = options | {"options": pulse.solver_options | {"progress_bar": False}}
    for result in (
        qt.sesolve(*given, **options),
        qt.mcsolve(*given, pulse.c_ops(model), ntraj=1, **quiet),
    ):
        assert result.expect[0][-1] == pytest.approx(qh.score_pulse(model, pulse).mean, abs=1e-8)


@pytest.mark.parametrize(
    "controls, row, message",
    [
        ({"up": A}, 1, "control 'up' must be Hermitian.*'complex'"),
        ({"up": qh.Control(A)}, 1, "control 'up' must be Hermitian"),
        ({"up": qt.liouvillian(qt.num(3))}, 1, "control 'up' must be a square operator"),
        ({"up": qt.QobjEvo(qt.num(3))}, 1, "control 'up' must be a constant"),
        ({"n": qt.num(3), "z": qt.sigmaz()}, 1, "control 'z' has dims"),
        ({"z": qt.sigmaz()}, 1, "control 'z' has dims"),
        ([("n", qt.num(3)), ("n", qt.num(3))], 1, "'n' is repeated"),
        ({(1, 2): qt.num(3)}, 1, "name must be text"),
        ([qt.num(3)], 1, "must be a dict"),
        ({"n": qt.num(3)}, 1j, "real for 'n'"),
        ({"leak": qh.Control(A, "rate")}, -1, "'leak', but a rate is never negative"),
    ],
)
def test_an_error_names_the_control(controls, row, message):
    model = qh.TransportModel(qt.num(3), [], qt.basis(3, 0), qt.basis(3, 1))
    with pytest.raises(ValueError, match=message):
        qh.Pulse([], [[row]] * len(controls), 1, controls).liouvillian(model)
