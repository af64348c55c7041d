"""A pulse in time and in frequency, one row an edge."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._base import checks
from .._base.checks import FloatArray
from ..models.edges import format_edges
from ..pulses.pulse import Pulse
from ._canvas import ONE_PANEL, Size, one_axes
from ._style import BLUE, GREY, Units

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_CURVES = 7
_MOST_ROWS = 24
_PADDING = 4  # so that the spectrum is resolved between the harmonics of T
_POWER_SHOWN = 0.995
_FLOOR = -60.0  # dB


class _Scale(NamedTuple):
    """How the values in rows are shown."""

    label: str
    low: float
    high: float
    marks: tuple[float, ...]
    signed: bool


def pulse(
    pulse: Pulse, *, time_unit: str | None = "ps", fig: Figure | None = None, ax: Axes | None = None
) -> tuple[Figure, Axes]:
    """Draw each edge's amplitude against time.

    Up to seven edges are curves, one above another on one scale. More are rows of a colour map
    on a square-root scale, which holds the 24 edges with the most fluence.

    Parameters
    ----------
    pulse : Pulse
    time_unit : str or None
        The model's unit of time. With "ps" amplitudes are shown in cm⁻¹. With any other, or None,
        they are shown as they are.
    fig : matplotlib.figure.Figure, optional
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    fig, ax
    """
    units = Units(time_unit)
    names, amplitudes = _strongest(pulse)
    fig, ax = one_axes(fig, ax, _size(names))
    rows = amplitudes * units.frequency_scale
    peak = float(np.abs(rows).max()) or 1.0
    mark = _round_below(0.85 * peak)
    scale = _Scale(units.frequency("Amplitude $u$"), -peak, peak, (-mark, 0, mark), signed=True)
    _draw_rows(ax, pulse.tlist, rows, names, scale)
    # A pulse often opens with a brief kick, which the frame would hide.
    ax.set(xlabel=units.time("Time"), xlim=(-0.015 * pulse.T, 1.015 * pulse.T))
    _note_omissions(ax, pulse)
    return fig, ax


def spectrum(
    pulse: Pulse, *, time_unit: str | None = "ps", fig: Figure | None = None, ax: Axes | None = None
) -> tuple[Figure, Axes]:
    """Draw each edge's power |∫ u(t) exp(iωt) dt|² against the angular frequency ω.

    The power is in decibels from the highest peak of any edge, cut off at −60, and the edges are
    laid out as in `pulse`. The axis ends a little above the frequency that holds 99.5% of the
    power below π/Δt; ``ax.set_xlim`` shows the rest.

    Parameters
    ----------
    pulse : Pulse
    time_unit : str or None
        The model's unit of time. With "ps" frequencies are shown in cm⁻¹.
    fig : matplotlib.figure.Figure, optional
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    fig, ax
    """
    units = Units(time_unit)
    names, amplitudes = _strongest(pulse)
    fig, ax = one_axes(fig, ax, _size(names))
    points = _PADDING * max(pulse.slots, 64)
    turns = np.fft.rfftfreq(points)
    # The sinc is the transform of one slot.
    power = np.abs(np.fft.rfft(amplitudes, points) * np.sinc(turns)) ** 2
    rows = 10 * np.log10(np.maximum(power / (power.max() or 1), 10 ** (_FLOOR / 10)))
    step = 2 * np.pi / (points * pulse.dt) * units.frequency_scale
    bins = step * (np.arange(len(turns) + 1) - 0.5)
    _draw_rows(ax, bins, rows, names, _Scale("Power (dB)", _FLOOR, 0, (-50, -25, 0), signed=False))
    below = power.sum(axis=0).cumsum()
    last = int(np.searchsorted(below, _POWER_SHOWN * below[-1])) or len(turns)
    ax.set(xlabel=units.frequency("Frequency"), xlim=(0, step * min(1.25 * last, len(turns) - 1)))
    _note_omissions(ax, pulse)
    return fig, ax


def _strongest(pulse: Pulse) -> tuple[list[str], FloatArray]:
    """Return the names and amplitudes of the edges to draw, in the pulse's order."""
    if not isinstance(pulse, Pulse):
        remedy = " Pass its .pulse." * hasattr(pulse, "pulse")
        raise ValueError(f"pulse must be a Pulse, but got {type(pulse).__name__}.{remedy}")
    checks.count("The number of the pulse's edges", len(pulse.edges))
    fluences = np.square(pulse.amplitudes).sum(axis=1)
    shown = np.sort(np.argsort(-fluences, kind="stable")[:_MOST_ROWS])
    return [format_edges([pulse.edges[index]]) for index in shown], pulse.amplitudes[shown]


def _note_omissions(ax: Axes, pulse: Pulse) -> None:
    if len(pulse.edges) > _MOST_ROWS:
        note = f"The {_MOST_ROWS} strongest of {len(pulse.edges)} edges"
        ax.set_title(note, loc="right", fontsize="small")


def _size(names: list[str]) -> Size:
    row = 0.6 if len(names) <= _MOST_CURVES else 0.16
    return 6.5, max(ONE_PANEL[1] - 1, 0.9 + row * len(names))


def _draw_rows(
    ax: Axes, bins: FloatArray, rows: FloatArray, names: list[str], scale: _Scale
) -> None:
    if len(rows) <= _MOST_CURVES:
        _draw_curves(ax, bins, rows, names, scale)
        return
    from matplotlib.colors import FuncNorm, Normalize

    # On a linear scale, one brief kick would leave the rest of a pulse white.
    root = (lambda u: np.sign(u) * np.sqrt(np.abs(u))), (lambda r: r * np.abs(r))
    limits = scale.low, scale.high
    image = ax.imshow(
        rows,
        cmap="RdBu_r" if scale.signed else "Blues",
        norm=FuncNorm(root, *limits) if scale.signed else Normalize(*limits),
        aspect="auto",
        interpolation="nearest",
        extent=(bins[0], bins[-1], len(rows) - 0.5, -0.5),
    )
    ax.set_yticks(range(len(rows)), names, fontsize="small")
    ax.set_ylabel("Edge")
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.02, 0, 0.025, 1)), label=scale.label)
    if scale.signed:
        ticks = scale.marks[-1] * np.array([-1, -0.5, -0.1, 0, 0.1, 0.5, 1])
        bar.set_ticks(ticks.tolist(), labels=_numerals(ticks))


def _draw_curves(
    ax: Axes, bins: FloatArray, rows: FloatArray, names: list[str], scale: _Scale
) -> None:
    """Draw each row in a lane of its own, the first on top."""
    lane, middle = 1.2 * (scale.high - scale.low), (scale.high + scale.low) / 2
    offsets = lane * np.arange(len(rows))[::-1]
    for row, name, offset in zip(rows, names, offsets, strict=True):
        ax.stairs(row + offset, bins, baseline=None, color=BLUE, linewidth=0.7, label=name)
        ax.text(1.01, offset + middle, name, va="center", transform=ax.get_yaxis_transform())
    for offset in offsets[1:]:
        ax.axhline(offset + middle + lane / 2, color=GREY, linewidth=0.6)
    ticks = _numerals(scale.marks) * len(rows)
    ax.set_yticks(np.add.outer(offsets, scale.marks).ravel(), ticks, fontsize="small")
    ax.set(ylabel=scale.label, ylim=(middle - lane / 2, offsets[0] + middle + lane / 2))


def _numerals(values: Iterable[float]) -> list[str]:
    return [f"{value:g}".replace("-", "−") for value in values]


def _round_below(value: float) -> float:
    decade = 10.0 ** np.floor(np.log10(value))
    return float(decade * np.floor(value / decade))
