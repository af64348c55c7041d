"""The back end for any system: real sparse matrices on the entries of ρ that matter."""

import functools
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import qutip as qt
from scipy import sparse

from ..._base.checks import FloatArray
from ...models.generator import Generator, Varying
from ...models.model import TransportModel
from ...models.operators import as_csr
from ...pulses.control import ControlSet
from ..backend import Backend
from . import maps
from .coefficients import polynomials
from .family import Family, Physics
from .listing import Listing, listed
from .system import GeneralBackend
from .timeline import Timeline


def backends(
    members: Sequence[TransportModel], controls: ControlSet, T: float, slots: int, whole: bool
) -> list[Backend]:
    """Return a back end for each system. Those that differ only in H share their set-up."""
    control_maps = maps.of_controls(controls)
    # An operator is kept with its entries, so that its id is not given to another.
    operators: dict[int, tuple[qt.Qobj, Listing]] = {}
    timelines: dict[Hashable, Timeline] = {}
    families: dict[Hashable, Family] = {}

    def listing(operator: qt.Qobj) -> Listing:
        if id(operator) not in operators:
            operators[id(operator)] = operator, listed([as_csr(operator)])
        return operators[id(operator)][1]

    def timeline(varying: Varying | None, norms: FloatArray) -> Timeline:
        key = _timing(varying), norms.tobytes()
        if key not in timelines:
            fitted = polynomials(varying, norms, T) if varying else None
            timelines[key] = Timeline(T, slots, fitted, norms)
        return timelines[key]

    found: list[Backend] = []
    for model in members:
        rho0, target = listing(model.rho0), listing(model.target)
        physics = Physics(model.generator, model.varying(T), model.baths, rho0, target)
        key = _kinship(physics)
        if key not in families:
            timed = functools.partial(timeline, physics.varying)
            shared = control_maps, controls.n_channels, whole, len(members)
            families[key] = Family(physics, *shared, timed)
        found.append(GeneralBackend(families[key], physics.generator.H))
    return found


def _kinship(physics: Physics) -> Hashable:
    """Return all of a system but the values of its H, of which only the zeros count."""
    generator, varying, baths, rho0, target = physics
    H = generator.H
    arrays = [H.indptr, H.indices, H.data.real != 0, H.data.imag != 0, *rho0, *target]
    key = [_content(*arrays), _incoherent(generator), _timing(varying)]
    if varying is not None:
        key.append(tuple((_content(part.H), _incoherent(part)) for part in varying.parts))
    if baths is not None:
        key += [baths.depth, _content(baths.terminator, *baths.couplings, *baths.exponents)]
    return tuple(key)


def _timing(varying: Varying | None) -> Hashable:
    return varying and (varying.coefficients, _content(varying.breakpoints))


def _incoherent(generator: Generator) -> Hashable:
    return _content(generator.decay, generator.superoperator, *generator.jumps)


def _content(*arrays: Any) -> Hashable:
    return tuple(None if each is None else _bytes(each) for each in arrays)


def _bytes(array: Any) -> Hashable:
    if sparse.issparse(array):
        return array.indptr.tobytes(), array.indices.tobytes(), array.data.tobytes()
    return np.asarray(array).tobytes()
