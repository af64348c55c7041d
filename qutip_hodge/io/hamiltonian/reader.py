"""From a file to a site Hamiltonian."""

import os
import warnings
from collections.abc import Sequence

import numpy as np
import qutip as qt
from numpy.typing import ArrayLike

from ..._base import checks
from ..._base.tables import printable
from ...models.sites import SiteHamiltonian
from ...models.units import ENERGY_UNITS
from .energies import given_energies, read_energies
from .formats import open_tables
from .grid import Aside, Kind
from .layouts import LAYOUTS, Options, choose_reading, errors_named
from .layouts.labels import site_labels
from .layouts.symmetry import unequal_pairs
from .units import canonical_unit, file_unit, is_conversion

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
    column: str | int | None = None,
    frame: int | None = None,
) -> SiteHamiltonian:
    """Read the Hamiltonian of 2 to 500 sites from a file, as it was typed or saved.

    The file may be a table, a list of pairs, a script, JSON, LaTeX, another program's input, a
    trajectory, or .xlsx, .npy, .npz or .mat. Format, layout and labels are found from the content,
    and nothing in it is run. A file that can be read in two ways is refused, and the error names
    the option that picks one. So is one with text that may change the numbers and is not applied.

    Parameters
    ----------
    path : str or path
        The file.
    unit : {"cm-1", "meV", "eV", "THz", "rad/ps"}, optional
        The unit of its numbers, in any usual spelling. It must agree with a unit that the file
        states. With neither, cm⁻¹ is assumed.
    layout : str, optional
        "square" for a table, full or one triangle; "numbered" for one whose first row and
        column number the sites, with a number in the corner; "with-energies" for couplings
        beside a row or column of site energies; "flat" for N² numbers;
        "packed-upper" or "packed-lower" for a triangle row by row; "couplings-upper" or
        "couplings-lower" for the same without the diagonal; "edges" for lines of ``i j value``;
        "named-edges" for such lines whose site numbers are only labels.
    sheet : str or int, optional
        The name of a workbook's sheet, or of a variable, key or heading; or its number from 1.
    symmetrize : bool, default False
        Replace a matrix that is not Hermitian by (H + H†)/2 instead of refusing it.
    site_energies : array_like, str or path, optional
        The diagonal for a file that has couplings only: N numbers in the unit of the file, or a
        second file of them, which may state a unit of its own.
    decimal : {".", ","}, optional
        The decimal mark, for a file whose numbers all look like 12,400.
    column : str or int, optional
        For a list of pairs with several columns, the name of the values' or its number from 1.
    frame : int, optional
        Which frame of a trajectory to read, counted from 0 in the order of the file.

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
        If the unit is assumed, the file has couplings only, or a bare line of numbers below the
        matrix is left out.
    """
    frame = None if frame is None else checks.count("frame= (--frame)", frame, 0)
    options = Options(layout, symmetrize, column, frame, False, site_energies is not None)
    return _read(path, unit, sheet, site_energies, decimal, options)[0]


def read_trajectory(
    path: str | os.PathLike[str],
    unit: str | None = None,
    *,
    layout: str | None = None,
    sheet: str | int | None = None,
    symmetrize: bool = False,
    site_energies: ArrayLike | str | os.PathLike[str] | None = None,
    decimal: str | None = None,
    column: str | int | None = None,
) -> list[SiteHamiltonian]:
    """Read every frame of a trajectory: one a line, after its number, as NISE writes them.

    A frame is the upper triangle with the diagonal, row by row, unless its values or `layout`
    say otherwise. The arguments, errors and warnings are those of `read_hamiltonian`.

    Returns
    -------
    list of SiteHamiltonian
        The frames in the order of the file, each with ``H`` in rad/ps. A file of one
        Hamiltonian gives a list of one.
    """
    options = Options(layout, symmetrize, column, None, True, site_energies is not None)
    return _read(path, unit, sheet, site_energies, decimal, options)


def _read(
    path: str | os.PathLike[str],
    unit: str | None,
    sheet: str | int | None,
    site_energies: ArrayLike | str | os.PathLike[str] | None,
    decimal: str | None,
    options: Options,
) -> list[SiteHamiltonian]:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must name a file, not be a {type(path).__name__}")
    if options.layout not in (None, *LAYOUTS):
        choices = ", ".join(LAYOUTS)
        raise ValueError(f"layout= (--layout) must be one of {choices}, not {options.layout!r}")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal= (--decimal) must be '.' or ',', not {decimal!r}")
    given = None if unit is None else canonical_unit(unit)

    with errors_named(path):
        reading, text = choose_reading(open_tables(path, decimal), sheet, options)
        known = file_unit(text, given)
        unit = known or "cm-1"
        if not given and is_conversion(reading.factor, unit):
            raise ValueError(
                f"its factor, {reading.factor:.6g}, seems to convert {unit} to another unit; "
                "remove it"
            )
        largest = abs(reading.matrix.diagonal()).max(), abs(reading.matrix).max()
        if reading.has_separate_energies and known == "eV" != given and largest[0] < largest[1]:
            raise ValueError(
                "its couplings exceed its site energies, so they may not be in eV as well; "
                "convert them to one unit, or give unit='eV' (--unit) if they are"
            )
        frames = np.array(reading.frames or [reading.matrix]) * reading.factor
        if site_energies is not None and frames.diagonal(0, 1, 2).real.any():
            raise ValueError(
                "it has site energies of its own; leave out site_energies= (--site-energies), "
                "or set its diagonal to zero"
            )
    size = len(reading.matrix)
    labels, label_notes = site_labels(reading.labels, size)
    notes = [*reading.notes, *label_notes, *_rounding_notes(frames[0], unit)]
    frames = (frames + frames.conj().transpose(0, 2, 1)) / 2

    if isinstance(site_energies, str | os.PathLike):
        energies, their_unit = read_energies(site_energies, labels, unit, decimal)
        frames += np.diag(energies)
        notes.append(f"The site energies are from {site_energies}, read in {their_unit}.")
    elif site_energies is not None:
        frames += np.diag(given_energies(site_energies, size))
        notes.append(f"The site energies are those given, in {unit}.")

    cautions = [*([] if known else [_ASSUMED_UNIT]), *reading.cautions]
    if site_energies is None and not frames.diagonal(0, 1, 2).any():
        cautions.append(_COUPLINGS_ONLY)
    for caution in cautions:
        warnings.warn(printable(f"{path}: {caution}"), UserWarning, stacklevel=3)
    about = labels, unit, reading.description, (*cautions, *notes), _skipped(text)
    return [SiteHamiltonian(qt.Qobj(H * ENERGY_UNITS[unit], isherm=True), *about) for H in frames]


def _skipped(text: Sequence[Aside]) -> tuple[str, ...]:
    """Return the titles, comments and other text, each after the number of its line."""
    lines = dict.fromkeys(
        (aside.line, aside.text) for aside in text if aside.kind not in (Kind.LABEL, Kind.NAME)
    )
    cut = ((line, words if len(words) < 200 else words[:200] + "...") for line, words in lines)
    return tuple(f"{line}: {words}" for line, words in sorted(cut) if words)


def _rounding_notes(matrix: np.ndarray, unit: str) -> list[str]:
    difference = abs(matrix - matrix.conj().T).max()
    if difference <= 1e-12 * abs(matrix).max() or len(unequal_pairs(matrix)):
        return []
    return [f"The two triangles differ by up to {difference:.2g} {unit}, and are averaged."]
