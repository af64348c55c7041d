"""Patterns in a pulse and in the populations that it drives, found by one rule for any system."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, integrate, ndimage, sparse
from scipy.sparse import csgraph

from .._base.checks import FloatArray
from .._base.records import storable
from ..flows.series import Currents
from ..models.model import TransportModel
from ..pulses.control import Key
from ..pulses.pulse import Pulse

_LEAST_GATHERED = 0.2  # more than with no control, and than at the start and the end
_NEAR_MINUS = 0.3  # of the static coupling, as a root mean square
_SHORTEST_STRETCH = 0.1  # of T
_BAND = 0.1  # of a frequency: the width of a line, and how near a gap must be
_LEAST_POWER = 0.3  # in that line, of all that oscillates
_LEAST_SWING = 0.1  # of the drive's root mean square
_FADED = 0.3  # of its largest swing
_LEAST_COUPLING = 0.25  # of the strongest transition of the control
_MOST_LEVELS = 1000


@storable
@dataclass(frozen=True)
class Gathering:
    """The pulse raises a node's population to ``peak`` at ``time``, from ``usual`` at most.

    Of all that leaves the node from then on, ``share`` goes to the node ``onward``.
    """

    node: Any
    peak: float
    time: float
    usual: float
    onward: Any
    share: float


@storable
@dataclass(frozen=True)
class Cancellation:
    """From ``start`` to ``end``, a control's ``mean`` is near minus its ``static`` part in H."""

    control: Key
    start: float
    end: float
    mean: float
    static: float


@storable
@dataclass(frozen=True)
class Resonance:
    """From ``start`` to ``end``, a control oscillates near the ``gap`` between two levels of H.

    ``nodes`` are those on which the two levels differ most, and ``gain`` is earned in that time.
    """

    control: Key
    start: float
    end: float
    frequency: float
    gap: float
    nodes: tuple[Any, Any]
    gain: float


Finding = Gathering | Cancellation | Resonance


def gathering(driven: Currents, idle: Currents) -> list[Finding]:
    """Return the node on which the pulse most clearly gathers the probability on its way."""
    populations, nodes = driven.populations, driven.nodes
    usual = dict(zip(idle.nodes, idle.populations.max(axis=1), strict=True))
    before = np.array([usual.get(node, 0.0) for node in nodes])
    rises = populations.max(axis=1) - np.max(
        [before, populations[:, 0], populations[:, -1]], axis=0
    )
    rises[[node in ("in", "out") for node in nodes]] = 0
    if rises.max() < _LEAST_GATHERED:
        return []
    # Of several such nodes, the one that holds it for longest matters most.
    row = int(np.argmax(populations.sum(axis=1) * (rises >= _LEAST_GATHERED)))
    peak = int(populations[row].argmax())
    ends = driven.integral.ends
    touching = np.flatnonzero((ends == row).any(axis=1))
    leaving = integrate.trapezoid(driven.values[touching, peak:]) * np.where(
        ends[touching, 0] == row, 1, -1
    )
    leaving = leaving.clip(min=0)
    onward = nodes[ends[touching[leaving.argmax()]].sum() - row]
    share = float(leaving.max() / (leaving.sum() or np.inf))
    height, time = float(populations[row, peak]), float(driven.times[peak])
    return [Gathering(nodes[row], height, time, float(before[row]), onward, share)]


def cancellation(model: TransportModel, pulse: Pulse, row: int) -> list[Finding]:
    """Return the longest stretch in which a control undoes its own coupling in H, if any."""
    if pulse.control_set.kinds[row] != "real":
        return []
    operator = _operator(model, pulse, row)
    operator = operator - sparse.diags_array(operator.diagonal())
    weight = abs(operator).power(2).sum()
    static = float(operator.conj().multiply(model.generator.H).sum().real / (weight or np.inf))
    if static == 0:
        return []
    u = pulse.amplitudes[row].real
    misfit = ndimage.uniform_filter1d((u / static + 1) ** 2, 1 + pulse.slots // 50, mode="nearest")
    first, last = _longest_run(misfit < _NEAR_MINUS**2)
    if last - first < _SHORTEST_STRETCH * pulse.slots:
        return []
    times, mean = (first * pulse.dt, last * pulse.dt), float(u[first:last].mean())
    return [Cancellation(pulse.controls[row], *times, mean, static)]


def resonance(
    model: TransportModel, pulse: Pulse, row: int, gain: FloatArray, periodic: bool
) -> list[Finding]:
    """Return a control's main oscillation, if it has one and that matches a gap which it drives."""
    if pulse.control_set.kinds[row] == "rate":
        return []
    line = _main_line(pulse.amplitudes[row], pulse.dt, periodic)
    if line is None:
        return []
    frequency, first, last = line
    operator = _operator(model, pulse, row)
    basis = _reached(model, operator)
    if len(basis) > _MOST_LEVELS:
        return []
    levels, vectors = np.linalg.eigh(model.generator.H[basis][:, basis].toarray())
    strengths = np.abs(vectors.conj().T @ (operator[basis][:, basis] @ vectors))
    np.fill_diagonal(strengths, 0)
    # u ∝ exp(−iωt) on A drives the transition that A makes if that rises by ω.
    misses = np.abs(np.subtract.outer(levels, levels) + frequency) / abs(frequency)
    matches = strengths * (misses <= _BAND) * (strengths >= _LEAST_COUPLING * strengths.max())
    if not matches.any():
        return []
    to, start = np.unravel_index((matches * (1 - misses / (2 * _BAND))).argmax(), matches.shape)
    moved = np.abs(vectors[:, to]) ** 2 - np.abs(vectors[:, start]) ** 2
    names: list[Any] = basis.tolist()
    if model.nodes is not None and model.node_counts is not None:
        moved, names = model.node_counts[:, basis] @ moved, list(model.nodes)
    nodes = names[moved.argmin()], names[moved.argmax()]
    times, gap = (first * pulse.dt, last * pulse.dt), float(abs(levels[to] - levels[start]))
    earned = float(gain[row, first:last].sum())
    return [Resonance(pulse.controls[row], *times, abs(frequency), gap, nodes, earned)]


def _main_line(u: NDArray[Any], dt: float, periodic: bool) -> tuple[float, int, int] | None:
    """Return the signed angular frequency that dominates, and the slots that hold most of it."""
    slots = len(u)
    padded = slots if periodic else 8 * slots
    frequencies = 2 * np.pi * fft.fftfreq(padded, dt)
    spectrum = fft.fft(u - u.mean(), padded)
    # Fewer than two turns in a single pulse are a shape, and no oscillation.
    turns = np.abs(frequencies) * dt * slots / (2 * np.pi)
    power = np.abs(spectrum) ** 2 * (turns > (0.5 if periodic else 2))
    if slots < 4 or not power.any():
        return None
    # The spectrum of a jump falls steadily, so a line is sought against that background.
    peak = float(frequencies[np.argmax(power * turns)])
    width = max(_BAND * abs(peak), 0 if periodic else 2 * np.pi / (slots * dt))
    band = np.abs(np.abs(frequencies) - abs(peak)) <= width
    rivals = power[np.abs(frequencies) > abs(peak) / 2].sum()
    swing = power[band].sum() / (padded * np.vdot(u, u).real)
    if power[band].sum() < _LEAST_POWER * rivals or swing < _LEAST_SWING**2:
        return None
    if periodic:
        return peak, 0, slots
    near = np.exp(-(((frequencies - peak) / (2 * width)) ** 2))
    envelope = np.abs(fft.ifft(spectrum * near)[:slots])
    first, last = _longest_run(envelope > _FADED * envelope.max())
    return (peak, first, last) if (last - first) * dt * abs(peak) >= 4 * np.pi else None


def _operator(model: TransportModel, pulse: Pulse, row: int) -> sparse.csr_array:
    """Return the operator that a row's amplitude multiplies."""
    channel, rows, columns, values = pulse.control_set.select([pulse.controls[row]]).terms()
    if channel.any():  # A from A + A† and i(A − A†)
        values = values * np.where(channel, -0.5j, 0.5)
    return sparse.csr_array((values, (rows, columns)), shape=(model.size, model.size))


def _reached(model: TransportModel, operator: sparse.csr_array) -> NDArray[np.intp]:
    """Return the basis states that H and the control join to rho0, or else all."""
    _, parts = csgraph.connected_components(abs(model.generator.H) + abs(operator), directed=False)
    joined = np.isin(parts, parts[np.flatnonzero(model.rho0.diag())])
    return np.flatnonzero(joined if joined[operator.nonzero()[1]].any() else np.ones_like(joined))


def _longest_run(holds: NDArray[np.bool_]) -> tuple[int, int]:
    bounds = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)
    first, last = max(bounds.tolist(), key=lambda run: run[1] - run[0], default=(0, 0))
    return first, last
