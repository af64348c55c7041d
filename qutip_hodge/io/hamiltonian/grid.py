"""Rows of cells: the form that text files, sheets and arrays all take."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .cells import Cell, decimal_mark, is_number, is_text, parse_cell, spelled
from .limits import MAX_COLUMNS, MAX_ROWS, MAX_SITES, check_limit


class Row(NamedTuple):
    """The cells of one line, which is counted from 1."""

    line: int
    cells: list[Cell]
    is_comment: bool = False

    def cell(self, column: int) -> Cell:
        """Return a cell, which is empty beyond the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""

    def filled(self) -> list[Cell]:
        """Return the cells that are not empty."""
        return [cell for cell in self.cells if cell != ""]

    def numbers(self) -> int:
        """Count the numbers."""
        return sum(map(is_number, self.cells))

    def is_data(self) -> bool:
        """Tell a row of numbers from a title, a header or a comment."""
        numbers = self.numbers()
        if self.is_comment or numbers == len(self.cells):
            return not self.is_comment
        filled = self.filled()
        # "Site 1 Site 2" is a header, though half of it is numbers.
        if numbers > 1 and len(filled) == 2 * numbers and all(map(is_text, filled[::2])):
            return False
        return 2 * numbers >= len(filled)


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank, and how they were obtained."""

    rows: Sequence[Row]
    #: Whether cells keep their columns, as they do not between runs of spaces.
    aligned: bool = True
    row_word: str = "line"
    sheet: str | None = None
    #: Text that belongs to no row, such as a comment at the end of a line.
    remarks: Sequence[str] = ()
    notes: Sequence[str] = ()

    def place(self, row: Row, column: int | None = None) -> str:
        """Name a row or a cell as the user's editor would."""
        if column is None:
            return f"{self.row_word} {row.line}"
        if self.sheet is None:
            return f"{self.row_word} {row.line}, column {column + 1}"
        from openpyxl.utils import get_column_letter

        return f"cell {get_column_letter(column + 1)}{row.line}"

    def words(self) -> list[str]:
        """Return all the text, where a unit may be stated."""
        texts = [*self.remarks, self.sheet or ""]
        for row in self.rows:
            if row.is_comment or not any(map(is_text, row.cells)):
                continue
            cells = row.filled()
            if row.numbers() > 1 and row.is_data():
                cells = list(filter(is_text, cells))
            parts = [spelled(cell) for cell in cells]
            # Phrases were parted by a comma; single words, as in "Unit,eV", belong together.
            texts.append((", " if all(" " in part for part in parts) else " ").join(parts))
        return list(dict.fromkeys(texts))


def parse_rows(rows: Iterable[Row], decimal: str | None, usual: str | None = ".") -> list[Row]:
    """Drop blank rows and the empty ends of the others, and turn text into numbers."""
    kept = []
    wide_rows = 0
    for row in rows:
        while row.cells and row.cells[-1] == "":
            row.cells.pop()
        if not row.cells:
            continue
        check_limit(len(row.cells), MAX_ROWS, "cells in a row")
        kept.append(row)
        # One long row may be a flat list, and a second its header.
        wide_rows += not row.is_comment and len(row.cells) - row.cells.count("") > MAX_COLUMNS
        if wide_rows > 2:
            check_limit(len(row.cells), MAX_SITES, "sites")
    mark = decimal or decimal_mark(
        (cell for row in kept if not row.is_comment for cell in row.cells), usual
    )
    for row in kept:
        row.cells[:] = [parse_cell(cell, mark) for cell in row.cells]
    return kept
