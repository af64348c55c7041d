"""Gaussian disorder: what varies in a model, and drawing it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from .._base.checks import ComplexArray, FloatArray, IntArray
from .._base.memory import require_memory
from .._base.records import storable
from .model import TransportModel

_BYTES_PER_ENTRY = 100  # of a sample's H, in the model and in its back end
_BYTES_PER_SAMPLE = 10_000
# A pulse trained on wider disorder has a better worst case, and about the same mean.
_WIDENING = 1.15
_TRAINING_STREAM = (0, 0)  # a fresh stream has one number, and the model's own has none


@storable
@dataclass(frozen=True, eq=False)
class Disorder:
    """The distribution that an ensemble was drawn from, with deviations in rad/ps."""

    sigma: FloatArray
    coupling_sigma: float
    seed: int

    def draw(self, model: TransportModel, samples: int, fresh: int | None) -> list[TransportModel]:
        """Return the ensemble's own samples, or those of the separate stream ``fresh``."""
        shifts = _Shifts(model, self, samples)
        rng = self._stream(() if fresh is None else (fresh,))
        return list(shifts.samples(rng.normal(0, shifts.sigma, (samples, len(shifts.sigma)))))

    def spread(self, model: TransportModel, samples: int) -> list[TransportModel]:
        """Return samples that cover a slightly wider distribution evenly, to train on.

        Their number is raised to a power of two, since only then are Sobol's points balanced.
        """
        from scipy.stats import qmc  # which takes a while

        samples = 2 ** (bits := (samples - 1).bit_length())
        shifts, rng = _Shifts(model, self, samples), self._stream(_TRAINING_STREAM)
        normal = rng.normal(size=(samples, len(shifts.sigma)))
        # Sobol's first coordinates are the most even, so they go to what varies most.
        varied = np.argsort(-shifts.sigma, kind="stable")[: qmc.Sobol.MAXDIM]
        points = qmc.Sobol(len(varied), rng=rng).random_base2(bits)
        normal[:, varied] = special.ndtri(points + 2.0**-31)  # half a cell, so never 0
        return list(shifts.samples(_WIDENING * shifts.sigma * normal))

    def _stream(self, key: tuple[int, ...]) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))


class _Shifts:
    """Turns one number for each coupling and then for each site into a sample."""

    def __init__(self, model: TransportModel, disorder: Disorder, samples: int) -> None:
        entries = (model.generator.H.nnz + model.size) * (2 * model.size if model.H.issuper else 1)
        require_memory(
            samples * (_BYTES_PER_ENTRY * entries + _BYTES_PER_SAMPLE),
            f"An ensemble of {samples} samples",
            "Use fewer samples.",
        )
        self._model = model
        if len(disorder.sigma) != len(model.site_names()[1]):
            raise ValueError(
                f"sigma is for {len(disorder.sigma)} sites, but the model has "
                f"{len(model.site_names()[1])}. Call disordered on the changed model."
            )
        # Only couplings that exist vary, so every sample has the nominal model's graph.
        rows, columns, self._shapes, self._bonds = bonds(model, bool(disorder.coupling_sigma))
        self._count = int(self._bonds.max(initial=-1)) + 1
        self.sigma = np.append(np.full(self._count, disorder.coupling_sigma), disorder.sigma)
        states = np.array(model.sites) if model.node_counts is None else np.arange(model.size)
        places = np.concatenate([[rows, columns], [columns, rows], [states, states]], axis=1)
        # Each place holds its own number, which gives the order of a sample's entries.
        numbers = np.arange(places.shape[1])
        self._layout = sparse.csr_array((numbers, tuple(places)), shape=model.space.shape)

    def samples(self, draws: FloatArray) -> Iterator[TransportModel]:
        """Yield the model with each row of ``draws`` added."""
        counts, layout = self._model.node_counts, self._layout
        for draw in draws:
            upper, energies = self._shapes * draw[self._bonds], draw[self._count :]
            diagonal = energies if counts is None else energies @ counts
            values = np.concatenate([upper, upper.conj(), diagonal])[layout.data]
            shift = sparse.csr_array((values, layout.indices, layout.indptr), shape=layout.shape)
            yield self._model.shifted(shift)


def bonds(model: TransportModel, vary: bool) -> tuple[IntArray, IntArray, ComplexArray, IntArray]:
    """Return the places above H's diagonal that vary, their change for a unit, and their bond."""
    H = model.generator.H.tocoo()
    order = np.lexsort((H.col, H.row))
    order = order[(H.row[order] < H.col[order]) & (H.data[order] != 0) & vary]
    rows, columns, values = H.row[order], H.col[order], H.data[order]
    if model.node_counts is None:
        phases = np.exp(1j * np.angle(values)) if H.data.imag.any() else np.ones(len(values))
        return rows, columns, phases.astype(complex), np.arange(len(values))
    # A bond between two nodes is many entries, which keep their proportions.
    touched = (model.node_counts[:, rows] != model.node_counts[:, columns]).T
    kept = touched.sum(axis=1) == 2
    pairs, bond = np.unique(touched[kept], axis=0, return_inverse=True)
    bond, strengths = bond.ravel(), np.full(len(pairs), np.inf)
    np.minimum.at(strengths, bond, np.abs(values[kept]))
    return rows[kept], columns[kept], values[kept] / strengths[bond], bond
