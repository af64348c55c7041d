"""The compiled loops of the site back end.

A state is a run of packed matrices (one, or those of a hierarchy), each stored as blocks × blocks
tiles. ``side`` is a tuple as long as a tile's side, so numba compiles one kernel for each side;
likewise it drops the code for an argument that is None.
"""

from typing import Any, NamedTuple

from ..._base.checks import FloatArray, IntArray
from ..compiling import inlined, kernel
from ..stepping import INVERSE_FACTORIALS, MAX_TERMS, SERIES_TOLERANCE
from .tiles import (
    TILE,
    add_product,
    add_scaled,
    add_transposed_product,
    load,
    negative,
    squared_norm,
    store,
    transpose,
    zeros,
)

_Side = tuple[int, ...]


class Generator(NamedTuple):
    """The generator times one step, forward or adjoint. Matrices are tiled."""

    blocks: int
    real: FloatArray
    damping: FloatArray
    #: What the sink and the loss state feed into the costate.
    source: FloatArray
    #: H can be non-zero in block column J at the block rows partners[starts[J]:starts[J + 1]].
    starts: IntArray
    partners: IntArray
    #: Where each edge's two entries lie in a tiled matrix.
    places: IntArray
    #: What an amplitude is multiplied by as it is added to ``real``.
    gain: float


class Links(NamedTuple):
    """How the matrices of a hierarchy decay and feed each other, times one step.

    Matrix m is fed by links ``starts[m]:starts[m + 1]``. With q_i = 1 on the link's site, its
    masks hold q_j − q_i and q_i + q_j.
    """

    decay: FloatArray
    starts: IntArray
    origins: IntArray
    sites: IntArray
    commutators: FloatArray
    anticommutators: FloatArray
    differences: FloatArray
    sums: FloatArray


@inlined
def _tile_of_next_term(
    side: _Side,
    g: Generator,
    blocks: int,
    imaginary: FloatArray | None,
    links: Links | None,
    H: FloatArray,
    terms: FloatArray,
    term: int,
    matrix: int,
    row: int,
    column: int,
) -> Any:
    """Return one tile of the generator applied to the state at ``terms[term]``."""
    area = blocks * blocks * TILE
    X = term + matrix * area
    here, mirror = (row * blocks + column) * TILE, (column * blocks + row) * TILE

    crossed = zeros(side)
    first, last = (0, 1) if blocks == 1 else (g.starts[row], g.starts[row + 1])
    for partner in range(first, last):
        inner = 0 if blocks == 1 else g.partners[partner]
        right = (inner * blocks + row) * TILE
        left = X + (column * blocks + inner) * TILE
        crossed = add_product(crossed, terms, left, load(side, H, right))
        if imaginary is not None:
            left = X + (inner * blocks + column) * TILE
            crossed = add_transposed_product(crossed, terms, left, load(side, imaginary, right))

    own = load(side, terms, X + here)
    total = add_scaled(zeros(side), load(side, g.damping, here), own)
    first, last = (0, 1) if blocks == 1 else (g.starts[column], g.starts[column + 1])
    for partner in range(first, last):
        inner = 0 if blocks == 1 else g.partners[partner]
        right = (inner * blocks + column) * TILE
        left = X + (inner * blocks + row) * TILE
        total = add_transposed_product(total, terms, left, load(side, H, right))
        if imaginary is not None:
            left = X + (row * blocks + inner) * TILE
            total = add_product(total, terms, left, negative(load(side, imaginary, right)))

    if links is not None:
        total = add_scaled(total, -links.decay[matrix], own)
        for link in range(links.starts[matrix], links.starts[matrix + 1]):
            site = links.sites[link]
            if blocks > 1 and site // len(side) != row and site // len(side) != column:
                continue
            origin = term + links.origins[link] * area
            mask = load(side, links.differences, site * area + mirror)
            masked = add_scaled(zeros(side), mask, load(side, terms, origin + mirror))
            crossed = add_scaled(crossed, links.commutators[link], masked)
            if links.anticommutators[link] != 0:
                mask = load(side, links.sums, site * area + here)
                masked = add_scaled(zeros(side), mask, load(side, terms, origin + here))
                total = add_scaled(total, links.anticommutators[link], masked)
    return add_scaled(total, -1.0, transpose(crossed))


@inlined
def _series(
    side: _Side,
    g: Generator,
    blocks: int,
    imaginary: FloatArray | None,
    links: Links | None,
    H: FloatArray,
    terms: FloatArray,
    size: int,
    expected: int,
) -> int:
    """Fill ``terms`` with powers of the generator on its first state; return the last power."""
    area = blocks * blocks * TILE
    matrices = 1 if links is None else len(links.decay)
    for order in range(1, MAX_TERMS):
        # Neighbouring steps need about as many terms, so the early ones go unmeasured.
        measured = order >= expected - 1
        norm = 0.0
        for matrix in range(matrices):
            for row in range(blocks):
                for column in range(blocks):
                    tile = _tile_of_next_term(
                        side,
                        g,
                        blocks,
                        imaginary,
                        links,
                        H,
                        terms,
                        (order - 1) * size,
                        matrix,
                        row,
                        column,
                    )
                    here = (row * blocks + column) * TILE
                    if order == 1 and matrix == 0:
                        tile = add_scaled(tile, 1.0, load(side, g.source, here))
                    store(terms, order * size + matrix * area + here, tile)
                    if measured:
                        norm += squared_norm(tile)
        if measured and norm * INVERSE_FACTORIALS[order] ** 2 < SERIES_TOLERANCE**2:
            return order
    return MAX_TERMS - 1


@inlined
def _weighted_sum(
    side: _Side, terms: FloatArray, size: int, at: int, order: int, weights: FloatArray, first: int
) -> Any:
    total = zeros(side)
    for power in range(order + 1):
        total = add_scaled(total, weights[first + power], load(side, terms, power * size + at))
    return total


@kernel
def sweep(
    side: _Side,
    g: Generator,
    imaginary: FloatArray | None,
    links: Links | None,
    state: FloatArray,
    amplitudes: FloatArray,
    backward: bool,
    repeats: int,
    recorded: int,
    weights: FloatArray,
    records: FloatArray,
    H: FloatArray,
    terms: FloatArray,
) -> None:
    """Do `Backend.sweep`, with ``weights`` and ``records`` flat, and room in H and ``terms``."""
    size, rows = len(state), len(amplitudes)
    n_records = len(weights) // MAX_TERMS
    for at in range(0, size, TILE):
        store(terms, at, load(side, state, at))
    order = 0
    for count in range(rows):
        row = rows - 1 - count if backward else count
        for at in range(0, len(H), TILE):
            store(H, at, load(side, g.real, at))
        for edge in range(len(g.places)):
            entry = H[g.places[edge, 0]] + g.gain * amplitudes[row, edge]
            H[g.places[edge, 0]] = H[g.places[edge, 1]] = entry
        for repeat in range(repeats):
            # With the constant 1, the loops over blocks fold away and H stays in registers.
            if g.blocks == 1:
                order = _series(side, g, 1, imaginary, links, H, terms, size, order)
            else:
                order = _series(side, g, g.blocks, imaginary, links, H, terms, size, order)
            for at in range(0, size, TILE):
                for record in range(n_records if repeat == recorded else 0):
                    tile = _weighted_sum(side, terms, size, at, order, weights, record * MAX_TERMS)
                    store(records, (row * n_records + record) * size + at, tile)
                store(terms, at, _weighted_sum(side, terms, size, at, order, INVERSE_FACTORIALS, 0))
    for at in range(0, size, TILE):
        store(state, at, load(side, terms, at))


@kernel
def pair(
    side: _Side,
    blocks: int,
    wanted: IntArray,
    places: IntArray,
    states: FloatArray,
    costates: FloatArray,
    weights: FloatArray,
    commutator: FloatArray,
    out: FloatArray,
) -> None:
    """Do `Backend.pair`. The symmetric part of [state, costate] holds every edge's value.

    ``wanted`` lists the tiles that hold an edge; the others are not computed.
    """
    area = blocks * blocks * TILE
    size = len(states) // (len(out) * len(weights))
    for step in range(len(out)):
        for tile in wanted:
            row, column = divmod(tile, blocks)
            total = zeros(side)
            for record in range(len(weights)):
                first = (step * len(weights) + record) * size
                forward = backward = zeros(side)
                for matrix in range(first, first + size, area):
                    for inner in range(blocks):
                        left = matrix + (row * blocks + inner) * TILE
                        right = matrix + (inner * blocks + column) * TILE
                        forward = add_product(forward, states, left, load(side, costates, right))
                        backward = add_product(backward, costates, left, load(side, states, right))
                total = add_scaled(total, weights[record], add_scaled(forward, -1.0, backward))
            store(commutator, tile * TILE, total)
        for edge in range(len(places)):
            upper, lower = places[edge, 0], places[edge, 1]
            out[step, edge] = commutator[upper] + (commutator[lower] if lower != upper else 0.0)
