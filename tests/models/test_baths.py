import numpy as np
import pytest
import qutip as qt
from references import network

import qutip_hodge as qh

BATH = qt.DrudeLorentzEnvironment(T=208.056 * qh.CM, lam=35 * qh.CM, gamma=1 / 0.166)
FITTED = qt.ExponentialBosonicEnvironment([1.5], [2.0], [], [])


def test_the_published_fmo_populations(shared_data):
    folder = shared_data / "reference"
    H = np.loadtxt(folder / "fmo7_heom_hamiltonian.csv", delimiter=",") * qh.CM
    rows = np.loadtxt(folder / "fmo7_heom_populations.csv", delimiter=",", skiprows=1)
    bare = qh.site_network(H, 1, {3: 0.0})
    model = qh.with_baths(bare, BATH, depth=4, matsubara_terms=0, terminator=True)
    found = qh.pulse_currents(model, qh.Pulse([(1, 2)], np.zeros((1, 99)), T=0.99))
    np.testing.assert_allclose(1000 * found.times, rows[:, 0], atol=1e-6)
    np.testing.assert_allclose(found.populations[1:-1].T, rows[:, 1:], atol=1e-4)


def test_pure_dephasing_by_one_exponent_solved_on_paper():
    plus = (qt.basis(2, 0) + qt.basis(2, 1)).unit()
    bare = qh.TransportModel(qt.qzero(2), [], plus, qt.sigmax())
    environment = qt.ExponentialBosonicEnvironment([1.5], [2.0], [], [])
    problem = qh.ControlProblem(qh.with_baths(bare, [environment, None], depth=10), 1, 1, 1)
    assert problem.efficiency() == pytest.approx(np.exp(-1.5 / 4 * (1 + np.exp(-2))), abs=1e-9)


def test_matsubara_terms_stand_for_qutips_own_expansion():
    expanded, delta = BATH.approximate("matsubara", Nk=1, compute_delta=True)
    short = qh.with_baths(network(3), BATH, 2, matsubara_terms=1, terminator=True)
    long = qh.with_baths(network(3), expanded, 2, terminator=delta)
    first, second = (qh.ControlProblem(model, 1, 4, 1).efficiency() for model in (short, long))
    assert first == pytest.approx(second, abs=1e-12)


def test_disorder_and_baths_combine_in_either_order():
    def bathed(model):
        return qh.with_baths(model, BATH, 1, matsubara_terms=0)

    models = bathed(qh.disordered(network(3), 2, 3)), qh.disordered(bathed(network(3)), 2, 3)
    first, second = (qh.ControlProblem(model, 1, 4, 1).efficiency() for model in models)
    assert first == pytest.approx(second, abs=1e-12)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"matsubara_terms": None}, "Give matsubara_terms"),
        ({"environment": [BATH] * 2}, "a list of 7"),
        ({"environment": 35}, "exponential bosonic environment"),
        ({"environment": BATH.approximate("pade", Nk=0, compute_delta=True)}, "first item"),
        ({"environment": FITTED, "terminator": True, "matsubara_terms": None}, "compute_delta"),
        ({"environment": FITTED}, "already a sum of exponentials"),
        ({"depth": 0}, "depth"),
        ({"depth": 40}, r"depth 40.*GB of memory.*Lower depth"),
        ({"model": qh.with_baths(qh.fmo(), BATH, 1, matsubara_terms=0)}, "already has baths"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        qh.with_baths(**{"model": qh.fmo(), "environment": BATH, "matsubara_terms": 0} | changes)
