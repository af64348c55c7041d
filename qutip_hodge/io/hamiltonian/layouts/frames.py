"""Trajectories: one frame a line, after its number."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..cells import is_number
from ..grid import Grid, Row
from ..limits import MAX_SITES, check_limit, triangle_side
from .readings import Fit, Misfit, Options, Reading, SeveralFrames, not_a_number
from .sequence import PACKED, read_run
from .symmetry import diagonal_stands_apart, unequal_pairs


def frames_fit(rows: Sequence[Row]) -> Fit:
    """Tell how like a trajectory some rows are."""
    rows = [row for row in rows if row.numbers()]
    width = len(rows[0].cells)
    sample = [row.cells for row in rows[:50] if len(row.cells) == row.numbers() == width]
    if width < 4 or 2 * len(sample) <= len(rows[:50]):
        return Fit.NONE
    values = np.array(sample)
    numbers, frames = values[:, 0].real, values[:, 1:]
    is_counted = (numbers % 1 == 0).all() or (len(rows) > 1 and (np.diff(numbers) > 0).all())
    if not is_counted or numbers.min() < 0 or _layout(frames[0], None) is None:
        return Fit.NONE
    if _layout(values[0], None) == "flat":
        return Fit.NONE  # The line is a matrix with no number before it.
    if len(rows) == 1:
        reading = read_run(frames[0], _layout(frames[0], None) or "")
        is_clear = numbers[0] <= 1 and reading and diagonal_stands_apart(reading.matrix, 1)
        return Fit.DOUBTFUL if is_clear else Fit.SHAPE
    # In a list of pairs with a further column, the second column numbers sites as well.
    second = frames[:, 0].real
    if (second % 1 == 0).all() and 2 * np.isin(second, numbers).sum() >= len(second):
        return Fit.SHAPE if len(set(numbers)) == len(numbers) else Fit.NONE
    if abs(frames - frames[0]).max() < 0.5 * abs(frames).max():
        return Fit.DOUBTFUL
    return Fit.SHAPE if width - 3 <= len(rows) <= width + 1 else Fit.EXACT_SHAPE


def _layout(frame: np.ndarray, given: str | None) -> str | None:
    """Return the layout of a frame: NISE's upper triangle, unless the values show another."""
    readings = {name: read_run(frame, name) for name in ("flat", "packed-upper", "packed-lower")}
    flat, upper, lower = readings.values()
    if given in ("flat", *PACKED):
        return given if read_run(frame, given) else None
    if flat and not len(unequal_pairs(flat.matrix)) and not flat.description.endswith("mirrored"):
        return "flat"
    if not upper or not lower:
        return None
    is_lower = diagonal_stands_apart(lower.matrix, 1) and not diagonal_stands_apart(upper.matrix, 1)
    return "packed-lower" if is_lower else "packed-upper"


def read_frames(grid: Grid, rows: Sequence[Row], options: Options, fit: Fit) -> Reading:
    """Read the frame that the options pick, or all of them."""
    rows = [row for row in rows if row.numbers()]
    width = len(rows[0].cells)
    check_limit(triangle_side(width - 1) or math.isqrt(width - 1), MAX_SITES, "sites")
    for row in rows:
        if len(row.cells) != width:
            raise Misfit(
                f"{grid.place(row)} has {len(row.cells)} cells, but the first frame has {width}; "
                "complete it or remove it",
                fit,
            )
        for column, cell in enumerate(row.cells):
            if not is_number(cell) or cell != cell:
                raise not_a_number(grid, row, column, fit)
    if options.frame is None and not options.all_frames and len(rows) > 1:
        raise SeveralFrames(
            f"it holds {len(rows)} frames, each after its number; pick one with frame= (--frame), "
            "counted from 0, or read them all with read_trajectory",
            fit,
        )
    if (options.frame or 0) >= len(rows):
        raise Misfit(
            f"it holds {len(rows)} frames; give frame= (--frame) from 0 to {len(rows) - 1}", fit
        )
    layout = _layout(np.array(rows[0].cells[1:]), options.layout)
    readings = []
    for row in rows if options.all_frames else [rows[options.frame or 0]]:
        reading = read_run(np.array(row.cells[1:], dtype=complex), layout or "flat")
        if reading is None or len(unequal_pairs(reading.matrix)):
            raise Misfit(
                f"the frame on {grid.place(row)} is no Hermitian matrix in the layout "
                f"{options.layout or layout!r}; correct it, or layout= (--layout)",
                fit,
            )
        readings.append(reading)
    picked = "" if options.all_frames else f"frame {options.frame or 0} of "
    return replace(
        readings[0],
        description=f"{picked}a trajectory of {len(rows)} frames, each a {readings[0].description}",
        lines=[row.line for row in rows],
        frames=[reading.matrix for reading in readings],
    )
