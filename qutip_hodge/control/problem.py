"""The control problem: what may be done to a model."""

import functools
import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import FloatArray
from .._base.memory import require_memory
from .._base.records import arguments, storable
from .._base.tables import Table, Tabular
from ..dynamics.evaluator import BACKENDS, GRADIENTS, Evaluator
from ..models.edges import Edge, EdgesLike, format_edges
from ..models.model import TransportModel
from ..pulses.control import ControlSet
from ..pulses.pulse import Pulse

# The most that a slot may turn the state, in radians, for the midpoint rule to be a few percent
# off at worst. The paper's setting has 1.4.
_RESOLVED_TURN = 1.6
_PULSE_COPIES = 4  # in one evaluation
_BYTES_PER_EDGE = 200


@storable
class ControlProblem(Tabular):
    """A model, the edges that may be driven, and the limits on the pulse.

    Units are the model's; those named are for the built-in ones. Every optimiser obeys every limit.
    A problem does not change: `restrict` and `replace` return new ones.

    Parameters
    ----------
    model : TransportModel
    T : float
        The duration, in ps.
    slots : int
        The number of equal slots on which a pulse is constant.
    u_max : float, array_like or dict
        The bound on |u| in rad/ps: one number, one for each edge, one for each slot, an array that
        broadcasts to (edges, slots), or ``{edge: bound}`` with an entry for every edge.
    edges : list of pairs, optional
        The edges, by site number or label. (n, m) is the same edge as (m, n), and (n, n) drives
        site n's energy. By default every pair of sites, in order.
    max_fluence : float, optional
        A hard cap on Δt Σ u², in 1/ps.
    bandwidth : float, optional
        A hard cap on angular frequency, in rad/ps: each amplitude is a sum of sin(jπt/T) with
        jπ/T at most this, sampled at the middle of each slot.
    zero_ends : bool
        Whether the first and last slots are held at zero.
    fluence_weight, roughness_weight : float
        Optimisers maximise η less these times `Pulse.fluence` and `Pulse.roughness`; in ps and ps³.
    backend : {"auto", "site", "general"}
        "auto" takes the fast site back end whenever the model's operators allow it.

    Attributes
    ----------
    model, T, slots, edges, max_fluence, bandwidth, zero_ends, fluence_weight, roughness_weight
        As given, with each edge as basis indices m ≤ n.
    u_max : float or ndarray
        One number, or an array that broadcasts to (edges, slots).
    """

    def __init__(
        self,
        model: TransportModel,
        T: float,
        slots: int,
        u_max: ArrayLike | Mapping[Any, ArrayLike],
        edges: EdgesLike | None = None,
        *,
        max_fluence: float | None = None,
        bandwidth: float | None = None,
        zero_ends: bool = False,
        fluence_weight: float = 0.0,
        roughness_weight: float = 0.0,
        backend: str = "auto",
    ) -> None:
        checks.instance("model", model, TransportModel)
        self.model = model
        self.T = checks.positive("T", T)
        self.slots = checks.count("slots", slots)
        self.edges = self._checked_edges(edges)
        self.u_max = self._checked_bounds(u_max)
        self.max_fluence = (
            None if max_fluence is None else checks.positive("max_fluence", max_fluence)
        )
        self.bandwidth = None if bandwidth is None else self._checked_bandwidth(bandwidth)
        if not isinstance(zero_ends, bool | np.bool_):
            raise ValueError(f"zero_ends must be True or False, but got {zero_ends!r}.")
        if zero_ends and self.slots < 3:
            raise ValueError(f"zero_ends leaves none of {slots} slots free. Use at least 3 slots.")
        self.zero_ends = bool(zero_ends)
        self.fluence_weight = checks.non_negative("fluence_weight", fluence_weight)
        self.roughness_weight = checks.non_negative("roughness_weight", roughness_weight)
        self.backend = checks.choice("backend", backend, BACKENDS)

    def efficiency(self, u: ArrayLike | Pulse | None = None) -> float:
        """Return the efficiency η of some amplitudes, whether or not they keep to the limits.

        Parameters
        ----------
        u : array_like of shape (len(edges), slots), Pulse or None
            Amplitudes in rad/ps; a pulse on this grid and on some of these edges; or no control.

        Returns
        -------
        float
            Tr(target ρ(T)), or its mean over the samples of a disordered model.
        """
        return float(self.evaluator.efficiencies(self.amplitudes_of("u", u)).mean())

    def efficiency_and_gradient(
        self, u: ArrayLike | Pulse | None = None, gradient: str = "auto"
    ) -> tuple[float, FloatArray]:
        """Return η and its derivative with respect to each amplitude.

        Parameters
        ----------
        u : array_like, Pulse or None
            As in `efficiency`.
        gradient : {"auto", "midpoint", "exact", "endpoint"}
            "auto" is the paper's midpoint rule, about 1% off, where the slots resolve the
            dynamics, and the exact gradient where they do not.

        Returns
        -------
        efficiency : float
        gradient : ndarray of shape (len(edges), slots)
            ∂η/∂u, in ps.
        """
        rule = self.gradient_rule(checks.choice("gradient", gradient, GRADIENTS))
        efficiency, slopes = self.evaluator.efficiency_and_gradient(
            self.amplitudes_of("u", u), rule
        )
        return efficiency, np.ascontiguousarray(slopes)

    def pulse(self, u: ArrayLike | None = None) -> Pulse:
        """Return amplitudes of shape (len(edges), slots), in rad/ps, as a `Pulse`. None is 0."""
        return Pulse(self.edges, self.amplitudes_of("u", u), self.T)

    def restrict(self, edges: EdgesLike) -> "ControlProblem":
        """Return the same problem on the given edges, each with the bound that it had."""
        return self.replace(edges=edges)

    def replace(self, **changes: Any) -> "ControlProblem":
        """Return this problem with some of its arguments changed, such as ``max_fluence=400``."""
        current = arguments(self)
        for name in changes:
            checks.choice("A keyword of replace", name, current)
        if "edges" in changes and "u_max" not in changes and np.shape(self.u_max)[:1] > (1,):
            changes["u_max"] = dict(zip(self.edges, np.asarray(self.u_max), strict=True))
        return ControlProblem(**(current | changes))

    @property
    def control_set(self) -> ControlSet:
        """What the rows of the amplitudes drive."""
        return ControlSet(self.edges)

    @property
    def evaluator(self) -> Evaluator:
        """The dynamics of this problem, built when first needed."""
        return self._evaluator

    @functools.cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self.model, self.control_set, self.T, self.slots, backend=self.backend)

    def __getstate__(self) -> dict[str, Any]:
        return arguments(self)  # a worker builds its own evaluator

    def gradient_rule(self, gradient: str) -> str:
        if gradient != "auto":
            return gradient
        rate = self.evaluator.system_rate + 2 * np.max(self.u_max)
        return "midpoint" if rate * self.T / self.slots <= _RESOLVED_TURN else "exact"

    def amplitudes_of(self, name: str, u: ArrayLike | Pulse | None) -> FloatArray:
        shape = len(self.edges), self.slots
        if u is None:
            return np.zeros(shape)
        if isinstance(u, Pulse):
            if (u.T, u.slots) != (self.T, self.slots) or not set(u.edges) <= set(self.edges):
                raise ValueError(
                    f"{name} is a pulse on another grid or on other edges than this problem's. "
                    "Use score_pulse(model, pulse), which takes any pulse."
                )
            amplitudes = np.zeros(shape)
            amplitudes[[self.edges.index(edge) for edge in u.edges]] = u.amplitudes
            return amplitudes
        amplitudes = checks.real_array(name, u)
        if amplitudes.shape != shape:
            raise ValueError(
                f"{name} must have shape {shape}, one row an edge and one column a slot, "
                f"but has shape {amplitudes.shape}."
            )
        return amplitudes

    def _checked_edges(self, edges: EdgesLike | None) -> tuple[Edge, ...]:
        given = None if edges is None else self.model.checked_edges(edges)
        n_edges = math.comb(len(self.model.sites), 2) if given is None else len(given)
        if n_edges == 0:
            raise ValueError("edges is empty. Give at least one edge, such as (1, 2) or (1, 1).")
        require_memory(
            n_edges * (8 * _PULSE_COPIES * self.slots + _BYTES_PER_EDGE),
            f"A problem of {n_edges} edges and {self.slots} slots",
            "Use fewer slots, or fewer edges or sites.",
        )
        return given or tuple(itertools.combinations(self.model.sites, 2))

    def _checked_bounds(self, u_max: Any) -> float | FloatArray:
        shape = len(self.edges), self.slots
        if isinstance(u_max, Mapping):
            u_max = self._bounds_by_edge(u_max)
        bounds = checks.non_negative_array("u_max", u_max)
        if bounds.ndim == 0:
            return checks.positive("u_max", float(bounds))
        if bounds.shape == shape[:1] == shape[1:] != (1,):
            raise ValueError(
                f"u_max could be per edge or per slot, since there are {self.slots} of each. "
                f"Give it the shape ({self.slots}, 1) for edges or (1, {self.slots}) for slots."
            )
        if bounds.shape in (shape[:1], shape[1:]):
            bounds = bounds[:, None] if bounds.shape == shape[:1] else bounds[None, :]
        if bounds.ndim != 2 or any(
            n not in (1, m) for n, m in zip(bounds.shape, shape, strict=True)
        ):
            raise ValueError(
                f"u_max must be one number, one for each of {shape[0]} edges, one for each of "
                f"{shape[1]} slots, or of shape {shape}, but has shape {bounds.shape}."
            )
        return checks.frozen(bounds)

    def _bounds_by_edge(self, u_max: Mapping[Any, Any]) -> FloatArray:
        given = dict(zip(self.model.checked_edges(u_max), u_max.values(), strict=True))
        if missing := [edge for edge in self.edges if edge not in given]:
            raise ValueError(
                f"u_max is given per edge and has no bound for {format_edges(missing[:5])}. "
                "Give u_max for every edge."
            )
        rows = [np.atleast_1d(checks.real_array("u_max", given[edge])) for edge in self.edges]
        if any(row.shape not in ((1,), (self.slots,)) for row in rows):
            raise ValueError(f"u_max must give each edge one number or {self.slots}, one a slot.")
        width = max(map(len, rows))
        return np.array([np.broadcast_to(row, width) for row in rows])

    def _checked_bandwidth(self, bandwidth: float) -> float:
        lowest = 2 * math.pi / self.T
        if checks.positive("bandwidth", bandwidth) < lowest * (1 - 1e-12):
            raise ValueError(
                f"bandwidth is {bandwidth:.4g}, less than one period in T, which is 2π/T = "
                f"{lowest:.4g}. Raise bandwidth or lengthen T."
            )
        return float(bandwidth)

    def table(self) -> Table:
        low, high = np.min(self.u_max), np.max(self.u_max)
        limits = ("max_fluence", "bandwidth", "fluence_weight", "roughness_weight")
        rows: list[list[Any]] = [
            *self.model.summary(),
            ["edges", format_edges(self.edges, most=10)],
            ["T", f"{self.T:g}"],
            ["slots", str(self.slots)],
            ["u_max", f"{high:.5g}" if low == high else f"{low:.5g} to {high:.5g}"],
            *([name, f"{getattr(self, name):.5g}"] for name in limits if getattr(self, name)),
            *([["zero_ends", "yes"]] if self.zero_ends else []),
        ]
        return Table("Control problem", ["property", "value"], rows)
