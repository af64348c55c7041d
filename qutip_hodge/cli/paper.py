"""The `paper` command: the numerical section of Cao, Zhang and Wu, computed again."""

import argparse
from typing import Any

import numpy as np

from .. import plots
from .._base import checks
from ..analysis.criteria import METHODS, compare_criteria
from ..analysis.dephasing import dephasing_scan
from ..analysis.random_sets import compare_random_sets
from ..control.problem import ControlProblem
from ..io.saved import save
from ..models.builtin import fmo
from ..models.units import CM
from ..selection.scores import CRITERIA
from ..selection.topk import top_k
from . import published
from .output import write_figure, write_table
from .running import add_running_arguments, running

_SET_SIZE = 4


def add_parser(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Register the command."""
    parser = subparsers.add_parser(
        "paper",
        help="compute the paper's tables and figures, and print them beside its own",
        description="Compute the numerical section of Cao, Zhang and Wu again.",
        epilog="example:\n  qutip-hodge paper --quick --out paper/",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--quick", action="store_true", help="fewer sizes, rates, sets, networks and iterations")
    add("--networks", type=int, metavar="N", help="random networks to compare on (default: 10)")
    add("--search", action="store_true", help="also run the search on each of them")
    add_running_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    """Compute, write the files, and print the tables."""
    quick = args.quick
    networks = (3 if quick else 10) if args.networks is None else args.networks
    checks.count("--networks", networks, 2)
    problem = ControlProblem(fmo(), T=10, slots=1000, u_max=100 * CM)
    options: dict[str, Any] = {"seed": args.seed}
    if quick:
        options |= {"ascent_steps": 20, "max_iterations": 40}

    with running(args) as where:
        table = top_k(problem, [1, 2, 4, 6] if quick else None, **where, **options)
        chosen = table.ranking.edges[:_SET_SIZE]
        sets = compare_random_sets(problem, chosen, 10 if quick else 100, **where, **options)
        methods = METHODS if args.search else CRITERIA
        criteria = compare_criteria(problem, _SET_SIZE, networks, methods, **where, **options)
        # The scan belongs to a model and not to a problem, so it has a checkpoint of its own.
        where["checkpoint"] = where["checkpoint"] and where["checkpoint"] / "dephasing"
        rates = np.logspace(-3, 3, 19) * CM if quick else None
        scan = dephasing_scan(problem.model, problem.T, rates, **where)

    tables = {
        "ranking": published.ranking(table),
        "top_k": published.top_k(table),
        "norms": published.norms(table),
        "dephasing": published.dephasing(scan),
        "random_sets": published.random_sets(sets),
        "criteria": published.criteria(criteria),
        "criteria_paired": criteria.table(),
        "residuals": published.consistency(table),
    }
    if (out := args.out) is not None:
        results = {"table": table, "dephasing": scan, "random_sets": sets, "criteria": criteria}
        save(results, out / "results.npz")
        for name, each in (tables | {"dephasing_scan": scan.table(len(scan.rates))}).items():
            write_table(out / f"{name}.csv", each)
        write_figure(out / "top_k.png", plots.summary, table)
        write_figure(out / "dephasing.png", plots.dephasing_scan, scan)
        write_figure(out / "random_sets.png", plots.random_sets, sets)
        write_figure(out / "criteria.png", plots.criteria, criteria)
    print("\n" + "\n\n".join(each.text() for each in tables.values()))
    print("\nFluences are in 1/ps." + " This was a reduced run." * quick)
