"""Site energies in a row or column of their own, beside couplings with no diagonal."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..cells import Cell, is_number, is_text, spelled
from ..grid import Row
from ..names import names_energies, names_something_else
from .blocks import SUMMARY
from .labels import is_numbering


class Parting(NamedTuple):
    """A table with one row or column taken out."""

    rest: list[Row]
    energies: np.ndarray
    #: Whether the file calls them energies.
    is_named: bool
    place: str
    #: Whether it calls them something that is not known to mean energies.
    has_other_name: bool = False


def partings(above: Sequence[Row], rows: Sequence[Row], aligned: bool) -> Iterator[Parting]:
    """Yield each way to take a first or last row or column for the energies."""
    every = [*above, *rows]
    numeric = [index for index, row in enumerate(every) if row.numbers() and not row.is_comment]
    long = [index for index in numeric if every[index].numbers() > 1]
    for index in dict.fromkeys(long[:2] + long[-1:]):
        row = every[index]
        cells = [cell for cell in row.cells if is_number(cell)]
        name = _words(row) or (_words(every[index - 1]) if index else "")
        is_named = names_energies(name) and not _is_site(name, every)
        energies = _real(cells, is_named and bool(_words(row)))
        if energies is not None and not (names_something_else(name) or SUMMARY.fullmatch(name)):
            rest = every[:index] + every[index + 1 :]
            yield Parting(rest, energies, is_named, "row", bool(_words(row)))

    head, name_at = _energy_heading([*above[-3:], rows[0]], every)
    body = [row for row in rows if row.numbers() and row is not head]
    has_top = len(body) > 2 and is_numbering([c for c in body[0].cells if is_number(c)])
    for lines in filter(None, (body, body[1:])[: 1 + has_top]):
        for columns in _columns(lines, head, name_at, aligned):
            cells = [row.cell(column) for row, column in zip(lines, columns, strict=True)]
            if (energies := _real(cells, head is not None)) is None:
                continue
            cut = {id(row): column for row, column in zip(lines, columns, strict=True)}
            if aligned and len(set(columns)) == 1:
                if any(names_something_else(spelled(row.cell(columns[0]))) for row in above[-1:]):
                    continue
                cut = {id(row): columns[0] for row in every if not row.is_comment}
            if head:
                cut[id(head)] = name_at
            rest = [_without(row, cut.get(id(row))) for row in every]
            yield Parting([row for row in rest if row.cells], energies, head is not None, "column")


def _columns(rows: list[Row], head: Row | None, name_at: int, aligned: bool) -> list[list[int]]:
    """Return, for each column that may hold the energies, its place in each row."""
    if head and aligned and all(len(row.cells) <= len(head.cells) for row in rows):
        return [[name_at] * len(rows)]
    numbers = [[n for n, cell in enumerate(row.cells) if is_number(cell)] for row in rows]
    firsts = [row.cells[found[0]] for row, found in zip(rows, numbers, strict=True)]
    is_numbered = min(map(len, numbers)) > 1 and _are_site_numbers(firsts)
    sides = [int(is_numbered), -1]
    if head:
        sides = [sides[2 * len([*filter(None, head.cells[:name_at])]) >= len(head.filled())]]
    return [[found[side] for found in numbers] for side in sides]


def _are_site_numbers(cells: Sequence[Cell]) -> bool:
    """Energies may be whole numbers that rise too, but residues have close neighbours."""
    return is_numbering(cells) and np.diff(np.array(cells)).min() < 6


def _words(row: Row) -> str:
    return " ".join(map(spelled, filter(is_text, row.cells))).rstrip(" :=")


def _is_site(name: str, rows: Sequence[Row]) -> bool:
    """Tell whether "E" is rather the fifth of the sites A, B, C, D, E."""
    return name in ("E", "e") and any(chr(ord(name) - 1) in row.cells for row in rows)


def _energy_heading(candidates: Sequence[Row], every: Sequence[Row]) -> tuple[Row | None, int]:
    for row in reversed(candidates):
        for column, cell in enumerate(row.cells):
            is_named = isinstance(cell, str) and names_energies(cell) and not _is_site(cell, every)
            is_prose = re.search(r"\b(?:and|of|in)\b", _words(row)) and "" not in row.cells[:1]
            is_label = column == 0 and row.numbers() and not is_numbering(row.filled()[1:])
            if (
                is_named
                and len(row.filled()) > 1
                and not is_label
                and not (is_prose and " " not in spelled(cell))
            ):
                return row, column
    return None, 0


def _real(cells: Sequence[Cell], is_named: bool) -> np.ndarray | None:
    are_real = all(isinstance(cell, float) and cell == cell for cell in cells)
    return np.array(cells) if are_real and (is_named or not _are_site_numbers(cells)) else None


def _without(row: Row, column: int | None) -> Row:
    if column is None:
        return row
    cells = row.cells[:column] + row.cells[column + 1 :]
    while cells and cells[-1] == "":
        cells.pop()
    return row._replace(cells=cells)
