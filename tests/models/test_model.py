import tracemalloc

import numpy as np
import pytest
import qutip as qt
from laboratory import qubit_chain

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


def in_single_precision(seed, size=6):
    """Return H and ρ with the rounding of products in single precision, and a ket."""
    rng = np.random.default_rng(seed)
    U = np.linalg.qr(rng.normal(size=(size, size, 2)) @ [1, 1j])[0].astype(np.complex64)
    weights = rng.dirichlet(np.ones(size)).astype(np.float32)
    return (U * (50 * weights)) @ U.conj().T, (U * weights) @ U.conj().T, U[:, 0]


@pytest.mark.parametrize("wrap", [np.asarray, qt.Qobj])
@pytest.mark.parametrize("seed", range(2))
def test_single_precision_is_judged_as_such_and_then_made_exact(seed, wrap):
    H, rho, ket = in_single_precision(seed)
    assert np.abs(H - H.conj().T).max() > 1e-8
    for state in wrap(rho), wrap(ket), qt.Qobj(ket).proj():
        model = qh.TransportModel(wrap(H), [], state, wrap(rho))
        for operator in (
            model.H,
            model.rho0,
            model.target,
            qh.site_network(wrap(H), state, {1: 1}).H,
        ):
            np.testing.assert_allclose(
                operator.full(), operator.full().conj().T, atol=1e-16, rtol=0
            )
        assert model.rho0.tr() == pytest.approx(1, abs=1e-14)
    assert qh.Pulse([], [[1]], 1, {"H": wrap(H)}).operators["H"].operator == model.H
    for drift in [qt.Qobj(H), [qt.Qobj(rho), "t"]], lambda t: qt.Qobj(H * np.float32(1 + t)):
        varying = model.replace(H=drift).varying(1)
        assert all(part.decay is None for part in varying.parts)


@pytest.mark.parametrize("seed", range(3))
def test_what_was_taken_in_single_precision_passes_every_later_check(seed, tmp_path):
    H, rho, ket = in_single_precision(seed)
    pure = np.outer(ket, ket.conj())
    assert np.linalg.eigvalsh((pure + pure.conj().T).astype(complex) / 2)[0] < -1e-9
    generator = qt.liouvillian(qt.Qobj(H), [qt.Qobj(rho)])
    rounded = qt.Qobj(generator.full().astype(np.complex64), dims=generator.dims)
    drifts = H, H - 1j * pure, rounded, [qt.Qobj(H), [qt.Qobj(pure), "sin(t)"]]
    models = [qh.TransportModel(drift, [], pure, rho) for drift in drifts]
    for model in [*models, qh.site_network(H, pure, {1: 1})]:
        value = qh.ControlProblem(model, 0.3, 1, 1).efficiency()
        ensemble = qh.disordered(model, 1e-9, 2, coupling_sigma=1e-9)
        qh.save([model, ensemble], tmp_path / "models.npz")
        for again in [*qh.load(tmp_path / "models.npz"), model.replace(c_ops=model.c_ops)]:
            assert qh.ControlProblem(again, 0.3, 1, 1).efficiency() == pytest.approx(
                value, abs=1e-8
            )


def test_the_same_errors_are_slips_in_double_precision():
    H, rho, ket = (each.astype(complex) * (1 + 1e-6 / 3) for each in in_single_precision(0))
    for changes in {"H": H}, {"rho0": rho}, {"rho0": ket}, {"H": np.eye(6, k=1) + 1e6 * np.eye(6)}:
        with pytest.raises(ValueError, match=r"Hermitian|Normalise"):
            qh.TransportModel(
                **{"H": qt.num(6), "c_ops": [], "rho0": qt.basis(6, 0), "target": qt.num(6)}
                | changes
            )


def test_slow_decay_beside_a_large_energy_is_not_taken_for_rounding():
    for dtype, decay in (np.complex64, 1e-3), (complex, 1e-7):
        H = np.diag([12000.1 - 1j * decay, 12000.1]).astype(dtype)
        found = qh.TransportModel(**QUBIT | {"H": H}).generator.decay
        assert found[0, 0] == pytest.approx(2 * decay)


def test_an_excitation_restricted_space_works_throughout():
    a = qt.enr_destroy([2] * 4, 2)
    hops = [a[k].dag() * a[k + 1] + a[k + 1].dag() * a[k] for k in range(3)]
    nodes = {f"q{k}": a[k].dag() * a[k] for k in range(4)}
    start, end = (qt.enr_fock([2] * 4, 2, bits) for bits in ([1, 1, 0, 0], [0, 0, 1, 1]))
    model = qh.TransportModel(sum(hops), [0.3 * n for n in nodes.values()], start, end, nodes=nodes)
    assert qh.ControlProblem(model, 2, 1, 1).efficiency() == pytest.approx(0.304157, abs=1e-6)

    bath = qt.ExponentialBosonicEnvironment([0.2], [1.0], [], [])
    forms = (
        model,
        model.replace(H=qt.liouvillian(model.H)),
        model.replace(H=[model.H, [hops[0], "t"]]),
    )
    pulse = qh.Pulse([(3, 4)], [[1, 2], [-1, 0.5]], 1, {"g": hops[1]})
    for form in forms:
        sample = qh.with_baths(qh.disordered(form, 0.3, 1, coupling_sigma=0.1), bath, 1).models[0]
        solver = sample.heom_solver(
            pulse.hamiltonian(sample), pulse.solver_options, c_ops=sample.c_ops
        )
        expected = qt.expect(model.target, solver.run(model.rho0, [0, 1]).final_state).real
        assert qh.score_pulse(sample, pulse).mean == pytest.approx(expected, abs=1e-7)
    with pytest.raises(ValueError, match=r"with 16 states.*with 11"):
        model.replace(target=qt.basis([2] * 4))


def test_twelve_qubits_need_nothing_dense():
    tracemalloc.start()
    model, couplers = qubit_chain(np.linspace(-1, 1, 12))
    ensemble = qh.disordered(model.replace(H=model.H + couplers["g12"]), 1, 2, coupling_sigma=1)
    qh.Pulse([], np.ones((11, 2)), 1, couplers).hamiltonian(ensemble.training())
    assert model.target_range == (0, 1)
    assert model.replace(target=couplers["g12"]).target_range == pytest.approx((-1, 1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * 4096**2  # an eighth of one dense matrix


@pytest.mark.parametrize(
    "nodes, message",
    [
        ({"a": qt.sigmax()}, r"nodes\['a'\] must be a real diagonal.*entry \(0,1\)"),
        ({"a": 1j * qt.num(2)}, "real diagonal"),
        ({"a": qt.num(3)}, r"nodes\['a'\] has dims"),
        ({"out": qt.num(2)}, "'out' stand for"),
        ({1: qt.num(2)}, "named by strings"),
        ([qt.num(2)], "must map"),
        ({}, "at least one"),
    ],
)
def test_bad_nodes(nodes, message):
    with pytest.raises(ValueError, match=message):
        qh.TransportModel(**QUBIT, nodes=nodes)


def test_counts_are_whole_though_square_roots_round():
    a = qt.destroy(4)
    model = qh.TransportModel(a + a.dag(), [], qt.basis(4), qt.num(4), nodes={"a": a.dag() * a})
    assert model.node_counts.tolist() == [[0, 1, 2, 3]]
    with pytest.raises(ValueError, match="controls="):
        model.checked_edges([("a", 1)])


@pytest.mark.parametrize("form", ["plain", "Liouvillian", "varying"])
def test_a_stand_in_is_the_network_of_the_sites_kept(form):
    H, kept = qh.fmo().H.full()[1:-1, 1:-1], [4, 1, 3]
    bath = qt.DrudeLorentzEnvironment(T=40, lam=2, gamma=6)

    def built(H, source, trap):
        model = qh.site_network(H, source, {trap: 1.0}, dephasing=0.5, recombination=0.1)
        if form == "Liouvillian":
            return model.replace(H=qt.liouvillian(model.H, model.c_ops), c_ops=[])
        return model.replace(H=[model.H, "cos(t)"]) if form == "varying" else model

    whole = qh.with_baths(qh.disordered(built(H, 1, 3), range(7), 3), bath, 2, matsubara_terms=0)
    small = whole.stand_in(kept, samples=2, depth=1)
    block, samples = np.ix_(*[np.subtract(kept, 1)] * 2), []
    for sample in whole.models[:2]:
        shift = (sample.generator.H - whole.generator.H)[1:-1, 1:-1].toarray()
        model = built(H[block], 2, 3)
        extra = qt.Qobj(np.pad(shift[block], 1))
        samples.append(
            model.replace(H=model.H + (qt.liouvillian(extra) if model.H.issuper else extra))
        )
    direct = qh.with_baths(qh.disordered(samples), bath, 1, matsubara_terms=0)
    found, expected = (
        qh.ControlProblem(model, 0.3, 1, 1).efficiency() for model in (small, direct)
    )
    assert found == pytest.approx(expected, abs=1e-9)
    assert (small.labels[1:-1], small.disorder.sigma.tolist()) == (("4", "1", "3"), [3, 0, 2])
