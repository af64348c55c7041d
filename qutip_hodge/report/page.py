"""Putting the page together, and writing it."""

import functools
import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.tables import Table, printable
from .._jobs.archive import libraries, write_atomically
from ..analysis.explain import Explained, explained
from ..analysis.explanation import Explanation
from ..analysis.sentences import Units
from ..control.result import GrapeResult
from ..flows.flow import OUTSIDE
from ..flows.series import Currents
from ..models.model import TransportModel
from ..plots.layout import driven_pairs
from ..plots.timeline import Timeline
from ..selection.topk import TopK
from . import figures, tables, wording
from .facts import facts, hamiltonian
from .network import network
from .recipe import recipe
from .subject import Subject, subject_of

if TYPE_CHECKING:
    import jinja2

_LONGEST_TEXT = 3000
_MOST_SENTENCES = 12
_PERIODIC = 1e-6  # the most that a population changes in a period


@dataclass(frozen=True)
class Occasion:
    """What the command knows beyond its results: its words, and what it said of the models."""

    argv: Sequence[str] = ()
    setting: Sequence[str] = ()
    assumptions: Sequence[str] = ()
    held_back: Table | None = None


def report(
    result: GrapeResult | TopK | Sequence[GrapeResult] | Mapping[str, Any],
    path: str | os.PathLike[str],
    under: Mapping[str, TransportModel] | None = None,
    *,
    time_unit: str | None = None,
    num_cpus: int | None = None,
) -> Path:
    """Write one HTML page, under 3 MB, that tells of a result and needs no network.

    It gives the problem, the answer, why it works, whether it survives, and the Python that
    reproduces it. The page holds the model and the pulse where they fit, and `load` opens it.

    Parameters
    ----------
    result : GrapeResult, TopK, list of GrapeResult, or dict
        One result; several on one model, of which that with the highest η is the answer; or a
        whole run of ``qutip-hodge reduce``, as ``load("run/results.npz")`` gives it.
    path : str or Path
        The file, usually ending in ``.html``. One that is already there is replaced, atomically.
    under : dict, optional
        Other models by name in which to try the pulse, as in `explain`.
    time_unit : str, optional
        The name of the model's unit of time, such as "ns". With "ps", energies are shown in cm⁻¹.
        By default no unit is named, but for a run of the command, which is in ps.
    num_cpus : int, optional
        As in `explain`.

    Returns
    -------
    Path
        The file.
    """
    subject = subject_of(result)
    time_unit = "ps" if time_unit is None and subject.is_run else time_unit
    wording.units_of(time_unit)
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be a file's path, but got a {type(path).__name__}.")
    file = Path(path).expanduser()
    if file.is_dir() or not file.parent.is_dir():  # said before the work, which may take minutes
        fault = "it is a folder" if file.is_dir() else "its folder does not exist"
        raise ValueError(f"Cannot write {file}: {fault}. Name a file such as report.html.")
    write_report(file, subject, explained(subject.best, under, num_cpus), under or {}, time_unit)
    return file


def write_report(
    path: Path,
    subject: Subject,
    found: Explained,
    under: Mapping[str, TransportModel],
    time_unit: str | None,
    occasion: Occasion = Occasion(),
) -> None:
    """Write the page from an explanation that is at hand."""
    labels = {node: wording.shortened(label) for node, label in found.why.labels.items()}
    why, best, model = replace(found.why, labels=labels), subject.best, subject.best.problem.model
    driven, idle, units = found.driven, found.idle, wording.units_of(time_unit)
    timeline = Timeline.showing(driven.times, driven.populations)
    clock, rows = figures.Clock.of(timeline, units), figures.main_rows(why)
    marked = driven_pairs(driven.integral, model, why.pulse.control_set)
    page = _template().render(
        best=best,
        why=why,
        units=units,
        subject=subject,
        occasion=occasion,
        command=" ".join(map(_quoted, occasion.argv)),
        said={name: each[:_MOST_SENTENCES] for name, each in why.sentences(units).items()},
        answer=_answer(best, why, units),
        facts=facts(subject.problem, units),
        hamiltonian=hamiltonian(model, units),
        controls=tables.controls(best, why, units),
        steps=tables.steps(best, rows, units),
        sizes=figures.sizes(subject, why),
        results=tables.results(subject, why, units),
        lanes=figures.lanes(why.pulse, rows, clock, units),
        gain=figures.gain(why, rows, clock),
        populations=figures.populations(driven, idle, clock, why.goal == "steady"),
        is_stretched=timeline.knee is not None,
        is_periodic=_is_periodic(driven),
        has_outside=any(node in OUTSIDE for node in driven.nodes),
        has_sink=model.is_site_network,
        network=network(idle, driven, marked, timeline, units),
        routes=tables.routes(why),
        losses=tables.losses(why),
        errors=figures.errors(why, model),
        survival=tables.survival(best, why),
        recipe=recipe(subject, under, path.name, units.time == "ps"),
        libraries=libraries(),
    )
    write_atomically(path, page.encode())


def _answer(best: GrapeResult, why: Explanation, units: Units) -> dict[str, Any]:
    eta, idle = why.efficiency, why.uncontrolled_efficiency
    scale = max(abs(eta), abs(idle))
    harmed = [n for n, v in why.under.items() if tables.is_lower(v, why.uncontrolled_under[n])]
    return {
        "controls": wording.set_name(why.pulse.controls),
        "eta": wording.value(eta, scale),
        "idle": wording.value(idle, scale),
        "change": tables.is_lower(idle, eta) - tables.is_lower(eta, idle),
        "fluence": wording.number(best.fluence, ".4g"),
        "fluence_name": wording.labelled("fluence", wording.per_time(units)),
        "harmed": wording.listing([wording.shortened(name) for name in harmed]),
    }


def _is_periodic(currents: Currents) -> bool:
    inside = currents.populations[[node not in OUTSIDE for node in currents.nodes]]
    return bool(np.abs(inside[:, -1] - inside[:, 0]).max() < _PERIODIC)


def _quoted(word: str) -> str:
    """Return a word as a shell reads it back, in printable characters."""
    if word.isprintable():
        return shlex.quote(word)
    plain = set(range(32, 127)) - set(b"'\\")
    return "$'{}'".format(
        "".join(chr(b) if b in plain else f"\\x{b:02x}" for b in os.fsencode(word))
    )


@functools.cache
def _template() -> "jinja2.Template":
    import jinja2

    def as_text(value: Any) -> Any:
        is_plain = isinstance(value, str) and not hasattr(value, "__html__")
        return printable(wording.shortened(value, _LONGEST_TEXT)) if is_plain else value

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        finalize=as_text,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["percent"] = lambda share: f"{100 * share:.2f}%"
    environment.filters["short"] = lambda number: f"{number:.1f}"
    return environment.get_template("page.html")
