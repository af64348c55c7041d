"""Site energies for a file that has couplings only."""

import os
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...models.units import ENERGY_UNITS
from .cells import Cell, is_number, parse_cell, quoted, spelled
from .factors import changes_numbers, not_applied
from .formats import open_tables
from .grid import Aside, Grid, Kind
from .layouts import errors_named
from .layouts.labels import LARGEST_LABEL, folded, is_consecutive
from .units import file_unit


def given_energies(energies: ArrayLike, size: int) -> np.ndarray:
    """Check that the argument is one real number a site."""
    try:
        values = np.asarray(energies)
    except ValueError:
        values = np.array([])
    if values.shape != (size,) or values.dtype.kind not in "iuf" or not _are_real(values.tolist()):
        raise ValueError(
            f"site_energies= (--site-energies) must be a file or {size} finite real numbers, "
            f"one a site, not {quoted(str(energies))}"
        )
    return values.astype(float)


def read_energies(
    path: str | os.PathLike[str], labels: Sequence[str], unit: str, decimal: str | None
) -> tuple[np.ndarray, str]:
    """Return the energies in `unit` and in the order of `labels`, and the file's own unit."""
    with errors_named(path):
        tables = {name: list(splits) for name, splits in open_tables(path, decimal).items()}
        grids = [grid for splits in tables.values() for grid in splits]
        found = [(grid, pairs) for grid in grids if (pairs := _named_values(grid, len(labels)))]
        if not found or (len(found) > 1 and len(tables) > 1):
            raise ValueError(
                f"for site_energies= (--site-energies) it must hold {len(labels)} real numbers "
                "and no others, in one row or one column, with or without labels"
            )
        # 601,12400 is a label and an energy, but 12400,5 is one number.
        named = [item for item in found if decimal != "," and _are_names(item[1][0])]
        bare = [item for item in found if not item[1][0]]
        grid, (names, values) = (named or bare or found)[0]
        text = grid.text(row.line for row in grid.rows if is_number(row.cells[-1]))
        if change := next(filter(changes_numbers, text), None):
            raise ValueError(not_applied(f"{grid.row_word} {change.line}", change.text))
        if grid.flaw:
            raise ValueError(grid.flaw)
        name = next(name for name in tables if len(tables) == 1 or grid in tables[name])
        stated = file_unit([*text, Aside(0, name, Kind.NAME)], None) or unit
        ordered = np.array(values, dtype=float)[_order(names, labels)] * grid.factor
        return ordered * (ENERGY_UNITS[stated] / ENERGY_UNITS[unit]), stated


def _are_names(cells: Sequence[Cell]) -> bool:
    are_short = all(isinstance(cell, str) or abs(cell) < LARGEST_LABEL for cell in cells)
    return are_short and 0 < len(set(cells)) == len(cells)


def _are_real(cells: Sequence[Cell]) -> bool:
    parsed = (parse_cell(cell, ".") for cell in cells)
    return all(isinstance(cell, int | float) and cell == cell for cell in parsed)


def _named_values(grid: Grid, size: int) -> tuple[list[Cell], list[Cell]] | None:
    """Return the labels, if any, and the energies."""
    lines = [row.filled() for row in grid.rows if not row.is_comment]
    rows = [cells for cells in lines if is_number(cells[-1])]
    names: list[Cell] = []
    if len(rows) == 1:
        values = rows[0][-size:] if sum(map(is_number, rows[0])) == size else []
        names = next((cells for cells in lines if len(cells) == size and cells != rows[0]), [])
    elif len(rows) == size and all(sum(map(is_number, cells)) <= 2 for cells in rows):
        values = [cells[-1] for cells in rows]
        if any(len(cells) > 1 for cells in rows):
            names = [cells[0] if len(cells) == 2 else _joined(cells[:-1]) for cells in rows]
    else:
        return None
    return (names, values) if values and _are_real(values) else None


def _joined(cells: Sequence[Cell]) -> str:
    return " ".join(map(spelled, cells))


def _order(names: Sequence[Cell], labels: Sequence[str]) -> list[int]:
    """Return where each site's energy stands in the file."""
    size = len(labels)
    keys = [folded(spelled(name)) for name in names]
    from_one, from_zero = ([str(n + first) for n in range(size)] for first in (1, 0))
    for wanted in (list(map(folded, labels)), from_one, from_zero):
        if sorted(keys) == sorted(wanted) and len(set(keys)) == size:
            return [keys.index(key) for key in wanted]
    are_words = not any(map(is_number, names))
    if not names or (list(labels) == from_one and (are_words or is_consecutive(names))):
        return list(range(size))
    raise ValueError(
        f"its labels ({quoted(_joined(names))}) are not those of the couplings "
        f"({quoted(_joined(labels))}); make them the same, remove them, or give decimal=',' "
        "(--decimal) if they are the whole parts of numbers"
    )
