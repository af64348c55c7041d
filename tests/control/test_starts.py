"""What the default options reach, whatever the controls, their sizes and the units."""

from dataclasses import replace

import numpy as np
import pytest
import qutip as qt
from allowed import CONTROLS, PEAKS, T, mixed_problem, three_sites
from laboratory import MHZ, fed_chain, lit_fmo, noisy_fmo, qubit_chain
from references import small_problem

import qutip_hodge as qh
from qutip_hodge.control.optimizer import Settings, optimize


def with_controls(system, T, slots, u_max, **more):
    model, controls = system
    return qh.ControlProblem(model, T, slots, u_max, controls=controls, **more)


def pumped(slots, energies=(0, 6, 0, 6), frequency=6):
    bonds, period = [(1, 2), (2, 3), (3, 4)], 2 * np.pi / frequency
    return qh.ControlProblem(fed_chain(energies), period, slots, 0.5, bonds, goal="steady")


KNOWN = {
    "qubits": (lambda: with_controls(qubit_chain(), 84, 84, 10 * MHZ, u_min=0), 0.965),
    "laser": (lambda: with_controls(lit_fmo(), 0.25, 50, 15 * qh.CM), 0.745),
    "dephasing": (lambda: with_controls(noisy_fmo(), 5, 1, 1000), 0.99067),
    "static device": (lambda: pumped(1), 0.027669),
    "periodic drive": (lambda: pumped(20), 0.0610),
    "mean": (
        lambda: qh.ControlProblem(qh.fmo(), 2, 100, 100 * qh.CM, [(2, 3), (3, 4)], goal="mean"),
        0.485,
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_defaults_reach_the_known_figures(name):
    build, figure = KNOWN[name]
    assert qh.grape(build(), num_cpus=1).efficiency >= figure


def test_scouts_find_the_drive_that_no_gradient_leads_to_from_a_static_device():
    problem = pumped(8, (0, 4, 8, 4), 4)
    plain, scouted = qh.grape(problem, problem.pulse()), qh.grape(problem)
    assert ("scouts" in scouted.stats, "scouts" in plain.stats) == (True, False)
    assert scouted.efficiency > 2 * plain.efficiency
    np.testing.assert_allclose(scouted.history[: len(plain.history)], plain.history, atol=1e-12)
    assert np.all(np.diff(scouted.history) > 0)
    np.testing.assert_array_equal(qh.grape(problem).history, scouted.history)


def test_a_start_that_is_pressed_against_its_bound_is_left():
    # The drift turns the state by 0.9 π; only most of another turn brings it back to the target.
    model = qh.TransportModel(0.9 * np.pi * qt.sigmax(), [], qt.basis(2, 0), qt.basis(2, 0))
    model = model.replace(target=qt.basis(2, 1))
    problem = qh.ControlProblem(model, 1, 4, 2.0, u_min=0)
    assert np.all(problem.efficiency_and_gradient()[1] < 0)
    assert qh.grape(problem, max_iterations=20).efficiency == pytest.approx(1)


@pytest.mark.parametrize("limits", [{}, {"bandwidth": 8}])
@pytest.mark.parametrize(
    "sizes, target, time",
    [((1e6, 1e-5, 30), 1, 1), ((1, 1, 1), 1e-12, 1e12), ((1e-9, 1e-9, 1e-9), 1e9, 1e-9)],
)
def test_the_optimum_does_not_depend_on_any_scale(sizes, target, time, limits):
    def reached(sizes, target, time):
        tilt, beam, noise = sizes
        controls = {
            "tilt": tilt * CONTROLS["tilt"],
            "beam": qh.Control(beam * CONTROLS["beam"].operator, "complex"),
            "noise": qh.Control(noise**0.5 * CONTROLS["noise"].operator, "rate"),
        }
        model = three_sites(time)
        problem = mixed_problem(
            model=model.replace(target=target * model.target),
            T=T / time,
            slots=10,
            controls=controls,
            u_max=time * PEAKS[:, 0] / [1, *sizes],
            **{name: value * time for name, value in limits.items()},
        )
        return qh.grape(problem, max_iterations=250).efficiency / target

    assert reached(sizes, target, time) == pytest.approx(reached((1, 1, 1), 1, 1), rel=1e-3)


def test_an_ensemble_climbs_on_its_training_samples_and_reports_its_own():
    nominal = small_problem(slots=20, edges=[(1, 4), (2, 4)])
    problem, seen = nominal.replace(model=qh.disordered(nominal.model, 2, samples=4)), []

    def monitor(iteration, efficiency, snapshot):
        seen.append((iteration, efficiency, snapshot()))

    run = optimize(problem, None, Settings(ascent_steps=3, max_iterations=5), monitor)
    training = problem.replace(model=problem.model.training())
    assert "training" in run.stats["history"]
    assert run.history[[0, -1]] == pytest.approx(
        [problem.efficiency(), problem.efficiency(run.pulse)]
    )
    assert [iteration for iteration, *_ in seen[:10]] == [0] * 10
    for iteration, efficiency, so_far in seen:
        assert so_far.efficiency == pytest.approx(problem.efficiency(so_far.pulse), abs=1e-12)
        if iteration:
            assert efficiency == pytest.approx(training.efficiency(so_far.pulse), abs=1e-12)


@pytest.mark.parametrize("limits", [{}, {"max_fluence": 8.0}, {"bandwidth": 40}])
def test_a_resumed_run_takes_only_the_steps_that_were_left(limits):
    problem = small_problem(**limits)
    settings = Settings.checked(problem, {"ascent_steps": 4, "max_iterations": 24})
    whole = optimize(problem, None, settings)
    cut = optimize(problem, None, settings, lambda iteration, *_: "cut" if iteration == 9 else None)
    resumed = optimize(problem, None, settings, resume=cut)
    assert (cut.stop_reason, len(cut.history), len(resumed.history)) == ("cut", 10, 29)
    np.testing.assert_allclose(resumed.history[:10], whole.history[:10], atol=1e-12)
    assert resumed.efficiency == pytest.approx(whole.efficiency, abs=0.01)
    reached = optimize(problem, None, replace(settings, target_efficiency=whole.history[6] - 1e-9))
    assert (reached.stop_reason, len(reached.history)) == ("target reached", 7)
