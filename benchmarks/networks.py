"""The networks on which the searches are measured, all in the paper's setting."""

import numpy as np
import qutip as qt
from common import data_file
from scipy.spatial.distance import cdist

import qutip_hodge as qh

# The file, the source and the trap.
COMPLEXES = {
    "FMO-8": ("matrices/fmo8_schmidt_am_busch2011.csv", 8, 3),
    "PE545": ("matrices/pe545_8.csv", 1, 3),
    "LHCII": ("matrices/lhcii14_mueh.csv", 1, 12),
    "FMO trimer": ("matrices/fmo24_trimer.csv", 1, 3),
}


def transport(sites: object, source: int, trap: int) -> qh.TransportModel:
    return qh.site_network(sites, source, {trap: 1.0}, dephasing=qh.CM, recombination=1e-3)


def complex_network(name: str) -> qh.TransportModel | None:
    file, source, trap = COMPLEXES[name]
    path = data_file(file)
    return path and transport(qh.read_hamiltonian(path, "cm-1"), source, trap)


def antenna_network(size: int, seed: int) -> qh.TransportModel:
    """Return point dipoles in a disc 2.4 nm thick, fed at the rim and drained at the centre."""
    rng, radius = np.random.default_rng(seed), 0.62 * np.sqrt(size)
    positions = np.empty((0, 3))
    while len(positions) < size:
        new = rng.uniform(-1, 1, (1, 3)) * (radius, radius, 1.2)
        is_crowded = cdist(new, positions).min(initial=np.inf) <= 1
        if np.linalg.norm(new[0, :2]) < radius and not is_crowded:
            positions = np.vstack([positions, new])
    positions = positions[np.argsort(-np.linalg.norm(positions, axis=1), kind="stable")]
    dipoles = rng.normal(size=(size, 3))
    dipoles /= np.linalg.norm(dipoles, axis=1)[:, None]

    H = np.diag(rng.normal(0, 130, size))
    for m, n in zip(*np.triu_indices(size, 1), strict=True):
        gap = np.linalg.norm(positions[m] - positions[n])
        axis = (positions[m] - positions[n]) / gap
        orientation = dipoles[m] @ dipoles[n] - 3 * (dipoles[m] @ axis) * (dipoles[n] @ axis)
        H[m, n] = H[n, m] = 90 * orientation / gap**3
    return transport(H * qh.CM, 1, size)


def warm_fmo(depth: int = 4) -> qh.TransportModel:
    """Return FMO with a room-temperature bath on each site in the place of its dephasing."""
    bath = qt.DrudeLorentzEnvironment(T=208.056 * qh.CM, lam=35 * qh.CM, gamma=1 / 0.166)
    model = qh.fmo(dephasing=0)
    return qh.with_baths(model, bath, depth, matsubara_terms=0, terminator=True)
