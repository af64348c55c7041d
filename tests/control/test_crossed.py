"""Every kind of model, control, goal and limit together, on three sites."""

import itertools

import numpy as np
import pytest
import qutip as qt
from allowed import CONTROLS, T, assert_allowed, mixed_problem, three_sites
from references import slope_along

import qutip_hodge as qh

SITES = three_sites()
HOP = qt.projection(5, 1, 2) + qt.projection(5, 2, 1)
BATH = qt.DrudeLorentzEnvironment(T=2.0, lam=0.2, gamma=3.0)


def changed(H=SITES.H, c_ops=SITES.c_ops, target=SITES.target):
    return qh.TransportModel(H, c_ops, SITES.rho0, target)


def bathed(model, bath=BATH):
    return qh.with_baths(model, bath, depth=1, matsubara_terms=0, terminator=True)


MODELS = {
    "sites": lambda: SITES,
    "fed": lambda: changed(c_ops=[*SITES.c_ops, qt.projection(5, 1, 4), qt.projection(5, 1, 0)]),
    "Liouvillian": lambda: changed(qt.liouvillian(SITES.H, SITES.c_ops), []),
    "driven": lambda: changed([SITES.H, [HOP, lambda t: np.cos(2 * np.pi * t / T)]]),
    "leaking": lambda: changed(SITES.H - 0.2j * qt.fock_dm(5, 2)),
    "disorder": lambda: qh.disordered(SITES, sigma=0.3, samples=2),
    "baths": lambda: bathed(SITES),
    "any bath, with disorder": lambda: qh.disordered(bathed(SITES, (BATH, HOP)), 0.3, samples=2),
}
GOALS = ("final", "mean", "steady")
LIMITS = [
    {"bounds": "flat", "slots": 6, "max_fluence": 1.0, "zero_ends": True},
    {"bounds": "off zero", "slots": 6, "bandwidth": 5.0, "max_fluence": 2.0},
    {"bounds": "one-sided", "slots": 6, "fluence_weight": 1e-3, "roughness_weight": 1e-4},
    {"bounds": "flat", "slots": 6, "bandwidth": 7.0, "zero_ends": True},
]


@pytest.mark.filterwarnings("ignore:The (hierarchy|bath's expansion) has not converged")
@pytest.mark.parametrize("kind, goal", list(itertools.product(MODELS, GOALS)))
def test_every_model_control_goal_and_limit_work_together(kind, goal, tmp_path, monkeypatch):
    monkeypatch.setattr("qutip_hodge.control.verdicts.FRESH_SAMPLES", 2)
    limits = LIMITS[(list(MODELS).index(kind) + GOALS.index(goal)) % len(LIMITS)]
    problem = mixed_problem(model=MODELS[kind](), goal=goal, **limits)

    rng = np.random.default_rng(0)
    u = rng.uniform(0.2, 0.6, (4, 6)) + np.array([[0], [0], [0.4j], [0]])
    _, gradient = problem.efficiency_and_gradient(u)
    for row, phase in (0, 1), (1, 1), (2, 1), (2, 1j), (3, 1):
        direction = np.zeros_like(u)
        direction[row] = phase * rng.uniform(0.5, 1, 6)
        expected = slope_along(problem.efficiency, u, direction, step=5e-3)
        assert np.vdot(gradient, direction).real == pytest.approx(expected, rel=1e-6)

    result = qh.grape(problem, ascent_steps=2, max_iterations=4, num_cpus=1)
    assert_allowed(problem, result.pulse)
    assert result.efficiency == pytest.approx(problem.efficiency(result.pulse), abs=1e-10)
    assert result.history[0] == pytest.approx(problem.efficiency(problem.rest()), abs=1e-8)
    assert result.efficiency > result.history[0]
    if problem.bandwidth is None:
        result = qh.simplify(result, 3, max_iterations=0, num_cpus=1)
        assert_allowed(problem, result.pulse)
        assert result.efficiency == pytest.approx(problem.efficiency(result.pulse), abs=1e-10)
    if kind != "driven":  # a Python function cannot be saved
        qh.save(result, tmp_path / "result.npz")
        loaded = qh.load(tmp_path / "result.npz")
        assert loaded.problem.efficiency(loaded.pulse) == pytest.approx(
            result.efficiency, abs=1e-10
        )


@pytest.mark.parametrize("key", [(1, 3), *CONTROLS])
def test_each_kind_alone_agrees_with_mesolve_and_finite_differences(key):
    problem = mixed_problem(slots=5).restrict([key])
    u = np.linspace(0.2, 0.5, 5)[None] * (1 + 0.5j if key == "beam" else 1)
    pulse, (efficiency, gradient) = problem.pulse(u), problem.efficiency_and_gradient(u, "exact")
    options = pulse.solver_options
    solved = qt.mesolve(pulse.liouvillian(SITES), SITES.rho0, pulse.tlist, options=options)
    assert efficiency == pytest.approx(qt.expect(SITES.target, solved.states[-1]), abs=1e-7)
    assert gradient.dtype == u.dtype
    expected = slope_along(problem.efficiency, u, u[:, ::-1])
    assert np.vdot(gradient, u[:, ::-1]).real == pytest.approx(expected, rel=1e-6)
