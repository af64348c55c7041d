"""The integral between stored states that lie far apart, and the warnings where it cannot hold."""

import numpy as np
import pytest
import qutip as qt
from references import network

import qutip_hodge as qh

TIGHT = {"atol": 1e-12, "rtol": 1e-10, "nsteps": 10**6}
RING = qt.Qobj(np.roll(np.eye(4), 1, 0) + np.roll(np.eye(4), -1, 0))
WAVE = qt.Qobj(np.array([1, -1j, -1, 1j]) / 2)
NOISE = [qt.fock_dm(4, site) for site in range(4)]


@pytest.mark.parametrize("n", [2, 3, 5, 200])
def test_a_dying_ring_current_solved_on_paper(n):
    result = qt.mesolve(RING, WAVE, np.linspace(0, 20, n), NOISE)
    assert abs(qh.currents(result, RING, NOISE).integrate()[0, 1]) == pytest.approx(0.5, abs=1e-5)


def test_fmo_from_its_first_and_last_states_alone():
    model = qh.fmo()
    result = qt.mesolve(model.H, model.rho0, [0, 10], model.c_ops, options={"nsteps": 10**6})
    parts = qh.hodge(qh.currents(result, model.H, model.c_ops).integrate())
    assert (parts.G, parts.C) == pytest.approx((0.68084277, 0.95844878), abs=1e-7)


def test_a_million_lifetimes_cost_no_more_than_one():
    result = qt.mesolve(RING, WAVE, [0, 1, 1e7], NOISE, options={"method": "diag"})
    assert abs(qh.currents(result, RING, NOISE).integrate()[0, 1]) == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e12])
@pytest.mark.parametrize("form", ["function", "steps"])
def test_jumps_of_H_between_stored_times_that_leave_the_state_alone(form, scale):
    knots, heights = np.array([1, 1.7, 4.1, 6]) / scale, np.array([1.0, -2, 0.5, 0.5])

    def height(t):
        return heights[np.searchsorted(knots, t, "right") - 1]

    factor = height if form == "function" else qt.coefficient(heights, tlist=knots, order=0)
    H = qt.QobjEvo([scale * RING, factor])
    result = qt.sesolve(H, WAVE, np.array([1, 3, 6]) / scale)
    flow = qh.currents(result, H).integrate()
    assert flow[0, 1] == pytest.approx(0.5 * heights[:-1] @ np.diff(knots) * scale, abs=1e-7)


def test_a_brief_pulse_and_a_varying_rate_between_two_states():
    H = [RING, [NOISE[0], lambda t: 30 * np.exp(-(((t - 2.3) / 0.02) ** 2))]]
    c_ops = [[qt.projection(4, 2, 0), lambda t: np.sin(t)]]
    options = TIGHT | {"max_step": 0.01}
    coarse = qt.mesolve(H, WAVE, [0, 4], c_ops, options=options)
    times = np.linspace(0, 4, 2001)
    rho = np.array([s.full() for s in qt.mesolve(H, WAVE, times, c_ops, options=options).states])
    flow = qh.currents(coarse, H, c_ops).integrate()
    along, jumped = 2 * rho[:, 0, 1].imag, np.sin(times) ** 2 * rho[:, 0, 0].real
    means = [(each[1:] + each[:-1]).mean() / 2 for each in (along, jumped)]
    assert [flow[0, 1], flow[0, 2]] == pytest.approx(4 * np.array(means), abs=1e-5)


@pytest.mark.parametrize("scale", [1e-9, 1e12])
def test_units_do_not_matter(scale):
    def flow(scale):
        model = network(scale=scale)
        result = qt.mesolve(model.H, model.rho0, [0, 2 / scale], model.c_ops, options=TIGHT)
        return qh.currents(result, model.H, model.c_ops).integrate()

    np.testing.assert_allclose(flow(scale).values, flow(1).values, atol=1e-8)


def test_many_states_as_a_ket_and_as_a_density_matrix_with_a_dense_jump():
    size, times = 26, np.array([0, 0.2, 0.2, 0.5])
    options = {"atol": 1e-10, "rtol": 1e-9}
    H, start = qt.rand_herm(size, density=1, seed=1), qt.rand_ket(size, seed=2)
    kets = qt.sesolve(H + 3, start, times, options=options)
    densities = qt.mesolve(H, start.proj(), times, options=options)
    one, other = qh.currents(kets, H), qh.currents(densities, H)
    np.testing.assert_allclose(one.integrate().values, other.integrate().values, atol=1e-7)
    c_ops = [0.5 * qt.rand_unitary(size, seed=3)]
    result = qt.mesolve(H, start, times, c_ops, options=options)
    assert qh.currents(result, H, c_ops).integrate().residual < 1e-7


def test_an_average_of_trajectories_at_three_times():
    options = {"progress_bar": ""}
    result = qt.mcsolve(RING, WAVE, [0, 5, 10], NOISE, ntraj=100, seeds=1, options=options)
    with pytest.warns(UserWarning, match="larger ntraj"):
        flow = qh.currents(result, RING, NOISE).integrate()
    assert abs(flow[0, 1]) == pytest.approx(0.5, abs=0.15)


@pytest.mark.parametrize("n", [2, 20, 3000])
@pytest.mark.parametrize(
    "H, c_ops",
    [(RING, [0.9 * L for L in NOISE]), (RING + 0.2 * NOISE[0], NOISE)],
    ids=["rate", "H"],
)
def test_another_equation_warns_even_where_no_population_changes(H, c_ops, n):
    result = qt.mesolve(RING, WAVE, np.linspace(0, 2, n), NOISE)
    with pytest.warns(UserWarning, match="those that the solver was given"):
        qh.currents(result, H, c_ops)


@pytest.mark.parametrize("n", [11, 3001])
def test_the_solvers_default_tolerances_do_not_warn(n):
    model = qh.fmo()
    result = qt.mesolve(model.H, model.rho0, np.linspace(0, 10, n), model.c_ops)
    parts = qh.hodge(qh.currents(result, model.H, model.c_ops).integrate())
    assert (parts.G, parts.C) == pytest.approx((0.68084277, 0.95844878), abs=2e-4)
