"""A model's dynamics on fixed edges and slots: one back end for each of its samples."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._base.checks import FloatArray
from .._jobs.threads import threaded_map
from ..models.baths import BathModel
from ..models.edges import Edge
from ..models.model import TransportModel
from . import adjoint
from .backend import LONGEST_STEP, Backend
from .site.structure import SiteRates, fits_site_kernel, has_real_baths, site_rates

BACKENDS = ("auto", "site", "general")
GRADIENTS = ("auto", "midpoint", "exact", "endpoint")

# Samples are summed in batches of a fixed size, so the sum is the same on any number of threads.
_BATCH = 4
_MOST_STEPS = 1e8
# Past this turn in a slot, a closer bound on the control saves more than it costs.
_LOOSE_TURN = 0.5
_MANY_EDGES = 45


class Evaluator:
    """Evaluates amplitudes of shape (edges, slots), which the caller has checked."""

    def __init__(
        self, model: TransportModel, edges: Sequence[Edge], dt: float, backend: str = "auto"
    ) -> None:
        self.dt = dt
        self.backends = _backends(model.members(), edges, backend)
        self.name = " and ".join(sorted({each.name for each in self.backends}))
        self.system_rate = float(np.mean([each.system_rate for each in self.backends]))
        self._drift_rate = max(each.drift_rate for each in self.backends)
        touched, ends = np.unique(np.array(edges, dtype=np.intp), return_inverse=True)
        self._ends, self._n_touched = ends.reshape(-1, 2).T, len(touched)

    def efficiencies(self, amplitudes: FloatArray) -> FloatArray:
        """Return the efficiency of each sample."""
        arguments = self.arguments(amplitudes)
        batches = self._over_batches(
            lambda batch: [adjoint.efficiency(backend, *arguments) for backend in batch]
        )
        return np.concatenate(list(batches))

    def efficiency_and_gradient(
        self, amplitudes: FloatArray, rule: str
    ) -> tuple[float, FloatArray]:
        """Return the means over the samples."""
        arguments = self.arguments(amplitudes)
        efficiency, gradient = _summed(
            self._over_batches(
                lambda batch: _summed(
                    adjoint.efficiency_and_gradient(backend, *arguments, rule) for backend in batch
                )
            )
        )
        if len(self.backends) > 1:
            gradient /= len(self.backends)
        return efficiency / len(self.backends), gradient.T

    def prepare(self, slots: int) -> None:
        """Refuse a drift too fast to follow for so many slots, and compile the kernels."""
        self._require_few_steps(self._drift_rate, slots)
        adjoint.efficiency_and_gradient(
            self.backends[0], np.zeros((1, self._ends.shape[1])), 0.0, 0.0, "midpoint"
        )

    def arguments(self, amplitudes: FloatArray) -> tuple[FloatArray, float, float]:
        """Return what a sweep takes: one row a slot, its length, and the control's rate."""
        by_slot = np.require(amplitudes.T, requirements=["C", "W"])
        control_rate = self._control_rate(by_slot)
        self._require_few_steps(self._drift_rate + control_rate, len(by_slot))
        return by_slot, self.dt, control_rate

    def _require_few_steps(self, rate: float, slots: int) -> None:
        steps = rate * self.dt * slots / LONGEST_STEP
        if not steps < _MOST_STEPS:
            raise ValueError(
                f"Following these dynamics would take {steps:.1e} steps. Check that H, the rates, "
                "the amplitudes and T are in consistent units, such as rad/ps and ps."
            )

    def _over_batches(self, function: Callable[[Sequence[Backend]], Any]) -> Any:
        size = _BATCH if len(self.backends) > 8 * _BATCH else 1
        starts = range(0, len(self.backends), size)
        return threaded_map(function, [self.backends[start : start + size] for start in starts])

    def _control_rate(self, by_slot: FloatArray) -> float:
        """Return a bound on the spread of the control Hamiltonian's eigenvalues in any slot."""
        bounds = 2 * np.sqrt(np.einsum("km,km->k", by_slot, by_slot))
        if by_slot.shape[1] < _MANY_EDGES:
            return float(bounds.max())
        # With many edges the Frobenius norm is far too high, and that of H⁴ is close.
        loose = np.flatnonzero(bounds * self.dt > _LOOSE_TURN)
        m, n = self._ends
        for slots in np.array_split(loose, 1 + len(loose) * self._n_touched**2 // 100_000):
            H = np.zeros((len(slots), self._n_touched, self._n_touched))
            H[:, m, n] = H[:, n, m] = by_slot[slots] / bounds[slots, None]
            fourth = np.linalg.matrix_power(H, 4)
            bounds[slots] *= np.minimum(1, 2 * np.einsum("kij,kij->k", fourth, fourth) ** (1 / 8))
        return float(bounds.max())


def _summed(pairs: Any) -> tuple[float, FloatArray]:
    efficiency, gradient = next(pairs)
    for more_efficiency, more_gradient in pairs:
        efficiency += more_efficiency
        gradient += more_gradient
    return efficiency, gradient


def _backends(members: Sequence[TransportModel], edges: Sequence[Edge], kind: str) -> list[Backend]:
    # These import numba, which takes as long as importing QuTiP.
    from .general.system import GeneralBackend
    from .hierarchy import Hierarchy, real_hierarchy
    from .site.blas import BlasBackend, blas_wins, row_major
    from .site.tiled import TiledBackend, Tiling

    tiling = None
    # Samples that differ only in H share these.
    rates: dict[tuple[int, int], SiteRates | None] = {}
    hierarchies: dict[tuple[object, ...], Hierarchy] = {}
    backends: list[Backend] = []
    for model in members:
        key = id(model.c_ops), id(model.target)
        if key not in rates:
            fits = kind != "general" and fits_site_kernel(model)
            rates[key] = site_rates(model.c_ops, model.H.shape[0]) if fits else None
        found = rates[key] if has_real_baths(model) else None
        if found is None:
            if kind == "site":
                raise ValueError(
                    "backend='site' needs a site network whose collapse operators are dephasing "
                    "or jumps to the loss state or the sink, and whose baths have real exponents. "
                    "Use backend='auto'."
                )
            backends.append(GeneralBackend(model, edges))
            continue
        hierarchy = None
        if isinstance(model, BathModel) and any(map(len, model.exponents)):
            baths = (model.depth, *(rows.tobytes() for rows in model.exponents))
            if baths not in hierarchies:
                hierarchies[baths] = real_hierarchy(model)
            hierarchy = hierarchies[baths]
        tiling = tiling or Tiling(len(model.sites), edges)
        # Samples run on threads, and only the compiled kernel leaves the GIL for a whole sweep.
        if len(members) == 1 and hierarchy is None and blas_wins(model, tiling):
            backends.append(BlasBackend(model, found, row_major(len(model.sites), edges), None))
        else:
            backends.append(TiledBackend(model, found, tiling, hierarchy))
    return backends
