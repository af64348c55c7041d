"""From an .xlsx workbook to rows of cells."""

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from ..cells import Cell
from ..grid import Grid, Row, Tables, parse_rows
from ..limits import (
    MAX_CELLS,
    MAX_ROWS,
    MAX_SITES,
    MAX_WORKBOOK_VALUES,
    check_limit,
    check_run,
    triangle_side,
)
from .archive import damage_reported

_KIND = ".xlsx workbook"
_FORMULA_WITHOUT_VALUE = re.compile(rb"</f>(?:<v ?/>|<v></v>|</c>)")


def sheet_tables(parts: dict[str, bytes], decimal: str | None) -> Tables:
    """Return the sheets, each of which is read when it is first needed."""
    filled = sum(part.count(b"</c>") for part in parts.values())
    check_limit(filled, MAX_WORKBOOK_VALUES, "filled cells in a workbook")
    import openpyxl

    # A formula that was never calculated would otherwise pass for an empty cell.
    views = [True, False] if any(map(_FORMULA_WITHOUT_VALUE.search, parts.values())) else [True]
    stored = io.BytesIO()
    with damage_reported(_KIND):
        with zipfile.ZipFile(stored, "w") as copy:
            for name, part in parts.items():
                copy.writestr(name, part)
        books = [
            openpyxl.load_workbook(stored, read_only=True, data_only=view, keep_links=False)
            for view in views
        ]
        names = [page.title for page in books[0].worksheets]
    cells = lines = 0

    def rows(name: str) -> Iterator[Row]:
        nonlocal cells, lines
        for line, values in enumerate(_values([book[name] for book in books]), start=1):
            cells += len(values)
            lines += 1
            check_limit(lines, MAX_ROWS, "rows")
            check_limit(cells, MAX_CELLS, "cells")
            yield Row(line, [_cell(value) for value in values])

    def grids(name: str) -> Iterator[Grid]:
        _check_size(parts.get(getattr(books[0][name], "_worksheet_path", ""), b""))
        yield Grid(parse_rows(rows(name), decimal), row_word="row", is_sheet=True)

    return {name: grids(name) for name in names}


def _check_size(sheet: bytes) -> None:
    """Refuse too many sites by counting a sheet's numbers, since reading them takes seconds."""
    rows = sheet.split(b"</row>")
    counts = [row.count(b"</v>") - row.count(b't="s"') for row in rows]
    if max(counts) == 1:
        check_run(sum(counts), slack=1)
    wide = [n for n, count in enumerate(counts) if count > MAX_SITES]
    if wide and not triangle_side(counts[wide[-1]] - 1):
        may_be_header = not re.search(rb"<v>(?:-|\d*\.\d*[1-9])", rows[wide[0]])
        check_limit(len(wide) - may_be_header, MAX_SITES, "sites")


def _values(views: list[Any]) -> Iterator[list[object]]:
    """Yield the rows of a sheet, each cell from the first view in which it is filled."""
    for view in views:
        # The stated extent may be wrong, or be that of the formatting.
        view.reset_dimensions()
    rows = zip(*(view.iter_rows(values_only=True) for view in views), strict=True)
    while True:
        with damage_reported(_KIND):
            batch = list(islice(rows, 20))
        if not batch:
            return
        for row in batch:
            pairs = zip(row[0], row[-1], strict=True)
            yield [formula if value is None else value for value, formula in pairs]


def _cell(value: object) -> Cell:
    if isinstance(value, float):
        return value
    return "" if value is None else str(value).strip()
