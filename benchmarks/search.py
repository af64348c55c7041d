"""The search against the ranked set at equal k and fluence cap, and against trying every set."""

from collections.abc import Iterator

from common import FOUR, header, papers_problem, row, run_parts, timed
from networks import complex_network

import qutip_hodge as qh

K, CAP = 3, 400


def listed(edges: tuple[tuple[int, int], ...]) -> str:
    return " ".join(f"({m},{n})" for m, n in sorted(edges))


def against_the_ranking(models: Iterator[tuple[str, qh.TransportModel | None]]) -> None:
    header("Network", "No control (%)", "Ranked", "Searched", "Searched edges", "s")
    for name, model in models:
        if model is not None:
            problem = papers_problem(model, max_fluence=CAP)
            seconds, found = timed(qh.select_controls, problem, K)
            etas = problem.efficiency(), found.ranked.efficiency, found.efficiency
            row(name, *(f"{100 * eta:.2f}" for eta in etas), listed(found.pulse.edges), seconds)


def fmo() -> None:
    header("k", "Cap", "Searched edges", "η (%)", "Fluence", "Ranked η (%)", "s")
    for k, cap in (1, 400), (2, 430), (4, 385), (4, None):
        seconds, found = timed(qh.select_controls, papers_problem(max_fluence=cap), k)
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
    """The small ones; answers.py has the large."""
    against_the_ranking((name, complex_network(name)) for name in ("FMO-8", "PE545"))


def networks() -> None:
    against_the_ranking((f"random {seed}", qh.random_network(seed=seed)) for seed in range(10))


def pairs() -> None:
    """The best two edges by the search, and by trying all 210 pairs."""
    header("Network", "Searched", "η (%)", "s", "Of all pairs", "η (%)", "s")
    for seed in range(6):
        problem = papers_problem(qh.random_network(seed=seed), max_fluence=CAP)
        cells: list[object] = []
        for exhaustive in False, True:
            seconds, found = timed(qh.select_controls, problem, 2, exhaustive=exhaustive)
            cells += [listed(found.pulse.edges), f"{100 * found.efficiency:.2f}", round(seconds)]
        row(f"random {seed}", *cells)


if __name__ == "__main__":
    run_parts(__doc__, [fmo, limits, complexes, networks, pairs])
