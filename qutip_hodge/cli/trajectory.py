"""A trajectory's frames as the samples of a disordered model."""

from collections.abc import Mapping

import numpy as np

from .._base import checks
from .._base.tables import Table
from ..control.result import GrapeResult
from ..control.scoring import FRESH_SAMPLES, score_pulse
from ..models.model import TransportModel

_HELD_BACK = 0.2


def split_frames(count: int, samples: int) -> tuple[list[int], list[int], str]:
    """Return the frames to optimise over, those to score on, and a note that says which."""
    # Neighbouring frames are alike, so the ones held back are a stretch of their own.
    border = count - max(1, round(_HELD_BACK * count))
    used = _spread(0, border, checks.count("--samples", samples))
    held = _spread(border, count, FRESH_SAMPLES)
    note = (
        f"The pulses are optimised over {len(used)} of the frames 0 to {border - 1}, and scored "
        f"on {len(held)} held back from {border} to {count - 1}. To use one frame, give --frame."
    )
    return used, held, note


def _spread(start: int, stop: int, most: int) -> list[int]:
    return np.linspace(start, stop - 1, min(most, stop - start)).round().astype(int).tolist()


def held_back_table(held_back: TransportModel, results: Mapping[str, GrapeResult]) -> Table:
    """Score each result's pulse on the frames that no optimiser has seen."""
    scores = {
        name: score_pulse(held_back, each.pulse, goal=each.problem.goal)
        for name, each in results.items()
    }
    return Table(
        "η on the frames held back",
        ["pulse", "η optimised", "η held back", "standard error", "lowest"],
        [
            [name, results[name].efficiency, score.mean, score.standard_error, score.percentile(0)]
            for name, score in scores.items()
        ],
        ["", *[".5f"] * 4],
        ["The standard error takes the frames to be independent."],
    )
