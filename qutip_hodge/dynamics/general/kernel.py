"""The compiled loops of the general back end: sparse matrix-vector products."""

from typing import NamedTuple

from ..._base.checks import ComplexArray, FloatArray, IntArray
from ..compiling import kernel
from ..stepping import INVERSE_FACTORIALS, MAX_TERMS, SERIES_TOLERANCE


class Generator(NamedTuple):
    """A drift in compressed rows, and the entries that each edge's amplitude adds to it."""

    starts: IntArray
    columns: IntArray
    drift: ComplexArray
    #: For each entry of a control: its edge, its row, its place in ``drift``, and its value.
    edges: IntArray
    rows: IntArray
    places: IntArray
    values: ComplexArray


@kernel
def sweep(
    g: Generator,
    state: ComplexArray,
    amplitudes: FloatArray,
    backward: bool,
    step: float,
    repeats: int,
    recorded: int,
    weights: FloatArray,
    records: ComplexArray,
    entries: ComplexArray,
    terms: ComplexArray,
) -> None:
    """Do `Backend.sweep`, with room for the generator in ``entries`` and two ``terms``."""
    size = len(state)
    for count in range(len(amplitudes)):
        row = len(amplitudes) - 1 - count if backward else count
        for place in range(len(entries)):
            entries[place] = step * g.drift[place]
        for entry in range(len(g.places)):
            entries[g.places[entry]] += step * amplitudes[row, g.edges[entry]] * g.values[entry]
        for repeat in range(repeats):
            n_records = len(weights) if repeat == recorded else 0
            for i in range(size):
                terms[0, i] = state[i]
                for record in range(n_records):
                    records[row, record, i] = weights[record, 0] * state[i]
            for order in range(1, MAX_TERMS):
                previous, term = terms[(order - 1) % 2], terms[order % 2]
                norm = 0.0
                for i in range(size):
                    total = 0j
                    for place in range(g.starts[i], g.starts[i + 1]):
                        total += entries[place] * previous[g.columns[place]]
                    term[i] = total
                    state[i] += INVERSE_FACTORIALS[order] * total
                    norm += total.real**2 + total.imag**2
                for record in range(n_records):
                    for i in range(size):
                        records[row, record, i] += weights[record, order] * term[i]
                if norm * INVERSE_FACTORIALS[order] ** 2 < SERIES_TOLERANCE**2:
                    break


@kernel
def pair(
    g: Generator, states: ComplexArray, costates: ComplexArray, weights: FloatArray, out: FloatArray
) -> None:
    """Do `Backend.pair`, adding to ``out``."""
    for step in range(len(out)):
        for record in range(len(weights)):
            state, costate = states[step, record], costates[step, record]
            for entry in range(len(g.places)):
                moved = g.values[entry] * state[g.columns[g.places[entry]]]
                overlap = costate[g.rows[entry]].conjugate() * moved
                out[step, g.edges[entry]] += weights[record] * overlap.real
