"""The parts of the site kernel that act on matrices: the generator, and the slopes along it.

A Hermitian matrix ρ is packed as the real X = Re ρ + Im ρ. With H = R + iJ, it then obeys

    dX/dt = XᵀR − (XR)ᵀ + JX − XJ + D∘X,

which takes two real products for a real H. numba drops the code for an argument that is None:
``pattern`` for a single tile, ``imaginary`` for a real H, and ``links`` for no baths.
"""

from ..._base.checks import FloatArray
from ..compiling import inlined
from .arguments import CROSSED, DAMPING, DIRECT, IMAGINARY, Links, Pattern, Side
from .tiles import (
    LANES,
    add_product,
    add_scaled,
    add_transposed_product,
    load,
    load_column,
    shifted,
    store,
    subtract_product,
    transpose,
    zeros,
)

_ONE_ROW = (0,)


@inlined
def _gather_links(
    side: Side,
    blocks: int,
    links: Links,
    matrix: int,
    step: float,
    terms: FloatArray,
    term: int,
    room: FloatArray,
) -> None:
    """Fill CROSSED and DIRECT. A projector takes only one row and one column of its origin."""
    tile = len(side) * LANES
    area = blocks * blocks * tile
    for at in range(CROSSED * area, (DIRECT + 1) * area, tile):
        store(room, at, zeros(side))
    for link in range(links.starts[matrix], links.starts[matrix + 1]):
        origin = term + links.origins[link, 0] * area
        block, offset = links.origins[link, 1], links.origins[link, 2]
        a, b = step * links.factors[link, 0], step * links.factors[link, 1]
        for other in range(blocks):
            at = (block * blocks + other) * tile + offset * LANES
            row = load(_ONE_ROW, terms, origin + at)
            column = load_column(side, terms, origin + (other * blocks + block) * tile + offset)
            crossed = add_scaled(load(_ONE_ROW, room, CROSSED * area + at), a, row)
            direct = add_scaled(load(_ONE_ROW, room, DIRECT * area + at), b, row)
            store(room, CROSSED * area + at, add_scaled(crossed, b, column))
            store(room, DIRECT * area + at, add_scaled(direct, -a, column))


@inlined
def apply_generator(
    side: Side,
    blocks: int,
    pattern: Pattern | None,
    imaginary: bool | None,
    links: Links | None,
    step: float,
    room: FloatArray,
    terms: FloatArray,
    term: int,
    factor: float,
    earlier: int,
    out: int,
) -> None:
    """Set the state at ``terms[out]`` to the generator on ``term``, plus factor × ``earlier``."""
    tile = len(side) * LANES
    band, area = blocks * tile, blocks * blocks * tile
    for matrix in range(1 if links is None else len(links.decay)):
        start = matrix * area
        X = term + start
        if links is not None:
            _gather_links(side, blocks, links, matrix, step, terms, term, room)
        for row in range(blocks):
            for column in range(blocks):
                here, mirror = row * band + column * tile, column * band + row * tile
                by_row, by_column = (pattern, row), (pattern, column)
                crossed = zeros(side)
                if links is not None:
                    crossed = load(side, room, CROSSED * area + mirror)
                crossed = subtract_product(
                    crossed, (terms, X + column * band, tile), (room, row * tile, band), by_row
                )
                total = add_scaled(
                    transpose(crossed), factor, load(side, terms, earlier + start + here)
                )
                damping = load(side, room, DAMPING * area + here)
                if links is not None:
                    damping = shifted(damping, -step * links.decay[matrix])
                total = add_scaled(total, damping, load(side, terms, X + here))
                if links is not None:
                    total = add_scaled(total, 1.0, load(side, room, DIRECT * area + here))
                total = add_transposed_product(
                    total, (terms, X + row * tile, band), (room, column * tile, band), by_column
                )
                if imaginary is not None:
                    J = IMAGINARY * area
                    total = add_product(
                        total,
                        (room, J + row * band, tile),
                        (terms, X + column * tile, band),
                        by_row,
                    )
                    total = subtract_product(
                        total,
                        (terms, X + row * band, tile),
                        (room, J + column * tile, band),
                        by_column,
                    )
                store(terms, out + start + here, total)


@inlined
def add_commutator(
    side: Side,
    blocks: int,
    pattern: Pattern | None,
    first: FloatArray,
    A: int,
    second: FloatArray,
    B: int,
    room: FloatArray,
    out: int,
) -> None:
    """Add AB − BA to ``room[out]`` in the driven tiles, for the matrices first[A] and second[B]."""
    tile = len(side) * LANES
    band, inner = blocks * tile, (pattern, blocks)
    for row in range(blocks):
        for column in range(blocks):
            if pattern is not None and not pattern.is_driven[row * blocks + column]:
                continue
            left, right = row * band, column * tile
            total = load(side, room, out + left + right)
            total = add_product(total, (first, A + left, tile), (second, B + right, band), inner)
            total = subtract_product(
                total, (second, B + left, tile), (first, A + right, band), inner
            )
            store(room, out + left + right, total)


@inlined
def copy_transposed(
    side: Side, blocks: int, array: FloatArray, start: int, room: FloatArray, out: int
) -> None:
    """Set the matrix at ``room[out]`` to the transpose of that at ``array[start]``."""
    tile = len(side) * LANES
    for row in range(blocks):
        for column in range(blocks):
            found = load(side, array, start + (column * blocks + row) * tile)
            store(room, out + (row * blocks + column) * tile, transpose(found))
