"""Trying every layout, and choosing one only where the numbers settle it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..cells import is_text, spelled, whole_number
from ..factors import not_applied
from ..grid import Grid, Row
from ..limits import MAX_COLUMNS, MAX_SITES, check_limit
from .blocks import find_blocks
from .diagonal import partings
from .edges import EDGES, named_rows, read_edges
from .frames import frames_fit, read_frames
from .labels import is_numbering
from .readings import Fit, Misfit, Options, Outcome, Reading, ambiguity, not_a_number, rank
from .sequence import PACKED, is_single_run, read_sequence
from .square import FULL_SQUARE, read_block
from .symmetry import describe_asymmetry, diagonal_stands_apart, unequal_pairs

LAYOUTS = ("square", "numbered", "with-energies", "flat", *PACKED, *EDGES)

_MARKED_NUMBER = re.compile(r"[(?]\d[\d.,]*\)?|-?\d[\d.,]*[-*]")


def read_grid(grid: Grid, options: Options) -> Outcome:
    """Return the one matrix that a table of cells holds, or why there is none."""
    outcome = _read_any(grid, options)
    if isinstance(outcome, Misfit):
        return _marked_number(grid, outcome.fit) or outcome
    check_limit(len(outcome.matrix), MAX_SITES, "sites")
    if options.column is not None and outcome.layout not in EDGES:
        return Misfit("it is not a list of pairs; leave out column= (--column)", Fit.FLAWED)
    if options.frame is not None and not outcome.frames:
        return Misfit("it is not a trajectory; leave out frame= (--frame)", Fit.FLAWED)
    return outcome


def _read_any(grid: Grid, options: Options) -> Outcome:
    if options.layout in (None, *EDGES) and (named := named_rows(grid.rows, options)):
        listed = _settle(_attempt(partial(read_edges, grid, *named, options)), options)
        if rank(listed) >= Fit.FLAWED:
            return listed
    above, rows = _split_off_heading(grid.rows)
    if not rows:
        return Misfit("no table of numbers is found in it; save the matrix as CSV, .xlsx or .npy")
    fit = frames_fit(rows) if options.layout in (None, "flat", *PACKED) else Fit.NONE
    as_frames = partial(read_frames, grid, rows, options, Fit.DOUBTFUL)
    if fit == Fit.DOUBTFUL and len(rows) > len(rows[0].cells) + 1:
        return _attempt(as_frames)[0]

    outcome = _read_rows(grid, above, rows, options)
    if isinstance(outcome, Reading) and outcome.uses_every_number:
        is_forced = outcome.layout in PACKED or len(unequal_pairs(outcome.matrix))
        may_be_frames = is_forced and len(rows) > 1 and fit == Fit.DOUBTFUL
        # Whole numbers beside couplings, along one side only, may be energies and no labels.
        has_numbers = outcome.labels and all(map(str.isdigit, outcome.labels))
        may_be_energies = has_numbers and not outcome.matrix.diagonal().any()
        if not may_be_frames and (not may_be_energies or "row and column" in outcome.description):
            return outcome
    if options.layout in (None, "with-energies") and len(rows) <= MAX_COLUMNS:
        parted = _with_energies(grid, above, rows, options)
        if parted is not None:
            return parted
    is_asked = options.frame is not None or (options.all_frames and isinstance(outcome, Misfit))
    is_likely = fit == Fit.DOUBTFUL or fit >= max(rank(outcome), Fit.EXACT_SHAPE)
    return _attempt(as_frames)[0] if fit and (is_asked or is_likely) else outcome


def _read_rows(grid: Grid, above: Sequence[Row], rows: Sequence[Row], options: Options) -> Outcome:
    outcomes = _attempts(grid, above, rows, options)
    count = whole_number(rows[0].cell(0))
    if count and rows[0].cells in ([count], [count, count]) and rows[1:] and rows[1].is_data():
        # Many programs write the number of sites first.
        outcomes += [
            outcome
            for outcome in _attempts(grid, above, rows[1:], options)
            if isinstance(outcome, Reading) and len(outcome.matrix) == count
        ]
    outcome = _settle(outcomes, options)
    is_alone = len(rows[0].cells) == 1 and rows[1:] and rows[1].numbers() > 2
    if isinstance(outcome, Misfit) and is_alone:
        rest = _settle(_attempts(grid, above, rows[1:], options), options)
        if isinstance(rest, Reading) and rest.uses_every_number:
            number = spelled(rows[0].cell(0))
            return Misfit(not_applied(grid.place(rows[0]), number), Fit.FLAWED)
    return outcome


def _with_energies(
    grid: Grid, above: Sequence[Row], rows: Sequence[Row], options: Options
) -> Outcome | None:
    """Read couplings that have the site energies in a row or column beside them, if they do."""
    found: list[Outcome] = []
    for rest, energies, is_named, place, has_name in partings(above, rows, grid.aligned):
        titles, body = _split_off_heading(rest)
        inner = options._replace(layout="square" if options.layout else None)
        outcome = _read_rows(grid, titles, body, inner) if body else None
        if isinstance(outcome, Misfit) and is_named and outcome.fit >= Fit.FLAWED:
            message = str(outcome).replace("layout='square'", "layout='with-energies'")
            found.append(Misfit(message, outcome.fit))
        if not isinstance(outcome, Reading) or outcome.layout != "square":
            continue
        if outcome.matrix.diagonal().any() or len(outcome.matrix) != len(energies):
            continue
        if place == "row" and outcome.column_order:
            energies = energies[[*outcome.column_order]]
        matrix = outcome.matrix + np.diag(energies)
        # Under a header, a column of energies would have been called so.
        is_headed = place == "column" and len(outcome.lines) > len(matrix)
        is_bare = not (is_headed or has_name) and not is_numbering(energies.tolist())
        is_clear = is_bare and len(matrix) > 2 and diagonal_stands_apart(matrix, 2)
        if is_named or (outcome.uses_every_number and (options.layout or is_clear)):
            description = f"{outcome.description}, and the site energies in a {place} of their own"
            lines = [*outcome.lines, *(row.line for row in rows if row.numbers() == len(matrix))]
            outcome = replace(outcome, matrix=matrix, has_separate_energies=True)
            return replace(outcome, description=description, lines=lines)
        if outcome.uses_every_number:
            found.append(
                Misfit(
                    f"beside the couplings of {len(matrix)} sites is one more {place}; give "
                    "layout='with-energies' (--layout) if it holds the site energies, or "
                    "else remove it",
                    Fit.DOUBTFUL,
                )
            )
    return found[0] if found else None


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
    grid: Grid, above: Sequence[Row], rows: Sequence[Row], options: Options
) -> list[Outcome]:
    layout = options.layout
    outcomes: list[Outcome] = []
    if layout is None and is_single_run(rows):
        single_pair = (
            _attempt(partial(read_edges, grid, above, rows, options)) if len(rows) < 5 else []
        )
        return single_pair + _attempt(partial(read_sequence, grid, rows, layout))
    if layout in (None, "square", "numbered"):
        for block in find_blocks(grid, above, rows, layout):
            # In brackets, a square of numbers has no header.
            is_part = grid.exact and len(block.rows) < len(rows) == rows[0].numbers()
            if layout in (None, block.layout) and (layout == "numbered" or not is_part):
                outcomes += _attempt(partial(read_block, block, confirmed=layout is not None))
    if layout in (None, *EDGES):
        outcomes += _attempt(partial(read_edges, grid, above, rows, options))
    # Line breaks count for nothing only when they make no sense as rows.
    has_rows = any(rank(_checked(outcome)) >= Fit.FLAWED for outcome in outcomes)
    if layout in ("flat", *PACKED) or (layout is None and not has_rows):
        outcomes += _attempt(partial(read_sequence, grid, rows, layout))
    return outcomes


def _attempt(read: Callable[[], Reading | list[Reading]]) -> list[Outcome]:
    try:
        result = read()
    except Misfit as misfit:
        return [misfit]
    return [result] if isinstance(result, Reading) else [*result]


def _checked(outcome: Outcome) -> Outcome:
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


def _settle(outcomes: list[Outcome], options: Options) -> Outcome:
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
        return best[0] if len(best) == 1 or options.layout else ambiguity(best)
    failures = [pair for pair in zip(checked, outcomes, strict=True) if isinstance(pair[0], Misfit)]
    if not failures:
        return Misfit(
            "its numbers do not form a matrix of two or more sites; check the rows, and "
            f"layout= (--layout), which may be one of {', '.join(LAYOUTS)}"
        )
    error, source = max(failures, key=lambda pair: (rank(pair[0]), isinstance(pair[1], Reading)))
    if options.symmetrize and isinstance(source, Reading) and source.fit >= Fit.EXACT_SHAPE:
        note = f"The two triangles are averaged: {describe_asymmetry(source.matrix)}."
        return replace(source, notes=[*source.notes, note])
    return error
