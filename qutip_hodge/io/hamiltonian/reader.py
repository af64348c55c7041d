"""From a file to a site Hamiltonian."""

import os
import warnings

import numpy as np
import qutip as qt
from numpy.typing import ArrayLike

from ..._base.tables import printable
from ...models.sites import SiteHamiltonian
from ...models.units import ENERGY_UNITS
from .energies import given_energies, read_energies
from .files import errors_named, open_grids
from .labels import site_labels
from .layouts import LAYOUTS, choose_reading
from .symmetry import unequal_pairs
from .units import canonical_unit, file_unit

_ASSUMED_UNIT = "The file states no unit, so cm-1 is assumed; give unit= (--unit) to set it."
_COUPLINGS_ONLY = (
    "The file has couplings only, so every site energy is zero; "
    "give site_energies= (--site-energies) to set them."
)


def read_hamiltonian(
    path: str | os.PathLike[str],
    unit: str | None = None,
    *,
    layout: str | None = None,
    sheet: str | int | None = None,
    symmetrize: bool = False,
    site_energies: ArrayLike | str | os.PathLike[str] | None = None,
    decimal: str | None = None,
) -> SiteHamiltonian:
    """Read the Hamiltonian of 2 to 500 sites from a text, .xlsx or .npy file.

    The layout, separator, encoding and labels are found from the content. A file that can be
    read in two ways is refused, and the error names the option that picks one.

    Parameters
    ----------
    path : str or path
        The file.
    unit : {"cm-1", "meV", "eV", "THz", "rad/ps"}, optional
        The unit of its numbers, in any usual spelling. It must agree with a unit that the file
        states. With neither, cm⁻¹ is assumed.
    layout : str, optional
        "square" for a table, full or one triangle; "numbered" for one whose first row and
        column number the sites, with a number in the corner; "flat" for N² numbers;
        "packed-upper" or "packed-lower" for a triangle row by row; "couplings-upper" or
        "couplings-lower" for the same without the diagonal; "edges" for lines of ``i j value``.
    sheet : str or int, optional
        The name of a workbook's sheet, or its number from 1.
    symmetrize : bool, default False
        Replace a matrix that is not Hermitian by (H + H†)/2 instead of refusing it.
    site_energies : array_like, str or path, optional
        The diagonal for a file that has couplings only: N numbers in the unit of the file, or a
        second file of them, which may state a unit of its own.
    decimal : {".", ","}, optional
        The decimal mark, for a file whose numbers all look like 12,400.

    Returns
    -------
    SiteHamiltonian
        ``H`` in rad/ps, the site labels, and in ``notes`` whatever was assumed or left out.

    Raises
    ------
    ValueError
        If the file is missing, damaged, too large, ambiguous or not a Hermitian matrix.

    Warns
    -----
    UserWarning
        If the unit is assumed, or the file has couplings only.
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must name a file, not be a {type(path).__name__}")
    if layout not in (None, *LAYOUTS):
        raise ValueError(f"layout= (--layout) must be one of {', '.join(LAYOUTS)}, not {layout!r}")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal= (--decimal) must be '.' or ',', not {decimal!r}")
    given = None if unit is None else canonical_unit(unit)

    with errors_named(path):
        grid, reading = choose_reading(open_grids(path, sheet, decimal), layout, symmetrize)
        known = file_unit(grid.words(), given)
        if site_energies is not None and reading.matrix.diagonal().real.any():
            raise ValueError(
                "it has site energies of its own; leave out site_energies= (--site-energies), "
                "or set its diagonal to zero"
            )
    unit = known or "cm-1"
    matrix = (reading.matrix + reading.matrix.conj().T) / 2
    labels, label_notes = site_labels(reading.labels, len(matrix))
    notes = [*grid.notes, *reading.notes, *label_notes, *_rounding_notes(reading.matrix, unit)]

    if isinstance(site_energies, str | os.PathLike):
        energies, their_unit = read_energies(site_energies, labels, unit, decimal)
        np.fill_diagonal(matrix, energies)
        notes.append(f"The site energies are from {site_energies}, read in {their_unit}.")
    elif site_energies is not None:
        np.fill_diagonal(matrix, given_energies(site_energies, len(matrix)))
        notes.append(f"The site energies are those given, in {unit}.")

    cautions = [] if known else [_ASSUMED_UNIT]
    if site_energies is None and not matrix.diagonal().any():
        cautions.append(_COUPLINGS_ONLY)
    for caution in cautions:
        warnings.warn(printable(f"{path}: {caution}"), UserWarning, stacklevel=2)
    H = qt.Qobj(matrix * ENERGY_UNITS[unit], isherm=True)
    return SiteHamiltonian(H, labels, unit, reading.description, (*cautions, *notes))


def _rounding_notes(matrix: np.ndarray, unit: str) -> list[str]:
    difference = abs(matrix - matrix.conj().T).max()
    if difference <= 1e-12 * abs(matrix).max() or len(unequal_pairs(matrix)):
        return []
    return [f"The two triangles differ by up to {difference:.2g} {unit}, and are averaged."]
