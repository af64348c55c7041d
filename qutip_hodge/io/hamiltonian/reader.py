"""From a file to a site Hamiltonian."""

import os
from pathlib import Path

import numpy as np
import qutip as qt

from ...models.sites import SiteHamiltonian
from ...models.units import ENERGY_UNITS


def read_hamiltonian(path: str | os.PathLike[str], unit: str | None = None) -> SiteHamiltonian:
    """Read a square matrix, separated by commas or spaces, whose numbers are in `unit`."""
    notes = () if unit else ("The file states no unit, so cm-1 is assumed.",)
    unit = unit or "cm-1"
    if unit not in ENERGY_UNITS:
        raise ValueError(f"unit must be one of {', '.join(ENERGY_UNITS)}, not {unit!r}")
    try:
        matrix = np.loadtxt(Path(path).read_text().replace(",", " ").splitlines(), ndmin=2)
    except (OSError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from error
    if not np.array_equal(matrix, matrix.T):
        raise ValueError(f"{path}: the numbers are not a symmetric square matrix")
    labels = tuple(str(n + 1) for n in range(len(matrix)))
    return SiteHamiltonian(qt.Qobj(matrix * ENERGY_UNITS[unit]), labels, unit, "square", notes)
