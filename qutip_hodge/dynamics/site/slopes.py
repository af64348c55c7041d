"""The part of the site kernel that pairs states with costates.

The slope of ⟨Y, dX/dt⟩ is [X, Y] along Re H, [Y, Xᵀ] along Im H and X∘Y along D. So one product
of matrices serves all the controls, and the cost hardly grows with their number.
"""

from ..._base.checks import FloatArray
from ..compiling import inlined
from .arguments import CROSSED, DAMPING, DRAINS, IMAGINARY, SLOPES, Network, Pattern, Side
from .tiles import LANES, add_product, add_scaled, load, skip, store, subtract_product, transpose


@inlined
def _add_commutator(
    side: Side,
    blocks: int,
    pattern: Pattern | None,
    A: FloatArray,
    B: FloatArray,
    out: FloatArray,
) -> None:
    """Add AB − BA to the driven tiles of ``out``."""
    tile = len(side) * LANES
    band, inner = blocks * tile, (pattern, blocks)
    for row in range(blocks):
        for column in range(blocks):
            if pattern is not None and not pattern.is_driven[row * blocks + column]:
                continue
            left, right = row * band, column * tile
            total = load(side, out, left + right)
            total = add_product(total, (A, left, tile), (B, right, band), inner)
            total = subtract_product(total, (B, left, tile), (A, right, band), inner)
            store(out, left + right, total)


@inlined
def add_pair(
    side: Side,
    blocks: int,
    pattern: Pattern | None,
    imaginary: bool | None,
    network: Network,
    size: int,
    state: FloatArray,
    costate: FloatArray,
    loss: float,
    sink: float,
    room: FloatArray,
) -> None:
    """Add to the room's SLOPES those of a state, and a costate with these two ends."""
    tile = len(side) * LANES
    area = blocks * blocks * tile
    slopes, has_rates = skip(room, SLOPES * area), network.in_hamiltonian < len(network.additions)
    for start in range(0, size, area):
        X, Y = skip(state, start), skip(costate, start)
        if network.in_hamiltonian:
            _add_commutator(side, blocks, pattern, X, Y, slopes)
        if imaginary is not None and network.drives_imaginary:
            mirrored = skip(room, CROSSED * area)
            for row in range(blocks):
                for column in range(blocks):
                    found = load(side, X, (column * blocks + row) * tile)
                    store(mirrored, (row * blocks + column) * tile, transpose(found))
            _add_commutator(side, blocks, pattern, Y, mirrored, skip(slopes, IMAGINARY * area))
        for at in range(0, area * has_rates, tile):
            total = load(side, slopes, DAMPING * area + at)
            total = add_scaled(total, load(side, X, at), load(side, Y, at))
            store(slopes, DAMPING * area + at, total)
    sites = len(network.diagonal)
    for site in range(sites * has_rates):
        population = state[network.diagonal[site]]
        slopes[DRAINS * area + site] += loss * population
        slopes[DRAINS * area + sites + site] += sink * population


@inlined
def add_to_channels(network: Network, slopes: FloatArray, weight: float, out: FloatArray) -> None:
    """Add ``weight`` × each channel's slope to ``out``, from the slopes along the generator."""
    for index in range(len(network.additions)):
        addition = network.additions[index]
        slope = addition["value"] * slopes[addition["place"]]
        slope += addition["mirror_value"] * slopes[addition["mirror"]]
        out[addition["channel"]] += weight * slope
