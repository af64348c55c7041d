"""The back end for any system."""

from collections.abc import Sequence
from typing import Any

from ...models.model import TransportModel
from ...pulses.control import ControlSet
from ..adjoint import Stepped
from .system import GeneralBackend


def backends(
    members: Sequence[TransportModel], controls: ControlSet, T: float, slots: int, whole: bool
) -> list[Any]:
    """Return a back end for each system."""
    return [Stepped(GeneralBackend(model, controls.edges), T, slots) for model in members]
