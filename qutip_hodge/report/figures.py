"""The charts of the page."""

import itertools
from typing import NamedTuple

import numpy as np

from .._base.checks import FloatArray
from ..analysis.explanation import Explanation
from ..analysis.sentences import Units
from ..flows.flow import IN, OUT
from ..flows.series import Currents
from ..models.model import TransportModel
from ..plots.layout import terminals
from ..plots.timeline import FEW_TIMES, Timeline, round_ticks
from ..plots.values import value_name
from ..pulses.pulse import Pulse
from .charts import Axis, Chart, linear_axis, time_axis, value_axis
from .subject import ALL, KINDS, Subject
from .wording import amplitude_unit, control_name, labelled, shortened

#: How many controls have a curve of their own; the style sheet has so many colours.
MOST_CURVES = 8
_LANE, _PANEL = 64, 170  # in pixels
_VISIBLE = 0.01  # of the highest population
_MOST_SIZE_TICKS = 12


class Clock(NamedTuple):
    """The axis that all charts in time share."""

    axis: Axis
    label: str

    @classmethod
    def of(cls, timeline: Timeline, units: Units) -> "Clock":
        return cls(time_axis(timeline), labelled("Time t", units.time) + timeline.remark)


def main_rows(why: Explanation, most: int = MOST_CURVES) -> list[int]:
    """Return the rows of the controls that earn or cost most, in the pulse's order."""
    return sorted(np.argsort(-np.abs(why.gain).sum(axis=1), kind="stable")[:most].tolist())


def sizes(subject: Subject, why: Explanation) -> Chart:
    """Return η against the number of controls."""
    model, idle = subject.problem.model, why.uncontrolled_efficiency
    drawn = [entry for entry in subject.entries if entry.kind != ALL]
    counts = sorted({0, *(entry.size for entry in drawn)})
    ticks = counts if counts[-1] <= _MOST_SIZE_TICKS else round_ticks(0, counts[-1], 6)
    fewer = list(why.without.values()) if len(drawn) == 1 and counts[-1] > 1 else []
    if fewer and counts[-1] <= _MOST_SIZE_TICKS:
        ticks = list(range(counts[-1] + 1))
    y, remark = value_axis([idle, *fewer, *(e.result.efficiency for e in subject.entries)], model)
    x = linear_axis([0, max(counts[-1], 1)], ticks=list(map(float, ticks)))
    title = f"{value_name(model, why.goal)} η{remark}"
    chart = Chart(title, x, y, _PANEL + 40, "Number of driven controls k")
    for colour, kind in enumerate(KINDS):
        points = [(e.size, e.result.efficiency) for e in subject.entries if e.kind == kind]
        if points and kind == ALL:
            chart.level(f"all {points[0][0]}", "ink dashed", points[0][1])
        elif points:
            joined = "" if 1 < len(points) == len(dict(points)) else " loose"
            places, values = zip(*points, strict=True)
            chart.line(kind, f"c{colour}{joined}", places, values, dots=True)
    if fewer:
        one_less = [counts[-1] - 1] * len(fewer)
        chart.line("one switched off", "grey loose hollow", one_less, fewer, dots=True)
    chart.level("no control, η₀", "grey dotted", idle)
    chart.line("", "grey loose", [0], [idle], dots=True)
    return chart


def lanes(pulse: Pulse, rows: list[int], clock: Clock, units: Units) -> list[Chart]:
    """Return a chart for each of some controls. The edges among them share one scale."""
    charts, n_edges = [], len(pulse.edges)
    for colour, row in enumerate(rows):
        kind = pulse.control_set.kinds[row]
        unit, size = amplitude_unit(units, kind)
        u = pulse.amplitudes[row] / size
        scaled = pulse.amplitudes[[r for r in rows if r < n_edges] if row < n_edges else row] / size
        parts = np.append(scaled.real, scaled.imag)
        peak = np.abs(parts).max()
        y = linear_axis([-peak * (parts.min() < 0), peak], 3)
        title = labelled(f"{'Rate' if kind == 'rate' else 'Amplitude'} u", unit)
        height = _LANE * (2 if len(rows) == 1 else 1)
        chart = Chart(title, clock.axis, y, height, clock.label * (row == rows[-1]))
        name = control_name(pulse.controls[row])
        chart.steps(f"Re {name}" if kind == "complex" else name, f"c{colour}", pulse.tlist, u.real)
        if kind == "complex":
            chart.steps(f"Im {name}", "grey", pulse.tlist, u.imag)
        charts.append(chart)
    return charts


def gain(why: Explanation, rows: list[int], clock: Clock) -> Chart:
    """Return what each control has earned by each time."""
    earned, times = np.pad(why.gain.cumsum(axis=1), ((0, 0), (1, 0))), why.pulse.tlist
    curves = [
        (control_name(why.pulse.controls[row]), f"c{colour}", earned[row])
        for colour, row in enumerate(rows)
    ]
    if more := len(earned) - len(rows):
        curves.append((f"the other {more}", "pale", np.delete(earned, rows, axis=0).sum(axis=0)))
    if len(earned) != 1:
        curves.append(("all", "ink dashed", earned.sum(axis=0)))
    y = linear_axis([values for _, _, values in curves], 5)
    chart = Chart("Gain so far", clock.axis, y, _PANEL, clock.label)
    for name, style, values in curves:
        chart.line(name, style, times, values, dots=len(times) <= FEW_TIMES)
    return chart


def populations(driven: Currents, idle: Currents, clock: Clock, is_steady: bool) -> list[Chart]:
    """Return the populations with the pulse and with none, on one scale and in the same colours."""
    nodes, flow = driven.nodes, driven.integral
    labels, is_end = flow.labels or list(map(str, nodes)), terminals(flow)
    both = np.stack([driven.populations, idle.populations])
    # Through a system that is fed, ever more goes in and out.
    hidden = (IN, OUT) if IN in nodes or is_steady else ()
    ends = [n for n in np.flatnonzero(is_end).tolist() if nodes[n] not in hidden]
    sites = np.flatnonzero(~is_end)
    peaks = both[:, sites].max(axis=2).sum(axis=0)
    by_height = sites[np.argsort(-peaks, kind="stable")]
    count = min(MOST_CURVES, np.count_nonzero(peaks >= _VISIBLE * peaks.max(initial=0)))
    named, others = np.sort(by_height[:count]), by_height[count:]
    curves: list[tuple[str, str, FloatArray]] = [
        (shortened(labels[node]), f"c{colour}", both[:, node]) for colour, node in enumerate(named)
    ]
    if len(others):
        curves.append((f"the other {len(others)}, summed", "pale", both[:, others].sum(axis=1)))
    styles = {"sink": "ink bold", "loss": "grey dotted", OUT: "grey dashed"}
    curves += [(labels[node], styles[labels[node].strip("()")], both[:, node]) for node in ends]
    y = linear_axis([0, *(f(values) for _, _, values in curves for f in (np.min, np.max))])
    titles = "Populations with the pulse", "Populations with no control"
    charts = [Chart(title, clock.axis, y, _PANEL, clock.label) for title in titles]
    for (case, chart), (name, style, values) in itertools.product(enumerate(charts), curves):
        chart.line(name, style, driven.times, values[case])
    return charts


def errors(why: Explanation, model: TransportModel) -> Chart:
    """Return η against the errors of amplitude and of timing."""
    found = {"amplitude": why.amplitude_errors, "timing": why.timing_errors}
    curves = {name: {0.0: why.efficiency} | each for name, each in found.items() if each}
    percent = sorted({100 * error for curve in curves.values() for error in curve})
    y = linear_axis([value for curve in curves.values() for value in curve.values()])
    x = linear_axis(percent, ticks=percent)
    chart = Chart(f"{value_name(model, why.goal)} η", x, y, _PANEL - 30, "Error (%)")
    for colour, (name, curve) in enumerate(curves.items()):
        sizes, values = np.transpose(sorted(curve.items()))
        chart.line(name, f"c{colour}", 100 * sizes, values, dots=True)
    return chart
