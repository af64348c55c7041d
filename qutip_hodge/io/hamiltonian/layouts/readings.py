"""What an attempt at one layout gives: a matrix, or the reason why there is none."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...._base.tables import printable
from ..cells import is_text, quoted
from ..grid import Grid, Row


class Options(NamedTuple):
    """What the user has said about the numbers."""

    layout: str | None = None
    symmetrize: bool = False
    column: str | int | None = None
    frame: int | None = None
    all_frames: bool = False
    #: Whether the site energies are given apart from the file.
    has_energies: bool = False


class Fit(IntEnum):
    """How like a layout a file is. Of several failures, the likest is reported."""

    NONE = 0
    #: The file has the outline of the layout.
    SHAPE = 1
    #: It has nothing but the outline of the layout: no number would be left out.
    EXACT_SHAPE = 2
    #: It is this layout, with a flaw.
    FLAWED = 3
    #: It is this layout if the user says so.
    DOUBTFUL = 4
    #: It is this layout, and far too large.
    OVERSIZE = 5


class Misfit(ValueError):
    """Why a file cannot be read in some layout."""

    def __init__(self, message: str, fit: Fit = Fit.NONE) -> None:
        super().__init__(message)
        self.fit = fit


class SeveralFrames(Misfit):
    """One Hamiltonian is asked of a file that holds a trajectory."""


@contextmanager
def errors_named(name: str | os.PathLike[str]) -> Iterator[None]:
    """Put the name of a file or table before each error, and keep the message to one line."""
    try:
        yield
    except ValueError as error:
        kind = SeveralFrames if isinstance(error, SeveralFrames) else ValueError
        message = f"{os.fspath(name)}: {error}" if name else str(error)
        raise kind(printable(message)) from error.__cause__


@dataclass(frozen=True, eq=False)
class Reading:
    """A matrix in the file's unit, not yet checked for symmetry."""

    matrix: np.ndarray
    #: The value of ``layout=`` that picks this reading.
    layout: str
    description: str
    labels: Sequence[str] | None = None
    notes: Sequence[str] = ()
    uses_every_number: bool = True
    #: The fit to report if the matrix is not Hermitian.
    fit: Fit = Fit.FLAWED
    #: The lines that it is read from, and the names of the columns there that are not read.
    lines: Sequence[int] = ()
    other_columns: Sequence[str] = ()
    #: The column that each site has in the table, if its header lists them in another order.
    column_order: Sequence[int] | None = None
    #: What the user is warned of.
    cautions: Sequence[str] = ()
    #: What the file multiplies the matrix by.
    factor: float = 1.0
    #: Whether the site energies stood apart from the couplings, perhaps in another unit.
    has_separate_energies: bool = False
    #: The matrices of a trajectory, of which `matrix` is the first.
    frames: Sequence[np.ndarray] = ()


Outcome = Reading | Misfit


def rank(outcome: Outcome) -> int:
    """Order outcomes by how near they come to a matrix."""
    return outcome.fit if isinstance(outcome, Misfit) else max(Fit) + 1


def ambiguity(readings: Sequence[Reading]) -> Misfit:
    """Name the readings between which the numbers do not decide."""
    choices = "; ".join(
        f"{reading.layout!r} ({len(reading.matrix)} sites, {reading.description})"
        for reading in readings
    )
    return Misfit(
        f"the numbers do not settle the layout; give layout= (--layout) as one of: {choices}",
        Fit.DOUBTFUL,
    )


def not_a_number(grid: Grid, row: Row, column: int, fit: Fit) -> Misfit:
    """Name a cell that should hold a number."""
    cell = row.cell(column)
    found = f"holds {quoted(cell)}" if is_text(cell) else "has no value"
    return Misfit(f"{grid.place(row, column)} {found}; put a finite number there", fit)
