import numpy as np
import pytest
import qutip as qt
from qutip.solver.heom import HEOMSolver
from references import amplitudes, network, slope_along

import qutip_hodge as qh

DRUDE, DELTA = qt.DrudeLorentzEnvironment(T=20, lam=2, gamma=6).approximate(
    "matsubara", Nk=1, compute_delta=True
)
MODE = qt.UnderDampedEnvironment(T=20, lam=12, gamma=3, w0=10).approximate("matsubara", Nk=0)


def heom_efficiency(system, environments, depth, pulse, delta=0):
    projectors = [qt.projection(system.H.shape[0], n, n) for n in system.sites]
    baths = [pair for pair in zip(environments, projectors, strict=True) if pair[0] is not None]
    liouvillian = qt.liouvillian(pulse.hamiltonian(system), system.c_ops)
    liouvillian += sum(qt.system_terminator(Q, delta) for _, Q in baths)
    options = pulse.solver_options | {"progress_bar": False}
    result = HEOMSolver(liouvillian, baths, depth, options=options).run(system.rho0, pulse.tlist)
    return qt.expect(system.target, result.states[-1]).real


@pytest.mark.parametrize(
    "system, environments, delta, backend",
    [
        (network(3), [DRUDE] * 3, DELTA.real, "site"),
        (network(3), [DRUDE] * 3, DELTA.real, "general"),
        (network(3, is_complex=True), [DRUDE, None, DRUDE], 0, "site"),
        (network(14), [None, DRUDE, *[None] * 10, DRUDE, None], 0, "site"),
        (network(3), [MODE, DRUDE, None], 0, "auto"),
    ],
    ids=["site", "general", "complex H", "several tiles", "underdamped"],
)
def test_against_qutip_and_finite_differences(system, environments, delta, backend):
    model = qh.with_baths(system, environments, depth=2, terminator=delta)
    problem = qh.ControlProblem(model, 0.6, 6, 4, [(1, 2), (2, 3), (1, 1)], backend=backend)
    u = amplitudes(problem)
    efficiency, gradient = problem.efficiency_and_gradient(u, "exact")
    expected = heom_efficiency(system, environments, 2, problem.pulse(u), delta)
    assert efficiency == pytest.approx(expected, abs=1e-7)
    assert abs(efficiency - problem.replace(model=system).efficiency(u)) > 1e-4
    direction = amplitudes(problem, seed=7)
    expected = slope_along(problem.efficiency, u, direction)
    assert np.vdot(gradient, direction) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("backend", ["site", "general"])
def test_si_units(backend):
    def efficiency(scale):
        bath = qt.DrudeLorentzEnvironment(T=20 * scale, lam=2 * scale, gamma=6 * scale)
        model = qh.with_baths(network(3, scale=scale), bath, 3, matsubara_terms=0, terminator=True)
        problem = qh.ControlProblem(model, 1 / scale, 5, 4 * scale, backend=backend)
        return problem.efficiency(amplitudes(problem))

    assert efficiency(1e12) == pytest.approx(efficiency(1), abs=1e-10)


def test_a_result_reports_one_level_deeper_and_warns_if_it_differs():
    system = network(3)
    problem = qh.ControlProblem(qh.with_baths(system, DRUDE, depth=1), 1, 10, 4)
    with pytest.warns(UserWarning, match="hierarchy has not converged"):
        result = qh.grape(problem, ascent_steps=5, max_iterations=5)
    expected = heom_efficiency(system, [DRUDE] * 3, 2, result.pulse)
    assert result.deeper_efficiency == pytest.approx(expected, abs=1e-7)
    assert "one level deeper" in repr(result)


def test_a_converged_hierarchy_gives_no_warning():
    weak = qt.DrudeLorentzEnvironment(T=20, lam=0.01, gamma=30)
    model = qh.with_baths(network(3), weak, depth=2, matsubara_terms=0)
    result = qh.grape(qh.ControlProblem(model, 1, 10, 4), ascent_steps=2, max_iterations=2)
    assert result.deeper_efficiency == pytest.approx(result.efficiency, abs=1e-5)
