"""The problem, in words."""

import math

import numpy as np
import qutip as qt

from .._base.checks import FloatArray
from .._base.tables import Table
from ..analysis.sentences import Units
from ..control.problem import ControlProblem
from ..models.model import TransportModel
from ..models.operators import entries
from .wording import amplitude_unit, counted, labelled, listing, number, per_time, shortened

_MOST_STATES = 4
_MOST_JUMPS = 5
_MOST_LABELS = 32
_LARGEST_MATRIX = 16
_ROUNDING = 1e-9
_GOALS = {
    "final": "{} at the time T",
    "mean": "{}, averaged from 0 to T",
    "steady": "{}, averaged over one period of the state that is reached when the pulse repeats "
    "for ever",
}
_TOLD_ELSEWHERE = ("dims", "sites", "nodes", "collapse operators")


def facts(problem: ControlProblem, units: Units) -> dict[str, str]:
    """Return the system, the goal and the limits, each under a heading."""
    model = problem.model
    span = "The period is" if problem.goal == "steady" else "The pulse lasts"
    others = [f"{name}: {what}" for name, what in model.summary() if name not in _TOLD_ELSEWHERE]
    told = {
        "System": _system(model),
        "Names": _names(model),
        "Dynamics": "; ".join([*_jumps(model, units), *others]),
        "Start": _start(model),
        "Goal": f"the highest η: {_GOALS[problem.goal].format(_target(model))}"
        + f", as a mean over {len(model.members())} samples" * (len(model.members()) > 1),
        "Time": f"{span} T = {number(problem.T, '.6g', units.time)}, in "
        f"{counted(problem.slots, 'slot')}",
        "Controls": _controls(problem),
        "Limits": "; ".join([*_ranges(problem, units), *_caps(problem, units)]),
    }
    return {name: f"{text[0].upper()}{text[1:]}." for name, text in told.items() if text}


def hamiltonian(model: TransportModel, units: Units) -> Table | None:
    """Return H on the sites as a table, if it is a small constant matrix."""
    sites = list(model.sites)
    if len(sites) > _LARGEST_MATRIX or not model.is_constant or model.H.issuper:
        return None
    matrix = entries(model.H).toarray()[np.ix_(sites, sites)] / units.frequency_size
    rows = [
        [str(n), *(number(x, ".5g") for x in row)] for n, row in zip(sites, matrix, strict=True)
    ]
    title = labelled("The Hamiltonian H with no control", units.frequency)
    without = ", without disorder" * (len(model.members()) > 1)
    return Table(title + without, ["", *map(str, sites)], rows)


def _system(model: TransportModel) -> str:
    factors = _factors(model)
    told = counted(model.size, "state") + f" ({' × '.join(map(str, factors))})" * (len(factors) > 1)
    if model.is_site_network:
        told = f"one excitation on {counted(len(model.sites), 'site')}, a sink and a loss state"
    if model.nodes:
        told += f", with the nodes {listing([shortened(name) for name in model.nodes], 12)}"
    return told


def _factors(model: TransportModel) -> list[int]:
    """Return the dimensions of the subsystems, if the basis is their whole product."""
    dims = model.space.as_list()[0]
    is_product = all(isinstance(n, int) for n in dims) and math.prod(dims) == model.size
    return dims if is_product else [model.size]


def _names(model: TransportModel) -> str:
    named = [n for n in model.sites if model.labels[n] != str(n)]
    first = [f"{n} is {shortened(model.labels[n])}" for n in named[:_MOST_LABELS]]
    return listing(first, _MOST_LABELS, len(named))


def _state(model: TransportModel, index: int) -> str:
    label, factors = shortened(model.labels[index]), _factors(model)
    if model.is_site_network:
        ends = {0: "the loss state", model.size - 1: "the sink"}
        return ends.get(index, f"site {index}" + f" ({label})" * (label != str(index)))
    if label == str(index) and len(factors) > 1:
        digits = map(str, np.unravel_index(index, factors))
        return f"the state |{(',' * (max(factors) > 10)).join(digits)}⟩"
    return f"state {label}"


def _jumps(model: TransportModel, units: Units) -> list[str]:
    """Tell of the collapse operators, with the rates of those that are one matrix element."""
    groups: dict[str, list[tuple[int, float]]] = {}
    others = 0
    for operator in model.c_ops:
        is_plain = isinstance(operator, qt.Qobj) and not operator.issuper
        if not is_plain or (jump := entries(operator)).nnz > 1:
            others += 1
            continue
        for to, start, element in zip(jump.row, jump.col, jump.data, strict=True):
            what = "dephasing of" if to == start else f"a jump to {_state(model, to)} from"
            groups.setdefault(what, []).append((start, abs(element) ** 2))
    told = []
    for what, found in list(groups.items())[:_MOST_JUMPS]:
        starts, rates = zip(*found, strict=True)
        count, noun = len(set(starts)), "site" if model.is_site_network else "state"
        where = _state(model, starts[0]) if count == 1 else counted(count, noun)
        span = " to ".join(dict.fromkeys(number(rate, ".4g") for rate in (min(rates), max(rates))))
        told.append(f"{what} {where}, at a rate of {span} {per_time(units)}".rstrip())
    if others := others + sum(map(len, list(groups.values())[_MOST_JUMPS:])):
        told.append(counted(others, f"{'other ' * bool(told)}collapse operator"))
    return told or ["no collapse operators"]


def _start(model: TransportModel) -> str:
    held = model.rho0.diag().real
    states = np.argsort(-held, kind="stable")[: np.count_nonzero(held > _ROUNDING)].tolist()
    if len(states) == 1:
        return f"in {_state(model, states[0])}"
    shares = [f"{_state(model, n)} ({held[n]:.3g})" for n in states[:_MOST_STATES]]
    is_pure = abs(np.square(np.abs(entries(model.rho0).data)).sum() - 1) < _ROUNDING
    kind = "a superposition" if is_pure else "a mixed state"
    return f"in {kind}, with its population on {listing(shares, _MOST_STATES, len(states))}"


def _target(model: TransportModel) -> str:
    target = entries(model.target)
    if target.nnz and np.array_equal(target.row, target.col):
        diagonal = model.target.diag().real
        for name, counts in zip(model.nodes or (), _node_counts(model), strict=True):
            if np.array_equal(counts, diagonal):
                return f"the population of {shortened(name)}"
        states = np.flatnonzero(diagonal).tolist()
        if np.ptp(weights := diagonal[states]) == 0:
            names = [_state(model, n) for n in states[:_MOST_STATES]]
            factor = f"{number(weights[0], '.6g')} times " * bool(weights[0] != 1)
            return f"{factor}the population of {listing(names, _MOST_STATES, len(states))}"
    low, high = (x * (abs(x) > _ROUNDING * model.target_unit) for x in model.target_range)
    return f"the expectation of the target operator (eigenvalues {number(low)} to {number(high)})"


def _node_counts(model: TransportModel) -> FloatArray:
    return np.empty((0, model.size)) if model.node_counts is None else model.node_counts


def _controls(problem: ControlProblem) -> str:
    energies = sum(m == n for m, n in problem.edges)
    kinds = {"coupling": len(problem.edges) - energies, "energy shift": energies}
    told = [counted(count, noun) for noun, count in kinds.items() if count]
    named = problem.control_set.named
    for kind, noun in ("real", "real drive"), ("complex", "complex drive"), ("rate", "rate"):
        if names := [shortened(name) for name, control in named.items() if control.kind == kind]:
            told.append(f"{counted(len(names), noun)} ({listing(names)})")
    return "; ".join(told)


def _ranges(problem: ControlProblem, units: Units) -> list[str]:
    kinds, told = np.array(problem.control_set.kinds), []
    for kind in dict.fromkeys(problem.control_set.kinds):
        unit, size = amplitude_unit(units, kind)
        lower, upper = (
            np.broadcast_to(bound, (len(kinds), np.atleast_2d(bound).shape[1]))[kinds == kind]
            / size
            for bound in (problem.lower, problem.upper)
        )
        top = number(upper.max(), ".4g", unit)
        span = f"|u| ≤ {top}" if kind == "complex" else f"{number(lower.min(), '.4g')} ≤ u ≤ {top}"
        which = {"real": "real drives", "complex": "complex drives", "rate": "rates"}[kind]
        told.append(
            (f"for {which}, {span}" if len(set(kinds)) > 1 else f"amplitudes keep to {span}")
            + ", or less for some controls or slots" * bool(np.ptp(lower) or np.ptp(upper))
        )
    return told


def _caps(problem: ControlProblem, units: Units) -> list[str]:
    told = []
    if problem.max_fluence:
        told.append(f"a fluence of at most {number(problem.max_fluence, '.5g', per_time(units))}")
    if problem.bandwidth:
        told.append(f"no angular frequency above {units.of_frequency(problem.bandwidth)}")
    if problem.zero_ends:
        told.append("zero in the first and last slots")
    if problem.fluence_weight:
        told.append(f"a penalty of {problem.fluence_weight:.3g} times the fluence")
    if problem.roughness_weight:
        told.append(f"a penalty of {problem.roughness_weight:.3g} times the roughness")
    return told
