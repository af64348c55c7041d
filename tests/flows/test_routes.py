import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qutip_hodge as qh
from qutip_hodge.flows.routes import loops, routes


def random_flow(size, seed, scale=1.0):
    edges = list(itertools.combinations(range(size), 2))
    return qh.Flow(edges, scale * np.random.default_rng(seed).normal(size=len(edges)))


def test_two_arms_and_an_eddy_solved_on_paper():
    edges = [("in", "a"), ("a", "b"), ("c", "a"), ("b", "out"), ("c", "out"), ("b", "e")]
    flow = qh.Flow([*edges, ("e", "f"), ("f", "b")], [1, 0.75, -0.25, 0.75, 0.25, 2, 2, 2])
    assert routes(flow) == [(("in", "a", "b", "out"), 0.75), (("in", "a", "c", "out"), 0.25)]
    assert routes(flow, most=1) == routes(flow)[:1]
    assert loops(flow) == [(("b", "e", "f", "b"), 2)]


def test_a_flow_that_only_circulates_has_a_loop_and_no_route_from_its_error():
    edges, values = [(1, 2), (0, 1), (2, 0)], 0.5 + 1e-7 * np.arange(3)
    flow = qh.Flow(edges, values, population_change=np.zeros(3))
    assert routes(flow) == []
    assert loops(flow) == [((0, 1, 2, 0), 0.5)]
    assert routes(qh.Flow(edges, 0.1 + np.array([0, 1e-16, 0]))) == []
    noise = qh.Flow(edges, [1e-16, 2e-16, 4e-16])
    assert routes(noise, least=1e-12) == loops(noise, least=1e-12) == []
    assert routes(qh.Flow(edges, [0, 0, 0])) == loops(qh.Flow([], [])) == []


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(2, 12), st.integers(0, 999), st.sampled_from([1e-14, 1, 1e14]))
def test_routes_and_loops_add_up_to_the_flow(size, seed, scale):
    flow = random_flow(size, seed, scale)
    paths, rebuilt = routes(flow), np.zeros((size, size))
    for nodes, amount in paths + loops(flow):
        np.add.at(rebuilt, (nodes[:-1], nodes[1:]), amount)
    np.testing.assert_allclose(rebuilt / scale, flow.matrix.clip(min=0) / scale, atol=1e-9)
    amounts = [amount for _, amount in paths]
    assert amounts == sorted(amounts, reverse=True)
    moved = (flow.incidence @ flow.values).clip(min=0).sum()
    assert sum(amounts) / scale == pytest.approx(moved / scale)


def test_a_hundred_fully_coupled_sites():
    flow = random_flow(100, 0)
    moved = (flow.incidence @ flow.values).clip(min=0).sum()
    assert sum(amount for _, amount in routes(flow)) == pytest.approx(moved)
