import numpy as np
import pytest
import qutip as qt

import qutip_hodge as qh

QUBIT = {"H": qt.sigmax(), "c_ops": [qt.sigmam()], "rho0": qt.basis(2, 0), "target": qt.sigmaz()}


def test_kets_become_projectors_and_dims_stay():
    H, ket = qt.sigmax() & qt.num(3), qt.basis([2, 3], [1, 2])
    model = qh.TransportModel(H, [], ket, ket)
    assert model.rho0 == model.target == ket.proj()
    assert (model.H.dims, model.sites) == ([[2, 3], [2, 3]], range(6))


def test_later_changes_to_the_users_objects_do_not_reach_the_model():
    matrix, c_ops = np.eye(2, dtype=complex), [qt.sigmam()]
    model = qh.TransportModel(**QUBIT | {"H": qt.Qobj(matrix, copy=False), "c_ops": c_ops})
    matrix[0, 0] = 5
    c_ops.clear()
    assert (model.H, model.c_ops) == (qt.qeye(2), [qt.sigmam()])


def test_only_a_site_network_has_states_that_cannot_be_driven():
    fmo = qh.fmo()
    assert qh.TransportModel(fmo.H, fmo.c_ops, fmo.rho0, fmo.target).sites == range(1, 8)
    decays = [qt.projection(3, 0, 1), qt.projection(3, 2, 1)]
    lambda_system = qh.TransportModel(qt.num(3), decays, qt.basis(3, 0), qt.basis(3, 2))
    assert lambda_system.sites == range(3)


@pytest.mark.parametrize("scale", [1e-15, 1, 1e15])
def test_hermiticity_is_judged_in_any_unit(scale):
    rounded = scale * np.array([[0, 1 + 1e-14], [1, 0]])
    assert qh.TransportModel(**QUBIT | {"H": rounded}).H[1, 0] == scale
    with pytest.raises(ValueError, match="H must be Hermitian"):
        qh.TransportModel(**QUBIT | {"H": scale * np.array([[0, 1.001], [1, 0]])})


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"H": qt.Qobj([[np.inf, 0], [0, 0]])}, "H must be finite"),
        ({"H": qt.basis(2, 0)}, "H must be a square operator"),
        ({"target": qt.QobjEvo([qt.sigmax(), lambda t: t])}, "target must be a constant"),
        ({"c_ops": [qt.sigmam(), qt.destroy(3)]}, r"c_ops\[1\] has dims"),
        ({"rho0": qt.qeye(2)}, "rho0 is no density matrix"),
        ({"rho0": qt.Qobj([[1, 1], [0, 0]])}, "rho0, as a density matrix, must be Hermitian"),
        ({"rho0": qt.basis(3, 0)}, "rho0 has dims"),
        ({"target": qt.sigmap()}, "target must be Hermitian"),
        ({"labels": ["one"]}, "labels must be 2 strings"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        qh.TransportModel(**QUBIT | changes)
