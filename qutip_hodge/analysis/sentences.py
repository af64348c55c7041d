"""An explanation's numbers, put into words."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..pulses.control import Key, format_controls
from .findings import Cancellation, Gathering, Resonance

if TYPE_CHECKING:
    from .explanation import Explanation

_MOST_NAMED = 3
_MOST_OF_THE_GAIN = 0.9
_LEAST_SHARE = 0.05
_THROUGHOUT = 0.95  # of T
_NEGLIGIBLE = 1e-9
_GOALS = {"final": "η", "mean": "the time average η", "steady": "the steady value η"}


@dataclass(frozen=True)
class Units:
    """How to write times and frequencies. By default as the model has them, with no name."""

    time: str = ""
    frequency: str = ""
    #: One unit of ``frequency`` in the model's own.
    frequency_size: float = 1.0

    def of_time(self, time: float) -> str:
        return f"{time:.3g} {self.time}".rstrip()

    def of_frequency(self, frequency: float) -> str:
        return f"{frequency / self.frequency_size:.3g} {self.frequency}".rstrip()


def sentences(why: "Explanation", units: Units) -> dict[str, list[str]]:
    """Return the sentences of each topic."""
    how = [*_outcome(why), *_timing(why, units), *_gatherings(why, units)]
    how += [*_cancellations(why, units), *_resonances(why, units)]
    return {"how": how, "routes": [*_routes(why), *_losses(why)], "survival": _survival(why)}


def route_name(why: "Explanation", nodes: Sequence[Any]) -> str:
    """Return a route as "1 → 2 → sink"."""
    return " → ".join(why.labels[node] for node in nodes)


def _gained(why: "Explanation") -> float:
    """Return η − η₀, or zero where that is rounding."""
    gain = why.efficiency - why.uncontrolled_efficiency
    size = max(abs(why.efficiency), abs(why.uncontrolled_efficiency))
    return gain if abs(gain) > _NEGLIGIBLE * size else 0.0


def _outcome(why: "Explanation") -> list[str]:
    goal, gain = _GOALS[why.goal], _gained(why)
    if not gain:
        return [f"The pulse leaves {goal} at {why.efficiency:#.4g}."]
    change = f"from {_value(why, why.uncontrolled_efficiency)} to {why.efficiency:#.4g}"
    said = [f"The pulse {'raises' if gain > 0 else 'LOWERS'} {goal} {change}."]
    if len(why.without) > 1:
        lowest = min(why.without.values())
        tied = lowest + _NEGLIGIBLE * abs(gain)
        needed = [_name(key) for key, value in why.without.items() if value <= tied]
        which = f"{needed[0]} most: without it" if len(needed) == 1 else ""
        which = which or f"{_joined(needed[:_MOST_NAMED])} alike: without any one"
        said.append(f"It needs {which}, η is {_value(why, lowest)}.")
    return said


def _timing(why: "Explanation", units: Units) -> list[str]:
    gain, pulse = _gained(why), why.pulse
    if gain <= 0 or why.goal == "steady" or pulse.slots < 10:
        return []
    enough = int(np.argmax(why.gain.sum(axis=0).cumsum() >= _MOST_OF_THE_GAIN * gain)) + 1
    if enough > 0.8 * pulse.slots:
        return []
    time = units.of_time(enough * pulse.dt)
    return [f"Cut off at t = {time}, it would keep {_MOST_OF_THE_GAIN:.0%} of that gain."]


def _gatherings(why: "Explanation", units: Units) -> list[str]:
    said = []
    for found in (each for each in why.findings if isinstance(each, Gathering)):
        share = f"{found.share:.0%}" if found.share < 0.99 else "over 99%"
        onward = f", and {share} of what leaves goes on to {_node(why, found.onward)}"
        said.append(
            f"It gathers {_amount(found.peak)} on {_node(why, found.node)} by "
            f"t = {units.of_time(found.time)} (at most {_amount(found.usual)} with no control)"
            f"{onward * (found.share > 0.5)}."
        )
    return said


def _cancellations(why: "Explanation", units: Units) -> list[str]:
    found = [each for each in why.findings if isinstance(each, Cancellation)][:_MOST_NAMED]
    cases = [
        f"{_name(each.control)} {_during(why, each, units)} ({units.of_frequency(each.mean)} "
        f"against {units.of_frequency(each.static)})"
        for each in found
    ]
    opening = "The drive sits near minus the static coupling, and so cancels it, on"
    return [f"{opening} {_joined(cases)}."] if cases else []


def _resonances(why: "Explanation", units: Units) -> list[str]:
    said = []
    for found in (each for each in why.findings if isinstance(each, Resonance)):
        first, second = (why.labels[node] for node in found.nodes)
        where = f" (mostly on {first} and {second})" * (first != second)
        is_stretch = found.end - found.start < _THROUGHOUT * why.pulse.T
        if is_stretch and abs(found.gain) < _LEAST_SHARE * abs(_gained(why)):
            continue
        said.append(
            f"{_name(found.control)} oscillates at {units.of_frequency(found.frequency)} "
            f"{_during(why, found, units)}, near the gap of {units.of_frequency(found.gap)} "
            f"between two levels{where}."
        )
    return said[:_MOST_NAMED]


def _routes(why: "Explanation") -> list[str]:
    total = sum(amount for _, amount in why.routes)
    if not total:
        return ["No probability moves from node to node."]
    main = [route for route in why.routes[:_MOST_NAMED] if route[1] >= 0.02 * total]
    shares = [f"{route_name(why, nodes)} ({amount / total:.0%})" for nodes, amount in main]
    if not shares:
        return [f"The probability spreads over {len(why.routes)} routes, each with under 2% of it."]
    return [f"The main route{'s are' if len(shares) > 1 else ' is'} {_joined(shares)}."]


def _losses(why: "Explanation") -> list[str]:
    total = sum(why.lost.values())
    if total < _NEGLIGIBLE:
        return []
    main = [node for node in list(why.lost)[:_MOST_NAMED] if why.lost[node] >= _LEAST_SHARE * total]
    # The parts of a count are counts too, or they would add up to over 100%.
    write = "{:.2g}".format if total > 1 else _amount
    places = [f"{_node(why, node)} ({write(why.lost[node])})" for node in main]
    if sum(why.lost[node] for node in main) < (1 - _LEAST_SHARE) * total:
        places.append("others" if places else "many nodes")
    verb = ("wait" if why.goal == "steady" else "end") + "s" * (total <= 1)
    return [f"Off the target, {_amount(total)} {verb} on {_joined(places)}."]


def _survival(why: "Explanation") -> list[str]:
    said, errors = [], []
    for what, values in ("amplitude", why.amplitude_errors), ("timing", why.timing_errors):
        if values and _gained(why):
            error = min(map(abs, values))
            worst = min(values[error], values[-error])
            errors.append(f"{worst:#.4g} with {error:.0%} error in {what}")
    if errors:
        said.append(f"At worst η is {_joined(errors)}.")
    for name, value in why.under.items():
        idle = why.uncontrolled_under[name]
        if abs(value - idle) <= _NEGLIGIBLE * abs(idle):
            said.append(f"Under {name} it leaves η at {value:#.4g}.")
        else:
            verb = "still raises" if value > idle else "LOWERS"
            said.append(f"Under {name} it {verb} η, from {_value(why, idle)} to {value:#.4g}.")
    return said


def _during(why: "Explanation", found: Cancellation | Resonance, units: Units) -> str:
    if found.end - found.start >= _THROUGHOUT * why.pulse.T:
        return "throughout"
    return f"from t = {found.start:.3g} to {units.of_time(found.end)}"


def _value(why: "Explanation", value: float) -> str:
    return f"{value:#.4g}" if abs(value) > _NEGLIGIBLE * abs(why.efficiency) else "0"


def _amount(population: float) -> str:
    """Write a population as a percentage, unless it counts several excitations."""
    if population > 1:
        return f"{population:.3g} excitations"
    return f"{population:.0%}" if population >= 0.1 else f"{100 * round(population, 8):.2g}%"


def _name(key: Key) -> str:
    return format_controls([key])


def _node(why: "Explanation", node: Any) -> str:
    label = why.labels[node]
    if label.isdecimal():
        return f"{'state' if '0' in why.labels.values() else 'site'} {label}"
    return {"loss": "the loss state", "sink": "the sink", "out": "the outside"}.get(label, label)


def _joined(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
