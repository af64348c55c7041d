"""The Hodge decomposition of a flow on a graph."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .._base import checks
from .._base.checks import FloatArray
from .._base.records import storable
from .._base.tables import Table, Tabular
from ..models.edges import Site
from . import projections
from .flow import Flow, node_array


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
        The potential at each head less that at its tail: the part that moves population.
    curl : ndarray or None
        The part of `cycle` that circulates round the triangles, if any were asked for.
    delta_G, delta_C : float or None
        `G` and `C` less those of the reference flow, if there was one.
    """

    flow: Flow
    potential: FloatArray
    gradient: FloatArray
    curl: FloatArray | None = None
    delta_G: float | None = None
    delta_C: float | None = None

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
        title = f"Hodge decomposition: G = {self.G:.5g}, C = {self.C:.5g}"
        if self.delta_G is not None:
            title += f", ΔG = {self.delta_G:.5g}, ΔC = {self.delta_C:.5g}"
        return self.flow._edge_table(title, columns, [])


def hodge(
    flow: Flow,
    *,
    triangles: str | Iterable[Sequence[Site]] | None = None,
    reference: Flow | None = None,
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

    Returns
    -------
    HodgeParts
    """
    if not isinstance(flow, Flow):
        raise ValueError(
            f"flow must be a Flow, but got {type(flow).__name__}. Use Flow(edges, values), or "
            "the .integrate() of currents in time."
        )
    potential = projections.potential(flow.incidence, flow.incidence @ flow.values)
    gradient = flow.incidence.T @ potential
    curl = None
    if triangles is not None:
        curl = projections.curl_part(flow.values - gradient, _sides(flow, triangles))
    parts = HodgeParts(flow, potential, gradient, curl)
    if reference is None:
        return parts
    checks.instance("reference", reference, Flow)
    if differing := set(map(frozenset, flow.edges)) ^ set(map(frozenset, reference.edges)):
        raise ValueError(
            f"reference lies on another graph: only one of the two has the edge "
            f"{min((tuple(sorted(edge)) for edge in differing), key=str)}. G and C depend on "
            "the graph, so compute both currents with the same edges=."
        )
    before = hodge(reference)
    return HodgeParts(flow, potential, gradient, curl, parts.G - before.G, parts.C - before.C)


def _sides(flow: Flow, triangles: str | Iterable[Sequence[Site]]) -> checks.IntArray:
    size = flow.incidence.shape[0]
    if isinstance(triangles, str):
        checks.choice("triangles, unless it is a list,", triangles, ["all"])
        corners = projections.all_triangles(flow._ends, size)
    else:
        given = [flow._unlabelled(each) for each in checks.listed("triangles", triangles)]
        corners = flow._positions("triangles", node_array("triangles", given, width=3))
    sides = projections.boundary_sides(flow._ends, size, corners)
    if not sides.all():
        broken = tuple(flow.nodes[node] for node in corners[~sides.all(axis=1)][0])
        raise ValueError(f"triangles holds {broken}, but not all its sides are edges. Remove it.")
    return sides
