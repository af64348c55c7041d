"""From a NumPy .npy file to rows of cells."""

import io
import math
import warnings

import numpy as np

from .grid import Grid, Row, parse_rows
from .limits import MAX_CELLS, MAX_ROWS, MAX_SITES, check_limit

_DAMAGED = "it is not a readable .npy file; save the matrix again with numpy.save"


def array_grid(data: bytes) -> Grid:
    """Return the rows of a saved array, whose header is checked before it is loaded."""
    shape, dtype = _header(data)
    lengths = [length for length in shape if length != 1]
    if dtype.kind not in "iufc" or len(lengths) > 2 or any(length < 1 for length in shape):
        raise ValueError(
            f"it holds an array of shape {shape} and type {dtype.name}; save one matrix of numbers"
        )
    if len(lengths) == 2:
        check_limit(min(lengths), MAX_SITES, "sites")
        check_limit(lengths[0], MAX_ROWS, "rows")
    check_limit(math.prod(shape), MAX_CELLS if len(lengths) == 2 else MAX_ROWS, "cells")
    try:
        with warnings.catch_warnings(action="ignore"):
            array = np.load(io.BytesIO(data), allow_pickle=False).astype(complex)
    except ValueError as error:
        raise ValueError(_DAMAGED) from error
    rows = (
        Row(line, [value if value.imag else value.real for value in values.tolist()])
        for line, values in enumerate(np.atleast_2d(array.squeeze()), start=1)
    )
    return Grid(parse_rows(rows, "."), row_word="row")


def _header(data: bytes) -> tuple[tuple[int, ...], np.dtype]:
    stream = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            if np.lib.format.read_magic(stream) == (1, 0):
                shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
            else:
                shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    except Exception as error:  # The header is Python source, and fails in as many ways.
        raise ValueError(_DAMAGED) from error
    return shape, dtype
