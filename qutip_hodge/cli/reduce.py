"""The `reduce` command: from a network to the few couplings worth driving."""

import argparse
import math
from pathlib import Path
from typing import Any

from .. import plots
from .._base import checks
from .._base.tables import Table
from ..control.jobs import checked_target
from ..control.problem import ControlProblem
from ..control.result import GrapeResult, check_columns, limit_note
from ..dynamics.evaluator import GRADIENTS
from ..io.saved import save
from ..models.edges import format_edges
from ..models.units import CM
from ..selection.scores import CRITERIA
from ..selection.search import SearchResult, select_edges
from ..selection.topk import TopK, top_k
from .output import write_figure, write_pulse, write_table
from .running import add_running_arguments, running
from .system import add_system_arguments, build_model
from .trajectory import held_back_table

_SEARCHED_SIZES = 4
_EXAMPLES = """examples:
  qutip-hodge reduce fmo --out run/
  qutip-hodge reduce lhcii.csv --unit cm-1 --source 1 --trap 12 --sizes 2 4 --out lhcii/
  qutip-hodge reduce fmo --search --sizes 2 --max-fluence 430 --out searched/"""


def add_parser(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Register the command."""
    parser = subparsers.add_parser(
        "reduce",
        help="find the few couplings worth driving, and their pulses",
        description="Rank a network's couplings, and optimise a pulse on the best k for each k.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add_system_arguments(parser)
    add = parser.add_argument_group("the pulse").add_argument
    add("--T", type=float, default=10.0, metavar="PS", help="its duration in ps (default: 10)")
    add("--slots", type=int, default=1000, metavar="N", help="its equal slots (default: 1000)")
    add("--u-max", type=float, default=100.0, metavar="U", help="its bound in cm-1 (default: 100)")
    add("--max-fluence", type=float, metavar="F", help="a cap on its fluence, in 1/ps")
    add("--bandwidth", type=float, metavar="W", help="a cap on its frequencies, in cm-1")
    add("--zero-ends", action="store_true", help="start and end it at zero")
    add = parser.add_argument_group("choosing the edges").add_argument
    add(
        "--sizes",
        type=int,
        nargs="+",
        metavar="K",
        help="how many edges to drive (default: 1 2 3 4 5 6 7 9 11; when searching, 1 2 3 4)",
    )
    add("--criterion", choices=CRITERIA, default="hodge", help="of the ranking (default: hodge)")
    add("--search", action="store_true", help="also search for the best set of each size")
    add(
        "--target-efficiency",
        type=float,
        metavar="ETA",
        help="also search for the fewest edges that reach this efficiency, a fraction",
    )
    add("--budget", type=int, metavar="N", help="the most sets that a search scores for each size")
    add("--gradient", choices=GRADIENTS, default="auto", help="(default: auto)")
    add("--max-iterations", type=int, metavar="N", help="of each run (default: 300; capped, 700)")
    add_running_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    """Compute, write the files, and print the tables."""
    model, notes, held_back = build_model(args)
    problem = ControlProblem(
        model,
        args.T,
        args.slots,
        checks.positive("--u-max", args.u_max) * CM,
        max_fluence=args.max_fluence,
        bandwidth=None if args.bandwidth is None else _bandwidth(args),
        zero_ends=args.zero_ends,
    )
    sizes, target = args.sizes, args.target_efficiency
    if target is not None:
        checked_target(problem, target)
    if args.search or target is not None:
        sizes = sizes or range(1, min(_SEARCHED_SIZES, len(problem.edges)) + 1)
        checks.count("--budget", args.budget or 0, 0)
    elif args.budget is not None:
        raise ValueError("--budget has no effect without --search or --target-efficiency.")
    options: dict[str, Any] = {"seed": args.seed, "gradient": args.gradient}
    if args.max_iterations is not None:
        options["max_iterations"] = args.max_iterations

    for note in notes:
        print(note, flush=True)
    with running(args) as where:
        table = top_k(problem, sizes, args.criterion, **where, **options)
        options |= {"table": table, "budget": args.budget, **where}
        searched = [select_edges(problem, k, **options) for k in table if args.search]
        fewest = (
            None if target is None else select_edges(problem, target_efficiency=target, **options)
        )
    if args.out is not None:
        _write(args.out, table, searched, fewest)

    shown = [table.ranking.table(most=max(12, *table)), table.table()]
    shown += [_side_by_side(searched)] if searched else []
    shown += [fewest.table()] if fewest else []
    if held_back is not None:
        shown.append(held_back_table(held_back, _by_name(table, searched, fewest)))
        if args.out is not None:
            write_table(args.out / "held_back.csv", shown[-1])
    print("\n" + "\n\n".join(each.text() for each in shown))
    print("\nFluences are in 1/ps." + f" The results are in {args.out}." * (args.out is not None))


def _bandwidth(args: argparse.Namespace) -> float:
    lowest = math.tau / checks.positive("--T", args.T) / CM
    if checks.positive("--bandwidth", args.bandwidth) < lowest:
        raise ValueError(
            f"--bandwidth is {args.bandwidth:g} cm-1, less than one period in T, which is "
            f"{lowest:.4g} cm-1. Raise --bandwidth or lengthen --T."
        )
    return float(args.bandwidth * CM)


def _side_by_side(searched: list[SearchResult]) -> Table:
    columns = check_columns(searched)
    rows = [
        [
            len(found.pulse.edges),
            found.efficiency,
            *(column[index] for column in columns.values()),
            found.fluence,
            format_edges(found.pulse.edges),
            found.ranked.efficiency,
            found.ranked.fluence,
            format_edges(found.ranked.pulse.edges),
        ]
        for index, found in enumerate(searched)
    ]
    return Table(
        "Searched and ranked sets",
        [
            "k",
            "η",
            *columns,
            "fluence",
            "searched edges",
            "ranked η",
            "ranked fluence",
            "ranked edges",
        ],
        rows,
        ["d", *[".5f"] * (1 + len(columns)), ".5g", "", ".5f", ".5g", ""],
        limit_note(searched),
    )


def _by_name(
    table: TopK, searched: list[SearchResult], fewest: SearchResult | None
) -> dict[str, GrapeResult]:
    results = {f"top{k}": table[k] for k in table} | {"full": table.full}
    results |= {f"search{len(found.pulse.edges)}": found for found in searched}
    return results if fewest is None else results | {"fewest": fewest}


def _write(
    out: Path, table: TopK, searched: list[SearchResult], fewest: SearchResult | None
) -> None:
    save({"table": table, "searched": searched, "fewest": fewest}, out / "results.npz")
    write_table(out / "table.csv", table.table(most_edges=None))
    write_table(out / "ranking.csv", table.ranking.table(most=len(table.ranking.edges)))
    if searched:
        write_table(out / "search.csv", _side_by_side(searched))
    if fewest is not None:
        write_table(out / "fewest.csv", _side_by_side([fewest]))
    for name, result in _by_name(table, searched, fewest).items():
        write_pulse(out / f"pulse_{name}.csv", result.pulse)
    drawn = searched or ([fewest] if fewest is not None and fewest.pulse.edges else [])
    write_figure(out / "summary.png", plots.summary, table, drawn)
