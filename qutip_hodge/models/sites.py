"""A site Hamiltonian as it was read from a file."""

from dataclasses import dataclass

import numpy as np
import qutip as qt

from .._base.records import storable
from .._base.tables import Table, Tabular
from .units import ENERGY_UNITS


@storable
@dataclass(frozen=True, eq=False, repr=False)
class SiteHamiltonian(Tabular):
    """The Hamiltonian of N sites, with what was understood of its file.

    Made by `read_hamiltonian`; pass it to `site_network`.

    Attributes
    ----------
    H : Qobj
        The N×N Hamiltonian in rad/ps.
    labels : tuple of str
        One name a site: the file's own, or "1" to "N".
    unit : str
        The unit of the numbers in the file.
    layout : str
        How the file was laid out, in words.
    notes : tuple of str
        What the reader assumed, left out or changed.
    skipped : tuple of str
        The titles, comments and other text that gave no numbers, each after its line's number.
    """

    H: qt.Qobj
    labels: tuple[str, ...]
    unit: str
    layout: str
    notes: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()

    def table(self) -> Table:
        matrix = self.H.full() / ENERGY_UNITS[self.unit]
        entries = matrix if np.any(matrix.imag) else matrix.real
        return Table(
            title=f"{len(self.labels)} sites, {self.layout}, in {self.unit}",
            header=["site", "label", *(str(n + 1) for n in range(len(matrix)))],
            rows=[[n + 1, self.labels[n], *row] for n, row in enumerate(entries.tolist())],
            formats=["d", "", *[".7g"] * len(matrix)],
            notes=self.notes,
        )
