"""The `reduce` command: from a network to the few controls worth driving, and why."""

import argparse
import contextlib
import textwrap
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._base import checks
from .._base.tables import Table, legible, printable
from ..analysis.explain import Explained, explained
from ..analysis.explanation import Explanation
from ..analysis.sentences import Units
from ..control.campaign import Campaign
from ..control.jobs import checked_target
from ..control.problem import ControlProblem
from ..dynamics.evaluator import GRADIENTS
from ..io.saved import save
from ..models.model import TransportModel
from ..models.units import CM
from ..pulses.control import format_controls
from ..report.page import Occasion, write_report
from ..report.subject import of_reduction
from ..selection.reduction import Reduction
from ..selection.scores import CRITERIA
from ..selection.search import search_sizes, select_controls
from ..selection.topk import top_k
from .driving import add_driving_arguments, build_problem, described
from .output import write_table
from .reduce_files import write_reduction
from .running import add_running_arguments, running
from .survival import trials_for
from .system import add_system_arguments, build_model
from .trajectory import held_back_table

_SEARCHED_SIZES = 4
_WIDTH = 100
_UNITS = Units("ps", "cm-1", CM)
_EXAMPLES = """examples:
  qutip-hodge reduce fmo --out run/
  qutip-hodge reduce lhcii.csv --unit cm-1 --source 1 --trap 12 --sizes 2 4 --out lhcii/
  qutip-hodge reduce fmo --search --sizes 2 --max-fluence 430 --out searched/
  qutip-hodge reduce fmo --drive energies dephasing --goal mean --T 2 --slots 100"""


def add_parser(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Register the command."""
    parser = subparsers.add_parser(
        "reduce",
        help="find the few controls worth driving, their pulses, and why they work",
        description="Find the best few controls of a network and their pulses, and say why.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add_system_arguments(parser)
    add_driving_arguments(parser)
    add = parser.add_argument_group("choosing the controls").add_argument
    add(
        "--sizes",
        type=int,
        nargs="+",
        metavar="K",
        help="how many controls to drive (default: search 1 to 4; rank 1 to 7, 9 and 11)",
    )
    add("--criterion", choices=CRITERIA, default="hodge", help="of the ranking (default: hodge)")
    add("--search", action="store_true", help="search for the best set of each of --sizes too")
    add(
        "--target-efficiency",
        type=float,
        metavar="ETA",
        help="also search for the fewest controls that reach this efficiency, a fraction",
    )
    add("--budget", type=int, metavar="N", help="the most sets that a search scores for each size")
    add("--gradient", choices=GRADIENTS, default="auto", help="(default: auto)")
    add("--max-iterations", type=int, metavar="N", help="of each run (default: 300; capped, 700)")
    add("--max-time", type=float, metavar="S", help="optimise for at most so many seconds in all")
    add_running_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    """Compute, write the files, and print one screen."""
    system = build_model(args)
    problem = build_problem(system.model, args)
    setting = f"{system.description} {described(problem, args)}"
    if args.edges == []:
        print(_wrapped([setting, format_controls(problem.controls)]))
        return
    _check_choices(problem, args)
    for note in system.notes:
        print(note, flush=True)
    with running(args) as where:
        found = _reduced(problem, args, where)
        if args.out is not None:
            write_reduction(args.out, found)
        trials = trials_for(found.best, args)
        reasons = explained(found.best, trials.models, args.num_cpus)

    why, held_back, failure = reasons.why, None, None
    if system.held_back is not None:
        held_back = held_back_table(system.held_back, found.by_name())
    last = "Add --out FOLDER to keep the pulses and get a report."
    if args.out is not None:
        save(why, args.out / "explanation.npz")
        if held_back is not None:
            write_table(args.out / "held_back.csv", held_back)
        occasion = Occasion(args.argv, [setting, *system.notes], trials.assumptions, held_back)
        page = args.out / "report.html"
        last = f"The report is {page}, beside the pulses and tables."
        if failure := _reported(page, found, reasons, trials.models, occasion):
            last = f"The pulses and tables are in {args.out}."
    screen = [
        _wrapped([_answer(found, why)]),
        _wrapped([setting]),
        *map(_shown, filter(None, [found.overview("1/ps"), held_back])),
        f"{why.text(_UNITS, _WIDTH)}\n{_wrapped([' '.join(trials.assumptions)])}".rstrip(),
        legible(printable(last)),
    ]
    print("\n\n".join(screen))
    if failure:
        raise ValueError(f"The report was not written. {failure}")


def _reported(
    page: Path,
    found: Reduction,
    reasons: Explained,
    under: dict[str, TransportModel],
    occasion: Occasion,
) -> str | None:
    """Write the report, or return why that failed: the answer must be printed either way."""
    try:
        write_report(page, of_reduction(found), reasons, under, "ps", occasion)
    except Exception as error:
        with contextlib.suppress(OSError):
            page.unlink()  # that of an earlier run would pass for this one's
        return str(error) if isinstance(error, ValueError) else repr(error)
    return None


def _check_choices(problem: ControlProblem, args: argparse.Namespace) -> None:
    if args.target_efficiency is not None:
        checked_target(problem, args.target_efficiency)
    if args.max_time is not None:
        checks.positive("--max-time", args.max_time)
    if args.budget is not None:
        checks.count("--budget", args.budget, 0)
        if args.sizes and not args.search and args.target_efficiency is None:
            raise ValueError("--budget has no effect on --sizes without --search. Add that.")


def _reduced(problem: ControlProblem, args: argparse.Namespace, where: dict[str, Any]) -> Reduction:
    options: Any = {"gradient": args.gradient}
    if args.max_iterations is not None:
        options["max_iterations"] = args.max_iterations
    began, target = time.monotonic(), args.target_efficiency

    def call(share: float) -> dict[str, Any]:
        """Return a call's keywords, with this share of the time that is left."""
        left = args.max_time and max(args.max_time - (time.monotonic() - began), 1e-3) * share
        return {**where, "seed": args.seed, "max_time": left}

    few = list(range(1, min(_SEARCHED_SIZES, len(problem.controls)) + 1))
    ranked = args.sizes or (few if args.search or target is not None else None)
    sizes = (args.sizes if args.search else []) if args.sizes else few
    later = bool(sizes) + (target is not None)
    table = top_k(problem, ranked, args.criterion, **call(1 / (1 + later)), **options)
    searched, fewest = [], None
    if sizes:
        campaign = Campaign(problem, options, **call(1 / later))
        limits = {"table": table, "budget": args.budget, "iterations": args.max_iterations}
        limits = {name: value for name, value in limits.items() if value is not None}
        searched = campaign.conduct(
            lambda: search_sizes(campaign, problem, sorted(set(sizes)), **limits)
        )
    if target is not None:
        fewest = select_controls(
            problem, target_efficiency=target, table=table, budget=args.budget, **call(1), **options
        )
    return Reduction(table, searched, fewest)


def _answer(found: Reduction, why: Explanation) -> str:
    best = found.best
    drive = format_controls(best.pulse.controls, most=12) if best.pulse.controls else "nothing"
    said = f"Drive {drive}: η = {best.efficiency:#.4g}, against "
    said += f"{why.uncontrolled_efficiency:#.4g} with no control."
    if best.target_efficiency is not None:
        verdict = "reached" if best.target_reached else "NOT reached"
        said += f" The target {best.target_efficiency:g} is {verdict}."
    labels = best.problem.model.labels
    sites = sorted({site for edge in best.pulse.edges for site in edge})
    named = [f"{site} is {labels[site]}" for site in sites if labels[site] != str(site)]
    return said + f" Site {', '.join(named)}." * bool(named)


def _shown(table: Table) -> str:
    return f"{replace(table, notes=()).text()}\n{_wrapped([' '.join(table.notes)])}"


def _wrapped(paragraphs: Iterable[str]) -> str:
    lines = (legible(printable(each)) for each in paragraphs)
    return "\n".join(textwrap.fill(each, _WIDTH, break_on_hyphens=False) for each in lines)
