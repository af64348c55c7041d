"""The harsher models in which the command tries its answer: typical disorder, and a warm bath."""

import argparse
import math
from typing import NamedTuple

from ..control.result import GrapeResult
from ..dynamics.evaluator import Evaluator
from ..models.baths import with_baths
from ..models.ensemble import disordered
from ..models.model import TransportModel
from ..models.operators import entries
from ..models.units import CM
from .system import drude_lorentz

_SIGMA = 40  # cm⁻¹
_BATH = 35, 166, 300  # cm⁻¹, fs and K
_SAMPLES, _FEWEST_SAMPLES = 200, 20
_DEPTHS = 4, 3
# Of one gradient, by the back ends' formula. The two values that are asked for take less.
_AFFORDABLE_SECONDS = 15


class Trials(NamedTuple):
    """The models by name, and sentences on what they assume or why one is missing."""

    models: dict[str, TransportModel]
    assumptions: list[str]


def trials_for(result: GrapeResult, args: argparse.Namespace) -> Trials:
    """Return whichever of the two the result was not optimised for, where that is affordable."""
    trials, model, pulse = Trials({}, []), result.problem.model, result.pulse
    plain = Evaluator(model.nominal, pulse.control_set, pulse.T, pulse.slots, result.problem.goal)
    room = _AFFORDABLE_SECONDS / plain.cost(pulse.amplitudes)
    if model.nominal is model:
        _add_disorder(trials, model, min(_SAMPLES, int(room)), args.seed)
    if not model.has_baths:
        _add_bath(trials, model.nominal, room)
    return trials


def _add_disorder(trials: Trials, model: TransportModel, samples: int, seed: int) -> None:
    flags = f"--disorder {_SIGMA}"
    if samples < _FEWEST_SAMPLES:
        trials.assumptions.append(f"Disorder was too dear to check; {flags} optimises for it.")
        return
    trials.models["disorder"] = disordered(model, _SIGMA * CM, samples, seed)
    trials.assumptions.append(
        f"Disorder is the mean over {samples} samples, with a deviation of {_SIGMA} cm-1 in the "
        f"site energies; {flags} optimises for it."
    )


def _add_bath(trials: Trials, model: TransportModel, room: float) -> None:
    flags, sites = f"--bath {_BATH[0]} --dephasing 0", len(model.sites)
    depth = next((depth for depth in _DEPTHS if math.comb(sites + depth, depth) <= room), None)
    if depth is None:
        trials.assumptions.append(f"A warm bath was too dear to check; {flags} optimises for it.")
        return
    moves = [L for L in model.c_ops if (entries(L).row != entries(L).col).any()]
    trials.models["a warm bath"] = with_baths(
        model.replace(c_ops=moves), drude_lorentz(*_BATH), depth, terminator=True, matsubara_terms=0
    )
    trials.assumptions.append(
        "The warm bath replaces the dephasing: Drude-Lorentz, {} cm-1, {} fs, {} K, ".format(*_BATH)
        + f"depth {depth}; {flags} optimises for it."
    )
