"""The `show` command: what the reader understood of a Hamiltonian file."""

import argparse

import numpy as np

from .._base.tables import Table, printable
from ..models.units import ENERGY_UNITS
from .reading import add_reader_arguments, read_sites


def add_parser(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Register the command."""
    parser = subparsers.add_parser(
        "show",
        help="print what is understood of a Hamiltonian file",
        description="Print the layout, unit, sites, labels, matrix and eigenvalues of a file.",
        epilog="example:\n  qutip-hodge show lhcii.csv --unit cm-1",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("file", help="a table, script, JSON, LaTeX, .xlsx, .npy, .npz or .mat")
    add_reader_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    """Read the file and print it in its own unit."""
    sites = read_sites(args.file, args)
    matrix = sites.H.full() / ENERGY_UNITS[sites.unit]
    if not matrix.imag.any():
        matrix = matrix.real
    size = len(matrix)
    entries = Table(
        title=f"Matrix ({sites.unit})",
        header=["site", "label", *(str(n + 1) for n in range(size))],
        rows=[[n + 1, sites.labels[n], *row] for n, row in enumerate(matrix.tolist())],
        formats=["d", "", *[".10g"] * size],
    )
    eigenvalues = Table(
        title=f"Eigenvalues ({sites.unit})",
        header=["state", "energy"],
        rows=list(enumerate(np.linalg.eigvalsh(matrix).tolist(), start=1)),
        formats=["d", ".11g"],
    )
    print(f"Layout: {printable(sites.layout)}")
    print(f"Unit:   {sites.unit}")
    print(f"Sites:  {size}")
    print(f"Labels: {printable(', '.join(sites.labels))}")
    print(f"\n{entries.text()}\n\n{eigenvalues.text()}")
    if sites.skipped:
        print("\nSkipped, by line:")
    for line in sites.skipped:
        print(f"  {printable(line)}")
    if sites.notes:
        print()
    for note in sites.notes:
        print(f"Note: {printable(note)}")
