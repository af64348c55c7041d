"""Whole density matrices along a pulse, for checks on small systems."""

from collections.abc import Iterator

import numpy as np

from .._base.checks import ComplexArray
from ..models.model import TransportModel
from ..pulses.pulse import Pulse
from .evaluator import Evaluator


def density_matrices(
    model: TransportModel, pulse: Pulse, goal: str = "final"
) -> Iterator[ComplexArray]:
    """Yield one system's ρ at the edges of the slots, several at a time, in the run of a goal."""
    controls = pulse.control_set
    evaluator = Evaluator(model, controls, pulse.T, pulse.slots, goal, "general", whole=True)
    backend, x = evaluator.backends[0], controls.to_channels(pulse.amplitudes)
    matrix, row, column = backend.entries
    own = matrix == 0
    for piece in backend.follow(evaluator.start_states(x)[0], evaluator.drive(x)):
        rho = np.zeros((np.count_nonzero(piece.is_boundary), model.size, model.size), complex)
        rho[:, row[own], column[own]] = piece.values[piece.is_boundary][:, own]
        yield rho
