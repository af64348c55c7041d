import numpy as np
import pytest
import qutip as qt

import qutip_hodge as qh

DIMER = np.array([[1, 2j], [-2j, 3]])


def jumps(model):
    """Return each collapse operator's rate, by the places that it leads to and from."""
    matrices = [operator.full() for operator in model.c_ops]
    return {tuple(np.argwhere(L)[0].tolist()): abs(L).max() ** 2 for L in matrices}


def test_a_wavenumber():
    assert qh.CM == pytest.approx(0.18836515673, abs=1e-11)


def test_fmo_has_the_papers_efficiency_in_plain_qutip():
    model, options = qh.fmo(), {"atol": 1e-12, "rtol": 1e-12, "nsteps": 10**6}
    final = qt.mesolve(model.H, model.rho0, [0, 10], model.c_ops, options=options).states[-1]
    assert qt.expect(model.target, final) == pytest.approx(0.3354185754, abs=1e-8)


def test_the_basis_is_loss_then_sites_then_sink():
    model = qh.site_network(
        DIMER, "b", {"a": 4.0, 2: 9.0}, dephasing=[0, 2], recombination={"a": 3}, labels=["a", "b"]
    )
    np.testing.assert_array_equal(model.H.full(), np.pad(DIMER, 1))
    assert jumps(model) == pytest.approx({(2, 2): 2, (0, 1): 3, (3, 1): 4, (3, 2): 9})
    assert (model.rho0, model.target) == (qt.fock_dm(4, 2), qt.fock_dm(4, 3))
    assert (model.labels, model.sites) == (("loss", "a", "b", "sink"), range(1, 3))


def test_a_source_is_a_ket_or_a_density_matrix_on_the_sites_or_on_all_states():
    ket = qt.Qobj([0.6, 0.8j])
    whole = qt.Qobj([0, 0.6, 0.8j, 0])
    for source in ket, ket.proj(), [0.6, 0.8j], ket.proj().full(), whole, whole.proj():
        assert qh.site_network(qt.Qobj(DIMER), source, {2: 1}).rho0 == whole.proj()


def test_a_site_may_be_called_sink():
    model = qh.site_network(DIMER, "loss", {"sink": 1}, labels=["loss", "sink"])
    assert (jumps(model), model.sites) == ({(3, 2): 1}, range(1, 3))


@pytest.mark.parametrize(
    "build, angles",
    [(qh.chain, np.pi * np.arange(1, 7) / 7), (qh.ring, 2 * np.pi * np.arange(6) / 6)],
)
def test_chains_and_rings_have_their_known_spectra(build, angles):
    block = build(6, coupling=1.5, energies=2).H.full()[1:-1, 1:-1]
    np.testing.assert_allclose(np.linalg.eigvalsh(block), np.sort(2 + 3 * np.cos(angles)))


def test_random_networks_follow_their_seed_and_their_ensemble():
    assert qh.random_network(seed=1).H == qh.random_network(seed=1).H != qh.random_network().H
    block = qh.random_network(100).H.full().real[1:-1, 1:-1] / qh.CM
    assert 0 < block.diagonal().min() < 30 and 420 < block.diagonal().max() < 450
    assert block[np.triu_indices(100, 1)].std() == pytest.approx(40, rel=0.05)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"sites": [[0, 1], [2, 0]]}, r"Hermitian, but entry \(1,2\)"),
        ({"sites": [[0, np.nan], [np.nan, 0]]}, "finite"),
        ({"sites": np.ones((2, 3))}, "square"),
        ({"sites": "dimer.csv"}, "Qobj or an array"),
        ({"dephasing": -1}, "dephasing"),
        ({"recombination": [1, 2, 3]}, "each of the 2 sites"),
        ({"traps": {2: -1}}, "traps"),
        ({"traps": {3: 1}}, "touches the sink"),
        ({"traps": 2}, "traps must map"),
        ({"source": 0}, "touches the loss state"),
        ({"source": 9}, "out of range"),
        ({"source": "x"}, "the labels are '1', '2'"),
        ({"source": [1, 1]}, "Normalise"),
        ({"source": np.diag([2, -1])}, "negative eigenvalue"),
        ({"source": qt.basis(3, 0)}, "state of the 2 sites"),
        ({"labels": ["a", "a"]}, "repeated"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        qh.site_network(**{"sites": DIMER, "source": 1, "traps": {2: 1.0}} | changes)


def test_too_many_sites_are_refused_at_once():
    with pytest.raises(ValueError, match=r"GB of memory.*fewer sites"):
        qh.chain(10**6)
