"""Lists of ``i j value``."""

from collections.abc import Sequence

import numpy as np

from .cells import is_number, spelled, whole_number
from .grid import Grid, Row
from .limits import MAX_SITES, check_limit
from .readings import Fit, Misfit, Reading, not_a_number
from .symmetry import mirror_triangle

_Entries = dict[tuple[int, int], complex]
_ABOVE_ANY_ENERGY = 500_000


def read_edges(
    grid: Grid, above: Sequence[Row], rows: Sequence[Row], layout: str | None
) -> list[Reading]:
    """Read a list whose sites are counted from 0 or from 1."""
    rows = [row for row in rows if row.numbers()]
    header = [spelled(cell) for cell in above[-1].cells] if above else []
    if grid.aligned and len(header) == 3 and set(header[1:]) == {"i", "j"}:
        order = [header.index("i"), header.index("j"), 0]
        rows = [Row(row.line, [*map(row.cell, order), *row.cells[3:]]) for row in rows]
    start = min(next(n for n, cell in enumerate(row.cells) if cell != "") for row in rows)
    if len(header) > start + 3 and header[start] == "":
        start += 1  # An unnamed first column is the index of a data frame.
    pairs = [(whole_number(row.cell(start)), whole_number(row.cell(start + 1))) for row in rows]
    width = max(row.numbers() for row in rows)
    if not layout and (width < 3 or 2 * sum(None in pair for pair in pairs) >= len(rows)):
        return []
    # Few rows of whole numbers may as well be a table.
    fit = Fit.FLAWED if layout or len(rows) > width + 1 else Fit.NONE
    notes = []
    if _is_size_line(rows[0], len(rows) - 1):
        if any("MatrixMarket" in remark for remark in grid.remarks):
            rows = rows[1:]
        elif not layout and rows[0].cell(0) == max(max(i or 0, j or 0) for i, j in pairs):
            raise Misfit(
                f"{grid.place(rows[0])} may give the size of the list; remove it, or give "
                "layout='edges' (--layout) to take it as a site energy",
                fit,
            )
    is_complex = [name[:2].lower() for name in header[start + 2 : start + 4]] == ["re", "im"]
    end = start + 3 + is_complex
    if extra := next((row for row in rows if any(map(is_number, row.cells[end:]))), None):
        if not layout:
            raise Misfit(
                f"{grid.place(extra)} has more numbers than i, j and a value; head the columns "
                "i, j, re, im if they are complex, or give layout='edges' (--layout) to leave "
                "the others out",
                min(fit, Fit.EXACT_SHAPE),
            )
        notes.append(f"The columns after column {end} are left out.")
    entries = _entries(grid, rows, start, is_complex, fit)
    named = {site for pair in entries for site in pair}
    first = min(min(named), 1)
    size = max(named) + 1 - first
    try:
        check_limit(size, MAX_SITES, f"sites (it names site {max(named):.12g})")
    except ValueError as error:
        # A smaller number may be a site energy in a table after all.
        raise Misfit(str(error), Fit.OVERSIZE if size > _ABOVE_ANY_ENERGY else fit) from None
    if size < 2:
        raise Misfit("it names one site only; list at least two", fit)
    if absent := sorted(set(range(first, first + size)) - named):
        if not layout:
            raise Misfit(
                f"as a list of i, j, value it never names site {absent[0]}; number the sites "
                "without gaps, or give layout='edges' (--layout) to keep such sites uncoupled",
                fit,
            )
        notes.append(f"{len(absent)} sites are never named, and are left uncoupled.")
    notes += _check_energies(entries, range(first, first + size), fit, confirmed=bool(layout))
    if len(rows) == 1 and not layout and len(header) != 3:
        raise Misfit(
            "three numbers may be one coupling or a packed triangle; give layout= (--layout) as "
            "'edges', 'packed-upper', 'packed-lower', 'couplings-upper' or 'couplings-lower'",
            Fit.DOUBTFUL,
        )
    description = f"list of i, j, value counted from {first}"
    matrix = _matrix(entries, first, size)
    return [Reading(matrix, "edges", description, notes=notes, fit=max(fit, Fit.SHAPE))]


def _check_energies(entries: _Entries, sites: range, fit: Fit, confirmed: bool) -> list[str]:
    """A sparse list leaves out an energy of zero, but zero is no absolute site energy."""
    absent = [site for site in sites if (site, site) not in entries]
    if len(absent) in (0, len(sites)):
        return []
    lowest = min(abs(value) for (i, j), value in entries.items() if i == j)
    strongest = max((abs(value) for (i, j), value in entries.items() if i != j), default=0)
    if lowest > 10 * strongest and not confirmed:
        raise Misfit(
            f"site {absent[0]} has no energy, though others have; add it, or give "
            "layout='edges' (--layout) to take it as zero",
            fit,
        )
    return [f"{len(absent)} of the {len(sites)} site energies are not listed, and are zero."]


def _is_size_line(row: Row, entries: int) -> bool:
    return entries > 0 and row.cells == [row.cell(0), row.cell(0), entries]


def _entries(grid: Grid, rows: Sequence[Row], start: int, is_complex: bool, fit: Fit) -> _Entries:
    entries: _Entries = {}
    for row in rows:
        i, j = whole_number(row.cell(start)), whole_number(row.cell(start + 1))
        if i is None or j is None:
            raise Misfit(
                f"{grid.place(row)} is not i, j, value; start it with two site numbers", fit
            )
        value = 0j
        for column, factor in enumerate([1, 1j][: 1 + is_complex], start=start + 2):
            cell = row.cell(column)
            if isinstance(cell, str) or cell != cell:
                raise not_a_number(grid, row, column, fit)
            value += factor * cell
        if entries.setdefault((i, j), value) != value:
            raise Misfit(
                f"{grid.place(row)} gives the pair {i}, {j} a second value; keep one of them", fit
            )
    return entries


def _matrix(entries: _Entries, first: int, size: int) -> np.ndarray:
    matrix = np.zeros((size, size), dtype=complex)
    rows, columns = (np.array(list(entries)) - first).T
    values = np.array(list(entries.values()))
    # A pair listed both ways round overwrites its own mirror image.
    matrix[columns, rows] = values.conj()
    matrix[rows, columns] = values
    return mirror_triangle(matrix)[0] if len(entries) == size**2 else matrix
