"""The tables of the page, with every cell as text."""

from typing import Any, NamedTuple

import numpy as np

from ..analysis.explanation import Explanation
from ..analysis.sentences import Units, route_name
from ..control.result import GrapeResult, check_columns, limit_note
from ..control.simplify import SimplifiedResult
from ..flows.links import control_links
from .figures import main_rows
from .subject import ALL, Subject
from .wording import (
    amplitude_unit,
    control_name,
    labelled,
    listing,
    number,
    per_time,
    set_name,
    value,
)

_MOST_CONTROLS = 12
_MOST_RESULTS = 40
_MOST_STEPS = 24
_MOST_ROUTES = 8
_MOST_MODELS = 40
_LEAST_SHARE = 0.005
_ROUNDING = 1e-9


class Grid(NamedTuple):
    """Rows under a header. ``align`` has a letter a column: left, right, one word, % a bar."""

    header: list[str]
    align: str
    rows: list[list[Any]]
    notes: list[str]
    #: The rows that stand out.
    marked: tuple[int, ...] = ()


def controls(result: GrapeResult, why: Explanation, units: Units) -> Grid:
    """Return where each control acts, its peak, what it earns, and η without it."""
    pulse, shown = why.pulse, main_rows(why, _MOST_CONTROLS)
    chosen = pulse.control_set.select(pulse.controls[row] for row in shown)
    links, rows = control_links(result.problem.model, chosen), []
    for row in shown:
        key = pulse.controls[row]
        unit, size = amplitude_unit(units, pulse.control_set.kinds[row])
        pairs, nodes = links[key]
        places = [" – ".join(why.labels[node] for node in pair) for pair in pairs]
        rows.append(
            [
                control_name(key),
                listing(places or [why.labels[node] for node in nodes], 3),
                number(np.abs(pulse.amplitudes[row]).max() / size, unit=unit),
                value(why.gain[row].sum(), _scale(why), "+"),
                value(why.without[key], _scale(why)) if key in why.without else "",
            ]
        )
    note = f"The {len(shown)} of {len(pulse.controls)} controls that earn or cost most."
    header = ["control", "acts on", "peak |u|", "gain", "η without it"]
    return Grid(header, "llrrr", rows, [note] * (len(shown) < len(pulse.controls)))


def steps(result: GrapeResult, shown: list[int], units: Units) -> Grid | None:
    """Return the times and levels of a simplified pulse, for some of its rows."""
    if not isinstance(result, SimplifiedResult):
        return None
    pulse, times, levels = result.pulse, result.times, result.levels
    header = [labelled("from", units.time), "to"]
    columns = [times[:-1], times[1:]]
    for row in shown:
        unit, size = amplitude_unit(units, pulse.control_set.kinds[row])
        header.append(labelled(control_name(pulse.controls[row]), unit))
        columns.append(levels[row] / size)
    count = min(len(times) - 1, _MOST_STEPS)
    rows = [[number(column[step], ".4g") for column in columns] for step in range(count)]
    before = value(result.original_efficiency, 0)
    notes = [
        f"The pulse as {len(times) - 1} constant steps. Before it was simplified, η = {before}."
    ]
    notes += [f"The first {count} are listed."] * (count < len(times) - 1)
    return Grid(header, "r" * len(header), rows, notes)


def results(subject: Subject, why: Explanation, units: Units) -> Grid:
    """Return every result by size, with the answer marked."""
    entries = [
        entry
        for index, entry in enumerate(subject.entries)
        if index < _MOST_RESULTS or entry.result is subject.best
    ]
    scale, rows = _scale(why), []
    checks = check_columns([entry.result for entry in entries])
    durations = {entry.result.pulse.T for entry in entries}
    for index, (result, kind, _) in enumerate(entries):
        checked = (column[index] for column in checks.values())
        lasting = f"; T = {units.of_time(result.pulse.T)}" * (len(durations) > 1)
        rows.append(
            [
                str(len(result.pulse.controls)),
                kind,
                value(result.efficiency, scale),
                *("" if each is None else value(each, scale) for each in checked),
                number(result.fluence, ".4g"),
                ("every candidate" if kind == ALL else set_name(result.pulse.controls)) + lasting,
            ]
        )
    idle = ["0", "", value(why.uncontrolled_efficiency, scale), *[""] * len(checks), "0", "none"]
    header = ["k", "set", "η", *checks, labelled("fluence", per_time(units)), "controls"]
    notes = limit_note([entry.result for entry in subject.entries])
    if any(e.kind == ALL and is_lower(e.result.efficiency, why.efficiency) for e in entries):
        notes.append(
            "The run on all candidates is lower only as its optimum is local or unfinished."
        )
    if len(entries) < len(subject.entries):
        notes.append(f"{len(entries)} of the {len(subject.entries)} results are listed.")
    marked = tuple(n + 1 for n, entry in enumerate(entries) if entry.result is subject.best)
    return Grid(header, f"rwr{'r' * len(checks)}rl", [idle, *rows], notes, marked)


def routes(why: Explanation) -> Grid:
    """Return the main routes with their shares."""
    named = [(route_name(why, nodes), amount) for nodes, amount in why.routes[:_MOST_ROUTES]]
    return _shares(["route", "carries", "share"], named, [amount for _, amount in why.routes])


def losses(why: Explanation) -> Grid:
    """Return where the probability is that is not on the target."""
    named = [(why.labels[node], why.lost[node]) for node in list(why.lost)[:_MOST_ROUTES]]
    return _shares(["node off the target", "holds at T", "share"], named, list(why.lost.values()))


def survival(result: GrapeResult, why: Explanation) -> Grid:
    """Return η with and without the pulse in each model, marking those in which it does harm."""
    cases = [("the model that it was made for", why.uncontrolled_efficiency, why.efficiency)]
    cases += [(name, why.uncontrolled_under[name], eta) for name, eta in why.under.items()]
    cases, scale = cases[:_MOST_MODELS], _scale(why)
    rows = [
        [name, value(idle, scale), value(eta, scale), value(eta - idle, scale, "+")]
        for name, idle, eta in cases
    ]
    notes = [f"The first {len(cases) - 1} other models are listed."] * (
        len(why.under) >= len(cases)
    )
    if (fresh := result.fresh) is not None:
        notes.append(
            f"On {len(fresh.efficiencies)} samples that it was not optimised for, η = "
            f"{value(fresh.mean, scale)} ± {number(fresh.standard_error, '.2g')} (standard error), "
            f"and one in twenty is below {value(fresh.percentile(5), scale)}."
        )
    for how, eta in (
        ("the hierarchy one level deeper", result.deeper_efficiency),
        ("a finer expansion of the baths", result.expansion_efficiency),
    ):
        if eta is not None:
            notes.append(f"With {how}, η = {value(eta, scale)}.")
    harmed = tuple(n for n, (_, idle, eta) in enumerate(cases) if is_lower(eta, idle))
    return Grid(["in", "η₀", "η", "η − η₀"], "lrrr", rows, notes, harmed)


def is_lower(eta: float, other: float) -> bool:
    """Tell whether a value is below another by more than rounding."""
    return other - eta > _ROUNDING * max(abs(eta), abs(other))


def _scale(why: Explanation) -> float:
    return max(abs(why.efficiency), abs(why.uncontrolled_efficiency))


def _shares(header: list[str], named: list[tuple[str, float]], amounts: list[float]) -> Grid:
    total = sum(amounts)
    if total < _ROUNDING:
        return Grid(header, "lr%", [], [])
    main = [(name, amount) for name, amount in named if amount >= _LEAST_SHARE * total]
    if (rest := sum(amounts[len(main) :])) > _ROUNDING * total:
        main.append((f"{len(amounts) - len(main)} more", rest))
    return Grid(header, "lr%", [[name, number(x), x / total] for name, x in main], [])
