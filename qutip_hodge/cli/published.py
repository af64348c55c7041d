"""The figures that Cao, Zhang and Wu publish, in tables beside ours. They are only shown."""

from .._base.tables import Table
from ..analysis.consistency import residuals
from ..analysis.criteria import CriteriaComparison
from ..analysis.dephasing import DephasingScan
from ..analysis.random_sets import RandomSets
from ..control.result import limit_note
from ..models.edges import format_edges
from ..selection.topk import TopK

_RANKING = ((3, 7), (1, 3), (2, 3), (3, 6), (3, 5), (3, 4))
# For each number of edges: η in percent, Q, and the fluence in 1/ps.
_TOP_K = {
    0: (33.54, 0.0, 0.0),
    1: (94.40, 0.9228, 904.8),
    2: (97.19, 0.9652, 931.7),
    3: (97.81, 0.9744, 582.8),
    4: (97.91, 0.9760, 385.4),
    5: (98.08, 0.9785, 448.1),
    6: (99.38, 0.9983, 623.9),
    7: (99.41, 0.9988, 574.2),
    9: (99.42, 0.9989, 559.1),
    11: (99.44, 0.9992, 616.9),
    21: (99.49, 1.0, 659.4),
}
# G, C and the balance residual.
_CURRENTS: dict[int | str, tuple[float, float, float]] = {
    0: (0.6808, 0.9584, 1.98e-9),
    4: (1.5514, 1.2553, 1.61e-7),
    6: (1.5724, 1.1801, 1.38e-7),
    "full": (1.5739, 1.1795, 2.78e-7),
}
_CRITERIA = {
    "hodge": (95.75, 0.9371, 2236),
    "coupling": (95.01, 0.9213, 3987),
    "current": (94.21, 0.9112, 3584),
}
_THREE_FIGURES = ["η (%)", "paper η (%)", "Q", "paper Q", "fluence", "paper fluence"]
_THREE_FORMATS = [".2f", ".2f", ".4f", ".4f", ".1f", ".1f"]


def ranking(table: TopK) -> Table:
    """Return the first six edges."""
    ours = zip(table.ranking.edges, table.ranking.scores, _RANKING, strict=False)
    rows = [[format_edges([edge]), score, format_edges([theirs])] for edge, score, theirs in ours]
    return Table("Ranking", ["edge", "D", "paper edge"], rows, ["", ".3f", ""])


def top_k(table: TopK) -> Table:
    """Return the paper's first table, with no control and full control."""
    ours = {0: (100 * table.uncontrolled_efficiency, 0.0, 0.0)}
    ours |= {k: (100 * table[k].efficiency, table.Q[k], table[k].fluence) for k in table}
    ours[len(table.full.pulse.edges)] = 100 * table.full.efficiency, 1.0, table.full.fluence
    rows = [[k, *_interleaved(ours[k], _TOP_K[k])] for k in ours]
    notes = limit_note([*table.values(), table.full])
    return Table("Top-k", ["k", *_THREE_FIGURES], rows, ["d", *_THREE_FORMATS], notes)


def norms(table: TopK) -> Table:
    """Return G and C."""
    rows = [
        [str(key), table.parts[key].G, G, table.parts[key].C, C]
        for key, (G, C, _) in _CURRENTS.items()
    ]
    return Table("Hodge norms", ["edges", "G", "paper G", "C", "paper C"], rows, ["", *[".4f"] * 4])


def consistency(table: TopK) -> Table:
    """Return the residuals of the four trajectories that the paper checks."""
    problem = table.full.problem
    pulses = {0: problem.pulse(), "full": table.full.pulse} | {k: table[k].pulse for k in table}
    rows = []
    for key, (_, _, balance) in _CURRENTS.items():
        ours = residuals(problem.model, pulses[key], table.parts[key])
        rows.append([str(key), *ours[:3], balance, ours.cycle_divergence, "< 1.5e-15"])
    header = ["edges", "trace", "Hermiticity", "balance", "paper balance"]
    return Table(
        "Consistency residuals",
        [*header, "cycle divergence", "paper divergence"],
        rows,
        ["", *[".2e"] * 5, ""],
        ["The paper has the first two at floating-point accuracy."],
    )


def dephasing(scan: DephasingScan) -> Table:
    """Return the two rank correlations."""
    rows = [
        ["Spearman(η, G)", scan.spearman_G, "> 0.9999"],
        ["Spearman(η, C)", scan.spearman_C, "0.5434"],
    ]
    title = f"Dephasing scan over {len(scan.rates)} rates"
    return Table(title, ["figure", "ours", "paper"], rows, ["", ".5f", ""])


def random_sets(study: RandomSets) -> Table:
    """Return the ranked four against random sets."""
    percents, fluences = 100 * study.efficiencies, study.fluences
    rows = [
        ["ranked η (%)", 100 * study.chosen.efficiency, 97.90],
        ["lowest η (%)", percents.min(), 94.38],
        ["mean η (%)", percents.mean(), 97.16],
        ["highest η (%)", percents.max(), 99.31],
        ["tail fraction of η", study.p_efficiency, 0.1485],
        ["ranked fluence", study.chosen.fluence, 435.5],
        ["lowest fluence", fluences.min(), 521.5],
        ["mean fluence", fluences.mean(), 1615.4],
        ["highest fluence", fluences.max(), 8871.7],
        ["tail fraction of fluence", study.p_fluence, 0.0099],
    ]
    title = f"The ranked four against {len(study.sets)} random sets"
    return Table(title, ["figure", "ours", "paper"], rows, ["", ".5g", ".5g"])


def criteria(study: CriteriaComparison) -> Table:
    """Return the paper's second table."""
    rows = []
    for name, efficiencies in study.efficiency.items():
        ours = 100 * efficiencies.mean(), study.Q[name].mean(), study.fluence[name].mean()
        rows.append([name, *_interleaved(ours, _CRITERIA.get(name, (None,) * 3))])
    return Table(
        f"Top-4 on {len(study.problems)} random networks",
        ["criterion", *_THREE_FIGURES],
        rows,
        ["", *_THREE_FORMATS],
        ["The paper does not say how it drew its ten networks, so these are other ones."],
    )


def _interleaved(ours: tuple, theirs: tuple) -> list[object]:
    return [value for pair in zip(ours, theirs, strict=True) for value in pair]
