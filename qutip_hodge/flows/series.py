"""Probability currents in time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import FloatArray
from .._base.records import storable
from .._base.tables import Table, Tabular
from ..models.edges import Site
from .flow import Flow, antisymmetric
from .graph import TransportGraph


@storable
@dataclass(frozen=True, eq=False, repr=False)
class Currents(Tabular):
    """The current on each edge at each time. Made by `currents` and `pulse_currents`.

    ``currents[m, n]`` is the current from m to n at each time.

    Attributes
    ----------
    times : ndarray
        In ps, or the model's unit.
    values : ndarray of shape (len(edges), len(times))
        In 1/ps, positive from tail to head. Where H jumps, the value just after.
    populations : ndarray of shape (len(nodes), len(times))
        Of the basis states, or the mean count at each named node. "in" and "out" start at zero,
        and lose what has been fed and gain what has been drained.
    integral : Flow
        What `integrate` returns.
    """

    times: FloatArray
    values: FloatArray
    populations: FloatArray
    integral: Flow

    @property
    def edges(self) -> tuple[tuple[Any, Any], ...]:
        """The edges of the transport graph, as (tail, head)."""
        return self.integral.edges

    @property
    def nodes(self) -> tuple[Any, ...]:
        """The nodes, in the order of the rows of `populations`."""
        return self.integral.nodes

    def __getitem__(self, edge: tuple[Site, Site]) -> FloatArray:
        return self.integral.signs(edge) @ self.values

    @property
    def matrix(self) -> FloatArray:
        """The antisymmetric matrices, one a time, whose entry (m, n) is the current from m to n."""
        return antisymmetric(self.integral.ends, self.values.T, len(self.populations))

    def integrate(self) -> Flow:
        """Return the probability that crossed each edge between the first time and the last."""
        return self.integral

    def table(self) -> Table:
        title = f"Currents at {len(self.times)} times, {self.times[0]:g} to {self.times[-1]:g}"
        columns = {"peak": np.abs(self.values).max(axis=1), "integral": self.integral.values}
        notes = [f"Balance residual {self.integral.residual:.1e}"]
        return self.integral.edge_table(title, columns, notes)


def on_graph(
    graph: TransportGraph,
    times: FloatArray,
    populations: FloatArray,
    values: FloatArray,
    crossings: FloatArray,
) -> Currents:
    """Return the currents, from arrays with a column a time, or an interval for ``crossings``."""
    flow = graph.flow(crossings.sum(axis=1), populations[:, -1] - populations[:, 0])
    outside = np.pad(graph.outside(crossings).cumsum(axis=1), ((0, 0), (1, 0)))
    return Currents(times, values, np.vstack([populations, outside]), flow)
