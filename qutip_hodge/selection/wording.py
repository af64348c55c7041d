"""How results speak of their controls, and of a call that ended early."""

from collections.abc import Iterable

from ..models.edges import Edge
from ..pulses.control import Key


def edges_among(keys: Iterable[Key]) -> tuple[Edge, ...]:
    """Return the keys that are no name."""
    return tuple(key for key in keys if not isinstance(key, str))


def noun(keys: Iterable[Key]) -> str:
    """Return "edges" if that is all they are, and else "controls"."""
    return "controls" if any(isinstance(key, str) for key in keys) else "edges"


def stop_note(reason: str | None) -> list[str]:
    """Return the note under the table of a call that ended early."""
    return [f"The call ended early ({reason}), so this is only what it had by then."] * bool(reason)
