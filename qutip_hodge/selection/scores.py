"""One number for each control, by which they are ranked.

A control that moves probability along a link of the transport graph has that link's value. Any
other is measured beside the best of those, which puts the two kinds on one scale.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from .._base.checks import FloatArray
from ..control.campaign import Campaign
from ..control.objective import slopes
from ..control.optimizer import Run
from ..control.problem import ControlProblem
from ..flows.flow import IN, OUT, Flow
from ..flows.from_pulse import followed
from ..flows.links import Links, control_links
from ..flows.projections import potential
from ..flows.series import Currents
from ..models.model import TransportModel
from ..models.operators import entries
from ..pulses.control import Key
from ..pulses.pulse import Pulse, truncated

CRITERIA = ("hodge", "ideal", "coupling", "current")

_ANCHORS = 3
_SOLO_ITERATIONS = 30
_MOST_SOLO_ITERATIONS = 1000  # of all controls together
_LARGEST_LEAD = 100  # of a measured control over the anchors
_DENSE_TARGET = 500
_NO_FLOW = 1e-9  # a probability


def scores_of(
    campaign: Campaign, problem: ControlProblem, criterion: str, full: Run | None
) -> FloatArray:
    """Return a score for each of a problem's controls. Only "hodge" needs the run on them all."""
    if criterion == "coupling":
        return _couplings(problem)
    links = control_links(problem.model, problem.control_set)
    idle = currents_of(problem, None)
    flow = idle.integrate()
    if criterion == "current":
        if problem.goal == "steady" and np.abs(flow.values).max(initial=0) < _NO_FLOW:
            # All has been absorbed by then, so the flow that counts is that of the first period.
            flow = currents_of(problem.replace(goal="final"), None).integrate()
        return _largest(flow, np.abs(flow.values), list(links.values()))

    # The gradient part depends only on the graph and on the change in the populations.
    if criterion == "hodge" and full is not None:
        outcome = _populations(problem, currents_of(problem, full.pulse), flow.nodes)
    else:
        outcome = _perfect(problem, idle)
    heights = potential(flow.incidence, outcome - _populations(problem, idle, flow.nodes))
    scores = _largest(flow, np.abs(flow.incidence.T @ heights), list(links.values()))
    is_link = np.array([_is_link(key, each) for key, each in links.items()])
    if criterion == "hodge" and full is not None:
        return _joined(scores, is_link, lambda rows: _worth(campaign, problem, full, rows))
    # A laser on an empty system has no slope, so it keeps the value of its best link.
    has_link = np.array([bool(each.pairs) for each in links.values()])
    return _joined(
        scores, has_link, lambda rows: np.sqrt(slopes(problem, None, campaign.settings)[rows])
    )


def _is_link(key: Key, links: Links) -> bool:
    return len(links.pairs) == 1 or (bool(links.pairs) and not isinstance(key, str))


def _joined(
    scores: FloatArray, is_link: Any, measure: Callable[[Sequence[int]], FloatArray]
) -> FloatArray:
    """Give the controls that are no link their measure, on the scale of the best links."""
    if is_link.all():
        return scores
    others = np.flatnonzero(~is_link)
    anchors = np.flatnonzero(is_link)[np.argsort(-scores[is_link].round(12), kind="stable")]
    anchors = anchors[:_ANCHORS]
    measured = np.maximum(measure([*others, *anchors]), 0)
    own, unit = measured[: len(others)], measured[len(others) :].max(initial=0)
    scores = scores / (scores[is_link].max(initial=0) or 1)
    scores[others] = own / (max(unit, own.max() / _LARGEST_LEAD) or 1)
    return scores


def _worth(
    campaign: Campaign, problem: ControlProblem, full: Run, rows: Sequence[int]
) -> FloatArray:
    """Return the mean of what each control gains alone and what full control loses without it."""
    keys = [problem.controls[row] for row in rows]
    steps = min(_SOLO_ITERATIONS, _MOST_SOLO_ITERATIONS // len(keys))
    settings = replace(
        campaign.settings,
        ascent_steps=0,
        max_iterations=min(campaign.settings.max_iterations, steps),
        gradual=False,
        scouting=False,
    )
    jobs = [(problem.restrict([key]), truncated(full.pulse, [key]), settings) for key in keys]
    alone = np.array([run.efficiency for run in campaign.optimize("Driving each alone", jobs)])
    rest = [(problem, full.pulse, key) for key in keys]
    without = np.array(campaign.runner.map("Leaving each out", _without, rest, [problem.model]))
    return (alone - problem.efficiency() + full.efficiency - without) / 2


def _without(problem: ControlProblem, pulse: Pulse, key: Key) -> float:
    return problem.efficiency(truncated(pulse, [each for each in pulse.controls if each != key]))


def currents_of(problem: ControlProblem, pulse: Pulse | None) -> Currents:
    """Return the currents that the goal reads, on the graph of all the problem's controls."""
    pulse = pulse or Pulse([], np.zeros((0, problem.slots)), problem.T)
    is_steady = problem.goal == "steady"
    return followed(problem.model, pulse, controls=problem.control_set, periodic=is_steady)


def _populations(problem: ControlProblem, currents: Currents, nodes: Sequence[Any]) -> FloatArray:
    """Return the populations as the goal reads them: at T, or as their mean over time."""
    rows = currents.populations
    read = rows[:, -1] if problem.goal == "final" else (rows[:, 1:] + rows[:, :-1]).mean(axis=1) / 2
    by_node = dict(zip(currents.nodes, read, strict=True))
    return np.array([by_node.get(node, 0.0) for node in nodes])


def _perfect(problem: ControlProblem, idle: Currents) -> FloatArray:
    """Return each node's population once the target has its highest value."""
    model = problem.model
    inside = _highest_states(model)
    if model.node_counts is not None:
        inside = model.node_counts @ inside
    outside = idle.nodes[len(inside) :]
    made = inside.sum() - idle.populations[: len(inside), 0].sum()
    balance = {IN: min(-made, 0), OUT: max(-made, 0)}
    return np.append(inside, [balance[node] for node in outside])


def _highest_states(model: TransportModel) -> FloatArray:
    """Return the populations of an even mixture of the target's highest eigenstates."""
    target = sparse.csr_array(entries(model.target))
    lowest, highest = model.target_range
    floor = highest - 1e-9 * (highest - lowest)
    if target.count_nonzero() == np.count_nonzero(target.diagonal()):
        is_top = target.diagonal().real >= floor
        return is_top / is_top.sum()
    if model.size > _DENSE_TARGET:
        start = np.random.default_rng(0).normal(size=model.size)
        return np.abs(eigsh(target, 1, which="LA", v0=start)[1][:, 0]) ** 2
    values, vectors = np.linalg.eigh(target.toarray())
    return (np.abs(vectors[:, values >= min(floor, values[-1])]) ** 2).mean(axis=1)


def _largest(flow: Flow, values: FloatArray, links: Sequence[Links]) -> FloatArray:
    """Return the largest value on each control's links, or else on those at its nodes."""
    on_pair = {frozenset(edge): value for edge, value in zip(flow.edges, values, strict=True)}
    at_ends = np.zeros(len(flow.nodes))
    np.maximum.at(at_ends, flow.ends, values[:, None])
    at_node = dict(zip(flow.nodes, at_ends, strict=True))
    return np.array(
        [
            max(on_pair.get(frozenset(pair), 0.0) for pair in each.pairs)
            if each.pairs
            else max((at_node.get(node, 0.0) for node in each.nodes), default=0.0)
            for each in links
        ]
    )


def _couplings(problem: ControlProblem) -> FloatArray:
    """Return the largest coupling that each control adds to, or else that it detunes."""
    H = abs(problem.model.nominal.generator.H).tocsr()
    H = sparse.csr_array(H - sparse.diags_array(H.diagonal()))
    controls = problem.control_set
    channel, row, column, _ = controls.terms()
    is_hop = row != column
    hops, shifts = np.full((2, len(controls)), -1.0)
    if is_hop.any():
        np.maximum.at(hops, controls.rows[channel[is_hop]], H[row[is_hop], column[is_hop]])
    np.maximum.at(shifts, controls.rows[channel], H.max(axis=1).toarray().ravel()[row])
    return np.where(hops >= 0, hops, shifts.clip(0))
