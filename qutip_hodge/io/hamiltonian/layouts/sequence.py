"""Numbers in one run: a flattened matrix or a packed triangle."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..grid import Grid, Row
from ..limits import check_run, triangle_side
from .readings import Fit, Misfit, Reading, ambiguity, not_a_number
from .symmetry import (
    agreement,
    couplings,
    diagonal_notes,
    diagonal_stands_apart,
    mirror_triangle,
    unequal_pairs,
)

#: The side of each packed layout, and how far from the diagonal it begins.
PACKED = {
    "packed-upper": ("upper", 0),
    "packed-lower": ("lower", 0),
    "couplings-upper": ("upper", 1),
    "couplings-lower": ("lower", 1),
}


def is_single_run(rows: Sequence[Row]) -> bool:
    """Tell whether the numbers fill one row or one column."""
    counts = (row.numbers() for row in rows if len(row.cells) > 1 and row.is_data())
    return all(count == 1 for count in counts) or not any(row.is_data() for row in rows[1:])


def read_sequence(grid: Grid, rows: Sequence[Row], layout: str | None) -> list[Reading]:
    """Return the readings of all the numbers, row by row, that their values support."""
    single_run = is_single_run(rows)
    fit = Fit.EXACT_SHAPE if single_run or layout else Fit.NONE
    values = _values(grid, rows, fit)
    if fit:
        check_run(len(values))
    lines = [row.line for row in rows if row.numbers()]
    readings = [
        replace(reading, lines=lines)
        for name in ([layout] if layout else ["flat", *PACKED])
        if (reading := read_run(values, name))
    ]
    if not readings or (len(values) == 1 and not layout):
        is_frame = len(rows) == 1 and len(values) > 3 and triangle_side(len(values) - 1)
        advice = ", or give frame=0 (--frame) if the first numbers a frame" if is_frame else ""
        raise Misfit(
            f"its {len(values)} numbers do not fill {'that layout' if layout else 'a matrix'}: "
            "N ≥ 2 sites take N² numbers, or N(N+1)/2 as a triangle; look for a missing "
            f"or an extra one{advice}",
            fit,
        )
    if layout or (single_run and len(readings) == 1):
        return readings
    if supported := [reading for reading in readings if _is_supported(reading, single_run)]:
        return [_with_diagonal_notes(reading) for reading in supported]
    if not single_run:
        return []
    if readings[0].layout == "flat" and agreement(readings[0].matrix) > 0.5:
        return readings[:1]
    raise ambiguity(readings)


def _values(grid: Grid, rows: Sequence[Row], fit: Fit) -> np.ndarray:
    last = next(index for index in reversed(range(len(rows))) if rows[index].numbers())
    values = []
    for row in rows[: last + 1]:
        for column, cell in enumerate(row.cells):
            if cell == "":
                continue
            if isinstance(cell, str) or cell != cell:
                raise not_a_number(grid, row, column, fit)
            values.append(cell)
    return np.array(values, dtype=complex)


def read_run(values: np.ndarray, layout: str) -> Reading | None:
    """Return the matrix that some numbers make in a layout, if they fill it."""
    return _flat(values) if layout == "flat" else _packed(values, layout)


def _flat(values: np.ndarray) -> Reading | None:
    size = math.isqrt(len(values))
    if size < 2 or size**2 != len(values):
        return None
    matrix, side = mirror_triangle(values.reshape(size, size))
    filled = f", {side} triangle mirrored" if side else ""
    return Reading(matrix, "flat", f"flat list, row by row{filled}")


def _packed(values: np.ndarray, layout: str) -> Reading | None:
    side, offset = PACKED[layout]
    rows = triangle_side(len(values))
    if not rows or (size := rows + offset) < 2:
        return None
    matrix = np.zeros((size, size), dtype=complex)
    places = np.triu_indices(size, offset) if side == "upper" else np.tril_indices(size, -offset)
    matrix[places] = values
    description = f"packed {side} triangle {'without' if offset else 'with'} the diagonal"
    return Reading(mirror_triangle(matrix)[0], layout, f"{description}, row by row")


def _with_diagonal_notes(reading: Reading) -> Reading:
    if reading.layout not in PACKED:
        return reading
    return replace(reading, notes=diagonal_notes(reading.matrix, PACKED[reading.layout][0]))


def _is_supported(reading: Reading, single_run: bool) -> bool:
    """Tell whether the values show a pattern that a wrong reading would not."""
    matrix = reading.matrix
    if reading.layout == "flat":
        # Zeros alone make a weak case for ignoring where the lines break.
        mirrored = reading.description.endswith("mirrored")
        is_clear = single_run or (couplings(matrix).any() and not mirrored)
        return bool(is_clear) and not len(unequal_pairs(matrix))
    if PACKED[reading.layout][1]:
        return False
    if diagonal_stands_apart(matrix) or not single_run:
        return diagonal_stands_apart(matrix)
    diagonal = matrix.diagonal().real
    return not diagonal.any() or (diagonal.min() > 0 and diagonal_stands_apart(matrix, 3))
