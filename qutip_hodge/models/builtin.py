"""Ready-made networks, in ps and rad/ps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import FloatArray
from .._base.memory import require_memory
from .model import TransportModel
from .networks import PerSite, Source, site_network
from .units import CM

# Adolphs and Renger, Biophys. J. 91, 2778 (2006), as Cao, Zhang and Wu give it; in cm⁻¹.
_FMO = (
    (215.0, -104.1, 5.1, -4.3, 4.7, -15.1, -7.8),
    (-104.1, 220.0, 32.6, 7.1, 5.4, 8.3, 0.8),
    (5.1, 32.6, 0.0, -46.8, 1.0, -8.1, 5.1),
    (-4.3, 7.1, -46.8, 125.0, -70.7, -14.7, -61.5),
    (4.7, 5.4, 1.0, -70.7, 450.0, 89.7, -2.5),
    (-15.1, 8.3, -8.1, -14.7, 89.7, 330.0, 32.7),
    (-7.8, 0.8, 5.1, -61.5, -2.5, 32.7, 280.0),
)

# The rates of the paper, in 1/ps.
DEPHASING = 1 * CM
RECOMBINATION = 1e-3
TRAPPING = 1.0

_BYTES_PER_ENTRY = 100  # of the dense copies of H made while a model is built


def fmo(
    *,
    source: Source = 1,
    traps: Mapping[Any, float] | None = None,
    dephasing: PerSite = DEPHASING,
    recombination: PerSite = RECOMBINATION,
) -> TransportModel:
    """Build the seven-site Fenna–Matthews–Olson complex in the paper's setting.

    Parameters
    ----------
    source, traps, dephasing, recombination
        As in `site_network`. By default site 1, ``{3: 1.0}`` in 1/ps, 1 cm⁻¹ and 0.001/ps.

    Returns
    -------
    TransportModel
    """
    traps = {3: TRAPPING} if traps is None else traps
    return _network(np.array(_FMO) * CM, source, traps, dephasing, recombination)


def chain(
    N: int,
    *,
    coupling: ArrayLike = 50 * CM,
    energies: ArrayLike = 0.0,
    source: Source = 1,
    traps: Mapping[Any, float] | None = None,
    dephasing: PerSite = DEPHASING,
    recombination: PerSite = RECOMBINATION,
) -> TransportModel:
    """Build a line of sites, each coupled to the next.

    Parameters
    ----------
    N : int
        The number of sites.
    coupling : float or array_like
        One coupling for all N−1 bonds or one for each, in rad/ps. By default 50 cm⁻¹.
    energies : float or array_like
        One site energy for all or one for each, in rad/ps.
    source, traps, dephasing, recombination
        As in `fmo`, but the default trap is site N.

    Returns
    -------
    TransportModel
    """
    H = _neighbours(_site_count(N, 2), N - 1, coupling, energies)
    return _network(H, source, traps, dephasing, recombination)


def ring(
    N: int,
    *,
    coupling: ArrayLike = 50 * CM,
    energies: ArrayLike = 0.0,
    source: Source = 1,
    traps: Mapping[Any, float] | None = None,
    dephasing: PerSite = DEPHASING,
    recombination: PerSite = RECOMBINATION,
) -> TransportModel:
    """Build a chain whose last bond joins site N to site 1.

    Parameters
    ----------
    N, coupling, energies, source, traps, dephasing, recombination
        As in `chain`, with N bonds. The default trap is site N // 2 + 1, opposite site 1.

    Returns
    -------
    TransportModel
    """
    H = _neighbours(_site_count(N, 3), N, coupling, energies)
    traps = {N // 2 + 1: TRAPPING} if traps is None else traps
    return _network(H, source, traps, dephasing, recombination)


def random_network(
    N: int = 7,
    *,
    seed: int = 0,
    energy_range: float = 450 * CM,
    coupling_sigma: float = 40 * CM,
    source: Source = 1,
    traps: Mapping[Any, float] | None = None,
    dephasing: PerSite = DEPHASING,
    recombination: PerSite = RECOMBINATION,
) -> TransportModel:
    """Draw a fully coupled network. The default scales are those of FMO.

    Parameters
    ----------
    N : int
        The number of sites.
    seed : int
        The same seed gives the same network.
    energy_range : float
        Site energies are uniform between zero and this, in rad/ps. By default 450 cm⁻¹.
    coupling_sigma : float
        Couplings are Gaussian about zero with this deviation, in rad/ps. By default 40 cm⁻¹.
    source, traps, dephasing, recombination
        As in `fmo`, but the default trap is site N.

    Returns
    -------
    TransportModel
    """
    N = _site_count(N, 2)
    rng = np.random.default_rng(checks.count("seed", seed, 0))
    energies = rng.uniform(0, checks.non_negative("energy_range", energy_range), N)
    sigma = checks.non_negative("coupling_sigma", coupling_sigma)
    upper = np.triu(rng.normal(0, sigma, (N, N)), 1)
    return _network(np.diag(energies) + upper + upper.T, source, traps, dephasing, recombination)


def _site_count(N: int, minimum: int) -> int:
    N = checks.count("N", N, minimum)
    require_memory(_BYTES_PER_ENTRY * N**2, f"A network of {N} sites", "Use fewer sites.")
    return N


def _neighbours(N: int, bonds: int, coupling: ArrayLike, energies: ArrayLike) -> FloatArray:
    H = np.diag(_one_or_each("energies", energies, N))
    tails = np.arange(bonds)
    heads = (tails + 1) % N
    H[tails, heads] = H[heads, tails] = _one_or_each("coupling", coupling, bonds)
    return H


def _one_or_each(name: str, values: ArrayLike, size: int) -> FloatArray:
    array = checks.real_array(name, values)
    if array.shape not in ((), (size,)):
        raise ValueError(f"{name} must be one number or {size}, but has shape {array.shape}.")
    return np.broadcast_to(array, size)


def _network(
    H: FloatArray,
    source: Source,
    traps: Mapping[Any, float] | None,
    dephasing: PerSite,
    recombination: PerSite,
) -> TransportModel:
    traps = {len(H): TRAPPING} if traps is None else traps
    return site_network(H, source, traps, dephasing=dephasing, recombination=recombination)
