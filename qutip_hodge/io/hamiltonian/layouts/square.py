"""From a block of a table to a matrix: full, or one triangle."""

import re
from collections.abc import Sequence

import numpy as np

from ..cells import is_number, is_text, quoted
from ..grid import Row
from ..names import names_energies, names_something_else
from .blocks import Block
from .labels import folded
from .readings import Fit, Misfit, Reading, not_a_number
from .symmetry import agreement, couplings, diagonal_notes, mirror_triangle, unequal_pairs

FULL_SQUARE = "square matrix"


def read_block(block: Block, confirmed: bool) -> Reading:
    """Read a block. `confirmed` says that the user has named the layout."""
    size = len(block.rows)
    values = block.values(range(size))
    blank = np.isnan(values)
    if size == block.width and np.array_equal(~blank, np.tri(size, dtype=bool)[::-1]):
        # An upper triangle whose rows start at the diagonal.
        values = np.array([np.roll(row, n) for n, row in enumerate(values)])
    order = _column_order(block)
    values = values[:, order] if order else values
    beside = any(any(map(is_number, row.cells[block.start + size :])) for row in block.rows)
    below = [row for row in block.below if row.numbers()]
    fit = _fit(block, values, is_exact=not beside and not below)

    _check_cells(block, fit)
    _check_below(block, fit)
    values, labels, notes = _with_labels(block, values, fit)
    notes += _check_blanks(block, values, fit, confirmed)
    matrix, side = mirror_triangle(np.nan_to_num(values))
    if not confirmed and not len(unequal_pairs(matrix)):
        _check_rows_complete(block, matrix, is_triangle=side is not None)
        if side and labels is None and np.isnan(couplings(values)).any():
            notes += _check_diagonal_present(matrix, side)

    if beside:
        last = block.grid.place(block.rows[-1], block.start + size - 1)
        notes.append(f"The numbers to the right of the matrix, which ends at {last}, are left out.")
    for row in block.rows:
        for cell in filter(is_text, row.cells[block.start + size :]):
            if cell not in (labels or ()):
                notes.append(f"{quoted(cell)} on {block.grid.place(row)} is left out.")
    cautions = _check_stray_line(block, below)
    if below and not cautions:
        notes.append(f"The numbers from {block.grid.place(below[0])} on are left out.")
    parts = [f"{side} triangle, mirrored" if side else FULL_SQUARE]
    names = {"row": block.row_names, "column": block.column_names}
    if axes := [axis for axis, given in names.items() if given]:
        parts.append(f"with {' and '.join(axes)} labels")
    lines = [row.line for row in (block.header, *block.rows) if row]
    is_whole = not beside and not below
    about = block.layout, " ".join(parts), labels, notes, is_whole, fit, lines
    return Reading(matrix, *about, column_order=order, cautions=cautions)


def _fit(block: Block, values: np.ndarray, is_exact: bool) -> Fit:
    if block.runs_on() and len(block.below) > len(values):
        return Fit.NONE
    if agreement(values) > 0.5:
        return Fit.FLAWED
    return Fit.EXACT_SHAPE if is_exact else Fit.SHAPE


def _check_cells(block: Block, fit: Fit) -> None:
    for row in block.rows:
        for column in range(block.start, block.start + len(block.rows)):
            if is_text(row.cell(column)):
                raise not_a_number(block.grid, row, column, fit)
    # In a text file, a short row may have lost a cell, so that an extra column has moved in.
    if not block.grid.is_sheet and block.width > len(block.rows):
        end = block.start + block.width
        for row in block.rows:
            if len(row.cells) < end:
                raise Misfit(
                    f"{block.grid.place(row)} ends before column {end}, which other rows reach; "
                    "make the rows equally long",
                    fit,
                )


def _check_below(block: Block, fit: Fit) -> None:
    size = len(block.rows)
    if block.runs_on():
        raise Misfit(
            f"{block.grid.place(block.below[0])} continues a table that has only {size} columns "
            "of numbers; make it square, or set other numbers off with a blank line",
            fit,
        )
    long_rows = [row for row in block.below if row.numbers() >= size]
    # With columns to spare, even one long row may be the rest of an interrupted matrix.
    if len(long_rows) >= size or any(row.numbers() >= block.width > size for row in long_rows):
        raise Misfit(
            f"a second block of numbers starts at {block.grid.place(long_rows[0])}; "
            "keep one matrix, in one piece",
            fit,
        )


def _check_stray_line(block: Block, below: Sequence[Row]) -> list[str]:
    """Warn of one nameless number, or one for each site: it may be a factor or energies."""
    if len(below) != 1 or block.below[0] is not below[0] or block.grid.is_sheet:
        return []
    count = below[0].numbers()
    is_nameless = count == len(below[0].filled())
    if not is_nameless or count not in (1, len(block.rows)):
        return []
    return [
        f"The numbers from {block.grid.place(below[0])} on are left out. If they are a factor or "
        "site energies, work them into the matrix; otherwise remove them."
    ]


def _column_order(block: Block) -> list[int] | None:
    rows, columns = _folded_names(block)
    if rows and len(set(rows)) == len(rows) and sorted(rows) == sorted(columns):
        return [columns.index(name) for name in rows]
    return None


def _folded_names(block: Block) -> tuple[list[str], list[str]]:
    columns = (block.column_names or [])[: len(block.rows)]
    return list(map(folded, block.row_names or [])), list(map(folded, columns))


def _with_labels(
    block: Block, values: np.ndarray, fit: Fit
) -> tuple[np.ndarray, Sequence[str] | None, list[str]]:
    """Match row and column labels, which may show that a triangle has no diagonal."""
    size = len(values)
    if not block.row_names or not block.column_names:
        return values, block.row_names or (block.column_names or [])[:size] or None, []
    rows, columns = _folded_names(block)
    if rows == columns:
        return values, block.row_names, []
    if sorted(rows) == sorted(columns) and len(set(rows)) == size:
        return values, block.row_names, ["The columns are put in the order of the rows."]
    blank = np.isnan(values)
    if rows[1:] == columns[:-1] and blank[np.tril_indices(size, -1)].all():
        padded = np.pad(values, ((0, 1), (1, 0)), constant_values=np.nan)
        return padded, [*block.row_names, block.column_names[size - 1]], []
    if rows[:-1] == columns[1:] and blank[np.triu_indices(size, 1)].all():
        padded = np.pad(values, ((1, 0), (0, 1)), constant_values=np.nan)
        return padded, [block.column_names[0], *block.row_names], []
    counted_from_zero = [str(n) for n in range(size)] in (rows, columns)
    for n, name in enumerate(rows):
        if name != columns[n] and name in columns and not counted_from_zero:
            raise Misfit(
                f"{block.grid.place(block.rows[n])} is labelled {quoted(block.row_names[n])} but "
                f"its column {quoted(block.column_names[n])}; give both the same labels",
                fit,
            )
    if all(map(str.isdigit, rows)) and not all(map(str.isdigit, columns)):
        return values, block.column_names[:size], []
    return values, block.row_names, ["Row and column labels differ; those of the rows are used."]


def _check_blanks(block: Block, values: np.ndarray, fit: Fit, confirmed: bool) -> list[str]:
    """Allow blanks on all of the diagonal or in all of one triangle, and no others."""
    size = len(values)
    missing = np.isnan(values)
    lower = np.tri(size, k=-1, dtype=bool)
    is_triangle = False
    for side in (lower, lower.T):
        # Zeros and blanks may mix at the start of a row, but at its end they suggest a lost cell.
        is_empty = missing[side].all() or (side is lower and missing[side].any())
        if is_empty and not np.nan_to_num(values[side]).any() and not is_triangle:
            missing[side] = False
            is_triangle = True
    if missing.diagonal().all():
        np.fill_diagonal(missing, False)
    if not missing.any():
        return []
    are_couplings = not missing.diagonal().any() and block.grid.aligned
    may_be_zeros = are_couplings and (is_triangle or np.array_equal(missing, missing.T))
    if may_be_zeros and confirmed:
        return [f"{missing.sum()} empty cells are taken as zero."]
    m, n = np.argwhere(missing)[0]
    row = block.rows[min(m, len(block.rows) - 1)]
    error = not_a_number(block.grid, row, block.start + n, fit)
    if may_be_zeros:
        raise Misfit(f"{error}, or give layout='square' (--layout) to take blanks as zero", fit)
    raise error


def _check_rows_complete(block: Block, matrix: np.ndarray, is_triangle: bool) -> None:
    """Refuse extra columns that may as well be those of rows that were lost."""
    size = len(block.rows)
    extra = block.values(range(size, block.width))
    if not extra.size or np.isnan(extra).any():
        return
    stems = [re.sub(r"\d+", "", name) for name in block.column_names or []]
    if block.grid.exact or any(map(names_energies, (block.column_names or [])[size:])):
        may_be_sites = not np.array_equal(extra[:, 0], matrix.diagonal())
    elif any(map(names_something_else, (block.column_names or [])[size : size + 1])):
        may_be_sites = False
    elif len(stems) > size and len(set(stems[:size])) == 1 and (any(stems) or block.row_names):
        may_be_sites = stems[size] == stems[0]
    elif is_triangle:
        may_be_sites = extra.shape[1] % 3 != 0
    else:
        may_be_sites = _resemble_couplings(extra, couplings(matrix))
    if may_be_sites:
        raise Misfit(
            f"it has {size} rows of {block.width} numbers, so either rows are missing after "
            f"{block.grid.place(block.rows[-1])} or the last columns are not couplings; add the "
            "rows, or give layout='square' (--layout) to leave those columns out",
            Fit.DOUBTFUL,
        )


def _resemble_couplings(extra: np.ndarray, known: np.ndarray) -> bool:
    # Couplings to further sites are much like those seen. Dipoles and positions come in threes.
    if len(extra) > 2 and abs(extra).max(axis=1).min() > 10 * abs(known).max():
        return False
    lengths = np.linalg.norm(extra[:, :3], axis=1)
    are_directions = extra.shape[1] >= 3 and np.allclose(lengths, 1, atol=0.02)
    return extra.shape[1] % 3 != 0 and not are_directions


def _check_diagonal_present(matrix: np.ndarray, side: str) -> list[str]:
    """Refuse a bare triangle whose diagonal has the signs of couplings."""
    notes = diagonal_notes(matrix, side)
    if notes and matrix.diagonal().real.min() < 0:
        raise Misfit(
            f"the triangle may be {len(matrix)} sites with their energies, or the couplings of "
            f"{len(matrix) + 1}; give layout='square' (--layout) for the first, or "
            f"layout='couplings-{side}' for the second",
            Fit.DOUBTFUL,
        )
    return notes
