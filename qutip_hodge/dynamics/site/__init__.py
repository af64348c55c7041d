"""The back end for site networks, in which only the block of the sites evolves."""

from collections.abc import Sequence
from typing import Any

from ...models.model import TransportModel
from ...pulses.control import ControlSet
from ..adjoint import Stepped
from ..hierarchy import Hierarchy, real_hierarchy
from .blas import BlasBackend, blas_wins, row_major
from .structure import SiteRates, fits_site_kernel, has_real_baths, site_rates
from .tiled import TiledBackend, Tiling


def backends(
    members: Sequence[TransportModel], controls: ControlSet, T: float, slots: int
) -> list[Any]:
    """Return a back end for each system, or None where it is no site network."""
    tiling, edges = None, controls.edges
    # Samples that differ only in H share these.
    rates: dict[tuple[int, int], SiteRates | None] = {}
    hierarchies: dict[tuple[object, ...], Hierarchy] = {}
    made: list[Any] = []
    model: Any
    for model in members:
        key = id(model.c_ops), id(model.target)
        if key not in rates:
            rates[key] = site_rates(model.c_ops, model.size) if fits_site_kernel(model) else None
        found = rates[key] if has_real_baths(model) and not controls.named else None
        if found is None:
            made.append(None)
            continue
        hierarchy = None
        if model.baths and any(map(len, model.exponents)):
            baths = (model.depth, *(rows.tobytes() for rows in model.exponents))
            if baths not in hierarchies:
                hierarchies[baths] = real_hierarchy(model)
            hierarchy = hierarchies[baths]
        tiling = tiling or Tiling(len(model.sites), edges)
        # Samples run on threads, and only the compiled kernel leaves the GIL for a whole sweep.
        if len(members) == 1 and hierarchy is None and blas_wins(model, tiling):
            made.append(BlasBackend(model, found, row_major(len(model.sites), edges), None))
        else:
            made.append(TiledBackend(model, found, tiling, hierarchy))
    return [backend and Stepped(backend, T, slots) for backend in made]
