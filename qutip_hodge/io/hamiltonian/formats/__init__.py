"""From a file, whose kind is told by its content, to its tables of cells."""

import os

from ..grid import Tables
from ..limits import MAX_FILE_BYTES, check_limit
from .archive import unpack
from .arrays import mat_tables, npy_grid, npz_tables
from .decoding import decode
from .latex import latex_tables
from .script import script_tables
from .text import text_tables
from .workbook import sheet_tables

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"\x89HDF": "an HDF5 file",
    b"%PDF-": "a PDF file",
    b"MATLAB 7.3": "a MATLAB file of version 7.3",
}


def open_tables(path: str | os.PathLike[str], decimal: str | None) -> Tables:
    """Return a file's sheets, variables or sections; a file of one piece has the name ""."""
    try:
        with open(os.path.expanduser(path), "rb") as stream:
            data = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ValueError(f"it cannot be read ({error.strerror}); check the path") from error
    check_limit(len(data), MAX_FILE_BYTES, "bytes")
    if data.startswith(b"PK\x03\x04"):
        parts = unpack(data)
        return npz_tables(parts) or sheet_tables(parts, decimal)
    if data.startswith(b"\x93NUMPY"):
        return {"": [npy_grid(data)]}
    if data.startswith(b"MATLAB 5.0"):
        return mat_tables(data)
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise ValueError(f"it is {kind}; save the matrix as CSV, .xlsx, .npy or .mat (-v7)")
    text, notes = decode(data)
    return (
        latex_tables(text, decimal, notes)
        or script_tables(text, notes)
        or text_tables(text, decimal, notes)
    )
