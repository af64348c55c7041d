"""The real equations of systems that differ only in the values of H, as samples of disorder do."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._base.checks import FloatArray, IntArray
from ..._base.memory import require_memory
from ...models.generator import Baths, Generator, Varying
from ..backend import Entries
from ..scratch import aligned_zeros
from . import kernel, layout, maps
from .auxiliary import Exponents, Links
from .listing import NOTHING, Listing, joined, kron, listed, repeated, sums_at
from .space import Space
from .timeline import Timeline
from .vectors import LANES

#: The forms of a generator: on one state, transposed, and on eight states at once.
FORWARD, BACKWARD, IN_LANES = range(3)

_NORM_MARGIN = 1.1  # power iteration comes at the norm from below
# Measured: what an entry of a matrix takes while it is laid out, and then in each sample.
_BUILDING_BYTES, _KEPT_BYTES = 200, 50
# The terms of a series, and the records and checkpoints of some thousand steps.
_STATE_COPIES = 400
_LABEL_BYTES = 1000


class Physics(NamedTuple):
    """A single system as sparse matrices."""

    generator: Generator
    varying: Varying | None
    baths: Baths | None
    rho0: Listing
    target: Listing


class Family:
    """All that the systems share: their space, their controls, and where their entries lie.

    A state is the coordinates in `Space` of each Hermitian matrix of the hierarchy in turn.
    """

    def __init__(
        self,
        physics: Physics,
        controls: maps.Maps,
        n_channels: int,
        whole: bool,
        samples: int,
        timeline: Callable[[FloatArray], Timeline],
    ) -> None:
        generator, varying, baths, rho0, target = physics
        self._samples, self._baths = samples, baths
        # Each non-zero real or imaginary part of an entry of H is a map, and a sample weighs it.
        H = listed([generator.H])
        self._live = np.flatnonzero(_numbers(generator.H))
        entry, is_imaginary = np.divmod(self._live, 2)
        values = np.where(is_imaginary, 1, -1j)
        coherent = maps.Maps(Listing(np.arange(len(entry)), H.row[entry], H.column[entry], values))
        fixed = maps.of_generators([generator], coherent=False)
        parts = maps.of_generators(varying.parts) if varying else maps.Maps(NOTHING)
        couplings, exponents = maps.Maps(NOTHING), None
        if baths is not None:
            fixed = maps.together([fixed, maps.of_terminator(baths)])
            couplings, exponents = maps.of_couplings(baths), Exponents(baths)
        self._copies = exponents.matrices if exponents else 1

        everything = maps.together([coherent, fixed, parts, couplings, controls])
        space = Space(generator.H.shape[0], everything, rho0, target, whole, self._guard)
        self._space, self.reaches_target = space, space.reaches_target
        self.size = self._copies * space.size

        self._links = Links(exponents) if exponents else None
        first = space.size * self._links.first if self._links else 0
        self._rho = slice(first, first + space.size)
        self.initial_state, self.target = np.zeros((2, self.size))
        self.initial_state[self._rho], self.target[self._rho] = map(space.vector, (rho0, target))

        self._coherent = self._repeated(space.matrices(coherent))
        drift = joined([self._coherent, *self._incoherent(fixed, couplings)])
        keys, places = np.unique(drift.row * self.size + drift.column, return_inverse=True)
        #: Where the entries of the drift are.
        self.rows, self.columns = np.divmod(keys, max(self.size, 1))
        n = len(self._coherent.row)
        self._coherent_places = places[:n].copy()
        self._constant = sums_at(places[n:], drift.value[n:], len(keys))

        self.controls = self._repeated(space.matrices(controls).merged())
        self.channel_starts = self.controls.part.searchsorted(np.arange(n_channels + 1))
        moving = space.matrices(parts).merged() if varying else NOTHING
        self._parts = self._repeated(moving)
        each = [moving.taken(moving.part == j) for j in range(len(varying.parts) if varying else 0)]
        self.timeline = timeline(np.array([_norm(*part[1:], space.size) for part in each]))
        self._forms: dict[int, tuple[kernel.Matrix, IntArray]] = {}

    def drift(self, H: sparse.csr_array) -> FloatArray:
        """Return the values of one system's constant drift, at ``rows`` and ``columns``."""
        weighed = self._coherent.value * _numbers(H)[self._live][self._coherent.part]
        return self._constant + sums_at(self._coherent_places, weighed, len(self._constant))

    def rates(self, drift: FloatArray) -> tuple[float, float]:
        """Return a bound on the norm of a drift, and on that of its action on ρ alone."""
        rate = _norm(self.rows, self.columns, drift, self.size)
        if self._copies == 1:
            return rate, rate
        rows, columns, size = (
            self.rows - self._rho.start,
            self.columns - self._rho.start,
            self._space.size,
        )
        own = (np.minimum(rows, columns) >= 0) & (np.maximum(rows, columns) < size)
        return rate, _norm(rows[own], columns[own], drift[own], size)

    def matrix(self, drift: FloatArray, form: int) -> kernel.Matrix:
        """Return one system's generator as the kernel takes it."""
        if form not in self._forms:
            self._forms[form] = self._laid_out(form)
        shared, places = self._forms[form]
        values = aligned_zeros(shared.drift.shape)
        values[:] = shared.drift
        values[places] = drift
        return shared._replace(drift=values)

    @functools.cached_property
    def pairing(self) -> tuple[layout.Offsets, layout.Offsets]:
        """The offsets into a record of the rows and the columns of the controls' entries."""
        _, rows, columns, _ = self.controls
        return (LANES * rows).astype(np.uint32), (LANES * columns).astype(np.uint32)

    @functools.cached_property
    def readout(self) -> tuple[Entries, sparse.csr_array]:
        """The entries that a trajectory reports, and the matrix that takes a state to them."""
        coordinate, row, column, value = self._space.readout()
        places, entry = np.unique(np.array([row, column]), axis=1, return_inverse=True)
        shape = places.shape[1], self._space.size
        one = sparse.csr_array((value, (entry.ravel(), coordinate)), shape=shape)
        # Each reported matrix is a sum of those of the state.
        reported, sums = [0], np.zeros((1, self._copies))
        sums[0, self._links.first if self._links else 0] = 1
        if self._links and self._baths:
            fed = self._links.couplings.taken(self._links.couplings.row == self._links.first)
            Q = listed(self._baths.couplings)
            for bath in np.unique(Q.part[Q.row != Q.column]):
                own = fed.taken(fed.part == 2 * bath)
                reported.append(bath + 1)
                sums = np.vstack([sums, sums_at(own.column, own.value, self._copies)])
        entries = Entries(np.repeat(reported, shape[0]), *np.tile(places, len(reported)))
        return entries, sparse.csr_array(sparse.kron(sparse.csr_array(sums), one), dtype=complex)

    def _incoherent(self, fixed: maps.Maps, couplings: maps.Maps) -> list[Listing]:
        """Return the constant drift without H, in some lists of entries."""
        space, links = self._space, self._links
        own = self._repeated(space.matrices(fixed).merged())
        if links is None:
            return [own]
        diagonal = np.arange(space.size)
        identity = Listing(0 * diagonal, diagonal, diagonal, np.ones(space.size))
        coupled = kron(links.couplings, space.matrices(couplings).merged(), space.size)
        return [own, coupled, kron(links.decay, identity, space.size)]

    def _laid_out(self, form: int) -> tuple[kernel.Matrix, IntArray]:
        rows = np.concatenate([self.rows, self.controls.row, self._parts.row])
        columns = np.concatenate([self.columns, self.controls.column, self._parts.column])
        if form == BACKWARD:
            rows, columns = columns, rows
        n_drift, n_constant = len(self.rows), len(self.rows) + len(self.controls.row)
        length = self.size if form == IN_LANES else layout.padded(self.size)
        columns[n_constant:] += length * (1 + self._parts.part)
        arrange = layout.in_rows if form == IN_LANES else layout.in_panels
        arranged, places, count = arrange(rows, columns, self.size)
        values = sums_at(places[n_constant:], self._parts.value, count)
        of_controls = places[n_drift:n_constant].astype(np.uint32)
        matrix = kernel.Matrix(
            arranged, values, self.channel_starts, of_controls, self.controls.value
        )
        return matrix, places[:n_drift].copy()

    def _repeated(self, matrices: Listing) -> Listing:
        return repeated(matrices, self._space.size, self._copies)

    def _guard(self, entries: float, links: float) -> None:
        each = entries * 8 * _STATE_COPIES + links * (_BUILDING_BYTES + self._samples * _KEPT_BYTES)
        job, remedy = f"Following {entries:.3g} entries of the density matrix", ""
        if self._copies > 1:
            job += f" in each of {self._copies:.3g} matrices of a hierarchy"
            remedy += "lower depth, use fewer exponents or baths, "
        if self._samples > 1:
            job += f" for {self._samples} samples"
            remedy += "take fewer samples, "
        require_memory(
            self._copies * (each + _LABEL_BYTES),
            job,
            f"To need less, {remedy}keep fewer states (qutip.enr_destroy limits the number of "
            "excitations), or leave out what spreads the state: only entries that rho0 can reach "
            "are followed.",
        )


def _numbers(H: sparse.csr_array) -> FloatArray:
    return np.ascontiguousarray(H.data, complex).view(float)


def _norm(rows: IntArray, columns: IntArray, values: FloatArray, size: int) -> float:
    scale = float(np.abs(values).max(initial=0))
    if scale == 0:
        return 0.0
    start = np.cos(np.arange(size, dtype=float) ** 2)  # as good as random, and quicker
    estimate = kernel.norm_from_below(rows, columns, values / scale, start, np.empty(size))
    return _NORM_MARGIN * scale * max(float(estimate), 1.0)
