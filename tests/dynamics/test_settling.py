import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qutip_hodge.dynamics import settling

FLOOR = 1e-12


def known_map(seed, size, fixed, slowest):
    """Return a map that is not normal, with its projector and its inverse off the fixed space."""
    rng = np.random.default_rng(seed)
    basis = np.eye(size) + 0.3 * rng.normal(size=(size, size)) / size**0.5
    decays = np.concatenate([np.zeros(fixed), [slowest], rng.uniform(0.2, 1.8, size - fixed - 1)])
    inverses = np.divide(1, decays, out=np.zeros(size), where=decays > 0)
    return [basis * d @ np.linalg.inv(basis) for d in (1 - decays, decays == 0, inverses)]


def rough(transfer):
    """Return the action of a map, with all the error that it is allowed, in the range of 1 − Φ."""
    error = (np.eye(len(transfer)) - transfer) @ np.roll(np.eye(len(transfer)), 1, axis=0)
    return lambda vector, slack: (transfer + 1e-12 * (slack - 1) * error) @ vector


def both_ways(transfer, vector):
    yield settling.FixedSpace(transfer, FLOOR).settle(vector, False)
    yield settling.FixedSpace(transfer.T, FLOOR).settle(vector, True)
    yield settling.settle(rough(transfer), vector, FLOOR, 1e-10)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.integers(0, 99), st.integers(5, 80), st.integers(0, 3), st.sampled_from([0.1, 1e-3, 1e-7])
)
def test_the_limit_and_the_transient_are_the_spectral_ones(seed, size, fixed, slowest):
    transfer, projector, inverse = known_map(seed, size, fixed, slowest)
    vector = np.random.default_rng(seed).normal(size=size)
    hasty = settling.settle(rough(transfer), vector, FLOOR, 1e-10, most_slack=1e8)
    for settled in *both_ways(transfer, vector), hasty:
        assert settled.limit == pytest.approx(projector @ vector, abs=1e-9 + 1e-13 / slowest)
        expected = inverse @ vector
        assert np.linalg.norm(settled.transient - expected) < 1e-5 * np.linalg.norm(expected)


@pytest.mark.parametrize("vector", [[0.0, 0, 0], [1.0, 0, 0], [1.0, 2, 0]])
def test_a_rotation_settles_to_its_average(vector):
    transfer = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
    for settled in both_ways(transfer, np.array(vector)):
        assert settled.limit == pytest.approx([vector[0], 0, 0], abs=1e-14)


def test_a_short_basis_restarts_and_a_hopeless_one_is_refused(monkeypatch):
    transfer, projector, inverse = known_map(0, 80, 2, 0.1)
    monkeypatch.setattr(settling, "_LONGEST_BASIS", 15)
    settled = settling.settle(rough(transfer), np.ones(80), FLOOR, 1e-10)
    assert settled.limit == pytest.approx(projector.sum(axis=1), abs=1e-9)
    assert settled.transient == pytest.approx(inverse.sum(axis=1), abs=1e-7)
    monkeypatch.setattr(settling, "_LONGEST_BASIS", 1)
    with pytest.raises(ValueError, match="periodic state was not found"):
        settling.settle(rough(transfer), np.ones(80), FLOOR, 1e-10)
