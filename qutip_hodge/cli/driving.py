"""The options that say what may be driven and what is wanted, and the problem that they give."""

import argparse
import itertools
import math
from collections.abc import Sequence

from .._base import checks
from ..control.problem import ControlProblem
from ..dynamics.evaluator import GOALS
from ..models.edges import Edge
from ..models.model import TransportModel
from ..models.units import CM
from ..pulses.control import Control
from .sites import site_of

DRIVES = ("couplings", "energies", "dephasing")
_GOALS = {
    "final": "the sink's population at T",
    "mean": "the sink's mean population over T",
    "steady": "the sink's population in the end, as the pulse repeats",
}


def add_driving_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `build_problem` to a command."""
    add = parser.add_argument_group("the pulse").add_argument
    add(
        "--drive",
        nargs="+",
        action="extend",
        metavar="WHAT",
        help=f"the candidates: any of {', '.join(DRIVES)} (default: couplings)",
    )
    add(
        "--edges",
        nargs="*",
        action="extend",
        metavar="M,N",
        help="only these couplings, such as 1,3 2,3, where 3,3 is a site energy; with no pair, "
        "print the candidates and stop",
    )
    add(
        "--goal",
        choices=GOALS,
        default="final",
        help="the sink's population at T, its mean over T, or its value in the end as the pulse "
        "repeats (default: final)",
    )
    add("--T", type=float, default=10.0, metavar="PS", help="its duration in ps (default: 10)")
    add("--slots", type=int, default=1000, metavar="N", help="its equal slots (default: 1000)")
    add("--u-max", type=float, default=100.0, metavar="U", help="its bound in cm-1 (default: 100)")
    add("--max-fluence", type=float, metavar="F", help="a cap on its fluence, in 1/ps")
    add("--bandwidth", type=float, metavar="W", help="a cap on its frequencies, in cm-1")
    add("--zero-ends", action="store_true", help="start and end it at zero")


def build_problem(model: TransportModel, args: argparse.Namespace) -> ControlProblem:
    """Return the problem on a site network."""
    listed = model.checked_edges([_pair(word, model.labels[1:-1]) for word in args.edges or ()])
    drives = _drives(args.drive, listed)
    edges: list[Edge] = []
    if "couplings" in drives:
        edges += [(m, n) for m, n in listed if m != n] or itertools.combinations(model.sites, 2)
    if "energies" in drives:
        edges += [(m, n) for m, n in listed if m == n] or ((n, n) for n in model.sites)
    rates = zip(model.sites, model.site_operators(), strict=True) if "dephasing" in drives else ()
    return ControlProblem(
        model,
        args.T,
        args.slots,
        checks.positive("--u-max", args.u_max) * CM,
        edges,
        controls={f"dephasing{n}": Control(projector, "rate") for n, projector in rates} or None,
        goal=args.goal,
        max_fluence=args.max_fluence,
        bandwidth=None if args.bandwidth is None else _bandwidth(args),
        zero_ends=args.zero_ends,
    )


def described(problem: ControlProblem, args: argparse.Namespace) -> str:
    """Return the candidates, the limits and the goal as sentences."""
    energies = sum(m == n for m, n in problem.edges)
    counts = {
        ("coupling", "couplings"): len(problem.edges) - energies,
        ("site energy", "site energies"): energies,
        ("dephasing rate", "dephasing rates"): len(problem.controls) - len(problem.edges),
    }
    candidates = " and ".join(f"{n} {names[n > 1]}" for names, n in counts.items() if n)
    limits = [
        f"up to {args.u_max:g} cm-1",
        f"over T = {problem.T:g} ps in {problem.slots} slots",
        *([f"with a fluence of at most {args.max_fluence:g}/ps"] if args.max_fluence else []),
        *([f"with no frequency above {args.bandwidth:g} cm-1"] if args.bandwidth else []),
        *["starting and ending at zero"] * args.zero_ends,
    ]
    return f"The candidates are {candidates}, {', '.join(limits)}. η is {_GOALS[args.goal]}."


def _drives(words: list[str] | None, listed: Sequence[Edge]) -> set[str]:
    implied = {"energies" if m == n else "couplings" for m, n in listed}
    if words is None:
        return implied or {"couplings"}
    parts = (part for word in words for part in word.replace("|", ",").replace("+", ",").split(","))
    drives = {checks.choice("--drive", part, DRIVES) for part in parts}
    if missing := implied - drives:
        kind = min(missing)
        raise ValueError(f"--edges lists {kind}, but --drive leaves them out. Add {kind} to it.")
    return drives


def _pair(word: str, labels: Sequence[str]) -> tuple[int | str, ...]:
    """Split "1,3", "(1,3)" or "1-3" into two sites, whose labels may hold those marks too."""
    known = {*labels, *range(1, len(labels) + 1)}
    splits = [
        (site_of("--edges", text[:at], labels), site_of("--edges", text[at + 1 :], labels))
        for text in dict.fromkeys([word, word.removeprefix("(").removesuffix(")")])
        for at, mark in enumerate(text)
        if mark in ",-"
    ]
    readings = [split for split in splits if set(split) <= known] or splits[-1:]
    if len(readings) != 1:
        raise ValueError(
            f"--edges takes pairs of sites, such as 1,3 2,3, but {word!r} is "
            f"{'no pair' if not readings else 'a pair in two ways'}. Join two numbers by a comma."
        )
    return readings[0]


def _bandwidth(args: argparse.Namespace) -> float:
    lowest = math.tau / checks.positive("--T", args.T) / CM
    if checks.positive("--bandwidth", args.bandwidth) < lowest:
        raise ValueError(
            f"--bandwidth is {args.bandwidth:g} cm-1, less than one period in T, which is "
            f"{lowest:.4g} cm-1. Raise --bandwidth or lengthen --T."
        )
    return float(args.bandwidth * CM)
