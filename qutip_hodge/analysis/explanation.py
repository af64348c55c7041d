"""What `explain` found, as numbers and as sentences."""

import html
import textwrap
from dataclasses import dataclass
from typing import Any

from .._base.checks import FloatArray
from .._base.records import storable
from .._base.tables import Table, Tabular, legible, printable
from ..flows.routes import Route
from ..pulses.control import Key, format_controls
from ..pulses.pulse import Pulse
from .findings import Finding
from .sentences import Units, sentences

_ROWS_SHOWN = 8


@storable
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Explanation(Tabular):
    """Why a pulse works, and whether it survives. Made by `explain`; print it to read it.

    Attributes
    ----------
    pulse : Pulse
    goal : str
    efficiency, uncontrolled_efficiency : float
        η with the pulse, and η₀ with none.
    gain : ndarray of the amplitudes' shape
        What each control earned in each slot. It sums to η − η₀. Under "final" and "mean", its
        sum over the slots before t is what the pulse would gain if it were cut off at t.
    without : dict
        η with each control switched off and the others as they are, by edge or name. Where that
        would take minutes, only for the controls that earn or cost most.
    routes : list of (tuple of nodes, float)
        Each path with the probability that it carries, largest first. Under "steady" that is in
        one period, and a path may be a loop; but where nothing flows in the periodic state, it is
        over the whole way there.
    lost : dict
        The probability at T on each node that is not the target, largest first. "out" has what
        left the system, unless the goal is "steady".
    under, uncontrolled_under : dict
        η and η₀ in each of the other models, by name.
    amplitude_errors, timing_errors : dict
        η for each relative error: with every amplitude, or every slot and so T, larger by that.
        A drift that depends on time fixes a steady pulse's period, and then there are no
        timing errors.
    findings : tuple
        The patterns that the sentences tell of.
    labels : dict
        The name of each node.
    """

    pulse: Pulse
    goal: str
    efficiency: float
    uncontrolled_efficiency: float
    gain: FloatArray
    without: dict[Key, float]
    routes: list[Route]
    lost: dict[Any, float]
    under: dict[str, float]
    uncontrolled_under: dict[str, float]
    amplitude_errors: dict[float, float]
    timing_errors: dict[float, float]
    findings: tuple[Finding, ...]
    labels: dict[Any, str]

    def sentences(self, units: Units = Units()) -> dict[str, list[str]]:  # noqa: B008
        """Return the sentences on "how" it works, its "routes", and its "survival"."""
        return sentences(self, units)

    def table(self) -> Table:
        earned = dict(zip(self.pulse.controls, self.gain.sum(axis=1).tolist(), strict=True))
        shown = sorted(earned, key=lambda key: -abs(earned[key]))[:_ROWS_SHOWN]
        rows = [[format_controls([key]), earned[key], self.without.get(key)] for key in shown]
        note = f"The {len(shown)} of {len(earned)} controls that earn or cost most."
        header, notes = ["control", "earns", "η without it"], [note] * (len(shown) < len(earned))
        notes.append("earns: its part of η − η₀. A control that only prepares another may earn 0.")
        return Table("", header, rows, ["", "+#.4g", "#.4g"], notes)

    def text(self, units: Units = Units(), width: int = 100) -> str:  # noqa: B008
        """Return the sentences in lines of at most ``width`` characters."""
        paragraphs = (" ".join(each) for each in self.sentences(units).values() if each)
        # No printable text holds a NUL, so it can keep "t = 1" on one line.
        bound = (legible(printable(each)).replace(" = ", "\0=\0") for each in paragraphs)
        return "\n".join(textwrap.fill(each, width) for each in bound).replace("\0", " ")

    def __repr__(self) -> str:
        return self.text() + f"\n\n{self.table().text()}" * bool(self.pulse.controls)

    def _repr_html_(self) -> str:
        paragraphs = (" ".join(each) for each in self.sentences().values() if each)
        body = "".join(f"<p>{html.escape(printable(each))}</p>" for each in paragraphs)
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>{self.table().html()}'
