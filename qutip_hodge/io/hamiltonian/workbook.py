"""From an .xlsx workbook to rows of cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .cells import Cell, quoted
from .grid import Grid, Row, parse_rows
from .limits import (
    MAX_CELLS,
    MAX_ROWS,
    MAX_UNPACKED_BYTES,
    MAX_WORKBOOK_PARTS,
    MAX_WORKBOOK_VALUES,
    check_limit,
)

_FORMULA_WITHOUT_VALUE = re.compile(rb"</f>(?:<v ?/>|<v></v>|</c>)")


def sheet_grids(data: bytes, sheet: str | int | None, decimal: str | None) -> list[Grid]:
    """Return the chosen sheet, or all of them."""
    import openpyxl

    unpacked = _unpack(data)
    check_limit(unpacked.count(b"</c>"), MAX_WORKBOOK_VALUES, "filled cells in a workbook")
    # A formula that was never calculated would otherwise pass for an empty cell.
    views = [True, False] if _FORMULA_WITHOUT_VALUE.search(unpacked) else [True]
    with _damage_reported():
        books = [
            openpyxl.load_workbook(
                io.BytesIO(unpacked), read_only=True, data_only=view, keep_links=False
            )
            for view in views
        ]
        names = [page.title for page in books[0].worksheets]
    grids = []
    cells = lines = 0

    def rows(name: str) -> Iterator[Row]:
        nonlocal cells, lines
        for line, values in enumerate(_values([book[name] for book in books]), start=1):
            cells += len(values)
            lines += 1
            check_limit(lines, MAX_ROWS, "rows")
            check_limit(cells, MAX_CELLS, "cells")
            yield Row(line, [_cell(value) for value in values])

    for name in names if sheet is None else [_find_sheet(names, sheet)]:
        with warnings.catch_warnings(action="ignore"):
            grids.append(Grid(parse_rows(rows(name), decimal), row_word="row", sheet=name))
    return grids


@contextmanager
def _damage_reported() -> Iterator[None]:
    """Give one error for the many that zipfile, the XML parser and openpyxl raise."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        raise _damaged(error) from error


def _damaged(error: Exception) -> ValueError:
    return ValueError(
        f"it is not a readable .xlsx workbook ({quoted(str(error))}); "
        "save the matrix as .xlsx, CSV or .npy"
    )


def _unpack(data: bytes) -> bytes:
    """Return the archive without compression, having inflated no more than it declares."""
    check_limit(data.count(b"PK\x01\x02"), MAX_WORKBOOK_PARTS, "parts in a workbook")
    with _damage_reported():
        archive = zipfile.ZipFile(io.BytesIO(data))
    parts = archive.infolist()
    check_limit(sum(part.file_size for part in parts), MAX_UNPACKED_BYTES, "bytes unpacked")
    if any(part.filename.endswith(".npy") for part in parts):
        raise ValueError("it is an .npz archive; save the matrix alone with numpy.save")
    buffer = io.BytesIO()
    with _damage_reported(), archive, zipfile.ZipFile(buffer, "w") as copy:
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("unusual compression")
            with archive.open(part) as stream:
                copy.writestr(part.filename, stream.read(part.file_size))
    return buffer.getvalue()


def _find_sheet(names: list[str], sheet: str | int) -> str:
    if sheet in names:
        return str(sheet)
    for number, name in enumerate(names, start=1):
        if str(sheet).strip().casefold() in (str(number), name.strip().casefold()):
            return name
    raise ValueError(
        f"it has no sheet {sheet!r}; give sheet= (--sheet) one of "
        f"{', '.join(map(quoted, names[:30]))}, or a number from 1"
    )


def _values(views: list[Any]) -> Iterator[list[object]]:
    """Yield the rows of a sheet, each cell from the first view in which it is filled."""
    try:
        for view in views:
            # The stated extent may be wrong, or be that of the formatting.
            view.reset_dimensions()
        for rows in zip(*(view.iter_rows(values_only=True) for view in views), strict=True):
            pairs = zip(rows[0], rows[-1], strict=True)
            yield [formula if value is None else value for value, formula in pairs]
    except Exception as error:
        raise _damaged(error) from error


def _cell(value: object) -> Cell:
    if isinstance(value, float):
        return value
    return "" if value is None else str(value).strip()
