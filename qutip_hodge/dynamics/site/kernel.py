"""The compiled sweep of the site back end.

A state is a run of packed matrices (one, or those of a hierarchy), and then two numbers for the
loss state and the sink. Those two feed a costate's sites, and are left alone going forward.
"""

from typing import Any

from ..._base.checks import FloatArray
from ..compiling import inlined, kernel
from .action import add_commutator, apply_generator, copy_transposed
from .arguments import (
    CROSSED,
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
from .tiles import LANES, add_scaled, load, shifted, store, total_of, zeros


@inlined
def _set_generator(
    side: Side,
    area: int,
    network: Network,
    amplitudes: FloatArray,
    slot: int,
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
    places, values = network.places, network.values
    for entry in range(len(places)):
        factor = gain if entry < network.in_hamiltonian else step
        amplitude = factor * amplitudes[slot, places[entry, 0]]
        room[places[entry, 1]] += amplitude * values[entry, 0]
        room[places[entry, 2]] += amplitude * values[entry, 1]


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
def _squared_norm(side: Side, terms: FloatArray, start: int, size: int) -> float:
    total = zeros(side)
    for at in range(start, start + size, len(side) * LANES):
        tile = load(side, terms, at)
        total = add_scaled(total, tile, tile)
    return total_of(total)  # type: ignore[no-any-return]


@inlined
def _weighted_sum(
    side: Side, terms: FloatArray, size: int, at: int, last: int, weights: Any, scale: float
) -> Any:
    total = zeros(side)
    for order in range(last + 1):
        total = add_scaled(total, scale * weights[order], load(side, terms, order * size + at))
    return total


@inlined
def _add_rate_slopes(
    side: Side,
    area: int,
    size: int,
    network: Network,
    records: FloatArray,
    X: int,
    terms: FloatArray,
    Y: int,
    loss: float,
    sink: float,
    room: FloatArray,
) -> None:
    """Add the slopes along D and the drains, of a state and a costate with these ends."""
    for start in range(0, size, area):
        for at in range(0, area, len(side) * LANES):
            state, costate = load(side, records, X + start + at), load(side, terms, Y + start + at)
            out = (SLOPES + DAMPING) * area + at
            store(room, out, add_scaled(load(side, room, out), state, costate))
    sites = len(network.diagonal)
    for site in range(sites):
        population = records[X + network.diagonal[site]]
        room[(SLOPES + DRAINS) * area + site] += loss * population
        room[(SLOPES + DRAINS) * area + sites + site] += sink * population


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
    ``terms`` has room for the terms of the series, and then for one leg's records.
    """
    tile = len(side) * LANES
    blocks = 1 if pattern is None else pattern.blocks
    area = blocks * blocks * tile
    size = area if links is None else area * len(links.decay)
    step, update, n_records = stride.step, series.update, len(series.weights)
    gain, fed = -step if backward else step, source * step
    own_records = len(update) * size
    has_rates = network.in_hamiltonian < len(network.places)
    driven = DRAINS + 1 if has_rates else IMAGINARY + network.drives_imaginary
    loss, sink = state[size], state[size + 1]
    for at in range(0, size, tile):
        store(terms, at, load(side, state, at))

    expected, slot = series.fewest, -1
    for count in range(last - first):
        leg = last - 1 - count if backward else first + count
        if leg // stride.legs != slot:
            slot, parts = leg // stride.legs, driven if count else DRAINS + 1
            _set_generator(
                side, area, network, amplitudes, slot, step, gain, series.shift, parts, room
            )
        for repeat in range(stride.repeats):
            if backward and (count == 0 or has_rates or fed != 0):
                _set_feed(side, area, network, loss, sink, fed, room)

            # `ramp` follows the same recurrence as the terms, for a constant.
            order, factor, ramp, earlier_ramp = 0, -series.shift, 1.0, 0.0
            while order < len(update) - 2:
                order += 1
                term, earlier = (order - 1) * size, max(order - 2, 0) * size
                apply_generator(
                    side, blocks, pattern, imaginary, links, step, room,
                    terms, term, factor, earlier, term + size,
                )  # fmt: skip
                factor = 0.0 if order == 1 else series.recurrence
                if backward and (order == 1 or fed != 0):
                    start = (FEED if order == 1 else RAMP) * area
                    for at in range(0, area, tile):
                        total = load(side, terms, term + size + at)
                        total = add_scaled(total, ramp, load(side, room, start + at))
                        store(terms, term + size + at, total)
                    if order > 1:
                        later = series.shift * ramp + series.recurrence * earlier_ramp
                        earlier_ramp, ramp = ramp, later
                # Neighbouring steps need about as many terms, so the early ones go unmeasured.
                if order >= expected:
                    newest = _squared_norm(side, terms, term + size, size)
                    coming = series.growth**2 * newest
                    coming += series.recurrence**2 * _squared_norm(side, terms, term, size)
                    if update[order + 1] ** 2 * coming <= tolerance**2:
                        was_needless = 4 * update[order] ** 2 * newest < tolerance**2
                        expected = max(order - was_needless, series.fewest)
                        break

            is_recorded = repeat == stride.recorded and width > 0
            for at in range(0, size, tile):
                for record in range(n_records if is_recorded and at < width else 0):
                    scale = series.shares[record] if backward else 1.0
                    needed, weights = min(order, series.lasts[record]), series.weights[record]
                    total = _weighted_sum(side, terms, size, at, needed, weights, scale)
                    if backward:
                        store(terms, own_records + record * size + at, total)
                    else:
                        store(records, ((leg - first) * n_records + record) * width + at, total)
                store(terms, at, _weighted_sum(side, terms, size, at, order, update, 1.0))

            if backward and is_recorded:
                for at in range(SLOPES * area, (SLOPES + driven) * area, tile):
                    store(room, at, zeros(side))
                for record in range(n_records):
                    X = ((leg - first + 1) * n_records - 1 - record) * size
                    Y = own_records + record * size
                    for at in range(0, size if network.in_hamiltonian else 0, area):
                        add_commutator(
                            side,
                            blocks,
                            pattern,
                            records,
                            X + at,
                            terms,
                            Y + at,
                            room,
                            SLOPES * area,
                        )
                        if imaginary is not None and network.drives_imaginary:
                            copy_transposed(side, blocks, records, X + at, room, CROSSED * area)
                            out = (SLOPES + IMAGINARY) * area
                            add_commutator(
                                side,
                                blocks,
                                pattern,
                                terms,
                                Y + at,
                                room,
                                CROSSED * area,
                                room,
                                out,
                            )
                    if has_rates:
                        share, grown = series.shares[record], fed * series.fractions[record]
                        at_loss = share * (loss + grown * network.loss_worth)
                        at_sink = share * (sink + grown * network.sink_worth)
                        _add_rate_slopes(
                            side, area, size, network, records, X, terms, Y, at_loss, at_sink, room
                        )
                places, values = network.places, network.values
                for entry in range(len(places)):
                    slope = values[entry, 0] * room[SLOPES * area + places[entry, 1]]
                    slope += values[entry, 1] * room[SLOPES * area + places[entry, 2]]
                    slopes[slot, places[entry, 0]] += step * stride.repeats * slope
            loss += fed * network.loss_worth
            sink += fed * network.sink_worth

    for at in range(0, size, tile):
        store(state, at, load(side, terms, at))
    state[size], state[size + 1] = loss, sink
