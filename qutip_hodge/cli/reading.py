"""The options that every command reading a Hamiltonian file shares."""

import argparse
import warnings
from typing import Any

from ..io.hamiltonian import read_hamiltonian, read_trajectory
from ..io.hamiltonian.layouts import LAYOUTS, SeveralFrames
from ..models.sites import SiteHamiltonian
from ..models.units import ENERGY_UNITS


def add_reader_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `read_hamiltonian` to a command."""
    group = parser.add_argument_group("reading the file")
    group.add_argument(
        "--unit", help=f"{', '.join(ENERGY_UNITS)} (default: as the file states, else cm-1)"
    )
    group.add_argument(
        "--layout",
        choices=LAYOUTS,
        metavar="LAYOUT",
        help=f"for a file that can be read in two ways: {', '.join(LAYOUTS)}",
    )
    group.add_argument(
        "--sheet", help="name of a sheet, variable, key or heading, or its number from 1"
    )
    group.add_argument(
        "--column", help="in a list of pairs, the values' column: its name, or its number from 1"
    )
    group.add_argument("--frame", type=int, metavar="N", help="of a trajectory, counted from 0")
    group.add_argument(
        "--symmetrize", action="store_true", help="average the two triangles if they differ"
    )
    group.add_argument(
        "--site-energies",
        nargs="+",
        metavar="E",
        help="for a file of couplings only: one energy a site, in its unit, or a file of them",
    )
    group.add_argument(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="'.' or ',', for a file whose numbers all look like 12,400",
    )


def read_sites(path: str, args: argparse.Namespace) -> SiteHamiltonian:
    """Read the file as the options say. What would be a warning is in the result's notes."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return read_hamiltonian(path, args.unit, frame=args.frame, **_options(args))


def read_frames(path: str, args: argparse.Namespace) -> list[SiteHamiltonian]:
    """Read every frame of the file, or the one that --frame picks."""
    try:
        return [read_sites(path, args)]
    except SeveralFrames:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return read_trajectory(path, args.unit, **_options(args))


def _options(args: argparse.Namespace) -> dict[str, Any]:
    names = ("layout", "sheet", "symmetrize", "decimal", "column")
    options = {name: getattr(args, name) for name in names}
    return options | {"site_energies": _site_energies(args.site_energies)}


def _site_energies(words: list[str] | None) -> list[float] | str | None:
    if words is None:
        return None
    try:
        return [float(number) for word in words for number in word.split(",") if number]
    except ValueError:
        if len(words) == 1:
            return words[0]
        raise ValueError(
            f"--site-energies takes numbers or one file, not {' '.join(words)!r}"
        ) from None
