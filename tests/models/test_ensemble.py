import numpy as np
import pytest
import qutip as qt
from references import mesolve_efficiency, network

import qutip_hodge as qh

PULSE = qh.Pulse([(1, 3)], [[1, -2, 3]], T=1)


def shifts(ensemble):
    return np.array([(model.H - ensemble.nominal.H).full() for model in ensemble.models])


def test_the_draws_have_the_deviations_asked_for_and_couple_no_new_pair():
    drawn = shifts(qh.disordered(qh.chain(3), [1, 0, 3], samples=600, coupling_sigma=2))
    expected = np.pad([[1, 2, 0], [2, 0, 2], [0, 2, 3]], 1)
    np.testing.assert_allclose(drawn.std(axis=0), expected, rtol=0.1)
    assert np.abs(drawn.mean(axis=0)).max() < 0.4
    np.testing.assert_array_equal(drawn, drawn.swapaxes(1, 2))


def test_a_seed_fixes_the_samples():
    first, again, other = (shifts(qh.disordered(network(), 1, 3, seed)) for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.allclose(first, other)


def test_fresh_samples_are_never_the_models_own():
    ensemble = qh.disordered(network(), 2.0, samples=5, seed=0)
    own = qh.score_pulse(qh.disordered(ensemble.models), PULSE).efficiencies
    fresh = qh.score_pulse(ensemble, PULSE, samples=50, seed=0)
    assert np.abs(np.subtract.outer(own, fresh.efficiencies)).min() > 1e-9
    assert fresh.standard_error == pytest.approx(fresh.efficiencies.std(ddof=1) / 50**0.5)
    assert fresh.percentile(50) == pytest.approx(np.median(fresh.efficiencies))


def test_listed_models_may_differ_in_everything_but_their_space():
    models = [network(seed=0), network(seed=1, is_complex=True), qh.chain(4)]
    score = qh.score_pulse(qh.disordered(models), PULSE)
    expected = [mesolve_efficiency(model, PULSE) for model in models]
    np.testing.assert_allclose(score.efficiencies, expected, atol=1e-7)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ((network(),), "sigma"),
        ((network(), -1), "sigma"),
        ((network(), [1, 2]), "each of the 4 sites"),
        ((network(), 1, 0), "samples"),
        ((network(), 1, 10**9), "GB of memory"),
        ((qh.disordered(network(), 1, 2), 1), "already disordered"),
        (([network(3), network(4)],), "must agree"),
        (([network()], 1), "Leave out sigma"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        qh.disordered(*arguments)


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_seed_draws_couplings_row_by_row_and_then_energies(is_complex):
    model, sigma = network(is_complex=is_complex), [1, 0, 3, 2]
    H, rng = model.H.full(), np.random.default_rng(7)
    upper = np.nonzero(np.triu(H, 1))
    for sample in qh.disordered(model, sigma, 3, seed=7, coupling_sigma=0.5).models:
        shift = np.zeros_like(H)
        shift[upper] = (np.exp(1j * np.angle(H[upper])) if is_complex else 1) * rng.normal(
            0, 0.5, 6
        )
        shift += shift.conj().T + np.diag(np.pad(rng.normal(0, sigma), 1))
        np.testing.assert_array_equal(sample.H.full(), H + shift)


def test_training_draws_are_wider_more_even_and_seeded():
    ensemble = qh.disordered(qh.chain(3), [1, 0, 3], samples=96, coupling_sigma=2)
    drawn = shifts(ensemble.training()).real
    assert len(drawn) == 128
    expected = 1.15 * np.pad([[1, 2, 0], [2, 0, 2], [0, 2, 3]], 1)
    np.testing.assert_allclose(drawn.std(axis=0), expected, rtol=0.06)
    assert np.all(np.abs(drawn.mean(axis=0)) <= 0.03 * expected)  # 0.1 for independent draws
    np.testing.assert_array_equal(drawn, shifts(ensemble.training()))
    listed = qh.disordered(ensemble.models)
    assert listed.training() is listed and listed.fresh(3, 0) is None


def test_on_a_model_with_nodes_each_node_and_each_bond_varies_as_one():
    a, b = qt.destroy(3) & qt.qeye(3), qt.qeye(3) & qt.destroy(3)
    nodes, hop = {"a": a.dag() * a, "b": b.dag() * b}, a.dag() * b + b.dag() * a
    ket = qt.basis([3, 3], [2, 0])
    model = qh.TransportModel(5 * hop + a + a.dag(), [], ket, ket, nodes=nodes)
    ensemble = qh.disordered(model, {"b": 3.0}, 2, seed=1, coupling_sigma=0.5)
    draws = np.random.default_rng(1).normal(0, [0.5, 0, 3], (2, 3))
    for shift, (bond, _, energy) in zip(shifts(ensemble), draws, strict=True):
        np.testing.assert_allclose(shift, (bond * hop + energy * nodes["b"]).full(), atol=1e-13)
    assert ensemble.nodes == ensemble.models[0].nodes == nodes


@pytest.mark.parametrize(
    "model, options, message",
    [
        ([network()], {"samples": 5}, "Leave out"),
        ([network()], {"seed": 5}, "Leave out"),
        ([network(), network().replace(nodes={"a": np.eye(6)})], {}, "differ in their nodes"),
        (qh.chain(3, coupling=0), {"coupling_sigma": 1}, "couples no two sites"),
    ],
)
def test_nothing_is_ignored(model, options, message):
    with pytest.raises(ValueError, match=message):
        qh.disordered(model, **options)
