"""Choosing among a file's tables, and completing the chosen one from the others."""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

import numpy as np

from ..cells import Cell, is_number, quoted, spelled
from ..factors import changes_numbers, not_applied
from ..grid import Aside, Grid, Kind, Row, Tables
from ..names import (
    hamiltonian_rank,
    last_part,
    names_coupling,
    names_energies,
    names_labels,
    names_list,
    names_setting,
    names_something_else,
)
from .attempts import read_grid
from .readings import Fit, Misfit, Options, Outcome, Reading, errors_named, rank
from .symmetry import couplings

_REAL_PART = re.compile(r"(?<![a-z])re(?:al)?$", re.IGNORECASE)
_IMAGINARY_PART = re.compile(r"(?<![a-z])im(?:ag(?:inary)?)?$", re.IGNORECASE)
_ENERGIES_GIVEN = re.compile(r"energies\w*[\"']? ?(?:=|: ?(?:[\[{]|-?\d))", re.IGNORECASE)
_ENERGIES_LISTED = re.compile(
    r"energies[^:=]{0,20}[:=][ \[]*(?:-?[\d.]++[,; ]++){2}", re.IGNORECASE
)


def choose_reading(
    tables: Tables, sheet: str | int | None, options: Options
) -> tuple[Reading, list[Aside]]:
    """Read the table that is named or the only one that can be meant, and return its text too."""
    if not tables:
        raise ValueError("it has no sheet or variable; save the matrix in one")
    names = list(tables) if sheet is None else [_find(list(tables), sheet)]
    outcomes = {name: _read_table(name, tables[name], options) for name in names}
    tables = tables | {name: [grid] for name, (grid, _) in outcomes.items()}
    name = _only_rival(outcomes)
    grid, outcome = outcomes[name]
    called = f"sheet {name!r}" if grid.is_sheet else repr(name)
    with errors_named(called if name else ""):
        settings = [] if grid.is_sheet else _settings(tables)
        reading = _accepted(grid, outcome, settings)
        if sheet is None and not grid.is_sheet:
            _check_meant(name, grid)
        if _REAL_PART.search(name) and any(map(_IMAGINARY_PART.search, tables)):
            raise ValueError("its imaginary part stands apart; write each entry whole, as 1+2j")

    text = [Aside(0, name, Kind.NAME), *settings, *grid.text(reading.lines, reading.other_columns)]
    notes = [*grid.notes, *reading.notes]
    if grid.factor != 1:
        notes.append(f"Every number is multiplied by the file's factor, {grid.factor:.10g}.")
    if sum(bool(other.rows) for other, _ in outcomes.values()) > 1:
        others = ", ".join(quoted(other) for other in list(tables)[:30] if other != name)
        notes.append(f"Only {called} can be the Hamiltonian, and not {others}.")
    reading = replace(
        reading,
        description=reading.description
        + f" {'on' if grid.is_sheet else 'in'} {called}" * bool(name),
        notes=notes,
        factor=grid.factor,
    )
    if grid.is_sheet:
        return reading, text
    return _completed(reading, text, name, tables, options)


def _find(names: list[str], sheet: str | int) -> str:
    if names == [""]:
        raise ValueError("it is not a workbook, and names no matrix; leave out sheet= (--sheet)")
    wanted = str(sheet).strip().casefold()
    for found in (
        [name for name in names if name == sheet],
        [name for n, name in enumerate(names, 1) if wanted in (str(n), name.strip().casefold())][
            :1
        ],
        [name for name in names if wanted == last_part(name).casefold()],
        [name for name in names if wanted in name.casefold().split("/") and not names_list(name)],
    ):
        if len(found) == 1:
            return found[0]
    raise ValueError(
        f"it has no sheet {sheet!r}; give sheet= (--sheet) one of "
        f"{', '.join(map(repr, names[:30]))}, or a number from 1"
    )


def _read_table(name: str, splits: Iterable[Grid], options: Options) -> tuple[Grid, Outcome]:
    """Read the first way of splitting a table into cells that gives a matrix."""
    outcomes = []
    for grid in splits:
        counts = [row.numbers() for row in grid.rows if not row.is_comment]
        is_square = set(counts) == {len(counts)}
        if grid.exact and is_square and hamiltonian_rank(name) == 2 and not options.layout:
            options = options._replace(layout="square")  # and no list of three pairs
        outcomes.append((grid, read_grid(grid, options)))
        if rank(outcomes[-1][1]) >= Fit.FLAWED:
            break
    return max(outcomes, key=lambda pair: rank(pair[1]))


def _only_rival(outcomes: dict[str, tuple[Grid, Outcome]]) -> str:
    def may_be_meant(name: str) -> bool:
        grid, outcome = outcomes[name]
        if not grid.is_sheet:
            counts = [count for row in grid.rows if (count := row.numbers()) and not row.is_comment]
            is_run = len(counts) < 2 or max(counts) < 2
            if names_something_else(name) or (names_list(name) and not grid.exact):
                return False
            if hamiltonian_rank(last_part(name)) or is_run:
                return bool(hamiltonian_rank(last_part(name)))
        # A matrix with a flaw is still a rival, or a typo would hand the choice to another.
        # A diagonal one is not: it holds eigenvalues.
        if isinstance(outcome, Misfit):
            return outcome.fit >= Fit.FLAWED
        return bool(couplings(outcome.matrix).any())

    filled = [name for name, (grid, _) in outcomes.items() if grid.rows]
    rivals = list(filter(may_be_meant, outcomes))
    filled = [name for name in filled if not names_list(name)] or filled
    rivals = rivals or filled or [*outcomes][:1]
    # Another program's input may have any number of other matrices, under names of its own.
    named = [name for name in rivals if hamiltonian_rank(name) or names_coupling(last_part(name))]
    if len(named) == 1 and last_part(named[0]).lower() == "hamiltonian":
        rivals = rivals if outcomes[named[0]][0].is_sheet else named
    if len(rivals) > 1:
        names = ", ".join(map(repr, rivals[:30]))
        raise ValueError(f"any of {names} may be meant; pick one with sheet= (--sheet)")
    return rivals[0]


def _settings(tables: Tables) -> list[Aside]:
    """Return variables such as "unit" and "scale" as the titles that they amount to."""
    return [
        Aside(row.line, f"{name}: {' '.join(map(spelled, row.cells))}", Kind.TITLE)
        for name in filter(names_setting, tables)
        for grid in islice(tables[name], 1)
        for row in grid.rows[-1:] or [Row(1, ["unreadable"])]
    ]


def _accepted(grid: Grid, outcome: Outcome, settings: list[Aside]) -> Reading:
    if grid.flaw:
        raise ValueError(grid.flaw)
    used = (
        outcome.lines
        if isinstance(outcome, Reading)
        else [r.line for r in grid.rows if r.numbers() > 1]
    )
    # Such text is the likelier cause of a misfit too, unless the file is no table at all.
    for aside in [*settings, *grid.text(used)] if rank(outcome) > Fit.NONE else []:
        if changes_numbers(aside):
            raise ValueError(not_applied(f"{grid.row_word} {aside.line}", aside.text))
    if isinstance(outcome, Misfit):
        raise outcome
    return outcome


def _check_meant(name: str, grid: Grid) -> None:
    if names_something_else(name):
        raise ValueError("by its name it is no Hamiltonian; write one out in numbers, as H")
    if doubt := grid.doubt():
        raise ValueError(
            f"{doubt}; work it into the numbers, or give sheet={name!r} (--sheet) if this "
            "matrix alone is the Hamiltonian"
        )


def _completed(
    reading: Reading, text: list[Aside], name: str, tables: Tables, options: Options
) -> tuple[Reading, list[Aside]]:
    """Take labels, and the energies that a matrix lacks, from lists that stand beside it."""
    size = len(reading.matrix)
    lists: dict[str, tuple[Grid, list[Cell]]] = {}
    for other in filter(names_list, tables):
        # A list inside another object than those that hold the matrix is not about it.
        if name.startswith(other.rpartition("/")[0]) and other != name:
            for grid in tables[other]:
                rows = [
                    row
                    for row in grid.rows
                    if not row.is_comment and not row.text.endswith((":", "="))
                ]
                cells = [cell for row in rows for cell in row.filled()]
                if len(cells) == size:
                    lists.setdefault(other, (grid, cells))
    labels = {tuple(map(spelled, lists[key][1])) for key in lists if names_labels(last_part(key))}
    if len(labels) == 1 and reading.labels is None:
        reading = replace(reading, labels=labels.pop())
    energies = [key for key in lists if names_energies(last_part(key))]
    if options.has_energies or reading.matrix.diagonal().any():
        return reading, text
    if not energies:
        _check_no_energies(reading, text)
        return reading, text
    grid, cells = lists[energies[0]]
    are_real = all(is_number(cell) and isinstance(cell, float) and cell == cell for cell in cells)
    if len(energies) > 1 or grid.flaw or not are_real:
        cause = grid.flaw.partition(";")[0] if grid.flaw else "they are not one list of numbers"
        raise ValueError(
            f"the site energies in {energies[0]!r} cannot be used: {cause}; "
            "give them with site_energies= (--site-energies)"
        )
    diagonal = np.array(cells, dtype=float) * grid.factor / reading.factor
    lines = {row.line for row in grid.rows}
    theirs = [aside for aside in grid.text(lines) if aside.kind is not Kind.OTHER]
    ours = [aside for aside in text if aside.kind is not Kind.OTHER or aside.line not in lines]
    reading = replace(
        reading,
        matrix=reading.matrix + np.diag(diagonal),
        has_separate_energies=True,
        notes=[*reading.notes, f"The site energies are those of {energies[0]!r}."],
    )
    return reading, [*ours, *theirs, Aside(0, energies[0], Kind.NAME)]


def _check_no_energies(reading: Reading, text: list[Aside]) -> None:
    """Refuse to read couplings alone from a file that has site energies in some other form."""
    places = [f"column {name!r}" for name in reading.other_columns if names_energies(name)]
    places += [
        f"line {aside.line}"
        for aside in text
        if (aside.kind in (Kind.TITLE, Kind.OTHER) and _ENERGIES_GIVEN.search(aside.text))
        or _ENERGIES_LISTED.search(aside.text)
    ]
    loose = [aside.line for aside in text if re.fullmatch(r"(?:\S+ )?-?[\d.]+", aside.text)]
    if len(loose) == len(reading.matrix):
        places.append(f"the column from line {loose[0]} on")
    if places:
        raise ValueError(
            f"{places[0]} seems to give site energies, but not as one list with a number for "
            "each site; give them with site_energies= (--site-energies)"
        )
