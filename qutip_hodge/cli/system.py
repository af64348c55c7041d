"""The options that describe a network, and the model that they give."""

import argparse
from collections.abc import Callable, Sequence
from typing import Any

import qutip as qt
from scipy import constants

from .._base import checks
from .._base.tables import printable
from ..models import builtin
from ..models.baths import with_baths
from ..models.ensemble import disordered
from ..models.model import TransportModel
from ..models.networks import site_network
from ..models.units import CM
from .reading import add_reader_arguments, read_frames
from .trajectory import split_frames

_KELVIN = constants.k / constants.hbar * constants.pico  # in rad/ps
_READER_OPTIONS = ("layout", "sheet", "symmetrize", "site_energies", "decimal", "column")
# Options that mean something only with --disorder or --bath, and their defaults.
_OF_DISORDER = {"samples": 192}
_OF_BATH = {
    "bath_time": 166.0,
    "temperature": 300.0,
    "depth": 4,
    "matsubara_terms": 0,
    "terminator": False,
}


def add_system_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `build_model` to a command."""
    parser.add_argument("network", help="'fmo', or a Hamiltonian file as 'show' reads it")
    add_reader_arguments(parser)
    group = parser.add_argument_group("the network (sites by number or label)")
    add = group.add_argument
    add("--source", metavar="SITE", help="where the excitation starts (fmo: 1)")
    add("--trap", nargs="+", action="extend", metavar="SITE", help="what feeds the sink (fmo: 3)")
    add(
        "--trap-rate",
        type=float,
        nargs="+",
        default=[builtin.TRAPPING],
        metavar="RATE",
        help="in 1/ps, for all traps or for each (default: 1)",
    )
    add("--dephasing", type=float, default=1.0, metavar="RATE", help="in cm-1 (default: 1)")
    add(
        "--recombination",
        type=float,
        default=builtin.RECOMBINATION,
        metavar="RATE",
        help="in 1/ps (default: 0.001)",
    )
    add = parser.add_argument_group("static disorder").add_argument
    add("--disorder", type=float, metavar="SIGMA", help="of the site energies, in cm-1")
    add("--coupling-disorder", type=float, metavar="SIGMA", help="of the couplings, in cm-1")
    add("--samples", type=int, metavar="N", help="copies or frames to optimise over (default: 192)")
    add = parser.add_argument_group("a Drude-Lorentz bath on each site").add_argument
    add("--bath", type=float, metavar="LAMBDA", help="its reorganisation energy, in cm-1")
    add("--bath-time", type=float, metavar="FS", help="its memory 1/gamma, in fs (default: 166)")
    add("--temperature", type=float, metavar="KELVIN", help="(default: 300)")
    add("--depth", type=int, metavar="N", help="of the hierarchy (default: 4)")
    add("--matsubara-terms", type=int, metavar="N", help="(default: 0)")
    add("--terminator", action="store_true", default=None, help="make up for the terms left out")


def build_model(
    args: argparse.Namespace,
) -> tuple[TransportModel, list[str], TransportModel | None]:
    """Return the model, notes on how its file was read, and a trajectory's frames held back."""
    has_disorder = args.disorder is not None or args.coupling_disorder is not None
    _fill_in(args, _OF_BATH, "--bath", args.bath is not None)
    network, frames, notes = _network(args)
    _fill_in(args, _OF_DISORDER, "--disorder", has_disorder or frames > 1)
    if frames > 1:
        if has_disorder:
            raise ValueError(
                "A trajectory's frames are its disorder. Leave out --disorder and "
                "--coupling-disorder, or pick one frame with --frame."
            )
        first, last, note = split_frames(frames, args.samples)
        used, held = (disordered([_in_bath(network(n), args) for n in ns]) for ns in (first, last))
        return used, [*notes, note], held
    model = _in_bath(network(0), args)
    if has_disorder:
        sigma = checks.non_negative("--disorder", args.disorder or 0) * CM
        coupling = checks.non_negative("--coupling-disorder", args.coupling_disorder or 0) * CM
        model = disordered(model, sigma, args.samples, args.seed, coupling_sigma=coupling)
    return model, notes, None


def _in_bath(model: TransportModel, args: argparse.Namespace) -> TransportModel:
    if args.bath is None:
        return model
    environment = qt.DrudeLorentzEnvironment(
        T=checks.positive("--temperature", args.temperature) * _KELVIN,
        lam=checks.positive("--bath", args.bath) * CM,
        gamma=1000 / checks.positive("--bath-time", args.bath_time),
    )
    return with_baths(
        model,
        environment,
        args.depth,
        terminator=args.terminator,
        matsubara_terms=args.matsubara_terms,
    )


def _fill_in(args: argparse.Namespace, defaults: dict, needed: str, present: bool) -> None:
    for name, default in defaults.items():
        if getattr(args, name) is None:
            setattr(args, name, default)
        elif not present:
            raise ValueError(
                f"--{name.replace('_', '-')} has no effect without {needed}. Add that."
            )


def _network(args: argparse.Namespace) -> tuple[Callable[[int], TransportModel], int, list[str]]:
    """Return what makes the model of a frame, the number of frames, and notes on the file."""
    dephasing = checks.non_negative("--dephasing", args.dephasing) * CM
    recombination = checks.non_negative("--recombination", args.recombination)
    rates: dict[str, Any] = {"dephasing": dephasing, "recombination": recombination}
    if args.network.lower() == "fmo":
        given = any(getattr(args, name) for name in _READER_OPTIONS) or args.frame is not None
        if given or args.unit not in (None, "cm-1"):
            raise ValueError("fmo is built in, so the options for reading a file do not apply.")
        source, traps = _ends(args.source or "1", args.trap or ["3"], args.trap_rate, ())
        return lambda _: builtin.fmo(source=source, traps=traps, **rates), 1, []
    frames = read_frames(args.network, args)
    sites = frames[0]
    if args.source is None or args.trap is None:
        raise ValueError(
            "A Hamiltonian file needs --source and --trap, such as --source 1 --trap 3."
        )
    source, traps = _ends(args.source, args.trap, args.trap_rate, sites.labels)
    read = f"Read {len(sites.labels)} sites in {sites.unit}: {sites.layout}."
    notes = [printable(note) for note in (read, *sites.notes)]
    return lambda n: site_network(frames[n], source, traps, **rates), len(frames), notes


def _ends(
    source: str, traps: list[str], rates: list[float], labels: Sequence[str]
) -> tuple[int | str, dict[int | str, float]]:
    if len(rates) not in (1, len(traps)):
        raise ValueError(f"--trap-rate takes one rate or {len(traps)}, one for each --trap.")
    sites = [_site("--trap", word, labels) for word in traps]
    if len(set(sites)) < len(sites):
        raise ValueError("--trap names a site twice. List each once.")
    rates = [checks.non_negative("--trap-rate", rate) for rate in rates] * (
        len(sites) // len(rates)
    )
    return _site("--source", source, labels), dict(zip(sites, rates, strict=True))


def _site(flag: str, word: str, labels: Sequence[str]) -> int | str:
    """Return a site's number, or its label. A word that could be either must say which."""
    if word not in labels:
        if word.startswith("label:"):
            return word.removeprefix("label:")
        digits = word.removeprefix("number:")
        return int(digits) if digits.removeprefix("-").isdecimal() else word
    labelled = labels.index(word) + 1
    if word.isdecimal() and 1 <= int(word) <= len(labels) and int(word) != labelled:
        raise ValueError(
            f"{flag} {word} could be site number {word}, or site {labelled}, which has that label. "
            f"Write number:{word} or label:{word}."
        )
    return labelled
