"""What the site kernel is given, and how it divides its working room."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import FloatArray, IntArray

#: A tuple as long as a tile's side, so that numba compiles one kernel for each side.
Side = tuple[int, ...]

# The matrices of the room, by number. The first four are the generator in one slot, times a step:
# Re H, Im H, the damping D, and each site's rate into the loss state and then into the sink.
REAL, IMAGINARY, DAMPING, DRAINS = range(4)
#: The next four hold the slope of the value along each number of those.
SLOPES = 4
#: What the target and the two ends feed into a costate, and how that grows over a step.
FEED, RAMP = 8, 9
#: What a matrix of a hierarchy gains from the others: CROSSED transposed, plus DIRECT.
CROSSED, DIRECT = 10, 11
ROOM = 12

#: What an amplitude of 1 in a channel adds at two places of the generator.
ADDITION = np.dtype(
    [(name, np.uint64) for name in ("channel", "place", "mirror")]
    + [(name, float) for name in ("value", "mirror_value")],
    align=True,
)
#: Where ρ begins in a state, where the row and the column on which P projects begin in it, a and b.
LINK = np.dtype(
    [(name, np.int64) for name in ("origin", "row", "column")] + [(name, float) for name in "ab"],
    align=True,
)


class Network(NamedTuple):
    """One system and its controls. Matrices are tiled."""

    #: The four matrices of the generator without control.
    generator: FloatArray
    #: The target on the sites, and the worth of the loss state and the sink.
    target: FloatArray
    loss_worth: float
    sink_worth: float
    #: Where the diagonal lies in a matrix.
    diagonal: IntArray
    #: Of type `ADDITION`. Those that add to H come first.
    additions: NDArray[np.void]
    in_hamiltonian: int
    drives_imaginary: bool


class Pattern(NamedTuple):
    """The tiles of a matrix of several, as blocks × blocks."""

    #: H can be non-zero in block row I at the block columns partners[starts[I]:starts[I + 1]].
    #: The last such range lists all the blocks.
    starts: IntArray
    partners: IntArray
    blocks: int
    #: Whether a control adds to H in each tile.
    is_driven: NDArray[np.bool_]


class Links(NamedTuple):
    """How the matrices of a hierarchy decay and feed each other, forward or adjoint.

    Matrix m gains −i a [P, ρ] + b {P, ρ} by each of the links ``starts[m]:starts[m + 1]``.
    """

    decay: FloatArray
    starts: IntArray
    #: Of type `LINK`.
    links: NDArray[np.void]


class Stride(NamedTuple):
    """How to cross the slots.

    Each slot is ``legs`` legs of ``repeats`` steps. Records are taken in the step of each leg that
    has the number ``recorded``, counted in the direction of travel.
    """

    step: float
    legs: int
    repeats: int
    recorded: int
