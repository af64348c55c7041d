"""The part of the site kernel that applies the generator to a state.

A Hermitian matrix ρ is packed as the real X = Re ρ + Im ρ. With H = R + iJ, it then obeys

    dX/dt = XᵀR − (XR)ᵀ + JX − XJ + D∘X,

which takes two real products for a real H. numba drops the code for an argument that is None:
``pattern`` for a single tile, ``imaginary`` for a real H, and ``links`` for no baths.
"""

from ..._base.checks import FloatArray
from ..compiling import inlined
from .arguments import CROSSED, DAMPING, DIRECT, IMAGINARY, REAL, Links, Pattern, Side
from .tiles import (
    LANES,
    add_product,
    add_scaled,
    add_transposed_product,
    load,
    load_column,
    shifted,
    skip,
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
    state: FloatArray,
    room: FloatArray,
) -> None:
    """Fill CROSSED and DIRECT. A projector takes only one row and one column of its origin."""
    tile = len(side) * LANES
    area = blocks * blocks * tile
    crossed, direct = skip(room, CROSSED * area), skip(room, DIRECT * area)
    for at in range(0, area, tile):
        store(crossed, at, zeros(side))
        store(direct, at, zeros(side))
    for index in range(links.starts[matrix], links.starts[matrix + 1]):
        link = links.links[index]
        origin, a, b = skip(state, link["origin"]), step * link["a"], step * link["b"]
        for block in range(blocks):
            at = link["row"] + block * tile
            row = load(_ONE_ROW, origin, at)
            column = load_column(side, origin, link["column"] + block * blocks * tile)
            store(
                crossed, at, add_scaled(add_scaled(load(_ONE_ROW, crossed, at), a, row), b, column)
            )
            store(
                direct, at, add_scaled(add_scaled(load(_ONE_ROW, direct, at), b, row), -a, column)
            )


@inlined
def apply_generator(
    side: Side,
    blocks: int,
    pattern: Pattern | None,
    imaginary: bool | None,
    links: Links | None,
    step: float,
    room: FloatArray,
    state: FloatArray,
    factor: float,
    earlier: FloatArray,
    out: FloatArray,
) -> None:
    """Set ``out`` to the room's generator on ``state``, plus ``factor`` × ``earlier``."""
    tile = len(side) * LANES
    band, area = blocks * tile, blocks * blocks * tile
    R, J = skip(room, REAL * area), skip(room, IMAGINARY * area)
    for matrix in range(1 if links is None else len(links.decay)):
        start = matrix * area
        X = skip(state, start)
        if links is not None:
            _gather_links(side, blocks, links, matrix, step, state, room)
        for row in range(blocks):
            for column in range(blocks):
                # Where the tiles of a block row begin, and those of a block column.
                across, down = row * band, column * tile
                mirror_across, mirror_down = column * band, row * tile
                here, by_row, by_column = across + down, (pattern, row), (pattern, column)

                total = zeros(side)
                if links is not None:
                    total = load(side, room, CROSSED * area + mirror_across + mirror_down)
                total = subtract_product(
                    total, (X, mirror_across, tile), (R, mirror_down, band), by_row
                )
                total = add_scaled(transpose(total), factor, load(side, earlier, start + here))
                damping = load(side, room, DAMPING * area + here)
                if links is not None:
                    damping = shifted(damping, -step * links.decay[matrix])
                total = add_scaled(total, damping, load(side, X, here))
                if links is not None:
                    total = add_scaled(total, 1.0, load(side, room, DIRECT * area + here))
                total = add_transposed_product(
                    total, (X, mirror_down, band), (R, down, band), by_column
                )
                if imaginary is not None:
                    total = add_product(total, (J, across, tile), (X, down, band), by_row)
                    total = subtract_product(total, (X, across, tile), (J, down, band), by_column)
                store(out, start + here, total)
