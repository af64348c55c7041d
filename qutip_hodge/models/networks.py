"""A site network: sites that dephase, lose the excitation, or pass it to a sink."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import qutip as qt
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import FloatArray
from .edges import Site, site_index
from .model import TransportModel, as_labels, numbered
from .operators import as_density_matrix, as_hermitian, as_operator, as_qobj, sparse_operator
from .sites import SiteHamiltonian

PerSite = ArrayLike | Mapping[Any, float]
Source: TypeAlias = Site | qt.Qobj | ArrayLike


def site_network(
    sites: SiteHamiltonian | qt.Qobj | ArrayLike,
    source: Source,
    traps: Mapping[Any, float],
    *,
    dephasing: PerSite = 0.0,
    recombination: PerSite = 0.0,
    labels: Sequence[str] | None = None,
) -> TransportModel:
    """Build the model of an excitation that crosses N sites to a sink.

    Basis index 0 is the loss state, 1 to N are the sites and N+1 is the sink. The efficiency is
    the sink's final population. Any consistent units serve; files are read into rad/ps.

    Parameters
    ----------
    sites : SiteHamiltonian, Qobj or array_like
        The N×N Hermitian site Hamiltonian, real or complex, in rad/ps.
    source : int, str, Qobj or array_like
        The starting site (a number from 1, or a label), or a ket or density matrix on the N
        sites or on all N+2 states.
    traps : dict
        For each trap site, its rate κ into the sink, in 1/ps.
    dephasing, recombination : float, array_like or dict
        The rates γ and Γ in 1/ps: one for all sites, one for each, or ``{site: rate}`` with zero
        elsewhere.
    labels : sequence of str, optional
        N site names. By default those of ``sites``, if it has any.

    Returns
    -------
    TransportModel
    """
    if isinstance(sites, SiteHamiltonian):
        sites, labels = sites.H, sites.labels if labels is None else labels
    block = as_hermitian("The site Hamiltonian H", as_operator("sites", sites), first_index=1)
    n_sites = block.shape[0]
    valid = range(1, n_sites + 1)
    names = _basis_labels(numbered(valid) if labels is None else as_labels(labels, n_sites))
    if not isinstance(traps, Mapping) or not traps:
        raise ValueError(
            f"traps must map at least one site to its rate, such as {{3: 1.0}}, but got {traps!r}."
        )

    size, sink = n_sites + 2, n_sites + 1
    c_ops = []
    for name, rates, destination in (
        ("dephasing", dephasing, None),
        ("recombination", recombination, 0),
        ("traps", traps, sink),
    ):
        for site, rate in zip(valid, per_site(name, rates, names, valid), strict=True):
            if rate > 0:
                row = site if destination is None else destination
                c_ops.append(np.sqrt(rate) * qt.projection(size, row, site, dtype="csr"))
    return TransportModel(
        _embedded(block),
        c_ops,
        _initial_state(source, names, valid),
        qt.projection(size, sink, sink, dtype="csr"),
        labels=names,
    )


def per_site(name: str, values: PerSite, labels: Sequence[str], sites: range) -> FloatArray:
    """Return one non-negative value a site, from one number, a list or a mapping."""
    if isinstance(values, Mapping):
        chosen = {site_index(name, site, labels, sites): value for site, value in values.items()}
        if len(chosen) < len(values):
            raise ValueError(f"{name} names one site twice, by number and by label. Keep one.")
        values = [chosen.get(site, 0.0) for site in sites]
    array = checks.non_negative_array(name, values)
    if array.shape not in ((), (len(sites),)):
        raise ValueError(
            f"{name} must be one number or one for each of the {len(sites)} sites, "
            f"but has shape {array.shape}."
        )
    return np.broadcast_to(array, len(sites))


def _basis_labels(site_labels: tuple[str, ...]) -> tuple[str, ...]:
    loss, sink = "loss", "sink"
    while loss in site_labels or sink in site_labels:
        loss, sink = f"({loss})", f"({sink})"
    return (loss, *site_labels, sink)


def _embedded(block: qt.Qobj) -> qt.Qobj:
    return sparse_operator(np.pad(block.full(), 1))


def _initial_state(source: Any, labels: Sequence[str], sites: range) -> qt.Qobj:
    size = len(labels)
    if isinstance(source, str) or np.isscalar(source) or source is None:
        site = site_index("source", source, labels, sites)
        return qt.projection(size, site, site, dtype="csr")
    state = as_density_matrix("source", as_qobj("source", source))
    if state.shape[0] == size:
        return sparse_operator(state.full())
    if state.shape[0] != len(sites):
        raise ValueError(
            f"source has dims {state.dims}, but must be a state of the {len(sites)} sites "
            f"or of all {size} states."
        )
    return _embedded(state)
