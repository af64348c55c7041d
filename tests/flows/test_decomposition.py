import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import linalg

import qutip_hodge as qh


def projection(columns, values):
    return columns @ np.linalg.lstsq(columns, values, rcond=None)[0]


def circulations(flow):
    """Return a column for the unit flow round each triangle, found by brute force."""
    index = {edge: place for place, edge in enumerate(flow.edges)}
    columns = [np.zeros(len(index))]
    for a, b, c in itertools.combinations(flow.nodes, 3):
        sides = (a, b), (b, c), (c, a)
        if all(side in index or side[::-1] in index for side in sides):
            columns.append(np.zeros(len(index)))
            for side in sides:
                along = side in index
                columns[-1][index[side if along else side[::-1]]] = 1 if along else -1
    return np.transpose(columns)


def grid_edges(side):
    nodes = np.arange(side**2).reshape(side, side)
    pairs = (nodes[:-1], nodes[1:]), (nodes[:, :-1], nodes[:, 1:])
    return np.vstack([np.column_stack([tails.ravel(), heads.ravel()]) for tails, heads in pairs])


def test_a_triangle_solved_on_paper():
    flow = qh.Flow([("a", "b"), ("b", "c"), ("a", "c")], [0, 0, 3])
    parts = qh.hodge(flow, triangles="all")
    np.testing.assert_allclose(parts.gradient, [1, 1, 2])
    np.testing.assert_allclose(parts.potential, [-1, 0, 1], atol=1e-14)
    np.testing.assert_allclose(parts.curl, [-1, -1, 1])
    assert (parts.G, parts.C) == pytest.approx((12**0.5, 6**0.5))
    assert flow.incidence.toarray().tolist() == [[-1, 0, -1], [1, -1, 0], [0, 1, 1]]
    assert (flow["c", "a"], flow.matrix[0, 2], flow.matrix[2, 0]) == (-3, 3, -3)


def test_a_hole_is_harmonic_and_so_is_a_triangle_left_open():
    edges = [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 6), (6, 3)]
    flow = qh.Flow(edges, [1, 1, 1, 2, 2, 2, 2])
    np.testing.assert_allclose(
        qh.hodge(flow, triangles="all").harmonic, [0, 0, 0, 2, 2, 2, 2], atol=1e-12
    )
    np.testing.assert_allclose(qh.hodge(flow, triangles=[]).harmonic, flow.values)
    assert qh.hodge(flow).harmonic is None


@pytest.mark.parametrize("triangles", ["all", [(0, 1, 2), (3, 2, 0), (4, 5, 6)]])
def test_the_published_seven_nodes(shared_data, triangles):
    rows = np.loadtxt(shared_data / "reference" / "hodge_7node.csv", delimiter=",", skiprows=1)
    parts = qh.hodge(qh.Flow(rows[:, :2], rows[:, 2]), triangles=triangles)
    found = np.transpose([parts.gradient, parts.curl, parts.harmonic])
    np.testing.assert_allclose(found, rows[:, 3:], atol=0.006)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(2, 9), st.floats(0.1, 1), st.sampled_from([1e-14, 1, 1e14]), st.integers(0, 999))
def test_the_parts_are_the_dense_projections_on_any_graph(size, density, scale, seed):
    rng = np.random.default_rng(seed)
    pairs = list(itertools.combinations(range(size), 2))
    edges = [pairs[0], *(rng.permutation(pair) for pair in pairs[1:] if rng.random() < density)]
    values = rng.normal(size=len(edges))
    flow = qh.Flow(edges, scale * values, nodes=range(size))
    parts = qh.hodge(flow, triangles="all")
    incidence = flow.incidence.toarray()
    np.testing.assert_allclose(parts.gradient / scale, projection(incidence.T, values), atol=1e-11)
    np.testing.assert_allclose(
        parts.curl / scale, projection(circulations(flow), values), atol=1e-9
    )
    assert np.hypot(parts.G, parts.C) == pytest.approx(np.linalg.norm(flow.matrix))


@pytest.mark.parametrize("shape", ["grid", "chain", "well connected", "many pieces"])
def test_a_large_graph_gives_back_the_potential_that_made_its_flow(shape):
    rng, nodes = np.random.default_rng(0), np.arange(4900)
    edges = {
        "grid": grid_edges(70),
        "chain": np.column_stack([nodes[:-1], nodes[1:]]),
        "well connected": np.unique(np.sort(rng.choice(nodes, (30_000, 2))), axis=0),
        "many pieces": nodes.reshape(-1, 2),
    }[shape]
    edges = edges[edges[:, 0] != edges[:, 1]]
    potential, noise = rng.normal(size=len(nodes)), rng.normal(size=len(edges))
    gradient = potential[edges[:, 1]] - potential[edges[:, 0]]
    np.testing.assert_allclose(qh.hodge(qh.Flow(edges, gradient)).gradient, gradient, atol=1e-9)
    parts = qh.hodge(qh.Flow(edges, noise))
    assert np.abs(parts.flow.incidence @ parts.cycle).max() < 1e-9


def test_a_large_surface_with_no_hole_has_no_harmonic_part():
    nodes = np.arange(40**2).reshape(40, 40)
    diagonals = np.column_stack([nodes[:-1, :-1].ravel(), nodes[1:, 1:].ravel()])
    edges = np.vstack([grid_edges(40), diagonals])
    flow = qh.Flow(edges, np.random.default_rng(0).normal(size=len(edges)))
    parts = qh.hodge(flow, triangles="all")
    assert np.abs(parts.harmonic).max() < 1e-9
    fitted = linalg.lsqr(flow.incidence.T, flow.values, atol=1e-13, btol=1e-13)[0]
    np.testing.assert_allclose(parts.potential, fitted, atol=1e-8)


def test_differences_from_a_reference_need_one_graph():
    edges = [(0, 1), (1, 2), (0, 2)]
    parts = qh.hodge(qh.Flow(edges, [0, 0, 3]), reference=qh.Flow(edges, [1, 1, -1]))
    assert (parts.delta_G, parts.delta_C) == pytest.approx((12**0.5, 0))
    with pytest.raises(ValueError, match=r"another graph.*\(0, 2\)"):
        qh.hodge(parts.flow, reference=qh.Flow(edges[:2], [1, 1]))


def test_a_flow_with_no_edges():
    parts = qh.hodge(qh.Flow([], [], nodes=[0, 1]), triangles="all")
    assert (parts.G, parts.C, list(parts.potential)) == (0, 0, [0, 0])


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: qh.Flow([(0, 1), (1, 0)], [1, 2]), "repeated"),
        (lambda: qh.Flow([(1, 1)], [1]), "to itself"),
        (lambda: qh.Flow([(0, 1)], [1, 2]), "one number for each of the 1 edges"),
        (lambda: qh.Flow([(0, 1)], [np.nan]), "values must be finite"),
        (lambda: qh.Flow([(0, "a")], [1]), "all integers or all strings"),
        (lambda: qh.Flow([(0, 5)], [1], nodes=[0, 1]), "5, which is no node"),
        (lambda: qh.hodge([1, 2]), "must be a Flow"),
        (lambda: qh.hodge(qh.Flow([(0, 1), (1, 2)], [1, 2]), triangles=[(0, 1, 2)]), "sides"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_weighted_triangle_solved_on_paper(tmp_path):
    flow = qh.Flow([(0, 1), (1, 2), (0, 2)], [1, 0, 0], labels=["a", "b", "c"])
    reference = qh.Flow([(2, 0), (1, 0), (2, 1)], [0, -2, 0])
    parts = qh.hodge(flow, weights={("b", 0): 2}, triangles="all", reference=reference)
    np.testing.assert_allclose(parts.gradient, [0.8, -0.2, 0.2])
    np.testing.assert_allclose(parts.potential, [-0.2, 0.2, 0], atol=1e-14)
    np.testing.assert_allclose(parts.curl, [0.2, 0.2, -0.2])
    assert (parts.G, parts.delta_G) == pytest.approx((1.2, -1.2))
    assert "weight" in repr(parts)
    qh.save(parts, tmp_path / "parts.npz")
    assert qh.load(tmp_path / "parts.npz").weights.tolist() == [2, 1, 1]


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(3, 8), st.sampled_from([1e-14, 1, 1e14]), st.integers(0, 999))
def test_weighted_parts_are_the_dense_projections(size, scale, seed):
    rng = np.random.default_rng(seed)
    edges = list(itertools.combinations(range(size), 2))
    edges = [edges[0], *(edge for edge in edges[1:] if rng.random() < 0.7)]
    flow, roots = qh.Flow(edges, rng.normal(size=len(edges))), 10 ** rng.uniform(-1, 1, len(edges))
    parts = qh.hodge(flow, weights=scale * roots**2, triangles="all")
    gradients = roots[:, None] * flow.incidence.toarray().T
    expected = roots * projection(gradients, flow.values / roots)
    np.testing.assert_allclose(parts.gradient, expected, atol=1e-10)
    expected = roots * projection(circulations(flow) / roots[:, None], flow.values / roots)
    np.testing.assert_allclose(parts.curl, expected, atol=1e-8)


def test_very_unequal_weights_and_a_large_weighted_graph():
    chain = qh.Flow([(0, 1), (1, 2), (2, 3)], [1, 2, 3])
    np.testing.assert_allclose(qh.hodge(chain, weights=[1e-6, 1e6, 1e-5]).gradient, [1, 2, 3])
    rng, edges = np.random.default_rng(0), grid_edges(40)
    weights = 10 ** rng.uniform(-11, -8, len(edges))
    gradient = weights * np.diff(rng.normal(size=1600)[edges])[:, 0]
    found = qh.hodge(qh.Flow(edges, gradient), weights=weights).gradient
    np.testing.assert_allclose(found, gradient, atol=1e-17)


@pytest.mark.parametrize(
    "weights, message",
    [
        ({(0, 1): 0}, r"weights\[\(0, 1\)\] must be positive"),
        ({(0, 1): np.inf}, "finite"),
        ([1, -1], r"positive, but that of \(1, 2\)"),
        ({(0, 2): 1}, "no edge"),
        ({(0, 7): 1}, "7, which is no node"),
        ({(0, 1): 1, (1, 0): 2}, "both 1 and 2"),
        ({0: 1}, "weights"),
        (2, "each of the 2 edges"),
        ({(0, 1): 1e-20}, "rounding"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        qh.hodge(qh.Flow([(0, 1), (1, 2)], [1, 2]), weights=weights)


def test_the_outside_may_stand_among_integers(tmp_path):
    qh.save(qh.Flow([(1, "out"), (0, 1)], [1, 2]), tmp_path / "flow.npz")
    flow = qh.load(tmp_path / "flow.npz")
    assert (flow.nodes, flow.edges, flow["out", 1]) == ((0, 1, "out"), ((1, "out"), (0, 1)), -1)
    assert qh.hodge(flow, reference=flow).C < 1e-14
    assert qh.Flow([("a", "out")], [1])["in", "a"] == 0
