"""The control problem: what may be done to a model, and what is wanted of it."""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import qutip as qt
from numpy.typing import ArrayLike, NDArray

from .._base import checks
from .._base.checks import FloatArray
from .._base.frozen import Frozen
from .._base.memory import require_memory
from .._base.records import storable
from .._base.tables import Table, Tabular
from ..dynamics.evaluator import BACKENDS, GOALS, GRADIENTS, Evaluator
from ..dynamics.steady import require_periodic
from ..models.edges import Edge, EdgesLike
from ..models.model import TransportModel
from ..pulses.control import Control, ControlSet, Key, as_controls, format_controls
from ..pulses.pulse import Pulse
from .bounds import Bounds, averaged, listing
from .keys import checked_amplitudes, checked_keys, moved_to_sites, names_controls
from .limits import Limits

# The most that a slot may turn the state, in radians, for the midpoint rule to be a few percent
# off at worst. The paper's setting has 1.4.
_RESOLVED_TURN = 1.6
_PULSE_COPIES = 4  # in one evaluation
_BYTES_PER_EDGE = 200
_PLAIN_ARGUMENTS = (
    *("model", "T", "slots", "goal", "max_fluence", "bandwidth", "zero_ends"),
    *("fluence_weight", "roughness_weight", "backend"),
)


@storable
class ControlProblem(Frozen, Tabular):
    """A model, the controls that may be driven, the limits on the pulse, and the goal.

    Units are the model's; those named are for the built-in ones. Every optimiser obeys every limit.
    A problem does not change: `restrict` and `replace` return new ones.

    Parameters
    ----------
    model : TransportModel
    T : float
        The duration, in ps; under the goal "steady", the period.
    slots : int
        The number of equal slots on which a pulse is constant.
    u_max : float, array_like or dict
        The highest u in rad/ps, or the highest |u| of a complex control: one number, one for each
        control, one for each slot, an array that broadcasts to (controls, slots), or a dict with
        an entry for every edge and name.
    edges : list of pairs, optional
        The edges, by site number or label. (n, m) is the same edge as (m, n), and (n, n) drives
        site n's energy. By default every pair of sites in order, or none if there are ``controls``.
    controls : dict, optional
        A `Control` for each name. A Hermitian Qobj stands for a real one.
    u_min : float, array_like or dict, optional
        The lowest u, in any form that ``u_max`` takes; a dict may leave controls out. By default
        −u_max, or 0 for a rate. The range need not hold zero. A complex control takes none.
    goal : {"final", "mean", "steady"}
        What η is: the target's value at T; its mean over [0, T]; or its mean over one period of
        the state that ``rho0`` tends to as the pulse repeats for ever.
    max_fluence : float, optional
        A hard cap on Δt Σ |u|², in 1/ps.
    bandwidth : float, optional
        A hard cap on angular frequency, in rad/ps: each amplitude is a sum of sin(jπt/T) with
        jπ/T at most this, sampled at the middle of each slot. Where the end slots do not allow
        zero, the allowed constant nearest zero is added.
    zero_ends : bool
        Whether the first and last slots are held at zero.
    fluence_weight, roughness_weight : float
        Optimisers maximise η less these times `Pulse.fluence` and `Pulse.roughness`; in ps and ps³.
    backend : {"auto", "site", "general"}
        "auto" takes the fast site back end whenever the model's operators allow it.

    Attributes
    ----------
    model, T, slots, edges, goal, max_fluence, bandwidth, zero_ends
        As given, with each edge as basis indices m ≤ n. So are the two weights.
    controls : tuple
        What each row of amplitudes drives: the edges as pairs, then the names.
    u_max : float or ndarray
        One number, or an array that broadcasts to (controls, slots).
    u_min : None, float, ndarray or mapping
        Likewise, but a dict stays a mapping.
    """

    def __init__(
        self,
        model: TransportModel,
        T: float,
        slots: int,
        u_max: ArrayLike | Mapping[Any, ArrayLike],
        edges: EdgesLike | None = None,
        *,
        controls: Mapping[str, Control | qt.Qobj] | None = None,
        u_min: ArrayLike | Mapping[Any, ArrayLike] | None = None,
        goal: str = "final",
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
        self.goal = checks.choice("goal", goal, GOALS)
        if goal == "steady":
            require_periodic(model, self.T)
        self.control_set = self._checked_set(edges, controls)
        self.controls, self.edges = self.control_set.keys, self.control_set.edges
        self._bounds = bounds = Bounds(model, self.control_set, self.slots, u_max, u_min)
        self.u_max, self.u_min = bounds.u_max, bounds.u_min
        #: The range of each amplitude, as arrays that broadcast to (controls, slots).
        self.lower, self.upper = bounds.lower, bounds.upper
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
        if np.any(self.lower > 0) or np.any(self.upper < 0):
            self._require_some_pulse()

    def efficiency(self, u: ArrayLike | Pulse | None = None) -> float:
        """Return the efficiency η of some amplitudes, whether or not they keep to the limits.

        Parameters
        ----------
        u : array_like of shape (len(controls), slots), Pulse or None
            Amplitudes in rad/ps; a pulse on this grid and on some of these controls; or no control.

        Returns
        -------
        float
            The goal's value, or its mean over the samples of a disordered model.
        """
        x = self.control_set.to_channels(self.amplitudes_of("u", u))
        return float(self.evaluator.efficiencies(x).mean())

    def efficiency_and_gradient(
        self, u: ArrayLike | Pulse | None = None, gradient: str = "auto"
    ) -> tuple[float, NDArray[Any]]:
        """Return η and its derivative with respect to each amplitude.

        Parameters
        ----------
        u : array_like, Pulse or None
            As in `efficiency`.
        gradient : {"auto", "midpoint", "exact", "endpoint"}
            "auto" is the exact gradient, except in the paper's setting: edges alone, a constant
            drift, the goal "final", and slots that resolve the dynamics. There it is the paper's
            midpoint rule, which is about 1% off.

        Returns
        -------
        efficiency : float
        gradient : ndarray of shape (len(controls), slots)
            ∂η/∂u, in ps. The row of a complex control is ∂η/∂(Re u) + i ∂η/∂(Im u).
        """
        rule = self.gradient_rule(checks.choice("gradient", gradient, GRADIENTS))
        x = self.control_set.to_channels(self.amplitudes_of("u", u))
        efficiency, slopes = self.evaluator.efficiency_and_gradient(x, rule)
        return float(efficiency), np.ascontiguousarray(self.control_set.from_channels(slopes))

    def pulse(self, u: ArrayLike | Pulse | None = None) -> Pulse:
        """Return amplitudes of shape (len(controls), slots), in rad/ps, as a `Pulse`. None is 0."""
        return Pulse.on(self.control_set, self.amplitudes_of("u", u), self.T)

    def restrict(self, edges: Iterable[Sequence[int | str] | str]) -> "ControlProblem":
        """Return the same problem on the given edges and names, each with the bounds that it had.

        The other controls are off, whatever their ``u_min``.
        """
        chosen = self.control_set.select(self.checked_keys(edges))
        return self.replace(edges=chosen.edges, controls=chosen.named)

    def replace(self, **changes: Any) -> "ControlProblem":
        """Return this problem with some of its arguments changed, such as ``max_fluence=400``.

        ``controls`` is a dict of new named controls, or a list of names and pairs to keep.
        """
        current = self.arguments()
        for name in changes:
            checks.choice("A keyword of replace", name, current)
        model = changes.get("model", self.model)
        checks.instance("model", model, TransportModel)
        if names_controls(changes.get("controls")):
            keys = checked_keys(model, self.control_set, changes["controls"])
            chosen = self.control_set.select(keys)
            more = checks.listed("edges", changes.get("edges") or ())
            changes |= {"edges": [*more, *chosen.edges], "controls": chosen.named}
        if "edges" in changes or "controls" in changes:
            edges, controls = ((current | changes)[name] for name in ("edges", "controls"))
            named = as_controls(controls, model.space)
            if edges is not None:
                changes["edges"] = edges = model.checked_edges(edges)
            changes["controls"] = None if controls is None else named
            pairs = edges if edges is not None or controls is not None else self.edges
            current |= self._bounds.carried_over((*(pairs or ()), *named))
        return ControlProblem(**(current | changes))

    def arguments(self) -> dict[str, Any]:
        """Return the arguments that would build this problem again."""
        return {
            **{name: getattr(self, name) for name in _PLAIN_ARGUMENTS},
            "edges": self.edges,
            "controls": dict(self.control_set.named) or None,
            "u_max": self.u_max,
            "u_min": dict(self.u_min) if isinstance(self.u_min, Mapping) else self.u_min,
        }

    def __getstate__(self) -> dict[str, Any]:
        return self.arguments()  # a worker builds its own evaluator

    def __setstate__(self, state: dict[str, Any]) -> None:
        ControlProblem.__init__(self, **state)

    @property
    def evaluator(self) -> Evaluator:
        """The dynamics of this problem, built when first needed."""
        return self._evaluator

    @functools.cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self.model, self.control_set, self.T, self.slots, self.goal, self.backend)

    @property
    def is_papers_setting(self) -> bool:
        """Whether edges alone drive a constant drift, for the target's value at T."""
        return self.goal == "final" and not self.control_set.named and self.model.is_constant

    def gradient_rule(self, gradient: str) -> str:
        if gradient != "auto":
            return gradient
        if not self.is_papers_setting:
            return "exact"
        rate = self.evaluator.system_rate + 2 * max(self.upper.max(), -self.lower.min())
        return "midpoint" if rate * self.T / self.slots <= _RESOLVED_TURN else "exact"

    def checked_keys(self, items: Any) -> tuple[Key, ...]:
        """Return a user's pairs and names as keys, in the order given."""
        return checked_keys(self.model, self.control_set, items)

    def amplitudes_of(self, name: str, u: ArrayLike | Pulse | None) -> NDArray[Any]:
        """Return a user's amplitudes or pulse as an array with one row a control."""
        return checked_amplitudes(name, u, self.control_set, self.T, self.slots)

    def rest(self) -> Pulse:
        """Return the allowed pulse nearest to zero."""
        limits = Limits(self)
        return self.pulse(self.control_set.from_channels(limits.amplitudes(limits.rest)))

    def coarsened(self, slots: int) -> "ControlProblem":
        """Return a stand-in on fewer slots, each with the mean of the bounds that it covers.

        Its ends are free, since a long slot at zero would cost far more than a short one does.
        """
        if slots >= self.slots:
            return self
        u_max, u_min = (averaged(bound, slots) for bound in (self.u_max, self.u_min))
        return self.replace(slots=slots, u_max=u_max, u_min=u_min, zero_ends=False)

    def on_sites(
        self, model: TransportModel, sites: Sequence[int]
    ) -> tuple["ControlProblem", dict[Key, Key]]:
        """Return the problem on ``model``, the stand-in of these sites, and each key's own here.

        Controls that act on none of the sites are left out.
        """
        controls, back = moved_to_sites(self.control_set, self.model, sites)
        forth = {old: new for new, old in back.items()}
        bounds: dict[str, Any] = {
            name: {forth[key]: row for key, row in bound.items()}
            if isinstance(bound, dict)
            else bound
            for name, bound in self._bounds.carried_over(tuple(forth)).items()
        }
        changes: dict[str, Any] = {
            "model": model,
            "edges": controls.edges,
            "controls": controls.named,
        }
        return ControlProblem(**(self.arguments() | changes | bounds)), back

    def _checked_set(self, edges: EdgesLike | None, controls: Any) -> ControlSet:
        named = as_controls(controls, self.model.space)
        given: tuple[Edge, ...] | None = () if controls is not None else None
        if edges is not None:
            given = self.model.checked_edges(edges)
        n_edges = math.comb(len(self.model.sites), 2) if given is None else len(given)
        if n_edges + len(named) == 0:
            raise ValueError(
                f"{'controls' if edges is None and controls is not None else 'edges'} is empty. "
                "Give at least one edge, such as (1, 2) or (1, 1), or one named control."
            )
        require_memory(
            (n_edges + 2 * len(named)) * (8 * _PULSE_COPIES * self.slots + _BYTES_PER_EDGE),
            f"A problem of {n_edges + len(named)} {'controls' if named else 'edges'} and "
            f"{self.slots} slots",
            "Use fewer slots, or fewer edges or sites.",
        )
        return ControlSet(
            itertools.combinations(self.model.sites, 2) if given is None else given, named
        )

    def _checked_bandwidth(self, bandwidth: float) -> float:
        lowest = 2 * math.pi / self.T
        if checks.positive("bandwidth", bandwidth) < lowest * (1 - 1e-12):
            raise ValueError(
                f"bandwidth is {bandwidth:.4g}, less than one period in T, which is 2π/T = "
                f"{lowest:.4g}. Raise bandwidth or lengthen T."
            )
        return float(bandwidth)

    def _require_some_pulse(self) -> None:
        if self.zero_ends:
            self._bounds.require_zero_ends()
        rest = self.rest()
        if self.max_fluence is not None and rest.fluence > self.max_fluence:
            forced = [self.controls[row] for row in np.flatnonzero(rest.amplitudes.any(axis=1))]
            raise ValueError(
                f"No pulse can meet these limits: the bounds of {listing(forced)} need a fluence "
                f"of {rest.fluence:.6g}, but max_fluence is {self.max_fluence:.6g}. Raise "
                "max_fluence, or bring the bounds nearer zero."
            )

    def table(self) -> Table:
        limits = ("max_fluence", "bandwidth", "fluence_weight", "roughness_weight")
        named = self.control_set.named
        kinds = [name if c.kind == "real" else f"{name} ({c.kind})" for name, c in named.items()]
        rows: list[list[Any]] = [
            *self.model.summary(),
            *([["edges", format_controls(self.edges, most=10)]] if self.edges else []),
            *([["controls", format_controls(kinds, most=10)]] if named else []),
            *([["goal", self.goal]] if self.goal != "final" else []),
            ["T", f"{self.T:g}"],
            ["slots", str(self.slots)],
            *([["u_min", _range(self.lower)]] if self.u_min is not None else []),
            ["u_max", _range(self.upper)],
            *([name, f"{getattr(self, name):.5g}"] for name in limits if getattr(self, name)),
            *([["zero_ends", "yes"]] if self.zero_ends else []),
        ]
        return Table("Control problem", ["property", "value"], rows)


def _range(bounds: FloatArray) -> str:
    low, high = bounds.min(), bounds.max()
    return f"{high:.5g}" if low == high else f"{low:.5g} to {high:.5g}"
