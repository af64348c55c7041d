"""The options that every command reading a Hamiltonian file shares."""

import argparse

from ..io.hamiltonian import read_hamiltonian
from ..models.sites import SiteHamiltonian


def add_reader_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `read_hamiltonian` to a command."""
    parser.add_argument("--unit", help="unit of the numbers in the file")


def read_sites(path: str, args: argparse.Namespace) -> SiteHamiltonian:
    """Read the file as the options say."""
    return read_hamiltonian(path, args.unit)
