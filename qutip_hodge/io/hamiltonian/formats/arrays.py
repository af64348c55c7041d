"""From NumPy's and MATLAB's binary files to rows of cells. Nothing is unpickled."""

import io
import math
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..grid import Grid, Row, Tables, parse_rows
from ..limits import MAX_CELLS, MAX_PARTS, MAX_ROWS, MAX_SITES, MAX_UNPACKED_BYTES, check_limit
from ..names import names_labels
from .archive import damage_reported

_MAT_HEADER, _MAT_COMPRESSED = 128, 15
_MAT_NUMBERS = ("double", "single", "sparse", "int", "uint")


def npy_grid(data: bytes, name: str = "") -> Grid:
    """Return the rows of a saved array, whose header is checked before it is loaded."""
    stream = io.BytesIO(data)
    with damage_reported(".npy file"):
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    is_text = bool(name) and dtype.kind in "US" and math.prod(shape) <= MAX_SITES
    if flaw := _shape_flaw(shape, dtype.name, is_text or dtype.kind in "iufc"):
        return Grid([], flaw=flaw)
    with damage_reported(".npy file"):
        array = np.load(io.BytesIO(data), allow_pickle=False)
        array = array.astype(str if is_text else complex)
    return _grid(array)


def npz_tables(parts: dict[str, bytes]) -> Tables:
    """Return the arrays of an .npz archive, and nothing for any other archive."""

    def grids(name: str) -> Iterator[Grid]:
        yield npy_grid(parts[f"{name}.npy"], name)

    return {name[:-4]: grids(name[:-4]) for name in parts if name.endswith(".npy")}


def mat_tables(data: bytes) -> Tables:
    """Return the variables of a MATLAB file."""
    from scipy import io as matlab

    data = _inflated(data)
    with damage_reported(".mat file"):
        variables = matlab.whosmat(io.BytesIO(data))
    check_limit(len(variables), MAX_PARTS, "variables")

    def grids(name: str, shape: tuple[int, ...], kind: str) -> Iterator[Grid]:
        is_text = kind == "char" or (kind == "cell" and names_labels(name))
        if flaw := _shape_flaw(shape, kind, is_text or kind.startswith(_MAT_NUMBERS)):
            yield Grid([], flaw=flaw)
            return
        with damage_reported(".mat file"):
            array = matlab.loadmat(io.BytesIO(data), variable_names=[name], squeeze_me=True)[name]
            if kind == "sparse":
                array.check_format()
                array = array.toarray()
            array = np.asarray(array).astype(str if is_text else complex)
        yield _grid(array)

    return {name: grids(name, shape, kind) for name, shape, kind in variables}


def _inflated(data: bytes) -> bytes:
    """Return a MATLAB file without compression, since SciPy inflates with no limit."""
    order: Any = "little" if data[_MAT_HEADER - 2 : _MAT_HEADER] == b"IM" else "big"
    plain, start = bytearray(data[:_MAT_HEADER]), _MAT_HEADER
    while start < len(data):
        kind, size = (int.from_bytes(data[n : n + 4], order) for n in (start, start + 4))
        element = data[start : start + 8 + size]
        if kind == _MAT_COMPRESSED:
            with damage_reported(".mat file"):
                element = zlib.decompressobj().decompress(element[8:], MAX_UNPACKED_BYTES)
        plain += element
        check_limit(len(plain), MAX_UNPACKED_BYTES, "bytes unpacked")
        start += 8 + size
    return bytes(plain)


def _shape_flaw(shape: tuple[int, ...], kind: str, is_readable: bool) -> str | None:
    lengths = [length for length in shape if length != 1]
    if not is_readable or len(lengths) > 2 or any(length < 1 for length in shape):
        return f"it holds an array of shape {shape} and type {kind}; save one matrix of numbers"
    try:
        if len(lengths) == 2:
            check_limit(min(lengths), MAX_SITES, "sites")
            check_limit(lengths[0], MAX_ROWS, "rows")
        check_limit(math.prod(shape), MAX_CELLS if len(lengths) == 2 else MAX_ROWS, "cells")
    except ValueError as error:
        return str(error)
    return None


def _grid(array: np.ndarray) -> Grid:
    rows = (
        Row(line, [c.strip() if isinstance(c, str) else c if c.imag else c.real for c in cells])
        for line, cells in enumerate(np.atleast_2d(array.squeeze()).tolist(), start=1)
    )
    return Grid(parse_rows(rows, "."), row_word="row")
