"""Probability currents in time."""

from dataclasses import dataclass

import numpy as np

from .._base.checks import FloatArray
from .._base.records import storable
from .._base.tables import Table, Tabular
from ..models.edges import Edge
from .flow import Flow, antisymmetric
from .graph import TransportGraph


@storable
@dataclass(frozen=True, eq=False, repr=False)
class Currents(Tabular):
    """The current on each edge at each time. Made by `currents` and `pulse_currents`.

    Attributes
    ----------
    times : ndarray
        In ps, or the model's unit.
    values : ndarray of shape (len(edges), len(times))
        In 1/ps, positive from tail to head. Where H jumps, the value just after.
    populations : ndarray of shape (basis states, len(times))
    integral : Flow
        What `integrate` returns.
    """

    times: FloatArray
    values: FloatArray
    populations: FloatArray
    integral: Flow

    @property
    def edges(self) -> tuple[Edge, ...]:
        """The edges of the transport graph, as (tail, head)."""
        return self.integral.edges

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
    integral: FloatArray,
    labels: tuple[str, ...] | None = None,
) -> Currents:
    """Return the currents for populations and values that have one row a time."""
    change = populations[-1] - populations[0]
    flow = Flow(graph.ends, integral, range(graph.size), change, labels)
    return Currents(times, values.T, populations.T, flow)
