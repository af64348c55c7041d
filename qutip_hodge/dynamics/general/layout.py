"""Where the entries of a real sparse matrix lie in memory, for products in vector registers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import IntArray
from .vectors import LANES

Offsets = NDArray[np.uint32]

# Gathering a vector takes as long as this many columns of a panel.
_GATHER_COST = 4


class Layout(NamedTuple):
    """A matrix in panels of eight rows; or in single rows, if it acts on eight states at once.

    In panels, the values are vectors with a lane for each row. The diagonal comes first. Vector v
    of those from ``starts[panel]`` on is a column, and multiplies the state's item ``columns[v]``;
    a panel has an even number of them. What is too thinly spread for that follows, in vectors
    from ``scattered[panel]`` on, with a column for each lane in ``gathered``.

    In rows, it is the usual compressed form, and ``columns`` are offsets into the eight states.
    """

    in_rows: bool
    starts: IntArray
    columns: Offsets
    scattered: IntArray
    gathered: Offsets


def padded(size: int) -> int:
    """Return the length of a state in memory."""
    return LANES * max(1, -(-size // LANES))


def in_rows(rows: IntArray, columns: IntArray, size: int) -> tuple[Layout, IntArray, int]:
    """Return a layout in rows, the place of each entry among its values, and their number."""
    width = int(columns.max(initial=0)) + 1
    keys, places = np.unique(rows * width + columns, return_inverse=True)
    starts = keys.searchsorted(width * np.arange(size + 1))
    offsets = (LANES * (keys % width)).astype(np.uint32)
    return Layout(True, starts, offsets, starts, offsets), places, padded(len(keys))


def in_panels(rows: IntArray, columns: IntArray, size: int) -> tuple[Layout, IntArray, int]:
    """Return a layout in panels, the place of each entry among its values, and their number."""
    n_panels, width = padded(size) // LANES, int(columns.max(initial=0)) + 1
    is_off = rows != columns
    keys = (rows // LANES * width + columns) * LANES + rows % LANES
    keys, entry_of = np.unique(keys[is_off], return_inverse=True)
    strips, strip_of, fill = np.unique(keys // LANES, return_inverse=True, return_counts=True)
    strip_panel, strip_column = np.divmod(strips, width)
    lane, panel = keys % LANES, strip_panel[strip_of]
    row = LANES * panel + lane

    alone = np.bincount(row[fill[strip_of] == 1], minlength=LANES * n_panels).reshape(-1, LANES)
    depths = alone.max(axis=1)
    depths[alone.sum(axis=1) <= _GATHER_COST * depths] = 0
    is_column = (fill > 1) | (depths[strip_panel] == 0)
    counts = np.bincount(strip_panel[is_column], minlength=n_panels)
    starts = np.append(0, (counts + counts % 2).cumsum()) + n_panels
    scattered = np.append(0, depths.cumsum()) + starts[-1]

    vector_of = (starts[:-1] + counts - counts.cumsum())[strip_panel] + is_column.cumsum() - 1
    column_offsets = np.zeros(starts[-1], np.uint32)
    column_offsets[vector_of[is_column]] = strip_column[is_column]
    places = LANES * vector_of[strip_of] + lane

    rest = np.flatnonzero(~is_column[strip_of])
    rest = rest[row[rest].argsort(kind="stable")]
    rank = np.arange(len(rest)) - row[rest].searchsorted(row[rest])
    places[rest] = LANES * (scattered[panel[rest]] + rank) + lane[rest]
    gathered = np.zeros(LANES * depths.sum(), np.uint32)
    gathered[places[rest] - LANES * starts[-1]] = strip_column[strip_of[rest]]

    all_places = rows.copy()
    all_places[is_off] = places[entry_of]
    layout = Layout(False, starts, column_offsets, scattered, gathered)
    return layout, all_places, LANES * int(scattered[-1])
