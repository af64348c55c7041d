"""The compiled sweep of the site back end.

A state is a run of packed matrices (one, or those of a hierarchy), and then two numbers for the
loss state and the sink. Those two feed a costate's sites, and are left alone going forward.
"""

from ..._base.checks import FloatArray
from ..compiling import inlined, kernel
from .action import apply_generator
from .arguments import (
    DAMPING,
    DRAINS,
    FEED,
    IMAGINARY,
    RAMP,
    SLOPES,
    Links,
    Network,
    Pattern,
    Side,
    Stride,
)
from .series import Series
from .slopes import add_pair, add_to_channels
from .tiles import LANES, add_scaled, load, shifted, skip, store, total_of, zeros


@inlined
def _set_generator(
    side: Side,
    area: int,
    network: Network,
    amplitudes: FloatArray,
    step: float,
    gain: float,
    shift: float,
    parts: int,
    room: FloatArray,
) -> None:
    """Set the first ``parts`` matrices of the room, which include all that a control changes."""
    for at in range(0, parts * area, len(side) * LANES):
        factor = gain if at < DAMPING * area else step
        start = shifted(zeros(side), shift if DAMPING * area <= at < DRAINS * area else 0.0)
        store(room, at, add_scaled(start, factor, load(side, network.generator, at)))
    for index in range(len(network.additions)):
        addition = network.additions[index]
        factor = gain if index < network.in_hamiltonian else step
        amplitude = factor * amplitudes[addition["channel"]]
        room[addition["place"]] += amplitude * addition["value"]
        room[addition["mirror"]] += amplitude * addition["mirror_value"]


@inlined
def _set_feed(
    side: Side, area: int, network: Network, loss: float, sink: float, fed: float, room: FloatArray
) -> None:
    """Set FEED and RAMP, for a costate with these ends that gains ``fed`` × the target a step."""
    for at in range(0, area, len(side) * LANES):
        store(room, FEED * area + at, add_scaled(zeros(side), fed, load(side, network.target, at)))
        store(room, RAMP * area + at, zeros(side))
    sites = len(network.diagonal)
    for site in range(sites):
        to_loss, to_sink = room[DRAINS * area + site], room[DRAINS * area + sites + site]
        at = network.diagonal[site]
        room[FEED * area + at] += to_loss * loss + to_sink * sink
        room[RAMP * area + at] = fed * (to_loss * network.loss_worth + to_sink * network.sink_worth)


@inlined
def _squared_norm(side: Side, state: FloatArray, size: int) -> float:
    total = zeros(side)
    for at in range(0, size, len(side) * LANES):
        tile = load(side, state, at)
        total = add_scaled(total, tile, tile)
    return total_of(total)


@inlined
def _store_sum(
    side: Side, terms: FloatArray, spacing: int, last: int, weights: FloatArray, out: FloatArray
) -> None:
    """Set the first tile of ``out`` to the weighted sum of the first tile of each term."""
    total = zeros(side)
    for order in range(last + 1):
        total = add_scaled(total, weights[order], load(side, terms, order * spacing))
    store(out, 0, total)


@inlined
def _fill_terms(
    side: Side,
    blocks: int,
    pattern: Pattern | None,
    imaginary: bool | None,
    links: Links | None,
    series: Series,
    step: float,
    fed_terms: int,
    expected: int,
    tolerance: float,
    size: int,
    spacing: int,
    room: FloatArray,
    terms: FloatArray,
) -> tuple[int, bool]:
    """Follow the series from its first term, and add the feed up to the term ``fed_terms``.

    Return the number of the last term, which is at least ``expected``, and whether it was needless.
    """
    tile = len(side) * LANES
    area, most = blocks * blocks * tile, len(series.update) - 2
    # `ramp` follows the same recurrence as the terms, for a constant.
    earlier, factor, ramp, earlier_ramp = terms, -series.shift, 1.0, 0.0
    for order in range(1, most + 1):
        previous, term = skip(terms, (order - 1) * spacing), skip(terms, order * spacing)
        apply_generator(
            side, blocks, pattern, imaginary, links, step, room, previous, factor, earlier, term
        )
        earlier, factor = previous, 0.0 if order == 1 else series.recurrence
        if order <= fed_terms:
            feed = skip(room, (FEED if order == 1 else RAMP) * area)
            for at in range(0, area, tile):
                store(term, at, add_scaled(load(side, term, at), ramp, load(side, feed, at)))
            if order > 1:
                earlier_ramp, ramp = ramp, series.shift * ramp + series.recurrence * earlier_ramp
        if order >= expected:
            newest, before = _squared_norm(side, term, size), _squared_norm(side, previous, size)
            coming = series.growth**2 * newest + series.recurrence**2 * before
            if series.update[order + 1] ** 2 * coming <= tolerance**2:
                return order, 4 * series.update[order] ** 2 * newest < tolerance**2
    return most, False


@kernel
def sweep(
    side: Side,
    pattern: Pattern | None,
    imaginary: bool | None,
    links: Links | None,
    network: Network,
    series: Series,
    stride: Stride,
    amplitudes: FloatArray,
    first: int,
    last: int,
    backward: bool,
    source: float,
    tolerance: float,
    scale: float,
    state: FloatArray,
    records: FloatArray,
    width: int,
    slopes: FloatArray,
    room: FloatArray,
    terms: FloatArray,
) -> None:
    """Move ``state`` in place across the legs ``first:last``, or back across them as a costate.

    Going forward, ``records`` gets the first ``width`` numbers of each leg's records. Going back,
    each is paired with the costate's record from the other end of the leg, and added to ``slopes``.
    ``tolerance`` is relative to ``scale``, the size of the state. ``terms`` has room for the terms
    of the series, each a tile longer than a state, and then for one leg's records.
    """
    tile = len(side) * LANES
    blocks = 1 if pattern is None else pattern.blocks
    area = blocks * blocks * tile
    size = area if links is None else area * len(links.decay)
    spacing = (size // tile | 1) * tile  # an even number of tiles would crowd a few cache sets
    step, n_records = stride.step, len(series.weights)
    gain, fed = -step if backward else step, source * step
    fed_terms = len(series.update) if fed != 0 else int(backward)
    has_rates = network.in_hamiltonian < len(network.additions)
    driven = DRAINS + 1 if has_rates else IMAGINARY + network.drives_imaginary
    weights = series.shared_weights if backward else series.weights
    own_records, own_slopes = skip(terms, len(series.update) * spacing), skip(room, SLOPES * area)
    fewest = 2
    while series.slow_errors[fewest] > tolerance:
        fewest += 1

    loss, sink, expected, slot = state[size], state[size + 1], fewest, -1
    for at in range(0, size, tile):
        store(terms, at, load(side, state, at))
    for count in range(last - first):
        leg = last - 1 - count if backward else first + count
        kept = skip(records, (leg - first) * n_records * width)
        if not slot * stride.legs <= leg < (slot + 1) * stride.legs:
            slot, parts = leg // stride.legs, driven if count else DRAINS + 1
            _set_generator(
                side, area, network, amplitudes[slot], step, gain, series.shift, parts, room
            )
        for repeat in range(stride.repeats):
            if backward and (count == 0 or has_rates or fed != 0):
                _set_feed(side, area, network, loss, sink, fed, room)
            order, was_needless = _fill_terms(
                side, blocks, pattern, imaginary, links, series, step,
                fed_terms, expected, tolerance * scale, size, spacing, room, terms,
            )  # fmt: skip
            # Neighbouring steps need about as many terms, so the early ones go unmeasured.
            expected = max(order - was_needless, fewest)

            recorded = width if repeat == stride.recorded else 0
            for at in range(0, size, tile):
                tiles = skip(terms, at)
                for record in range(n_records if at < recorded else 0):
                    out = skip(own_records if backward else kept, record * width + at)
                    _store_sum(
                        side, tiles, spacing, series.lasts[order, record], weights[record], out
                    )
                _store_sum(side, tiles, spacing, order, series.update, tiles)

            if backward and recorded:
                for at in range(0, driven * area, tile):
                    store(own_slopes, at, zeros(side))
                for record in range(n_records):
                    share, grown = series.shares[record], fed * series.fractions[record]
                    add_pair(
                        side, blocks, pattern, imaginary, network, size,
                        skip(kept, (n_records - 1 - record) * size),
                        skip(own_records, record * size),
                        share * (loss + grown * network.loss_worth),
                        share * (sink + grown * network.sink_worth),
                        room,
                    )  # fmt: skip
                add_to_channels(network, own_slopes, step * stride.repeats, slopes[slot])
            loss += fed * network.loss_worth
            sink += fed * network.sink_worth

    for at in range(0, size, tile):
        store(state, at, load(side, terms, at))
    state[size], state[size + 1] = loss, sink
