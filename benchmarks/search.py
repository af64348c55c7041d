"""The search against Top-k at equal k and equal fluence cap, and what each of its moves adds."""

import contextlib
from collections.abc import Iterator
from unittest import mock

import numpy as np
from common import FOUR, data_file, header, papers_problem, row, run_parts, timed

import qutip_hodge as qh
from qutip_hodge.selection.explorer import Explorer

K, CAP = 3, 400
# The file, the source and the trap.
COMPLEXES = {
    "FMO-8": ("fmo8_schmidt_am_busch2011.csv", 8, 3),
    "PE545": ("pe545_8.csv", 1, 3),
    "LHCII": ("lhcii14_mueh.csv", 1, 12),
    "FMO trimer": ("fmo24_trimer.csv", 1, 3),
}


def listed(edges: tuple[tuple[int, int], ...]) -> str:
    return " ".join(f"({m},{n})" for m, n in sorted(edges))


def random_networks() -> Iterator[tuple[str, qh.TransportModel]]:
    for seed in range(10):
        yield f"random {seed}", qh.random_network(seed=seed)


def real_complexes() -> Iterator[tuple[str, qh.TransportModel]]:
    for name, (file, source, trap) in COMPLEXES.items():
        if path := data_file(f"matrices/{file}"):
            sites = qh.read_hamiltonian(path, "cm-1")
            rates = {"dephasing": qh.CM, "recombination": 1e-3}
            yield name, qh.site_network(sites, source, {trap: 1.0}, **rates)


def against_top_k(models: Iterator[tuple[str, qh.TransportModel]]) -> None:
    header(
        "Network", "No control (%)", "Top-k", "Search", "Searched edges", "Top-k, s", "Search, s"
    )
    for name, model in models:
        problem = papers_problem(model, max_fluence=CAP)
        ranking_seconds, table = timed(qh.top_k, problem, [K])
        seconds, found = timed(qh.select_edges, problem, K, table=table)
        etas = table.uncontrolled_efficiency, table[K].efficiency, found.efficiency
        percents = [f"{100 * eta:.2f}" for eta in etas]
        row(name, *percents, listed(found.pulse.edges), round(ranking_seconds), round(seconds))


def fmo() -> None:
    header("k", "Cap", "Searched edges", "η (%)", "Fluence", "Ranked η (%)", "s")
    for k, cap in (1, 400), (2, 430), (4, 385), (4, None):
        seconds, found = timed(qh.select_edges, papers_problem(max_fluence=cap), k)
        percents = [f"{100 * result.efficiency:.2f}" for result in (found, found.ranked)]
        row(k, cap, listed(found.pulse.edges), percents[0], found.fluence, percents[1], seconds)


def limits() -> None:
    """The paper's sets under its fluences, the front of its four, and a bandwidth."""
    ranked = qh.rank_edges(papers_problem()).edges
    caps = 904.8, 931.7, 582.8, 385.4, 448.1, 623.9, 574.2, 559.1, 616.9, 659.4
    header("Ranked edges", "Cap", "η (%)")
    for k, cap in zip((1, 2, 3, 4, 5, 6, 7, 9, 11, 21), caps, strict=True):
        row(k, cap, 100 * qh.grape(papers_problem(edges=ranked[:k], max_fluence=cap)).efficiency)
    front = qh.pareto_front(papers_problem(edges=ranked[:4]))
    print(front, front.least_fluence(0.9791), sep="\n\n")
    print(qh.grape(papers_problem(edges=FOUR, bandwidth=300 * qh.CM)))


def complexes() -> None:
    against_top_k(real_complexes())


def networks() -> None:
    against_top_k(random_networks())


def moves() -> None:
    """Each move left out in turn, on the random networks."""
    variants = {
        "all moves": (),
        "no pruning": ("prune",),
        "no swaps": ("swap",),
        "none": ("prune", "swap"),
    }
    problems = [papers_problem(model, max_fluence=CAP) for _, model in random_networks()]
    tables = [qh.top_k(problem, [K]) for problem in problems]
    header("Search", "Mean η (%)", "Largest loss (points)", "Mean s")
    reached = []
    for name, left_out in variants.items():
        with contextlib.ExitStack() as patches:
            for move in left_out:
                patches.enter_context(mock.patch.object(Explorer, move, return_value=False))
            runs = [
                timed(qh.select_edges, problem, K, table=table)
                for problem, table in zip(problems, tables, strict=True)
            ]
        reached.append(100 * np.array([found.efficiency for _, found in runs]))
        seconds = np.mean([each for each, _ in runs])
        row(name, reached[-1].mean(), np.max(reached[0] - reached[-1]), seconds)


if __name__ == "__main__":
    run_parts(__doc__, [fmo, limits, complexes, networks, moves])
