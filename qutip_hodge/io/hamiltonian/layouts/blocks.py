"""Finding the block of a table that holds the matrix, among labels and other cells."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile

import numpy as np

from ..cells import Cell, is_number, is_text, spelled, whole_number
from ..grid import Grid, Row
from ..limits import MAX_COLUMNS, MAX_SITES, check_limit
from .labels import header_names, is_consecutive, is_numbering

SUMMARY = re.compile(r"(grand )?(totals?|sums?|mean|average):?", re.IGNORECASE)
_ABOVE_USUAL_COUPLINGS = 300


@dataclass(frozen=True)
class Block:
    """The rows of a matrix, and what surrounds them."""

    grid: Grid
    rows: Sequence[Row]
    #: The matrix's first column, and the number of columns of numbers from there on.
    start: int
    width: int
    row_names: list[str] | None
    column_names: list[str] | None
    below: Sequence[Row]
    layout: str
    header: Row | None

    def values(self, columns: range) -> np.ndarray:
        """Return columns counted from the matrix's first, with NaN where there is no number."""
        cells = ((row.cell(self.start + column) for column in columns) for row in self.rows)
        return np.array(
            [[np.nan if isinstance(cell, str) else cell for cell in row] for row in cells],
            dtype=complex,
        )

    def runs_on(self) -> bool:
        """Tell whether more numbers follow with nothing to set them off from the matrix."""
        if not self.below or not (following := self.below[0]).is_data():
            return False
        label = spelled(following.filled()[0])
        if SUMMARY.fullmatch(label) or (label[:1].isalpha() and following.numbers() < 2):
            return False
        spacing = min(b.line - a.line for a, b in pairwise(self.rows))
        return following.line - self.rows[-1].line <= spacing


def find_blocks(
    grid: Grid, above: Sequence[Row], rows: Sequence[Row], layout: str | None
) -> Iterator[Block]:
    """Yield the block under each guess at whether the first row and column number the sites."""
    top = list(takewhile(is_number, _after_corner(rows[0].filled())))
    for has_header in (False, True)[: min(len(rows), 2)]:
        body = rows[has_header:]
        run = _first_run(body)
        if len(run) < 2:
            continue
        named, start = _label_columns(run)
        index = [row.cell(start) for row in run]
        headers = [*above, rows[0]] if has_header else above
        corner_is_number = is_number(rows[0].cell(start))
        if not has_header or (is_numbering(top) and (corner_is_number or top != index)):
            yield from _block(grid, headers, run, body, named, start, "square")
        if has_header and top[1:] and _has_numeric_corner(top, index, layout):
            corner = rows[0].cells.index(top[0])
            header = Row(rows[0].line, [""] * (corner + 1) + rows[0].cells[corner + 1 :])
            yield from _block(grid, [header], run, body, [*named, start], start + 1, "numbered")
        elif has_header and corner_is_number and len(top) >= max(row.numbers() for row in run):
            continue  # A header above the row numbers too is rather the matrix's first row.
        elif _are_row_numbers(index, top if has_header else None):
            yield from _block(grid, headers, run, body, [*named, start], start + 1, "square")


def _after_corner(cells: list[Cell]) -> list[Cell]:
    return cells[1:] if is_text(cells[0]) else cells


def _has_numeric_corner(top: list[Cell], index: list[Cell], layout: str | None) -> bool:
    if layout == "numbered":
        return True
    return top[0] == 0 and top[1:] == index and is_consecutive(index)


def _are_row_numbers(index: list[Cell], top: list[Cell] | None) -> bool:
    if top is None:
        return is_numbering(index)
    numbers = sorted({number for number in map(whole_number, index) if number is not None})
    if top[: len(index)] == index and len(numbers) == len(index):
        # Any other whole numbers may be the couplings of a first site that has lost its energy.
        is_shuffled = numbers[-1] - numbers[0] < len(numbers)
        return is_shuffled or numbers[0] > _ABOVE_USUAL_COUPLINGS or is_numbering(index)
    return is_numbering(top) and is_numbering(index[: len(top)])


def _first_run(rows: Sequence[Row]) -> list[Row]:
    """Return the rows up to a line of text, or up to a gap that shorter rows follow."""
    run: list[Row] = []
    for row in rows[: MAX_COLUMNS + 1]:
        after_gap = bool(run) and row.line > run[-1].line + 1
        if not row.is_data() or (after_gap and row.numbers() < run[-1].numbers() - 1):
            break
        if run and SUMMARY.fullmatch(spelled(row.filled()[0])):
            break
        run.append(row)
    return run


def _label_columns(rows: Sequence[Row]) -> tuple[list[int], int]:
    """Return the columns that name the rows, and the first column of numbers."""

    def holds_names(column: int) -> bool:
        return 2 * sum(is_text(row.cell(column)) for row in rows) > len(rows)

    first_number = min(next(n for n, c in enumerate(row.cells) if is_number(c)) for row in rows)
    start = first_number
    if is_numbering([row.cell(start) for row in rows]) and holds_names(start + 1):
        start += 1
    while holds_names(start):
        start += 1
    return [column for column in range(max(0, start - 5), start) if holds_names(column)], start


def _block(
    grid: Grid,
    headers: Sequence[Row],
    run: Sequence[Row],
    body: Sequence[Row],
    named: list[int],
    start: int,
    layout: str,
) -> Iterator[Block]:
    numeric = {n for row in run for n, cell in enumerate(row.cells) if is_number(cell)}
    start = min((column for column in numeric if column >= start), default=start)
    width = next(n for n in range(len(numeric) + 1) if start + n not in numeric)
    if named and len(run) == width + 1:
        # A triangle without its diagonal has a first or last row that holds only a label.
        bare = [row for row in (run[0], run[-1]) if len(row.cells) <= start]
        run, body = ([row for row in rows if row not in bare] for rows in (run, body))
    size = min(len(run), width)
    if size < 2:
        return
    # Two more than the limit may still be the limit, with a header and row numbers.
    check_limit(size - 2, MAX_SITES, "sites")
    rows = run[:size]
    row_names = [" ".join(spelled(row.cell(n)) for n in named).strip() for row in rows]
    found = ((row, header_names(row, start, size, width, grid.aligned)) for row in headers[:-21:-1])
    header, column_names = next((pair for pair in found if pair[1]), (None, None))
    if not named:
        last_cells = [spelled(row.cells[-1]) for row in rows]
        are_labels = sorted(last_cells) == sorted((column_names or [])[:size])
        row_names = last_cells if are_labels and is_text(rows[0].cells[-1]) else []
    below = body[size:]
    yield Block(grid, rows, start, width, row_names or None, column_names, below, layout, header)
