"""The back end for site networks, in which only the block of the sites evolves."""

from collections.abc import Sequence

import numpy as np

from ...models.generator import Generator
from ...models.model import TransportModel
from ...pulses.control import ControlSet
from ..backend import Backend
from .arguments import Links
from .hierarchy import site_hierarchy
from .layout import Layout
from .network import SiteBackend, Surroundings
from .structure import drift_rates, keeps_ends_apart, site_controls, split


def backends(
    members: Sequence[TransportModel], controls: ControlSet, T: float, slots: int
) -> list[Backend | None]:
    """Return a back end for each system, or None where the site kernel cannot follow it."""
    made: list[Backend | None] = [None] * len(members)
    fits = [each.is_site_network and each.is_constant for each in members]
    size = members[0].size
    driven = site_controls(controls, size) if any(fits) else None
    if driven is None:
        return made
    layout = Layout(size - 2, driven)
    # Each key is a tuple of ids, so the objects themselves are kept beside it.
    shared: dict[tuple[int, ...], tuple[Surroundings | None, object]] = {}
    for index, model in enumerate(members):
        if not fits[index] or (generator := model.generator).superoperator is not None:
            continue
        parts = generator.jumps, generator.decay, model.baths, model.rho0, model.target
        key = tuple(map(id, parts))
        if key not in shared:
            shared[key] = _surroundings(model, generator, layout), parts
        around, H = shared[key][0], generator.H.toarray()
        if around is not None and keeps_ends_apart(H):
            made[index] = SiteBackend(H[1:-1, 1:-1], around, T, slots)
    return made


def _surroundings(
    model: TransportModel, generator: Generator, layout: Layout
) -> Surroundings | None:
    rates, target = drift_rates(generator.jumps, generator.decay, model.size), model.target.full()
    if rates is None or not keeps_ends_apart(target):
        return None
    hierarchy, matrices = None, 1
    links: tuple[Links | None, Links | None] = None, None
    if model.baths is not None and model.baths.couplings:
        if (hierarchy := site_hierarchy(model.baths)) is None:
            return None
        rates = rates._replace(damping=rates.damping + hierarchy.damping)
        links = layout.links(hierarchy, False), layout.links(hierarchy, True)
        matrices = len(hierarchy.decay)
    starts = layout.area * np.arange(matrices + 1)
    places = np.append(np.add.outer(starts[:-1], layout.places), starts[-1] + np.arange(2))
    return Surroundings(
        layout, rates, hierarchy, links, places, split(model.rho0.full()), split(target)
    )
