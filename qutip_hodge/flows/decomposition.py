"""The Hodge decomposition of a flow on a graph."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import FloatArray
from .._base.records import storable
from .._base.tables import Table, Tabular
from ..models.edges import Site
from . import projections
from .flow import Flow

_WIDEST_RATIO = 1e12  # of two weights; beyond it the smaller is lost in the rounding of a sum


@storable
@dataclass(frozen=True, eq=False, repr=False)
class HodgeParts(Tabular):
    """A flow split into orthogonal parts, each an array over ``flow.edges``. Made by `hodge`.

    Attributes
    ----------
    flow : Flow
    potential : ndarray
        One value for each of ``flow.nodes``, with zero mean on each component of the graph.
    gradient : ndarray
        The potential at each head less that at its tail, times the edge's weight: the part that
        moves population.
    curl : ndarray or None
        The part of `cycle` that circulates round the triangles, if any were asked for.
    delta_G, delta_C : float or None
        `G` and `C` less those of the reference flow, if there was one.
    weights : ndarray or None
        Each edge's conductance, if any were given.
    """

    flow: Flow
    potential: FloatArray
    gradient: FloatArray
    curl: FloatArray | None = None
    delta_G: float | None = None
    delta_C: float | None = None
    weights: FloatArray | None = None

    @property
    def cycle(self) -> FloatArray:
        """The rest of the flow, which moves no population."""
        return self.flow.values - self.gradient

    @property
    def harmonic(self) -> FloatArray | None:
        """The rest of `cycle`, which circles holes that no triangle fills."""
        return None if self.curl is None else self.cycle - self.curl

    @property
    def G(self) -> float:
        """√2 ‖gradient‖: the Frobenius norm of that part's antisymmetric matrix."""
        return float(np.sqrt(2) * np.linalg.norm(self.gradient))

    @property
    def C(self) -> float:
        """√2 ‖cycle‖."""
        return float(np.sqrt(2) * np.linalg.norm(self.cycle))

    def table(self) -> Table:
        columns = {"flow": self.flow.values, "gradient": self.gradient, "cycle": self.cycle}
        if self.curl is not None:
            columns |= {"curl": self.curl, "harmonic": self.cycle - self.curl}
        if self.weights is not None:
            columns["weight"] = self.weights
        title = f"Hodge decomposition: G = {self.G:.5g}, C = {self.C:.5g}"
        if self.delta_G is not None:
            title += f", ΔG = {self.delta_G:.5g}, ΔC = {self.delta_C:.5g}"
        return self.flow.edge_table(title, columns, [])


def hodge(
    flow: Flow,
    *,
    triangles: str | Iterable[Sequence[Site]] | None = None,
    reference: Flow | None = None,
    weights: Mapping[tuple[Site, Site], float] | ArrayLike | None = None,
) -> HodgeParts:
    """Split a flow into its gradient and cycle parts, on any graph, connected or not.

    Parameters
    ----------
    flow : Flow
        An integrated current, or your own ``Flow(edges, values)``. The parts have its unit.
    triangles : "all" or list of three nodes each, optional
        Also split the cycle part into curl, round these triangles, and harmonic.
    reference : Flow, optional
        The flow to measure ΔG and ΔC from, usually the uncontrolled one, on the same graph.
    weights : dict or array_like, optional
        A positive conductance, in any one unit, for some pairs of nodes (the others have 1) or
        for each of ``flow.edges``. The gradient part is then the current through that network of
        resistors. The parts are orthogonal in Σ f g / weight, while G and C stay plain norms, in
        the flow's unit.

    Returns
    -------
    HodgeParts
    """
    if not isinstance(flow, Flow):
        raise ValueError(
            f"flow must be a Flow, but got {type(flow).__name__}. Use Flow(edges, values), or "
            "the .integrate() of currents in time."
        )
    conductances = None if weights is None else _conductances(flow, weights)
    potential, gradient = projections.gradient_part(flow.incidence, flow.values, conductances)
    curl = None
    if triangles is not None:
        curl = projections.curl_part(flow.values - gradient, _sides(flow, triangles), conductances)
    parts = HodgeParts(flow, potential, gradient, curl, weights=conductances)
    if reference is None:
        return parts
    checks.instance("reference", reference, Flow)
    if differing := set(map(frozenset, flow.edges)) ^ set(map(frozenset, reference.edges)):
        edge = min((tuple(sorted(edge, key=_node_order)) for edge in differing), key=str)
        raise ValueError(
            f"reference lies on another graph: only one of the two has the edge {edge}. G and C "
            "depend on the graph, so compute both currents with the same edges=, or take a pulse "
            "of zeros on the same controls as the reference."
        )
    by_edge = None if conductances is None else dict(zip(flow.edges, conductances, strict=True))
    before = hodge(reference, weights=by_edge)
    return replace(parts, delta_G=parts.G - before.G, delta_C=parts.C - before.C)


def _node_order(node: Site) -> tuple[bool, Site]:
    return isinstance(node, str), node


def _conductances(flow: Flow, weights: Mapping[Any, float] | ArrayLike) -> FloatArray:
    if isinstance(weights, Mapping):
        found = _by_edge(flow, weights)
    else:
        found = checks.real_array("weights", weights)
        if found.shape != flow.values.shape:
            raise ValueError(
                f"weights must be a dict such as {{(1, 2): 0.5}}, or one number for each of the "
                f"{len(flow.values)} edges, but has shape {found.shape}."
            )
        if np.any(found <= 0):
            raise ValueError(
                f"weights must be positive, but that of {flow.edges[found.argmin()]} is "
                f"{found.min():g}."
            )
    if len(found) and found.max() > _WIDEST_RATIO * found.min():
        raise ValueError(
            f"weights range from {found.min():g} to {found.max():g}, counting 1 for each edge that "
            f"has none, which rounding cannot tell apart. Keep them within {_WIDEST_RATIO:g} times "
            "each other."
        )
    return checks.frozen(found)


def _by_edge(flow: Flow, weights: Mapping[Any, float]) -> FloatArray:
    numbers = {frozenset(ends): number for number, ends in enumerate(flow.ends.tolist())}
    found = np.full(len(numbers), np.nan)
    for pair, ends in zip(weights, flow.positions("weights", weights, 2).tolist(), strict=True):
        number = numbers.get(frozenset(ends))
        if number is None:
            raise ValueError(f"weights names {pair!r}, which is no edge of the graph. Remove it.")
        weight = checks.positive(f"weights[{pair!r}]", weights[pair])
        if not np.isnan(found[number]) and found[number] != weight:
            raise ValueError(
                f"weights gives the edge {pair!r} both {found[number]:g} and {weight:g}; (n, m) is "
                "the same edge as (m, n). List it once."
            )
        found[number] = weight
    return np.nan_to_num(found, nan=1.0)


def _sides(flow: Flow, triangles: str | Iterable[Sequence[Site]]) -> checks.IntArray:
    size = flow.incidence.shape[0]
    if isinstance(triangles, str):
        checks.choice("triangles, unless it is a list,", triangles, ["all"])
        corners = projections.all_triangles(flow.ends, size)
    else:
        corners = flow.positions("triangles", triangles, 3)
    sides = projections.boundary_sides(flow.ends, size, corners)
    if not sides.all():
        broken = tuple(flow.nodes[node] for node in corners[~sides.all(axis=1)][0])
        raise ValueError(f"triangles holds {broken}, but not all its sides are edges. Remove it.")
    return sides
