"""Trying every layout, and choosing one only where the numbers settle it."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .cells import is_text, quoted, whole_number
from .edges import read_edges
from .grid import Grid, Row
from .limits import MAX_SITES, check_limit
from .readings import Fit, Misfit, Reading, ambiguity, not_a_number
from .sequence import PACKED, is_single_run, read_sequence
from .square import FULL_SQUARE, read_block
from .symmetry import couplings, describe_asymmetry, unequal_pairs
from .table import find_blocks

LAYOUTS = ("square", "numbered", "flat", *PACKED, "edges")

_Outcome = Reading | Misfit
_MARKED_NUMBER = re.compile(r"[(?]\d[\d.,]*\)?|-?\d[\d.,]*[-*]")


def choose_reading(
    grids: Iterable[Grid], layout: str | None, symmetrize: bool
) -> tuple[Grid, Reading]:
    """Read the first way of splitting a text that gives a matrix, or the one sheet that does."""
    outcomes: list[tuple[Grid, _Outcome]] = []
    for grid in grids:
        outcome = _read_grid(grid, layout, symmetrize)
        outcomes.append((grid, outcome))
        if grid.sheet is None and (isinstance(outcome, Reading) or outcome.fit >= Fit.FLAWED):
            break
    if not outcomes:
        raise ValueError("it has no sheet of cells; save the matrix in one")
    if outcomes[0][0].sheet is not None:
        return _choose_sheet(outcomes)
    grid, outcome = max(outcomes, key=lambda pair: _rank(pair[1]))
    if isinstance(outcome, Misfit):
        raise outcome
    return grid, outcome


def _rank(outcome: _Outcome) -> int:
    return outcome.fit if isinstance(outcome, Misfit) else max(Fit) + 1


def _choose_sheet(outcomes: list[tuple[Grid, _Outcome]]) -> tuple[Grid, Reading]:
    # A matrix with a flaw is still a rival, or a typo would hand the choice to another sheet.
    # A diagonal one is not: it is a sheet of eigenvalues.
    rivals = [
        (grid, outcome)
        for grid, outcome in outcomes
        if _rank(outcome) >= Fit.FLAWED
        and (isinstance(outcome, Misfit) or couplings(outcome.matrix).any())
    ]
    rivals = rivals or [pair for pair in outcomes if pair[0].rows] or outcomes[:1]
    if len(rivals) > 1:
        names = ", ".join(quoted(grid.sheet or "") for grid, _ in rivals[:30])
        raise ValueError(f"any of the sheets {names} may be meant; pick one with sheet= (--sheet)")
    grid, outcome = rivals[0]
    if isinstance(outcome, Misfit):
        raise ValueError(f"sheet {grid.sheet!r}: {outcome}")
    notes = list(outcome.notes)
    if sum(bool(other.rows) for other, _ in outcomes) > 1:
        notes.append(f"No sheet but {grid.sheet!r} holds a symmetric matrix with couplings.")
    description = f"{outcome.description} on sheet {grid.sheet!r}"
    return grid, replace(outcome, description=description, notes=notes)


def _read_grid(grid: Grid, layout: str | None, symmetrize: bool) -> _Outcome:
    above, rows = _split_off_heading(grid.rows)
    if not rows:
        return Misfit("no table of numbers is found in it; save the matrix as CSV, .xlsx or .npy")
    outcomes = _attempts(grid, above, rows, layout)
    count = whole_number(rows[0].cell(0))
    if count and rows[0].cells in ([count], [count, count]) and rows[1:] and rows[1].is_data():
        # Many programs write the number of sites first.
        outcomes += [
            outcome
            for outcome in _attempts(grid, above, rows[1:], layout)
            if isinstance(outcome, Reading) and len(outcome.matrix) == count
        ]
    outcome = _settle(outcomes, symmetrize, confirmed=layout is not None)
    if isinstance(outcome, Reading):
        check_limit(len(outcome.matrix), MAX_SITES, "sites")
        return outcome
    return _marked_number(grid, outcome.fit) or outcome


def _marked_number(grid: Grid, fit: Fit) -> Misfit | None:
    """Find a cell such as (87.7) or ?87.7, since many of them hide the layout altogether."""
    for row in grid.rows[:MAX_SITES]:
        for column, cell in enumerate(row.cells):
            is_marked = isinstance(cell, str) and _MARKED_NUMBER.fullmatch(cell)
            if is_marked and not row.is_comment and row.numbers() > 1:
                return not_a_number(grid, row, column, fit)
    return None


def _split_off_heading(rows: Sequence[Row]) -> tuple[Sequence[Row], Sequence[Row]]:
    """Separate titles, headers and lines such as "Sites: 8" from the rows that follow."""
    data = [(index, row) for index, row in enumerate(rows[:5000]) if row.is_data()]
    widest = max((row.numbers() for _, row in data), default=0)
    for position, (index, row) in enumerate(data):
        following = [later for _, later in data[position + 1 : position + 2]]
        starts_triangle = any(
            is_text(later.filled()[0]) and later.numbers() == row.numbers() + 1
            for later in following
        )
        is_short = 2 * row.numbers() <= max(widest, 2)
        if starts_triangle or not (is_short and any(map(is_text, row.cells))):
            return rows[:index], [later for later in rows[index:] if not later.is_comment]
    return rows, []


def _attempts(
    grid: Grid, above: Sequence[Row], rows: Sequence[Row], layout: str | None
) -> list[_Outcome]:
    outcomes: list[_Outcome] = []
    if layout is None and is_single_run(rows):
        single_pair = (
            _attempt(partial(read_edges, grid, above, rows, layout)) if len(rows) < 5 else []
        )
        return single_pair + _attempt(partial(read_sequence, grid, rows, layout))
    if layout in (None, "square", "numbered"):
        for block in find_blocks(grid, above, rows, layout):
            if layout in (None, block.layout):
                outcomes += _attempt(partial(read_block, block, confirmed=layout is not None))
    if layout in (None, "edges"):
        outcomes += _attempt(partial(read_edges, grid, above, rows, layout))
    # Line breaks count for nothing only when they make no sense as rows.
    has_rows = any(_rank(_checked(outcome)) >= Fit.FLAWED for outcome in outcomes)
    if layout in ("flat", *PACKED) or (layout is None and not has_rows):
        outcomes += _attempt(partial(read_sequence, grid, rows, layout))
    return outcomes


def _attempt(read: Callable[[], Reading | list[Reading]]) -> list[_Outcome]:
    try:
        result = read()
    except Misfit as misfit:
        return [misfit]
    return [result] if isinstance(result, Reading) else [*result]


def _checked(outcome: _Outcome) -> _Outcome:
    """Turn a reading that is not Hermitian into its error."""
    if isinstance(outcome, Misfit) or not len(unequal_pairs(outcome.matrix)):
        return outcome
    kind = "Hermitian" if outcome.matrix.imag.any() else "symmetric"
    remedy = (
        "correct it, or average the two triangles with symmetrize=True (--symmetrize)"
        if outcome.fit >= Fit.EXACT_SHAPE
        else "check that the matrix is complete, and comes before any other numbers"
    )
    return Misfit(
        f"read as {len(outcome.matrix)} sites ({outcome.description}) it is not {kind}: "
        f"{describe_asymmetry(outcome.matrix)}; {remedy}",
        outcome.fit,
    )


def _settle(outcomes: list[_Outcome], symmetrize: bool, confirmed: bool) -> _Outcome:
    checked = [_checked(outcome) for outcome in outcomes]
    valid: list[Reading] = []
    for outcome in checked:
        if isinstance(outcome, Reading) and not any(
            np.array_equal(outcome.matrix, other.matrix) for other in valid
        ):
            valid.append(outcome)
    doubts = [item for item in checked if isinstance(item, Misfit) and item.fit >= Fit.DOUBTFUL]
    complete = [reading for reading in valid if reading.uses_every_number]
    layouts = [reading.layout for reading in complete]
    if layouts == ["square", "edges"] and complete[0].description == FULL_SQUARE:
        # Three lines of i, j, value are hardly symmetric by chance.
        note = "Being symmetric, it is read as a table; layout='edges' (--layout) also fits."
        return replace(complete[0], notes=[*complete[0].notes, note])
    if best := complete or ([] if doubts else valid):
        # The first reading of a layout is the one that takes the fewest numbers for labels.
        return best[0] if len(best) == 1 or confirmed else ambiguity(best)
    failures = [pair for pair in zip(checked, outcomes, strict=True) if isinstance(pair[0], Misfit)]
    if not failures:
        return Misfit(
            "its numbers do not form a matrix of two or more sites; check the rows, and "
            f"layout= (--layout), which may be one of {', '.join(LAYOUTS)}"
        )
    error, source = max(failures, key=lambda pair: (_rank(pair[0]), isinstance(pair[1], Reading)))
    if symmetrize and isinstance(source, Reading) and source.fit >= Fit.EXACT_SHAPE:
        note = f"The two triangles are averaged: {describe_asymmetry(source.matrix)}."
        return replace(source, notes=[*source.notes, note])
    return error
