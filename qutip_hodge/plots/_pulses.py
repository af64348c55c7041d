"""A pulse in time and in frequency, one row a control."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._base import checks
from .._base.checks import FloatArray
from ..pulses.pulse import Pulse, truncated
from ..selection.wording import noun
from ._canvas import ONE_PANEL, Size, one_axes
from ._labels import PLAIN, control_names
from ._style import BLUE, GREY, Units, time_axis
from .timeline import Timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_CURVES = 7
_MOST_ROWS = 24
_FAINT = 0.2  # of the highest peak; a named control below it gets a scale of its own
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

    @classmethod
    def of_amplitudes(cls, label: str, rows: FloatArray) -> _Scale:
        """Return the scale of some amplitudes, which has no negative half if they have none."""
        peak = float(np.abs(rows).max()) or 1.0
        mark = _round_below(0.85 * peak)
        if rows.any() and rows.min() >= 0:
            return cls(label, 0, peak, (0, mark / 2, mark), signed=False)
        return cls(label, -peak, peak, (-mark, 0, mark), signed=True)


def pulse(
    pulse: Pulse,
    *,
    time_unit: str | None = "ps",
    stretch: bool = True,
    fig: Figure | None = None,
    ax: Axes | None = None,
) -> tuple[Figure, Axes]:
    """Draw each control's amplitude against time.

    Up to seven rows are curves, one above another. They share a scale, but for named controls far
    weaker than the rest. More are a colour map, which holds the 24 controls with the most fluence.
    A complex control has a row for its real part and one for its imaginary part.

    Parameters
    ----------
    pulse : Pulse
    time_unit : str or None
        The model's unit of time. With "ps" amplitudes are shown in cm⁻¹. With any other, or None,
        they are shown as they are.
    stretch : bool
        Whether to give a fast start room, on an axis that turns logarithmic.
    fig : matplotlib.figure.Figure, optional
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    fig, ax
    """
    units = Units(time_unit)
    shown = _strongest(pulse)
    controls = shown.control_set
    rows = controls.to_channels(shown.amplitudes) * units.frequency_scale
    names = control_names([controls.keys[row] for row in controls.rows])
    for channel in np.flatnonzero(controls.is_imaginary):
        names[channel - 1 : channel + 1] = f"Re {names[channel]}", f"Im {names[channel]}"
    fig, ax = one_axes(fig, ax, _size(names))
    is_rate = controls.is_rate.all()
    label = units.frequency("Rate $u$", "1/{}") if is_rate else units.frequency("Amplitude $u$")
    scale = _Scale.of_amplitudes(label, rows)
    scales = [scale] * len(rows)
    for row in range(len(controls.edges), len(controls)):
        own = rows[controls.rows == row]
        if 0 < np.abs(own).max() < _FAINT * scale.high and len(rows) <= _MOST_CURVES:
            for channel in np.flatnonzero(controls.rows == row):
                scales[channel] = _Scale.of_amplitudes(label, own)
    _draw_rows(ax, pulse.tlist, rows, names, scales)
    time_axis(ax, Timeline.showing(pulse.tlist, rows), units, stretch)
    _name_rows(ax, pulse)
    return fig, ax


def spectrum(
    pulse: Pulse, *, time_unit: str | None = "ps", fig: Figure | None = None, ax: Axes | None = None
) -> tuple[Figure, Axes]:
    """Draw each control's power |∫ u(t) exp(iωt) dt|² against the angular frequency ω.

    The power is in decibels from the highest peak of any control, cut off at −60, and the rows are
    laid out as in `pulse`. The axis ends a little above the frequency that holds 99.5% of the
    power below π/Δt; ``ax.set_xlim`` shows the rest. With a complex control it has both signs.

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
    shown = _strongest(pulse)
    names = control_names(shown.controls)
    fig, ax = one_axes(fig, ax, _size(names))
    points = _PADDING * max(pulse.slots, 64)
    is_complex = shown.control_set.is_complex.any()
    orders = np.arange(-points // 2 * is_complex, points // 2 + 1)
    # The sinc is the transform of one slot.
    transform = np.fft.ifft(shown.amplitudes, points)[:, orders] * np.sinc(orders / points)
    power = np.abs(transform) ** 2
    rows = 10 * np.log10(np.maximum(power / (power.max() or 1), 10 ** (_FLOOR / 10)))
    step = 2 * np.pi / (points * pulse.dt) * units.frequency_scale
    bins = step * (np.append(orders, orders[-1] + 1) - 0.5)
    scale = _Scale("Power (dB)", _FLOOR, 0, (-50, -25, 0), signed=False)
    _draw_rows(ax, bins, rows, names, [scale] * len(rows))
    below = np.bincount(np.abs(orders), power.sum(axis=0)).cumsum()
    last = int(np.searchsorted(below, _POWER_SHOWN * below[-1])) or len(below)
    end = step * min(1.25 * last, orders[-1])
    ax.set(xlabel=units.frequency("Frequency"), xlim=(-end if is_complex else 0, end))
    _name_rows(ax, pulse)
    return fig, ax


def _strongest(pulse: Pulse) -> Pulse:
    """Return the rows to draw, in the pulse's order."""
    if not isinstance(pulse, Pulse):
        remedy = " Pass its .pulse." * hasattr(pulse, "pulse")
        raise ValueError(f"pulse must be a Pulse, but got {type(pulse).__name__}.{remedy}")
    checks.count("The number of the pulse's controls", len(pulse.controls))
    fluences = np.square(np.abs(pulse.amplitudes)).sum(axis=1)
    shown = np.sort(np.argsort(-fluences, kind="stable")[:_MOST_ROWS])
    return truncated(pulse, [pulse.controls[row] for row in shown])


def _name_rows(ax: Axes, pulse: Pulse) -> None:
    what = noun(pulse.controls)
    if ax.images:
        ax.set_ylabel(what[:-1].title())
    if len(pulse.controls) > _MOST_ROWS:
        note = f"The {_MOST_ROWS} strongest of {len(pulse.controls)} {what}"
        ax.set_title(note, loc="right", fontsize="small")


def _size(names: list[str]) -> Size:
    row = 0.6 if len(names) <= _MOST_CURVES else 0.16
    return 6.5, max(ONE_PANEL[1] - 1, 0.9 + row * len(names))


def _draw_rows(
    ax: Axes, bins: FloatArray, rows: FloatArray, names: list[str], scales: list[_Scale]
) -> None:
    if len(rows) <= _MOST_CURVES:
        _draw_curves(ax, bins, rows, names, scales)
        return
    from matplotlib.colors import FuncNorm, Normalize

    scale = scales[0]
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
    ax.set_yticks(range(len(rows)), names, fontsize="small", **PLAIN)
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.02, 0, 0.025, 1)), label=scale.label)
    if scale.signed:
        ticks = scale.marks[-1] * np.array([-1, -0.5, -0.1, 0, 0.1, 0.5, 1])
        bar.set_ticks(ticks.tolist(), labels=_numerals(ticks))


def _draw_curves(
    ax: Axes, bins: FloatArray, rows: FloatArray, names: list[str], scales: list[_Scale]
) -> None:
    """Draw each row in a lane of its own, the first on top."""
    widest = max(scales, key=lambda scale: scale.high - scale.low)
    span, middle = widest.high - widest.low, (widest.high + widest.low) / 2
    lane = 1.2 * span
    offsets = lane * np.arange(len(rows))[::-1]
    heights, numerals = [], []
    beside = {"va": "center", "transform": ax.get_yaxis_transform(), **PLAIN}
    for row, name, offset, scale in zip(rows, names, offsets, scales, strict=True):
        zoom = span / (scale.high - scale.low)
        zero = offset + widest.low - zoom * scale.low
        ax.stairs(zero + zoom * row, bins, baseline=None, color=BLUE, linewidth=0.7, label=name)
        ax.text(1.01, offset + middle, name, **beside)
        heights += [zero + zoom * mark for mark in scale.marks]
        numerals += _numerals(scale.marks)
    for offset in offsets[1:]:
        ax.axhline(offset + middle + lane / 2, color=GREY, linewidth=0.6)
    ax.set_yticks(heights, numerals, fontsize="small")
    ax.set(ylabel=widest.label, ylim=(middle - lane / 2, offsets[0] + middle + lane / 2))


def _numerals(values: Iterable[float]) -> list[str]:
    return [f"{value:g}".replace("-", "−") for value in values]


def _round_below(value: float) -> float:
    decade = 10.0 ** np.floor(np.log10(value))
    return float(decade * np.floor(value / decade))
