import numpy as np
import pytest
import qutip as qt
from hypothesis import given, settings
from hypothesis import strategies as st
from references import amplitudes, network

import qutip_hodge as qh


def test_the_reference_norms_on_fmo():
    model = qh.fmo()
    m, k = np.ogrid[:21, :1000]
    pulse = qh.ControlProblem(model, 10, 1000, 5).pulse(5 * np.sin(0.7 * m + 0.013 * (m + 1) * k))
    uncontrolled = qh.integrated_current(model, T=10)
    before, after = qh.hodge(uncontrolled), qh.hodge(qh.integrated_current(model, pulse))
    assert (before.G, before.C) == pytest.approx((0.68084277, 0.95844878), abs=1e-6)
    assert (after.G, after.C) == pytest.approx((0.78885955, 1.59610431), abs=1e-6)
    assert len(uncontrolled.edges) == 29
    assert uncontrolled.residual < 3e-9


def test_rabi_oscillation_solved_on_paper():
    model = qh.TransportModel(0.5 * qt.sigmax(), [], qt.basis(2, 0), qt.basis(2, 1))
    found = qh.pulse_currents(model, qh.Pulse([(0, 1)], np.full((1, 20), 0.25), T=3))
    np.testing.assert_allclose(found.values[0], 0.75 * np.sin(1.5 * found.times), atol=1e-10)
    np.testing.assert_allclose(found.populations[1], np.sin(0.75 * found.times) ** 2, atol=1e-10)
    np.testing.assert_array_equal(found.matrix[:, 1, 0], -found.values[0])
    assert found.integrate()[0, 1] == pytest.approx(np.sin(2.25) ** 2, abs=1e-9)


def test_one_draining_site_solved_on_paper():
    model = qh.site_network(np.zeros((2, 2)), 1, {1: 3.0}, recombination={1: 1.0}, dephasing=5)
    flow, gone = qh.integrated_current(model, T=0.5), 1 - np.exp(-2)
    assert flow.edges == ((1, 0), (1, 3))
    assert (flow[1, "sink"], flow[1, "loss"]) == pytest.approx((0.75 * gone, 0.25 * gone))


def test_the_graph_has_what_is_coupled_or_may_be_driven():
    model = qh.chain(4, recombination=0)
    pulse = qh.Pulse([(1, 3), (2, 2)], np.zeros((2, 3)), T=1)
    flow = qh.integrated_current(model, pulse, edges=[(4, 1)])
    assert set(flow.edges) == {(1, 2), (2, 3), (3, 4), (1, 3), (1, 4), (4, 5)}


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(2, 10), st.integers(1, 12), st.booleans(), st.integers(0, 99))
def test_currents_balance_the_populations_on_long_slots_too(n_sites, slots, is_complex, seed):
    problem = qh.ControlProblem(network(n_sites, seed, is_complex), 2, slots, 3)
    pulse = problem.pulse(amplitudes(problem))
    flow = qh.integrated_current(problem.model, pulse)
    assert flow.residual < 1e-6
    trapped = flow[1, "sink"] + flow[n_sites, "sink"]
    assert trapped == pytest.approx(problem.efficiency(pulse), abs=1e-6)


def test_units_do_not_matter():
    def flow(scale):
        pulse = qh.Pulse([(1, 3)], scale * np.array([[1.0, -2, 3]]), T=1 / scale)
        return qh.integrated_current(network(scale=scale), pulse)

    np.testing.assert_allclose(flow(1e12).values, flow(1).values, atol=1e-10)


def test_an_ensemble_gives_the_mean_of_its_samples():
    ensemble = qh.disordered(network(), 2.0, samples=3, coupling_sigma=0.3)
    pulse = qh.Pulse([(1, 3)], [[1, -2, 3]], T=1)
    each = [qh.integrated_current(model, pulse).values for model in ensemble.models]
    np.testing.assert_allclose(qh.integrated_current(ensemble, pulse).values, np.mean(each, axis=0))


def test_the_duration_comes_from_one_place():
    with pytest.raises(ValueError, match="Give a pulse, or the duration"):
        qh.integrated_current(network())
    with pytest.raises(ValueError, match="the pulse lasts 1"):
        qh.integrated_current(network(), qh.Pulse([(1, 2)], [[1]], T=1), T=2)
