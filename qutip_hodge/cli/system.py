"""The options that describe a network, and the model that they give."""

import argparse
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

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
from .sites import site_of
from .trajectory import split_frames

_KELVIN = constants.k / constants.hbar * constants.pico  # in rad/ps
_READER_OPTIONS = ("layout", "sheet", "symmetrize", "site_energies", "decimal", "column")
# Options that mean something only with --disorder or --bath, and their defaults.
_OF_DISORDER = {"samples": 192}
_OF_BATH = {
    "bath_time": 166.0,
    "temperature": 300.0,
    "depth": 4,
    "matsubara_terms": None,
    "terminator": True,
}
# The terminator stands for terms that decay much faster than the bath, so slower ones are kept.
_SLOW_TERM = 3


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
    add("--matsubara-terms", type=int, metavar="N", help="(default: those slower than 3 gamma)")
    add(
        "--terminator",
        action=argparse.BooleanOptionalAction,
        help="make up for the terms left out (default: on)",
    )


class System(NamedTuple):
    """The model that the options give."""

    model: TransportModel
    #: The setting in words.
    description: str
    #: How the file was read.
    notes: list[str]
    #: The frames of a trajectory that the model leaves out.
    held_back: TransportModel | None


def build_model(args: argparse.Namespace) -> System:
    """Return the model, with what the command says of it."""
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
        model, held = (disordered([_in_bath(network(n), args) for n in ns]) for ns in (first, last))
        return System(model, _described(model, args), [*notes, note], held)
    single = _in_bath(network(0), args)
    if has_disorder:
        sigma = checks.non_negative("--disorder", args.disorder or 0) * CM
        coupling = checks.non_negative("--coupling-disorder", args.coupling_disorder or 0) * CM
        single = disordered(single, sigma, args.samples, args.seed, coupling_sigma=coupling)
    return System(single, _described(single, args), notes, None)


def _described(model: TransportModel, args: argparse.Namespace) -> str:
    name = "FMO" if args.network.lower() == "fmo" else args.network
    traps = " and ".join(args.trap or ["3"])
    rates = " and ".join(f"{rate:g}/ps" for rate in args.trap_rate)
    said = [
        f"{name} has {len(model.sites)} sites. The excitation starts on {args.source or 1} and is "
        f"trapped from {traps} at {rates}, with dephasing {args.dephasing:g} cm-1 and "
        f"recombination {args.recombination:g}/ps."
    ]
    if args.bath is not None:
        said.append(
            f"Each site has a bath of {args.bath:g} cm-1 and {args.bath_time:g} fs at "
            f"{args.temperature:g} K (depth {args.depth}, {args.matsubara_terms} Matsubara terms, "
            f"{'with' if args.terminator else 'no'} terminator)."
        )
    if args.disorder is not None or args.coupling_disorder is not None:
        said.append(
            f"Values are means over {args.samples} samples, with a deviation of "
            f"{args.disorder or 0:g} cm-1 in the energies and {args.coupling_disorder or 0:g} in "
            "the couplings."
        )
    return " ".join(said)


def _in_bath(model: TransportModel, args: argparse.Namespace) -> TransportModel:
    if args.bath is None:
        return model
    environment = drude_lorentz(
        checks.positive("--bath", args.bath),
        checks.positive("--bath-time", args.bath_time),
        checks.positive("--temperature", args.temperature),
    )
    if args.matsubara_terms is None:
        args.matsubara_terms = int(_SLOW_TERM * environment.gamma / (math.tau * environment.T))
    return with_baths(
        model,
        environment,
        args.depth,
        terminator=args.terminator,
        matsubara_terms=args.matsubara_terms,
    )


def drude_lorentz(reorganisation: float, memory: float, temperature: float) -> Any:
    """Return QuTiP's environment, in rad/ps, for values in cm⁻¹, fs and K."""
    return qt.DrudeLorentzEnvironment(
        T=temperature * _KELVIN, lam=reorganisation * CM, gamma=1000 / memory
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
    sites = [site_of("--trap", word, labels) for word in traps]
    if len(set(sites)) < len(sites):
        raise ValueError("--trap names a site twice. List each once.")
    rates = [checks.non_negative("--trap-rate", rate) for rate in rates] * (
        len(sites) // len(rates)
    )
    return site_of("--source", source, labels), dict(zip(sites, rates, strict=True))
