"""The two ends of a site network: recognising them, and cutting the sites between them down."""

from collections.abc import Iterator, Sequence

import numpy as np
import qutip as qt

from .._base.checks import IntArray
from .._base.frozen import frozen_qobj
from .drift import Drift
from .generator import Generator
from .operators import as_csr, space_of, sparse_operator
from .superoperators import indices

_DENSE = 128


def has_loss_and_sink(drift: Drift, labels: Sequence[str], rho0: qt.Qobj) -> bool:
    """Tell whether the first and last states only collect what leaves the others."""
    last = drift.size - 1
    if len(drift.space.as_list()[0]) > 1 or drift.size < 3:
        return False
    moves = [move for generator in drift.patterns() for move in _moves(generator)]
    ends, origins = (np.concatenate(side) for side in zip(*moves, strict=True))
    is_move = ends != origins
    if np.isin(origins[is_move], (0, last)).any():
        return False
    if [labels[end].strip("()") for end in (0, last)] == ["loss", "sink"]:
        return True
    if not as_csr(rho0).diagonal()[1:-1].any():
        return False  # the first state is a ground state, to be driven like any other
    # Three levels with a decaying middle are a Λ system, whose outer levels one drives.
    return drift.size > 3 and bool(np.any(ends[is_move] == last))


def _moves(generator: Generator) -> Iterator[tuple[IntArray, IntArray]]:
    """Yield the states to which entries lead, and those from which they come."""
    for matrix in generator.H, generator.decay, *generator.jumps:
        if matrix is not None:
            yield np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)), matrix.indices
    if generator.superoperator is not None:
        yield indices(generator.superoperator.tocoo())[:2]


def cut(operator: qt.Qobj, kept: Sequence[int]) -> qt.Qobj:
    """Return an operator or superoperator on some of its basis states."""
    places = np.array(kept)
    if operator.issuper:
        places = np.add.outer(space_of(operator).shape[0] * places, places).ravel()
    is_small = operator.shape[0] <= _DENSE  # a function of time is cut at every call
    matrix = (operator.full() if is_small else as_csr(operator))[places][:, places]
    dims = [[len(kept)]] * 2
    return frozen_qobj(sparse_operator(matrix, [dims, dims] if operator.issuper else dims))
