"""A flow and its Hodge parts, as arrows on the graph."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.checks import FloatArray, IntArray
from ..control.problem import ControlProblem
from ..control.result import GrapeResult
from ..flows.decomposition import HodgeParts, hodge
from ..flows.flow import Flow
from ..models.edges import EdgesLike
from ._canvas import Panels, one_axes, panels
from ._labels import PLAIN, drawable
from ._style import BLUE, GREY, ORANGE, PALE, RED
from .layout import (
    FEW_NODES,
    driven_pairs,
    name_directions,
    node_points,
    node_radius,
    on_circle,
    terminals,
)
from .shapes import band, barb, path

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_Driven = EdgesLike | GrapeResult | ControlProblem

_PARTS = ("total", "gradient", "cycle")
_MOST_ARROWS = 60
_FAINTEST = 0.02  # of a panel's largest arrow
_ROUNDING = 1e-9  # of the largest arrow in any panel
_MOST_NAMED = 64
_MOST_SHADED = 12  # more bands would cover the whole graph


def network(
    parts: HodgeParts | Flow,
    driven: _Driven = (),
    *,
    part: str | None = None,
    positions: Mapping[Any, Any] | None = None,
    fig: Figure | None = None,
    ax: Axes | None = None,
) -> tuple[Figure, Axes | Panels]:
    """Draw a flow, its gradient part and its cycle part as arrows on the graph.

    An arrow's width follows its value, on one scale for all three parts. Each panel leaves out
    arrows below 2% of its largest and draws at most 60; its caption says how many it drew.

    Parameters
    ----------
    parts : HodgeParts or Flow
        An integrated current, whose values are probabilities, or any other flow.
    driven : list of pairs, GrapeResult or ControlProblem, optional
        The edges to mark, by node or by label, such as ``pulse.edges``. A pair (n, n) marks node n.
        A result or a problem marks wherever its controls act, named ones too.
    part : {"total", "gradient", "cycle"}, optional
        Draw only this part, in one axes. With ``ax`` the default is "total".
    positions : dict, optional
        A point (x, y) for every node or label. By default the nodes lie on a circle, unless the
        graph is sparse and no site network. Among more than 12, busy nodes get more room.
    fig : matplotlib.figure.Figure, optional
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    fig, ax
        An array of three axes, or one axes for one part.
    """
    if not isinstance(parts, HodgeParts | Flow):
        raise ValueError(
            f"parts must be a HodgeParts or a Flow, but got {type(parts).__name__}. Use "
            "integrated_current(model, pulse), or the .integrate() of currents in time."
        )
    if part is not None:
        checks.choice("part", part, _PARTS)
    drawing = _Drawing(hodge(parts) if isinstance(parts, Flow) else parts, driven, positions)
    side = drawing.inches
    if part is not None or ax is not None:
        fig, ax = one_axes(fig, ax, (side, side + 0.5))
        drawing.draw(ax, part or "total")
        return fig, ax
    fig, axes = panels(fig, (3 * side, side + 0.5), "abc")
    for panel, name in zip(axes, _PARTS, strict=True):
        drawing.draw(panel, name, key=name == "total")
    return fig, axes


class _Drawing:
    """What the panels share: the nodes, the marks and the scale. Lengths are in layout radii."""

    def __init__(
        self, parts: HodgeParts, driven: _Driven, positions: Mapping[Any, Any] | None
    ) -> None:
        flow = parts.flow
        if not flow.nodes:
            raise ValueError("parts has no nodes, so there is nothing to draw.")
        self._parts, self._ends = parts, flow.ends
        self._values = dict(zip(_PARTS, (flow.values, parts.gradient, parts.cycle), strict=True))
        self._largest = max(np.abs(values).max(initial=0) for values in self._values.values())
        self._driven = _node_pairs(flow, driven)
        self._points = node_points(flow, positions)
        self._crowded = on_circle(self._points) and len(flow.nodes) > FEW_NODES
        self._radius = node_radius(self._points)
        self._is_site = ~terminals(flow)
        self._inside, self._beside = _node_names(flow, self._is_site)
        self._reach = 1.06 + self._radius + 0.045 * max(map(len, self._beside))
        self.inches = self._reach * (3.3 if self._crowded else 2.4)

    def draw(self, ax: Axes, part: str, key: bool = True) -> None:
        """Draw one part, with or without the key to the driven edges."""
        values = self._values[part]
        sizes = np.abs(values)
        floor = max(_FAINTEST * sizes.max(initial=0), _ROUNDING * self._largest)
        shown = np.argsort(sizes, kind="stable")[-_MOST_ARROWS:]
        shown = shown[sizes[shown] > floor]
        self._mark_driven(ax)
        self._draw_arrows(ax, self._ends[shown], values[shown])
        self._draw_nodes(ax)

        titles = {
            "total": "Total",
            "gradient": f"Gradient, $G$ = {self._parts.G:#.3g}",
            "cycle": f"Cycle, $C$ = {self._parts.C if len(shown) else 0:#.3g}",
        }
        ax.set_title(titles[part], fontsize="medium")
        caption = "no flow"
        if len(shown):
            caption = f"widest arrow {sizes.max():.3g}; {len(shown)} of {len(values)} edges"
        if len(self._driven) and key:
            caption += "\norange: driven"
        ax.set_xlabel(caption, fontsize="small", color=GREY)
        limits = (-self._reach, self._reach)
        ax.set(xlim=limits, ylim=limits, aspect="equal", xticks=[], yticks=[], frame_on=False)

    def _mark_driven(self, ax: Axes) -> None:
        from matplotlib.collections import PolyCollection
        from matplotlib.patches import Circle

        bands = []
        for m, n in self._driven:
            if m == n:
                ax.add_patch(Circle(self._points[m], 1.4 * self._radius, color=ORANGE, alpha=0.4))
            elif len(self._driven) <= _MOST_SHADED:
                bands.append(band(self._path(m, n), 1.05 * self._radius))
        ax.add_collection(
            PolyCollection(bands, facecolors=ORANGE, linewidths=0, alpha=0.3, gid="driven")
        )

    def _draw_arrows(self, ax: Axes, ends: IntArray, values: FloatArray) -> None:
        from matplotlib.collections import PolyCollection

        driven = set(map(frozenset, self._driven))
        shafts, barbs, colours = [], [], []
        strongest = np.abs(values).max(initial=0)
        for pair, value in zip(ends, values, strict=True):
            points = self._path(*(pair if value > 0 else pair[::-1]))
            width = self._radius * max(0.7 * abs(value) / self._largest, 0.04)
            shafts.append(band(points, width))
            barbs.append(barb(points, 0.45 * self._radius + 2 * width))
            # The thinnest lines all have one width, so the weaker among them fade instead.
            opacity = min(1, 0.4 + 3 * abs(value) / strongest)
            colours.append((RED if frozenset(pair) in driven else BLUE, opacity))
        for name, outlines in (("shafts", shafts), ("barbs", barbs)):
            # Snapped to pixels, a thin level shaft would vanish.
            ax.add_collection(
                PolyCollection(outlines, facecolors=colours, linewidths=0, snap=False, gid=name)
            )

    def _path(self, tail: int, head: int) -> FloatArray:
        return path(self._points[tail], self._points[head], bowed=self._crowded)

    def _draw_nodes(self, ax: Axes) -> None:
        from matplotlib.collections import PatchCollection
        from matplotlib.patches import Circle

        discs = [Circle(point, self._radius) for point in self._points]
        faces = ["white" if is_site else PALE for is_site in self._is_site]
        ax.add_collection(
            PatchCollection(discs, facecolors=faces, edgecolors=GREY, linewidths=0.8, zorder=2)
        )
        font = {"fontsize": min(7.5 if self._crowded else 9, 100 * self._radius), **PLAIN}
        names = self._inside, self._beside, name_directions(self._points, self._ends)
        for point, inside, beside, direction in zip(self._points, *names, strict=True):
            if inside:
                ax.text(point[0], point[1], inside, ha="center", va="center_baseline", **font)
            if beside:
                x, y = point + direction * (self._radius + 0.03)
                ax.text(x, y, beside, **font, **_alignment(direction, radial=self._crowded))


def _node_pairs(flow: Flow, driven: _Driven) -> IntArray:
    if isinstance(driven, GrapeResult):
        return driven_pairs(flow, driven.problem.model, driven.pulse.control_set)
    if isinstance(driven, ControlProblem):
        return driven_pairs(flow, driven.model, driven.control_set)
    pairs = checks.listed("driven", driven)
    if any(isinstance(pair, str) or not np.iterable(pair) for pair in pairs):
        raise ValueError(
            f"driven must be a list of pairs such as [(1, 3)], but got {driven!r}. For named "
            "controls give the result or the problem, which knows where they act."
        )
    return flow.positions("driven", pairs, 2)


def _node_names(flow: Flow, is_site: NDArray[np.bool_]) -> tuple[list[str], list[str]]:
    """Return the text in each node and that beside it, either of which may be empty."""
    if len(flow.nodes) > _MOST_NAMED:
        return [""] * len(flow.nodes), [""] * len(flow.nodes)
    names, labels = drawable(flow.nodes), drawable(flow.labels or flow.nodes)
    inside = [
        name * (len(name) <= 2 and site) for name, site in zip(names, is_site.tolist(), strict=True)
    ]
    return inside, [label * (label != name) for label, name in zip(labels, inside, strict=True)]


def _alignment(direction: FloatArray, radial: bool) -> dict[str, Any]:
    """Return the text properties that make a name lead away from its node in a direction."""
    x, y = direction
    if radial:
        angle = np.degrees(np.arctan2(y, x)) + 180 * (x < 0)
        side = "right" if x < 0 else "left"
        return {"ha": side, "va": "center", "rotation": angle, "rotation_mode": "anchor"}
    return {
        "ha": "center" if abs(x) < 0.1 else "left" if x > 0 else "right",
        "va": "center" if abs(y) < 0.5 else "bottom" if y > 0 else "top",
    }
