"""The Python that reproduces a report, and the data in the page that it reads."""

import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from .._base.records import Encoder, Unsavable
from ..control.problem import ControlProblem
from ..control.settings import Options, Settings
from ..control.simplify import SimplifiedResult
from ..io import embedded
from ..io.saved import save
from ..models.model import TransportModel
from ..models.units import CM
from .subject import RANKED, SEARCHED, Subject

#: For the data, in bytes of text. All else on the page takes less than 1 MB.
ROOM = 1_800_000
_BEST_COMPRESSION = 8  # beyond which it is not worth trying
_LONGEST_LITERAL = 300


class Recipe(NamedTuple):
    """Code that checks the pulse, code that optimises anew, and what a reader needs to know."""

    check: list[str]
    again: list[str]
    note: str
    data: str = ""


def recipe(
    subject: Subject, under: Mapping[str, TransportModel], page: str, in_wavenumbers: bool
) -> Recipe:
    """Return the recipe for a page of this name, with as much of the data as it has room for."""
    best = subject.best
    opening = ["import qutip_hodge as qh", ""]
    reading = f"saved = qh.load({page!r})  # this page"
    check = f"print(problem.efficiency(pulse))  # {best.efficiency:.6g}"
    saved: dict[str, Any] = {"result": best}
    try:
        data = _packed(saved)
    except Unsavable:
        saved = {"pulse": best.pulse, "u_max": best.problem.u_max, "u_min": _lowest(best.problem)}
        data = _packed(saved)
        bounds = {name: f'saved["{name}"]' for name in ("u_max", "u_min")}
        lines = [reading, 'pulse = saved["pulse"]']
        note = (
            "The model holds a Python function, which no file can. Define model as its author did. "
        )
        if data:
            note += "The page holds the pulse and the limits."
        else:
            lines = ['saved = qh.load("pulse.npz")', lines[1]]
            note += (
                "The pulse is too large for the page: ask its sender for a file pulse.npz, from "
                'qh.save({"pulse": result.pulse, "u_max": result.problem.u_max, '
                '"u_min": result.problem.u_min}, "pulse.npz").'
            )
        stated = _stated(best.problem, "model", bounds, in_wavenumbers)
        return Recipe([*opening, *lines, *stated, check], _again(subject, False), note, data)

    note = "The page holds the model's operators, the limits and the pulse."
    lines = [reading, 'result = saved["result"]']
    if data:
        extras = {"candidates": subject.table and subject.problem, "under": dict(under)}
        for names in ["candidates", "under"], ["candidates"], ["under"]:
            more = {name: extras[name] for name in names if extras[name]}
            if more and (larger := _packed_if_savable(saved | more)):
                saved, data = saved | more, larger
                break
        if under and "under" not in saved:
            note += " The other models that it was tried in could not be stored in it."
    else:
        lines = [f'result = qh.load("results.npz"){subject.answer.place}']
        note = (
            "The result is too large for the page. Ask its sender for results.npz, which the "
            "command writes, or qh.save does from what was given to qh.report."
        )
    bounds = {name: f"result.problem.{name}" for name in ("u_max", "u_min")}
    lines.append("pulse = result.pulse")
    lines += _stated(best.problem, "result.problem.model", bounds, in_wavenumbers)
    others = ', under=saved["under"]' * ("under" in saved)
    lines += [check, f"print(qh.explain(result{others}))"]
    return Recipe(opening + lines, _again(subject, "candidates" in saved), note, data)


def _packed(saved: dict[str, Any]) -> str:
    """Return values as text for the page, or nothing if there is no room."""
    encoder = Encoder()
    encoder.encode(saved)
    if sum(array.nbytes for array in encoder.arrays.values()) > _BEST_COMPRESSION * ROOM:
        return ""
    with tempfile.TemporaryDirectory() as folder:
        save(saved, path := Path(folder) / "saved.npz")
        if path.stat().st_size > embedded.MOST_BYTES:
            return ""
        text = embedded.as_text(path.read_bytes())
    return text if len(text) <= ROOM else ""


def _packed_if_savable(saved: dict[str, Any]) -> str:
    try:
        return _packed(saved)
    except Unsavable:
        return ""


def _lowest(problem: ControlProblem) -> Any:
    return problem.arguments()["u_min"]


def _stated(
    problem: ControlProblem, model: str, bounds: dict[str, str], in_wavenumbers: bool
) -> list[str]:
    """Return the lines that build the problem, with all that is short written out."""

    def arguments() -> Iterator[str]:
        yield model
        yield f"T={problem.T!r}, slots={problem.slots}"
        if problem.edges:
            edges = repr(list(problem.edges))
            yield f"edges={edges if len(edges) <= _LONGEST_LITERAL else 'pulse.edges'}"
        if problem.control_set.named:
            yield "controls=pulse.operators"
        for name, given in problem.arguments().items():
            if name in ("model", "T", "slots", "edges", "controls") or given is None:
                continue
            if name in ("u_max", "u_min", "bandwidth") and isinstance(given, float):
                yield f"{name}={_frequency(given, in_wavenumbers)}"
            elif name in bounds:
                yield f"{name}={bounds[name]}"
            elif given and given not in ("final", "auto"):
                yield f"{name}={given!r}"

    return ["problem = qh.ControlProblem(", *(f"    {each}," for each in arguments()), ")"]


def _frequency(value: float, in_wavenumbers: bool) -> str:
    short = f"{value / CM:.10g}"
    return (
        f"{short} * qh.CM"
        if in_wavenumbers and value and float(short) * CM == value
        else repr(value)
    )


def _again(subject: Subject, has_candidates: bool) -> list[str]:
    """Return the lines that optimise from the start, with the settings of the answer."""
    best, size = subject.best, subject.answer.size
    if not size:
        return []
    settings = best.stats.get("settings", {})
    usual = Settings.checked(best.problem, {})
    names = ["seed"] if subject.answer.kind == SEARCHED else [*Options.__annotations__, "seed"]
    options = "".join(
        f", {name}={settings[name]!r}"
        for name in names
        if settings.get(name, getattr(usual, name)) != getattr(usual, name)
    )
    if len(best.start_efficiencies) > 1 and subject.table is None:
        options += f", starts={len(best.start_efficiencies)}" * (subject.answer.kind != SEARCHED)
    if best.target_efficiency is not None and subject.answer.kind != SEARCHED:
        options += f", target_efficiency={best.target_efficiency!r}"
    call = f"qh.grape(problem{options})"
    if isinstance(best, SimplifiedResult):
        call = f"qh.simplify(qh.grape(problem), steps={len(best.times) - 1})"
    elif has_candidates and subject.answer.kind == SEARCHED:
        call = f'qh.select_controls(saved["candidates"], {size}{options})'
    elif has_candidates and subject.table is not None and subject.answer.kind == RANKED:
        sizes, criterion = list(subject.table), subject.table.ranking.criterion
        call = f'qh.top_k(saved["candidates"], {sizes}, {criterion!r}{options})[{size}]'
    return [f"anew = {call}", "print(anew)"]
