"""How the values of a goal are named and spaced on an axis."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from ..models.model import TransportModel

_LEAST_STRETCH = 10  # the range of 1 − η from which a linear axis hides the best results
_MOST_TICKS = 9
_NAMES = {"final": "Final value", "mean": "Time average", "steady": "Steady value"}


class Crowded(NamedTuple):
    """The ends and the ticks of an axis that is linear in `nines`."""

    low: float
    high: float
    ticks: list[float]


def value_name(model: TransportModel, goal: str) -> str:
    """Return what to call η, which is an efficiency only if it is a final probability."""
    return "Efficiency" if goal == "final" and _is_probability(model) else _NAMES[goal]


def crowded(values: ArrayLike, model: TransportModel) -> Crowded | None:
    """Return the axis for probabilities that crowd towards 1, or None for any other values."""
    gaps = 1 - checks.real_array("efficiencies", values)
    least, most = gaps.min(), gaps.max()
    if least < 1e-9 or not _LEAST_STRETCH * least <= most <= 1 + 1e-9 or not _is_probability(model):
        return None
    margin = (most / least) ** 0.06
    least, most = least / margin, most * margin
    for digits in ((5, 2, 1), (1,)):
        round_gaps = [1.0, *(digit / 10**power for power in range(1, 11) for digit in digits)]
        ticks = [1 - gap for gap in round_gaps if least <= gap <= most]
        if len(ticks) <= _MOST_TICKS:
            break
    return Crowded(1 - most, 1 - least, ticks)


def nines(efficiency: Any) -> Any:
    """Return −log₁₀(1 − η): 2 for 0.99."""
    return -np.log10(np.maximum(1 - efficiency, 1e-15))


def _is_probability(model: TransportModel) -> bool:
    return bool(np.allclose(model.target_range, (0, 1)))
