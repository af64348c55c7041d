"""Opening a file, whose kind is told by its content and not by its name."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ..._base.tables import printable
from .grid import Grid
from .limits import MAX_FILE_BYTES, check_limit
from .npy import array_grid
from .text import text_grids
from .workbook import sheet_grids

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"\x89HDF": "an HDF5 file",
    b"%PDF-": "a PDF file",
    b"MATLAB 5.0": "a MATLAB file",
}


def open_grids(
    path: str | os.PathLike[str], sheet: str | int | None, decimal: str | None
) -> Iterable[Grid]:
    """Return the sheets of a workbook, or the ways to split any other file into cells."""
    try:
        with open(os.path.expanduser(path), "rb") as stream:
            data = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ValueError(f"it cannot be read ({error.strerror}); check the path") from error
    check_limit(len(data), MAX_FILE_BYTES, "bytes")
    if data.startswith(b"PK\x03\x04"):
        return sheet_grids(data, sheet, decimal)
    if sheet is not None:
        raise ValueError("it is not a workbook; leave out sheet= (--sheet)")
    if data.startswith(b"\x93NUMPY"):
        return [array_grid(data)]
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise ValueError(f"it is {kind}; save the matrix as CSV, .xlsx or .npy")
    return text_grids(data, decimal)


@contextmanager
def errors_named(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name before each error, and keep the message to one line."""
    try:
        yield
    except ValueError as error:
        raise ValueError(printable(f"{os.fspath(path)}: {error}")) from error.__cause__
