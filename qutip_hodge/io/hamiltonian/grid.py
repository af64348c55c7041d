"""Rows of cells: the form that every format takes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from .cells import Cell, decimal_mark, is_number, is_text, parse_cell, spelled
from .limits import MAX_COLUMNS, MAX_ROWS, MAX_SITES, check_limit, triangle_side


class Kind(Enum):
    """How some text bears on the matrix."""

    #: It may state the unit, and must hold no factor or operator.
    TITLE = auto()
    #: It may state the unit, and must hold no factor.
    COMMENT = auto()
    #: It shares a line with the numbers, as a label does.
    LABEL = auto()
    #: It may state the unit, and is understood already.
    NAME = auto()
    #: It is about something else.
    OTHER = auto()


class Aside(NamedTuple):
    """Text that is no part of the matrix."""

    line: int
    text: str
    kind: Kind


class Row(NamedTuple):
    """The cells of one line, which is counted from 1."""

    line: int
    cells: list[Cell]
    is_comment: bool = False
    #: The line as it was typed, if it was.
    text: str = ""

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
    is_sheet: bool = False
    #: Whether brackets enclose the matrix, so that every number belongs to it.
    exact: bool = False
    #: What the file multiplies every number by.
    factor: float = 1.0
    #: Why it cannot be read.
    flaw: str | None = None
    #: Gives any reason why it should be read only if it is asked for by name.
    doubt: Callable[[], str | None] = lambda: None
    #: Gives the text that belongs to no row.
    asides: Callable[[], Iterable[Aside]] = tuple
    notes: Sequence[str] = ()

    def place(self, row: Row, column: int | None = None) -> str:
        """Name a row or a cell as the user's editor would."""
        if column is None:
            return f"{self.row_word} {row.line}"
        if not self.is_sheet:
            return f"{self.row_word} {row.line}, column {column + 1}"
        from openpyxl.utils import get_column_letter

        return f"cell {get_column_letter(column + 1)}{row.line}"

    def text(self, used: Iterable[int] = (), ignored: Iterable[str] = ()) -> list[Aside]:
        """Return all but the numbers on the lines that are `used`, and their `ignored` names."""
        used = set(used)
        found = {(aside.text, aside.line): aside for aside in self.asides()}
        for row in self.rows:
            if row.line in used and not row.is_comment and not any(map(is_text, row.cells)):
                continue
            parts = [spelled(cell) if cell == cell else "-" for cell in row.filled()]
            kind = Kind.TITLE
            if row.line in used and not row.is_comment:
                kind = Kind.LABEL
                if row.is_data() and not {"*", "×", "/", "+", "x"}.intersection(parts):
                    parts = [spelled(cell) for cell in row.cells if is_text(cell)]
            # Phrases were parted by a comma; single words, as in "Unit,eV", belong together.
            text = (", " if all(" " in part for part in parts) else " ").join(parts)
            if row.is_comment:
                text, kind = row.text.strip(), Kind.COMMENT
            for name in ignored if row.line in used else ():
                text = text.replace(name, "") if len(name) > 3 else text
            found.setdefault((text, row.line), Aside(row.line, text, kind))
        return sorted(found.values(), key=lambda aside: aside.line)


#: A file's tables by name, each as the ways to split it into cells, the likeliest first.
Tables = dict[str, Iterable[Grid]]


def named_tables(tables: Iterable[tuple[str, Iterable[Grid]]]) -> Tables:
    """Give each table a name of its own, by adding its number where need be."""
    listed = list(tables)
    names = [name for name, _ in listed]
    return {
        name if len(names) == 1 or (name and names.count(name) == 1) else f"{name}#{n}": grids
        for n, (name, grids) in enumerate(listed, start=1)
    }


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
        # One long row may be a flat list, and a second its header. More must be frames.
        width = 0 if row.is_comment else len(row.cells) - row.cells.count("")
        wide_rows += width > MAX_COLUMNS and not triangle_side(width - 1)
        if wide_rows > 2:
            check_limit(len(row.cells), MAX_SITES, "sites")
    mark = decimal or decimal_mark(
        (cell for row in kept if not row.is_comment for cell in row.cells), usual
    )
    for row in kept:
        row.cells[:] = [parse_cell(cell, mark) for cell in row.cells]
    return kept
