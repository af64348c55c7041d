import numpy as np
import pytest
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
